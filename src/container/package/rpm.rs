//! RPM packages: a lead, a header with signatures, one that describes the package, and a compressed cpio archive.

use super::damaged;
use crate::Result;
use std::io::{self, Read};

const LEAD_MAGIC: &[u8] = b"\xed\xab\xee\xdb";
const LEAD_SIZE: u64 = 96;
const HEADER_MAGIC: &[u8] = b"\x8e\xad\xe8\x01";
/// A header has an index with a row of this size for each of its tags, and then their values.
const ROW_SIZE: u64 = 16;
/// The second header starts at a multiple of this.
const ALIGNMENT: u64 = 8;

/// Whether a file starts with the lead of a package.
pub fn is_rpm(start: &[u8]) -> bool {
    start.starts_with(LEAD_MAGIC)
}

/// Reads up to the start of the archive, which has all that dwfold needs.
pub fn skip_to_payload(package: &mut dyn Read) -> Result<()> {
    skip(package, LEAD_SIZE)?;
    let signatures = read_header_size(package)?;
    skip(package, signatures.next_multiple_of(ALIGNMENT))?;
    let description = read_header_size(package)?;
    skip(package, description)
}

/// Reads the four words that start a header, and returns the size of its rest.
fn read_header_size(package: &mut dyn Read) -> Result<u64> {
    let mut words = [[0; 4]; 4];
    package
        .read_exact(words.as_flattened_mut())
        .map_err(damaged)?;
    let [magic, _reserved, rows, values] = words;
    if magic != HEADER_MAGIC {
        return Err(damaged("a header of the package is not where it should be"));
    }
    let [rows, values] = [rows, values].map(|word| u64::from(u32::from_be_bytes(word)));
    Ok(rows * ROW_SIZE + values)
}

fn skip(package: &mut dyn Read, size: u64) -> Result<()> {
    if io::copy(&mut package.take(size), &mut io::sink()).map_err(damaged)? < size {
        return Err(damaged("the package ends within its headers"));
    }
    Ok(())
}
