//! Runs the examples in the docs as tests. The tutorial is one program, which `downstream` builds.

#[doc = include_str!("../../README.md")]
mod readme {}

#[doc = include_str!("../../docs/patterns.md")]
mod patterns {}

#[doc = include_str!("../../docs/collections.md")]
mod collections {}

#[doc = include_str!("../../docs/attribute.md")]
mod attribute {}

#[doc = include_str!("../../docs/guarantees.md")]
mod guarantees {}

#[doc = include_str!("../../docs/robustness.md")]
mod robustness {}

#[cfg(feature = "diagnostics")]
#[doc = include_str!("../../docs/diagnostics.md")]
mod diagnostics {}
