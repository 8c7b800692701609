//! The `#[transaction]` attribute. Use it through `stm-runtime`.
