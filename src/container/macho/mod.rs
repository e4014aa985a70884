//! Mach-O files: the one inside a dSYM bundle, for one architecture or for several.
//!
//! dsymutil writes the headers of the program, its symbols and its `__eh_frame`, and last the segment `__DWARF`. A
//! rewrite replaces that segment and its load command, and copies the rest. Any other Mach-O file is only read.

mod container;
mod image;
mod layout;
mod parts;
mod section;
mod tables;
mod universal;

use super::{Format, Parsed};
use crate::{Error, Result};
use image::Image;
use object::FileKind;
use universal::Universal;

/// Files for one architecture.
pub const FORMAT: Format = Format {
    recognises: |bytes| {
        matches!(
            FileKind::parse(bytes),
            Ok(FileKind::MachO32 | FileKind::MachO64)
        )
    },
    parse: |bytes| Ok(Parsed::Single(Box::new(Image::parse(bytes)?))),
};

/// Files that hold one for each of several architectures.
pub const UNIVERSAL_FORMAT: Format = Format {
    recognises: universal::is_universal,
    parse: |bytes| Ok(Parsed::Several(Box::new(Universal::parse(bytes)?))),
};

/// What errors call the header and the load commands.
const HEADERS: &str = "Mach-O header";

/// Turns a complaint of the `object` crate about the headers into an error.
fn in_headers<T>(result: object::Result<T>) -> Result<T> {
    result.map_err(|error| Error::damaged(HEADERS, 0, error))
}

/// The bytes that a header claims for something.
fn bytes_at<'a>(file: &'a [u8], offset: u64, size: u64, what: &str) -> Result<&'a [u8]> {
    object::ReadRef::read_bytes_at(file, offset, size)
        .map_err(|()| Error::damaged(what, 0, "it ends outside the file"))
}

/// Fails unless `bytes`, which lie at `offset` and belong to no part of the file, are padding.
fn check_is_padding(bytes: &[u8], offset: usize) -> Result<()> {
    if bytes.iter().all(|&byte| byte == 0) {
        return Ok(());
    }
    let cause = format!("{} bytes belong to no debug section", bytes.len());
    Err(Error::unsupported("file", offset, cause))
}
