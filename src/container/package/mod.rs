//! Packages, archives and compressed files, which can be read only from start to end.
//!
//! Each format is a file here that hands out its members as streams. [`unpack`] goes through them once, into those
//! that are packages themselves, and keeps the binaries.

mod compressed;
mod cpio;
mod deb;
mod rpm;
mod tar;
mod walk;

pub use walk::{Contents, unpack};

use super::{Format, is_recognised, zip};
use crate::{Error, Result};
use compressed::Compressor;
use std::io::Read;

/// This many bytes tell a format.
const START_SIZE: u64 = 4096;

/// The packages that a fold refuses by name. To a fold the others are of no known format.
pub const FORMAT: Format = Format {
    recognises: |start| deb::is_deb(start) || rpm::is_rpm(start),
    parse: |_| {
        Err(Error::refused(
            "a package cannot be rewritten; fold its files before packing, or give it to store or stats",
        ))
    },
};

/// Gets the name and the contents of each member in turn, and reads those to their end.
type Visit<'v> = dyn FnMut(&[u8], &mut dyn Read) -> Result<()> + 'v;

/// A format that [`unpack`] reads.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Packing {
    Compressed(Compressor),
    Cpio,
    Deb,
    Rpm,
    Tar,
    Zip,
}

impl Packing {
    fn of(start: &[u8]) -> Option<Self> {
        // A tar file starts with the name of a member, which may look like the mark of any other format.
        let marks = [
            (tar::is_tar(start), Self::Tar),
            (deb::is_deb(start), Self::Deb),
            (rpm::is_rpm(start), Self::Rpm),
            (cpio::is_cpio(start), Self::Cpio),
            (zip::is_zip(start), Self::Zip),
        ];
        let marked = marks.into_iter().find(|(is_marked, _)| *is_marked);
        let archive = marked.map(|(_, packing)| packing);
        archive.or(Compressor::of(start).map(Self::Compressed))
    }
}

/// Whether a file that starts with these bytes is one for [`unpack`].
pub fn is_package(start: &[u8]) -> bool {
    Packing::of(start).is_some()
}

/// Like `is_package` for a whole file, but not for one that is only a compressed text or picture.
pub fn may_hold_binaries(file: &[u8]) -> bool {
    match Packing::of(file) {
        Some(Packing::Compressed(compressor)) => compressor
            .decoder(file)
            .and_then(|mut plain| read_start(&mut plain))
            .is_ok_and(|start| is_of_interest(&start)),
        other => other.is_some(),
    }
}

fn is_of_interest(start: &[u8]) -> bool {
    is_package(start) || is_recognised(start)
}

fn read_start(reader: &mut dyn Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    let read = reader.take(START_SIZE).read_to_end(&mut start);
    read.map_err(damaged).map(|_| start)
}

/// A decoder may quote the bytes that it stumbled over.
fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::damaged("archive", 0, crate::printable(cause.to_string().as_bytes()))
}
