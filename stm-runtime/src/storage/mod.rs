//! Where values live: the memory of cells, and of values too large to fit in one.

mod block;
mod boxed;
mod cell;
mod inline;

pub use cell::TCell;

pub(crate) use block::{Block, Remains};
pub(crate) use boxed::Boxed;
pub(crate) use cell::{AnyCell, value_words};
pub(crate) use inline::{
    Scratch, fits_word, from_word, is_inline, is_primitive, is_word, to_word, word_count,
};
