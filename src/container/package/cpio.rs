//! cpio archives in the "new ASCII" format, as RPM writes them.

use super::{Visit, damaged};
use crate::{Error, Result};
use std::io::Read;

const MAGICS: [&[u8]; 2] = [b"070701", b"070702"];
/// RPM's own variant, whose members have only a number in the package's header.
const STRIPPED_MAGIC: &[u8] = b"07070X";
const MAGIC_SIZE: usize = 6;
/// A header has 13 numbers behind its magic, each of eight hexadecimal digits.
const FIELD_SIZE: usize = 8;
const HEADER_SIZE: usize = MAGIC_SIZE + 13 * FIELD_SIZE;
const FILE_SIZE_FIELD: usize = 6;
const NAME_SIZE_FIELD: usize = 11;
/// The contents and the next header start at a multiple of this.
const ALIGNMENT: usize = 4;
const LONGEST_NAME: usize = 1 << 16;
const LAST_NAME: &[u8] = b"TRAILER!!!";

/// Whether a file starts with the header of a member.
pub fn is_cpio(start: &[u8]) -> bool {
    let is_header = |header: &[u8]| header.iter().all(u8::is_ascii_hexdigit);
    let has_magic = MAGICS.iter().any(|magic| start.starts_with(magic));
    start.starts_with(STRIPPED_MAGIC)
        || (has_magic && start.get(..HEADER_SIZE).is_some_and(is_header))
}

/// Visits each member. Of the hard links to one file, only the last has contents.
pub fn unpack(file: &mut dyn Read, visit: &mut Visit<'_>) -> Result<()> {
    loop {
        let header = read(file, HEADER_SIZE)?;
        if header.starts_with(STRIPPED_MAGIC) {
            let cause = "the archive of RPM 6, or of a package with a file over 4 GiB; convert it with rpm2archive";
            return Err(Error::unsupported("archive", 0, cause));
        }
        let name_size = field(&header, NAME_SIZE_FIELD)?;
        if !is_cpio(&header) || name_size > LONGEST_NAME {
            return Err(damaged("a member has no valid header"));
        }
        let mut name = read(file, name_size + padding(HEADER_SIZE + name_size))?;
        name.truncate(memchr::memchr(0, &name).unwrap_or(name_size));
        if name == LAST_NAME {
            return Ok(());
        }
        let size = field(&header, FILE_SIZE_FIELD)?;
        visit(&name, &mut (&mut *file).take(size as u64))?;
        read(file, padding(size))?;
    }
}

fn padding(size: usize) -> usize {
    (ALIGNMENT - size % ALIGNMENT) % ALIGNMENT
}

fn field(header: &[u8], index: usize) -> Result<usize> {
    let digits = String::from_utf8_lossy(&header[MAGIC_SIZE + index * FIELD_SIZE..][..FIELD_SIZE]);
    usize::from_str_radix(&digits, 16).map_err(|_| damaged("a member has no valid header"))
}

fn read(file: &mut dyn Read, size: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; size];
    file.read_exact(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}
