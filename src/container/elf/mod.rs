//! The ELF container: reading a file as a list of sections, editing that list, and laying it out again.

mod blocks;
mod comdat;
mod compress;
mod container;
mod debug;
mod derive;
mod edit;
mod image;
mod install;
mod layout;
mod links;
mod machines;
mod names;
mod parse;
mod parts;
mod relocation;
mod resolve;
mod symbols;
mod tables;

pub use image::{Class, Content, Image};
pub use install::new_debug_section;

use super::{Format, Parsed};

/// ELF files of any class, byte order and type.
pub const FORMAT: Format = Format {
    recognises: |bytes| bytes.starts_with(&object::elf::ELFMAG),
    parse: |bytes| Ok(Parsed::Single(Box::new(Image::parse(bytes)?))),
};

/// The section that names a supplementary file in the GNU form.
const GNU_LINK: &[u8] = b".gnu_debugaltlink";
/// The same in the form of DWARF 5.
const STANDARD_LINK: &[u8] = b".debug_sup";
