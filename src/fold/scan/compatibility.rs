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
    /// Returns `None` for a language whose entries dwfold does not share.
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

/// Units share entries only if this key is equal. It covers what changes how readers interpret an entry: the
/// encoding, the language, and the compiler whose quirks they work around.
pub fn compatibility_key(unit: &Unit<'_>) -> Signature {
    let encoding = unit.header.encoding;
    let language = unit.root.language.map_or(DwLang(0), without_standard);
    let mut key = Signature::of(compiler(unit.root.producer.unwrap_or_default()));
    for part in [
        encoding.version,
        encoding.address_size.into(),
        encoding.offset_size.into(),
        language.0,
    ] {
        key = key.and(part.into());
    }
    key
}

/// Readers treat these versions of a language alike. The newer codes stay apart, since older readers do not know them.
fn without_standard(language: DwLang) -> DwLang {
    match language {
        DW_LANG_C89 | DW_LANG_C99 | DW_LANG_C11 => DW_LANG_C,
        DW_LANG_C_plus_plus_03 | DW_LANG_C_plus_plus_11 | DW_LANG_C_plus_plus_14 => {
            DW_LANG_C_plus_plus
        }
        other => other,
    }
}

/// The compiler's name and version, without its flags.
fn compiler(producer: &[u8]) -> &[u8] {
    let flags = memchr::memmem::find(producer, b" -").unwrap_or(producer.len());
    let without_flags = &producer[..flags];
    // gcc's second word is the language standard.
    match without_flags.strip_prefix(b"GNU ") {
        Some(rest) => &rest[memchr::memchr(b' ', rest).unwrap_or(0)..],
        None => without_flags,
    }
}
