//! Which units may share entries with each other.

use crate::collections::Signature;
use crate::dwarf::unit::Unit;
use gimli::constants::*;

/// The languages whose scoping rules dwfold knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    C,
    Cxx,
    Rust,
}

impl Dialect {
    pub fn of(unit: &Unit<'_>) -> Option<Self> {
        match unit.root.language? {
            DW_LANG_C89 | DW_LANG_C | DW_LANG_C99 | DW_LANG_C11 | DW_LANG_C17 => Some(Self::C),
            DW_LANG_C_plus_plus
            | DW_LANG_C_plus_plus_03
            | DW_LANG_C_plus_plus_11
            | DW_LANG_C_plus_plus_14
            | DW_LANG_C_plus_plus_17
            | DW_LANG_C_plus_plus_20 => Some(Self::Cxx),
            DW_LANG_Rust => Some(Self::Rust),
            _ => None,
        }
    }
}

/// Equal for units that readers interpret alike: by encoding, by language, and by the compiler whose quirks they work
/// around.
pub fn family(unit: &Unit<'_>) -> Signature {
    let producer = unit.root.producer.unwrap_or_default();
    let without_flags =
        &producer[..memchr::memmem::find(producer, b" -").unwrap_or(producer.len())];
    // gcc's second word is the language standard, which `DW_AT_language` covers as far as readers care.
    let compiler = match without_flags.strip_prefix(b"GNU ") {
        Some(rest) => &rest[memchr::memchr(b' ', rest).unwrap_or(0)..],
        None => without_flags,
    };
    let encoding = unit.header.encoding;
    let language = unit.root.language.map_or(0, |language| language.0);
    let traits = [
        encoding.version,
        encoding.address_size.into(),
        encoding.offset_size.into(),
        language,
    ];
    Signature::of(compiler).and(
        traits
            .iter()
            .fold(0, |all, &value| all << 16 | u128::from(value)),
    )
}
