//! What the caller can choose.

use std::ops::RangeInclusive;
use std::path::PathBuf;

/// How to fold. The default runs every safe pass and keeps each unit's DWARF version and the file's compression.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Merge only what is exactly equal: no variants of one type, and no declarations with definitions.
    pub exact_only: bool,
    /// Keep the DWARF of code that the linker threw away, and repeated descriptions of one function.
    pub keep_discarded: bool,
    /// Rewrite units of DWARF 2 to 4 as DWARF 5.
    pub upgrade_dwarf: bool,
    /// The kind of unit that holds shared entries.
    pub placement: Placement,
    /// How the output's debug sections are compressed. `None` keeps the input's compression.
    pub compression: Option<Compression>,
    /// One of the [`levels`](Compression::levels) of `compression`; `None` means 7. With a level, sections that are
    /// compressed in that way already are compressed again.
    pub compression_level: Option<u8>,
    /// Leave a file with more DIEs than this as it is.
    pub die_limit: Option<u64>,
    /// Run [`verify`](crate::verify) on the result, and fail rather than return one that differs.
    pub verify: bool,
    /// List the names with several definitions in [`Report::clashes`](crate::Report::clashes).
    pub list_clashes: bool,
    /// How much of the debug info to keep.
    pub keep: Keep,
    /// Take in what the file uses of its supplementary file and its split DWARF, so that it needs no other file.
    pub standalone: bool,
    /// The supplementary file to take in, if it is not where its link says.
    pub supplement: Option<PathBuf>,
    /// In a split, also remove the program's symbol table, which the debug file keeps.
    pub strip_symbols: bool,
    /// In a split, how much debug info the program keeps beside its link; `None` for none.
    pub retain: Option<Keep>,
    /// The bound on the memory of the members of one file, which a run takes from its own.
    pub(crate) memory: Option<u64>,
    /// Take in what the file uses of its supplementary file, since the result goes where that does not list it.
    pub(crate) leaves_supplement: bool,
}

/// How much of the debug info to keep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keep {
    /// Everything that a reader can learn from it.
    #[default]
    All,
    /// Only what turns an address into stack frames. This cannot be undone.
    Traces,
}

/// How much an entry of a store holds, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Level {
    /// It has symbols and no DWARF.
    Symbols,
    /// It has the DWARF that stack traces need.
    Traces,
    /// It has all the DWARF of its input.
    All,
}

impl Level {
    /// What the command calls it: `symbols`, `traces` or `all`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Symbols => "symbols",
            Self::Traces => "traces",
            Self::All => "all",
        }
    }

    /// How much of the DWARF it keeps, if any.
    pub(crate) fn keep(self) -> Option<Keep> {
        match self {
            Self::Symbols => None,
            Self::Traces => Some(Keep::Traces),
            Self::All => Some(Keep::All),
        }
    }
}

impl From<Keep> for Level {
    fn from(keep: Keep) -> Self {
        match keep {
            Keep::All => Self::All,
            Keep::Traces => Self::Traces,
        }
    }
}

/// The kind of unit that holds shared entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// `DW_TAG_partial_unit`s, which their users import.
    PartialUnits,
    /// Ordinary `DW_TAG_compile_unit`s, which every reader takes.
    CompileUnits,
    /// Type units, reached by signature.
    TypeUnits,
    /// Compile units, or partial units in files that share a supplementary file, which needs them.
    #[default]
    Automatic,
}

/// The compression of debug sections.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// Uncompressed.
    None,
    /// `SHF_COMPRESSED` with zlib, which every current reader takes.
    Zlib,
    /// `SHF_COMPRESSED` with Zstandard.
    Zstd,
    /// zlib in `.zdebug_*` sections, as older toolchains wrote it.
    ZlibGnu,
}

impl Compression {
    /// Its levels, from the fastest to the smallest, if it has any.
    pub fn levels(self) -> Option<RangeInclusive<u8>> {
        match self {
            Self::None => None,
            Self::Zlib | Self::ZlibGnu => Some(1..=9),
            Self::Zstd => Some(1..=22),
        }
    }
}
