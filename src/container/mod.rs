//! Containers: the bytes of a file in, its debug sections out, and back.
//!
//! A new format is a folder that implements [`Container`], or [`Members`] if it holds other files, and a line in
//! `FORMATS`, or in `TREE_FORMATS` if those files have paths. One that can be read only from start to end is a file in
//! `package`.

mod archive;
pub mod checksum;
pub mod codec;
pub mod elf;
mod facts;
mod interface;
mod macho;
mod members;
pub mod package;
mod pe;
pub mod source_bundle;
mod wasm;
mod wheel;
mod zip;

pub use facts::*;
pub use interface::*;
pub use members::{Bond, Member, MemberKind, Members};

use crate::{Error, ErrorKind, Result};
pub use archive::is_archive;

const FORMATS: &[Format] = &[
    elf::FORMAT,
    package::FORMAT,
    archive::FORMAT,
    pe::FORMAT,
    pe::OBJECT_FORMAT,
    macho::FORMAT,
    macho::UNIVERSAL_FORMAT,
    wasm::FORMAT,
];

/// The formats of trees, each with the end of a name that has a file of it taken from a directory. Many other files
/// start as these do.
const TREE_FORMATS: &[(Format, &str)] = &[(wheel::FORMAT, ".whl")];

/// Whether a file is of a known format other than that of a tree. Its first 4096 bytes are enough to tell.
pub fn is_recognised(bytes: &[u8]) -> bool {
    FORMATS.iter().any(|format| (format.recognises)(bytes))
}

/// Whether a file of this name that starts with these bytes may be a tree.
pub fn is_named_as_tree(name: &[u8], start: &[u8]) -> bool {
    let mut formats = TREE_FORMATS.iter();
    formats.any(|(format, end)| name.ends_with(end.as_bytes()) && (format.recognises)(start))
}

/// Reads the headers of a file of any known format.
pub fn parse(bytes: &[u8]) -> Result<Parsed<'_>> {
    let trees = TREE_FORMATS.iter().map(|(format, _)| format);
    match trees
        .chain(FORMATS)
        .find(|format| (format.recognises)(bytes))
    {
        Some(format) => (format.parse)(bytes),
        None => Err(ErrorKind::NotElf.into()),
    }
}

/// Like [`parse`], where a file with several members is of no use.
pub fn parse_single(bytes: &[u8]) -> Result<File<'_>> {
    match parse(bytes)? {
        Parsed::Single(file) => Ok(file),
        Parsed::Several(several) => Err(Error::refused(format_args!(
            "this needs a single file, not {}",
            several.description()
        ))),
    }
}
