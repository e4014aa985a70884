//! Gives a rewritten debug file the CRC-32 that it had, so that every `.gnu_debuglink` to it stays true.
//!
//! The programs that hold such a link may be signed, shipped or unknown. A CRC is linear, so four bytes that no reader
//! looks at can be chosen to make it any value.

use crate::collections::Output;
use crate::sections::Endian;
use crate::sections::bytes::Cursor;
use std::borrow::Cow;
use std::ops::Range;

/// The polynomial of CRC-32. The highest bit of a word is the coefficient of x^0.
const POLYNOMIAL: u32 = 0xedb8_8320;
const ONE: u32 = 1 << 31;
/// This many bytes hold the ELF header, and the offset of the PE header.
const HEADER_SIZE: usize = 64;
/// The section headers of ELF stay aligned if they move by this much.
const ELF_GAP: usize = 8;

/// The same file with the CRC-32 that `wanted` returns, or `None` if no link to a file of its format has a checksum.
pub fn with_checksum<'o>(file: &'o Output<'_>, wanted: impl FnOnce() -> u32) -> Option<Output<'o>> {
    let header = bytes_in(file, 0..HEADER_SIZE)?;
    let (mut adjusted, spare) = if header.starts_with(&object::elf::ELFMAG) {
        open_elf_gap(file, header)?
    } else if header.starts_with(b"MZ") {
        clear_pe_checksum(file, &header)?
    } else {
        return None;
    };
    let distance = adjusted.len() - adjusted.pieces[spare].0;
    let word = divide_by_bytes(adjusted.checksum() ^ wanted(), distance);
    adjusted.pieces[spare].1 = word.to_le_bytes().to_vec().into();
    Some(adjusted)
}

/// Makes room in front of the section headers, where ELF leaves the contents open. Returns the file, and which of its
/// pieces is the spare word.
fn open_elf_gap<'o>(file: &'o Output<'_>, mut header: Vec<u8>) -> Option<(Output<'o>, usize)> {
    let endian = match header[5] {
        2 => Endian::Big,
        _ => Endian::Little,
    };
    // These are the places of `e_shoff` and of `e_shentsize`, which `e_shnum` follows.
    let (offset_field, size_field) = match header[4] {
        1 => (32..36, 46),
        _ => (40..48, 58),
    };
    let mut cursor = Cursor::new(&header, offset_field.start, endian);
    let start = match offset_field.len() {
        4 => cursor.u32() as usize,
        _ => usize::try_from(cursor.u64()).ok()?,
    };
    let mut cursor = Cursor::new(&header, size_field, endian);
    let end = match usize::from(cursor.u16()) * usize::from(cursor.u16()) {
        // The number of sections is too large for its field.
        0 => file.len(),
        size => start.checked_add(size)?,
    };
    let table = bytes_in(file, start..end)?;
    // Headers that are not the last thing in the file are left behind, and a copy goes to its end.
    let kept = if end == file.len() { start } else { file.len() };
    let gap = kept.next_multiple_of(ELF_GAP);
    endian.store(&mut header[offset_field], (gap + ELF_GAP) as u64);

    let mut adjusted = Output::of(header);
    put_range(&mut adjusted, file, HEADER_SIZE..kept);
    let spare = put_spare_word(&mut adjusted, gap);
    adjusted.put(gap + ELF_GAP, table.into());
    Some((adjusted, spare))
}

/// The spare word of a PE file is its `CheckSum`, which only the loader of drivers looks at.
fn clear_pe_checksum<'o>(file: &'o Output<'_>, header: &[u8]) -> Option<(Output<'o>, usize)> {
    const LFANEW: usize = 0x3c;
    const CHECKSUM: usize = 88;
    let field =
        (Cursor::new(header, LFANEW, Endian::Little).u32() as usize).checked_add(CHECKSUM)?;
    bytes_in(file, field..field + 4)?;
    let mut adjusted = Output::default();
    put_range(&mut adjusted, file, 0..field);
    let spare = put_spare_word(&mut adjusted, field);
    put_range(&mut adjusted, file, field + 4..file.len());
    Some((adjusted, spare))
}

fn put_spare_word(output: &mut Output<'_>, offset: usize) -> usize {
    output.put(offset, Cow::Borrowed(&[0; 4]));
    output.pieces.len() - 1
}

/// Adds a range of `from` to `output`, at the same offsets and without copying.
fn put_range<'o>(output: &mut Output<'o>, from: &'o Output<'_>, range: Range<usize>) {
    let mut offset = 0;
    for slice in from.slices() {
        let start = range.start.max(offset);
        let end = range.end.min(offset + slice.len());
        if start < end {
            output.put(start, slice[start - offset..end - offset].into());
        }
        offset += slice.len();
    }
}

fn bytes_in(file: &Output<'_>, range: Range<usize>) -> Option<Vec<u8>> {
    let mut part = Output::default();
    put_range(&mut part, file, range.clone());
    let bytes: Vec<&[u8]> = part.pieces.iter().map(|(_, piece)| &**piece).collect();
    (!range.is_empty() && range.end <= file.len()).then(|| bytes.concat())
}

/// The word that changes a CRC by `difference` if it stands `count` bytes before the end: `difference / x^(8 count)`.
fn divide_by_bytes(difference: u32, mut count: usize) -> u32 {
    let mut inverse_of_byte = ONE;
    for _ in 0..8 {
        inverse_of_byte = match inverse_of_byte & ONE {
            0 => inverse_of_byte << 1,
            _ => (inverse_of_byte ^ POLYNOMIAL) << 1 | 1,
        };
    }
    let mut quotient = difference;
    let mut power = inverse_of_byte;
    while count > 0 {
        if count & 1 != 0 {
            quotient = multiply(quotient, power);
        }
        power = multiply(power, power);
        count >>= 1;
    }
    quotient
}

/// The product of two polynomials, modulo that of CRC-32.
fn multiply(left: u32, mut right: u32) -> u32 {
    let mut product = 0;
    for degree in 0..32 {
        if left & (ONE >> degree) != 0 {
            product ^= right;
        }
        right = match right & 1 {
            0 => right >> 1,
            _ => right >> 1 ^ POLYNOMIAL,
        };
    }
    product
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_bytes_anywhere_give_any_checksum() {
        for (size, place, wanted) in [(4, 0, 0), (100, 96, 7), (70_000, 3, 0xdead_beef)] {
            let mut bytes: Vec<u8> = (0..size).map(|index| (index * 31) as u8).collect();
            bytes[place..place + 4].fill(0);
            let word = divide_by_bytes(crc32fast::hash(&bytes) ^ wanted, size - place);
            bytes[place..place + 4].copy_from_slice(&word.to_le_bytes());
            assert_eq!(crc32fast::hash(&bytes), wanted);
        }
    }
}
