//! PE files: the programs and DLLs of Windows, with DWARF as MinGW, clang, Go, Rust and Zig leave it.
//!
//! Unlike in ELF, every debug section has an address and counts towards the size of the image. So a rewrite keeps each
//! section of the program at its address, and gives the debug sections new ones around them.

mod checks;
mod coff;
mod container;
mod debug_directory;
mod edit;
mod image;
mod layout;
mod parts;
mod section;
mod symbols;
mod tables;

use super::{Format, Parsed};
use crate::{Error, ErrorKind, Result};
use coff::Object;
use image::Image;
use object::FileKind;

/// Linked PE files.
pub const FORMAT: Format = Format {
    recognises: |bytes| matches!(FileKind::parse(bytes), Ok(FileKind::Pe32 | FileKind::Pe64)),
    parse: |bytes| Ok(Parsed::Single(Box::new(Image::parse(bytes)?))),
};

/// COFF objects with DWARF. They have no magic number, so it takes the whole file to tell.
pub const OBJECT_FORMAT: Format = Format {
    recognises: |bytes| Object::parse(bytes).is_some(),
    parse: |bytes| match Object::parse(bytes) {
        Some(object) => Ok(Parsed::Single(Box::new(object))),
        None => Err(ErrorKind::NotElf.into()),
    },
};

/// Turns a complaint of the `object` crate about the headers into an error.
fn in_headers<T>(result: object::Result<T>) -> Result<T> {
    result.map_err(|error| Error::damaged(image::HEADERS, 0, error))
}
