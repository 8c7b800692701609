//! Gets at a field, which may be in a packed struct, where it cannot be borrowed.

use proc_macro2::TokenStream;
use quote::quote;

use super::Names;
use crate::inference::Step;

/// The `.a.b` that `steps` spell.
pub(super) fn fields(steps: &[Step]) -> TokenStream {
    let field = |step: &Step| match step {
        Step::Field(member) => Some(quote!(.#member)),
        _ => None,
    };
    steps.iter().filter_map(field).collect()
}

/// An expression on the way to a cell.
pub(super) struct Target {
    pub place: TokenStream,
    is_field: bool,
}

impl Target {
    /// `place` is how the declaration writes `steps`.
    pub fn new(place: TokenStream, steps: &[Step]) -> Self {
        let is_written = |step: &&Step| !matches!(step, Step::Borrow | Step::Convert | Step::Take);
        Self { place, is_field: matches!(steps.iter().rfind(is_written), Some(Step::Field(_))) }
    }

    /// A reference for a probe, which sees through any number of them.
    pub fn borrowed(&self) -> TokenStream {
        let place = &self.place;
        if self.is_field { quote!(#place.__stm_reach()) } else { quote!(&#place) }
    }

    /// A pointer, which names the exact type.
    pub fn pointer(&self) -> TokenStream {
        let place = &self.place;
        if self.is_field { quote!(&raw const #place) } else { quote!(&#place) }
    }
}

/// An `Option` with a copy of a field of `whole`, if that is `Copy`.
pub(super) fn copy_of_field(
    private: &TokenStream,
    whole: &TokenStream,
    fields: &TokenStream,
) -> TokenStream {
    let it = Names::hidden("whole");
    let field = quote!(#private::Field::new(&#whole, |#it| &raw const (*#it) #fields));
    quote!(#field.whole_if_copy().map(|#it| #it #fields))
}
