//! PE files: the programs and DLLs of Windows, with DWARF as MinGW, clang, Go, Rust and Zig leave it.
//!
//! Unlike in ELF, every debug section has an address and counts towards the size of the image. So a rewrite keeps each
//! section of the program at its address, and gives the debug sections new ones around them.

mod checks;
mod container;
mod debug_directory;
mod edit;
mod image;
mod layout;
mod parts;
mod section;
mod symbols;

use super::{Format, Parsed};
use crate::{Error, Result};
use image::Image;
use object::read::coff::CoffHeader;
use object::{FileKind, pe};

/// Linked PE files.
pub const FORMAT: Format = Format {
    recognises: |bytes| matches!(FileKind::parse(bytes), Ok(FileKind::Pe32 | FileKind::Pe64)),
    parse: |bytes| Ok(Parsed::Single(Box::new(Image::parse(bytes)?))),
};

/// COFF objects with DWARF, which are recognised only so that they can be refused by name. They have no magic number,
/// so it takes the whole file to tell.
pub const OBJECT_FORMAT: Format = Format {
    recognises: |bytes| match FileKind::parse(bytes) {
        Ok(FileKind::Coff) => has_dwarf::<pe::ImageFileHeader>(bytes) == Ok(true),
        Ok(FileKind::CoffBig) => has_dwarf::<pe::AnonObjectHeaderBigobj>(bytes) == Ok(true),
        _ => false,
    },
    parse: |_| {
        Err(Error::refused(
            "a COFF object cannot be folded; fold the linked program or DLL",
        ))
    },
};

fn has_dwarf<Header: CoffHeader>(object: &[u8]) -> object::Result<bool> {
    let mut offset = 0;
    let header = Header::parse(object, &mut offset)?;
    let strings = header.symbols(object)?.strings();
    let sections = header.sections(object, offset)?;
    Ok(sections.section_by_name(strings, b".debug_info").is_some())
}

/// Turns a complaint of the `object` crate about the headers into an error.
fn in_headers<T>(result: object::Result<T>) -> Result<T> {
    result.map_err(|error| Error::damaged(image::HEADERS, 0, error))
}
