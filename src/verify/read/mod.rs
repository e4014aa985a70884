//! Decodes DWARF with gimli, into hashes that do not depend on the encoding.

mod budget;
mod expression;
mod lines;
mod locations;
mod macros;
mod ranges;
mod roles;
mod sequences;
mod source;
mod split;
mod values;

pub use lines::{Lines, SourceFile, each_row};
pub use ranges::CodeAttributes;
pub use roles::{Role, SHARED_UNIT_NAME};
pub use sequences::{DW_AT_LLVM_STMT_SEQUENCE, Sequences};
pub use source::{Home, Input, OpenUnit, Source, Target, UnitId};
pub use split::{SplitFile, has_skeletons};
pub use values::{Values, read_attribute};

/// The bytes of a section, with their order.
pub type Slice<'a> = gimli::EndianSlice<'a, gimli::RunTimeEndian>;
/// The sections of one file.
pub type Dwarf<'a> = gimli::Dwarf<Slice<'a>>;
/// A value as gimli has decoded it.
pub type Value<'a> = gimli::AttributeValue<Slice<'a>>;
