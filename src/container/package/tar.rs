//! tar files, in the formats of POSIX and GNU.

use super::{Visit, damaged};
use crate::Result;
use std::cell::Cell;
use std::io::{self, Read};

const MAGIC: &[u8] = b"ustar";
const MAGIC_OFFSET: usize = 257;
/// Long names and attributes are read into memory, so those of one member may take only this much.
const LARGEST_HEADERS: u64 = 16 << 20;

/// Whether a file starts with the header of a member.
pub fn is_tar(start: &[u8]) -> bool {
    let Some(header) = start.get(..size_of::<tar::Header>()) else {
        return false;
    };
    // A program may have the word in its data, but hardly the digits of a checksum too.
    header[MAGIC_OFFSET..].starts_with(MAGIC)
        && tar::Header::from_byte_slice(header).cksum().is_ok()
}

/// Visits each member. A link or a directory has no contents.
pub fn unpack(file: &mut dyn Read, visit: &mut Visit<'_>) -> Result<()> {
    let allowance = Cell::new(LARGEST_HEADERS);
    let mut archive = tar::Archive::new(Rationed {
        file,
        allowance: &allowance,
    });
    for member in archive.entries().map_err(damaged)? {
        let mut member = member.map_err(damaged)?;
        allowance.set(u64::MAX);
        let name = member.path_bytes().into_owned();
        visit(&name, &mut member)?;
        allowance.set(LARGEST_HEADERS);
    }
    Ok(())
}

/// A reader that fails once its allowance is used up.
struct Rationed<'r> {
    file: &'r mut dyn Read,
    allowance: &'r Cell<u64>,
}

impl Read for Rationed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        let left = self.allowance.get().checked_sub(count as u64);
        let left = left.ok_or_else(|| io::Error::other("the headers of a member do not end"))?;
        self.allowance.set(left);
        Ok(count)
    }
}
