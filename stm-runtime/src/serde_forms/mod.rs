//! The `serde` feature. The forms are a stored format, which `docs/collections.md` describes.

#![forbid(unsafe_code)]

mod deserialize;
mod serialize;
