//! Containers: the bytes of a file in, its debug sections out, and back.
//!
//! A new format is a folder that implements [`Container`], or [`Members`] if it holds other files, and a line in
//! `FORMATS`. A [`wheel`] stands apart, since its members have to be unpacked before they can be read.

pub mod archive;
pub mod checksum;
pub mod codec;
pub mod elf;
mod facts;
mod interface;
mod macho;
mod pe;
mod wasm;
pub mod wheel;

pub use facts::*;
pub use interface::*;

use crate::{Error, ErrorKind, Result};

const FORMATS: &[Format] = &[
    elf::FORMAT,
    archive::FORMAT,
    pe::FORMAT,
    pe::OBJECT_FORMAT,
    macho::FORMAT,
    macho::UNIVERSAL_FORMAT,
    wasm::FORMAT,
];

fn format_of(bytes: &[u8]) -> Option<&'static Format> {
    FORMATS.iter().find(|format| (format.recognises)(bytes))
}

/// Whether a file is of a known format. Its first 4096 bytes are enough to tell.
pub fn is_recognised(bytes: &[u8]) -> bool {
    format_of(bytes).is_some()
}

/// Reads the headers of a file of any known format.
pub fn parse(bytes: &[u8]) -> Result<Parsed<'_>> {
    match format_of(bytes) {
        Some(format) => (format.parse)(bytes),
        None if wheel::Wheel::parse(bytes)?.is_some() => {
            Err(Error::refused("this cannot be done with a wheel"))
        }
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
