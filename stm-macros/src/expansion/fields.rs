//! Gets at a field that the body uses as a key.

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

/// An `Option` with a copy of a field of `whole`, if that is `Copy`. It does not borrow the field,
/// which a packed struct forbids.
pub(super) fn copy_of_field(
    private: &TokenStream,
    whole: &TokenStream,
    fields: &TokenStream,
) -> TokenStream {
    let it = Names::hidden("whole");
    let field = quote!(#private::Field::new(&#whole, |#it| &raw const (*#it) #fields));
    quote!(#field.whole_if_copy().map(|#it| #it #fields))
}
