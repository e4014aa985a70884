//! What a unit's compiler would write, as far as some reader depends on that.

use crate::dwarf::unit::{Encoding, Unit};
use gimli::constants::*;

/// The encodings that are safe in one output unit. Small readers were tested against compilers, not the standard.
#[derive(Clone, Copy)]
pub struct Conventions {
    /// Constants may move into abbreviations as `DW_FORM_implicit_const`. Only gcc does that freely.
    pub has_implicit_constants: bool,
    /// Function names have to be `DW_FORM_string`, the only form that Free Pascal's run-time library reads.
    pub has_inline_function_names: bool,
    /// A unit with ranges may have a base address other than 0. Only Go writes one, and valgrind misreads it.
    pub has_base_with_ranges: bool,
}

impl Conventions {
    /// The conventions of a unit that takes its producer and language from `model`, and is written in `encoding`.
    pub fn of(model: &Unit<'_>, encoding: Encoding) -> Self {
        let is_by_gcc = model.root.producer.unwrap_or_default().starts_with(b"GNU ");
        Self {
            has_implicit_constants: is_by_gcc && encoding.version >= 5,
            has_inline_function_names: model.root.language == Some(DW_LANG_Pascal83),
            has_base_with_ranges: model.root.language == Some(DW_LANG_Go),
        }
    }
}
