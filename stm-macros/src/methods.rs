//! What the names of methods and functions suggest. A macro sees no types, so each answer is a
//! guess, and no caller lets a wrong guess change what a program computes.

use proc_macro2::TokenStream;
use syn::{ExprMethodCall, Path};

use crate::parameter::is_primitive;
use crate::syntax::{is_capitalised, listed, tail};

/// How a transaction touches a cell. The runtime has the same enum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    Read,
    Ensure,
    /// A write that does not look at the old value.
    Write,
    Update,
}

impl Access {
    /// The access that a cell's method of this name and number of arguments makes.
    pub fn named(name: &str, arguments: usize) -> Option<Self> {
        match (name, arguments) {
            ("read", 0) | ("with", 1) => Some(Self::Read),
            ("ensure", 0) => Some(Self::Ensure),
            ("write", 1) => Some(Self::Write),
            ("replace" | "modify", 1) => Some(Self::Update),
            _ => None,
        }
    }

    pub fn of(call: &ExprMethodCall) -> Option<Self> {
        Self::named(&call.method.to_string(), call.args.len())
    }

    /// The access that `TVar::read` or the like makes, given so many arguments after the cell.
    pub fn through_path(path: &Path, arguments: usize) -> Option<Self> {
        let (owner, name) = tail(path);
        Self::named(&name, arguments).filter(|_| listed("TVar TCell AtomicAccess", &owner))
    }

    pub fn writes(self) -> bool {
        matches!(self, Self::Write | Self::Update)
    }
}

/// Whether `tokens` contain something like `.read(`.
pub fn mentions_access(tokens: &TokenStream) -> bool {
    mentions_method(tokens, "read with") || mentions_locking_access(tokens)
}

/// The same, for the accesses that an eager transaction must have declared.
pub fn mentions_locking_access(tokens: &TokenStream) -> bool {
    mentions_method(tokens, "ensure write replace modify")
}

fn mentions_method(tokens: &TokenStream, names: &str) -> bool {
    let text: String = tokens.to_string().split_whitespace().collect();
    names.split(' ').any(|name| text.contains(&format!(".{name}(")))
}

/// The types whose every method is a transaction.
pub const COLLECTIONS: &str = "TCounter TMap TOrdMap TQueue TVec";

/// The types that are cells, or lend them out.
pub const CELLS: &str = "TArray TCell TVar";

const BORROWING: &str = "as_bytes as_deref as_millis as_ref as_secs as_slice as_str back \
    binary_search bytes capacity char_indices chars chunks clone concat contains contains_key \
    ends_with eq eq_ignore_ascii_case first front ge get gt is_empty is_err is_none is_ok is_some \
    iter join keys last le len lines lt ne partial_cmp repeat split split_at split_first \
    split_last split_once split_whitespace starts_with strip_prefix strip_suffix to_lowercase \
    to_owned to_string to_uppercase to_vec total_cmp trim trim_end trim_start values windows";

const MUTATING: &str = "append as_mut clear copy_from_slice dedup drain entry extend \
    extend_from_slice fill first_mut get_mut get_or_insert get_or_insert_with insert iter_mut \
    last_mut make_ascii_lowercase make_ascii_uppercase pop pop_back pop_front push push_back \
    push_front push_str remove reserve resize retain reverse shrink_to_fit sort sort_by \
    sort_by_key sort_unstable split_off swap swap_remove truncate values_mut";

const COMPUTING: &str = "abs chain clamp cloned collect copied count enumerate expect flatten into \
    into_iter max min ok ok_or or_default or_insert pow rev skip sum take unwrap unwrap_or zip";

const HIGHER_ORDER: &str = "all and_modify and_then any filter filter_map find find_map flat_map \
    fold for_each get_or_insert_with inspect inspect_err is_none_or is_ok_and is_some_and map \
    map_err map_or map_or_else map_while max_by max_by_key min_by min_by_key ok_or_else or_else \
    or_insert_with partition position reduce retain skip_while sort_by sort_by_key take_while then \
    try_fold try_for_each unwrap_or_else";

/// Takes `&self` on every standard type that has it.
pub fn borrows(method: &str) -> bool {
    listed(BORROWING, method)
}

/// Takes `&mut self` on every standard type that has it.
pub fn mutates(method: &str) -> bool {
    listed(MUTATING, method)
}

/// Writes, if it is a method of a transactional collection.
pub fn updates_collection(method: &str) -> bool {
    mutates(method) || listed("add modify pop_first pop_last upsert", method)
}

/// Takes `self`, by convention.
pub fn consumes(method: &str) -> bool {
    method == "into" || method == "try_into" || method.starts_with("into_")
}

/// Calls the function that it is given.
pub fn calls_argument(method: &str) -> bool {
    listed(HIGHER_ORDER, method) || listed("with modify", method)
}

/// May leave part of an iterator unvisited, other than after an error.
pub fn stops_early(method: &str) -> bool {
    listed("all any find find_map map_while next nth position take take_while", method)
}

/// A common standard method, which touches no cell apart from what its closure does.
pub fn is_standard(method: &str) -> bool {
    const FAMILIES: [&str; 3] = ["checked_", "wrapping_", "saturating_"];
    [BORROWING, MUTATING, COMPUTING, HIGHER_ORDER].iter().any(|list| listed(list, method))
        || FAMILIES.iter().any(|family| method.starts_with(family))
}

/// The same, or a standard method that is too rare to need a rule of its own.
pub fn is_pure(method: &str) -> bool {
    const RARER: &str = "abs_diff acos and asin atan atan2 cast_signed cast_unsigned cbrt ceil cmp \
        copysign cos count_ones count_zeros div_ceil div_euclid err exp exp2 floor fract hypot \
        ilog10 ilog2 is_alphabetic is_alphanumeric is_finite is_infinite is_lowercase \
        is_multiple_of is_nan is_negative is_numeric is_positive is_power_of_two is_uppercase \
        is_whitespace isqrt leading_zeros ln log10 log2 midpoint mul_add next next_power_of_two \
        nth or parse peekable powf powi product recip rem_euclid replace reverse_bits rotate_left \
        rotate_right round signum sin sqrt step_by swap_bytes tan then_some to_be_bytes to_bits \
        to_degrees to_digit to_le_bytes to_radians trailing_zeros transpose trunc try_into \
        unsigned_abs unwrap_err unwrap_or_default unzip xor";
    const FAMILIES: [&str; 3] = ["overflowing_", "is_ascii", "to_ascii_"];
    is_standard(method)
        || listed(RARER, method)
        || FAMILIES.iter().any(|family| method.starts_with(family))
}

/// A constructor, or a function of the standard library or the runtime that touches no cell.
pub fn is_standard_function(path: &Path) -> bool {
    const TYPES: &str = "Arc BTreeMap BTreeSet Box Default Duration From HashMap HashSet Into \
        Option Rc Result String Vec VecDeque str";
    let (owner, name) = tail(path);
    match owner.as_str() {
        _ if is_capitalised(&name) => true,
        "" | "stm_runtime" => listed("drop guard on_commit", &name),
        "mem" => listed("drop replace size_of swap take", &name),
        "cmp" => listed("max min", &name),
        "TVar" => listed("clone default from new", &name),
        _ => listed(TYPES, &owner) || is_primitive(&owner),
    }
}

/// Whether a function of this name keeps its closure for later, or for another thread.
pub fn defers_argument(name: &str) -> bool {
    listed("on_commit spawn", name)
}

/// Whether a function of this name runs its closure as a transaction, which may join another.
pub fn runs_transaction(name: &str) -> bool {
    listed("atomically serializably snapshot try_atomically", name)
}
