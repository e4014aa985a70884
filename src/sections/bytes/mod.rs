//! Reading and writing of integers, in either byte order.
//!
//! Every byte of the input and of the output passes through here, which is why so much of it is always inlined.

mod cursor;

pub use cursor::Cursor;

use std::ops::Range;

/// A byte order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Endian {
    #[default]
    Little,
    Big,
}

impl Endian {
    /// Writes the low bytes of `value` over all of `field`, which is at most 8 bytes long.
    #[inline]
    pub fn store(self, field: &mut [u8], value: u64) {
        let size = field.len();
        match self {
            Self::Little => field.copy_from_slice(&value.to_le_bytes()[..size]),
            Self::Big => field.copy_from_slice(&value.to_be_bytes()[8 - size..]),
        }
    }

    /// The reverse of `store`.
    #[cold]
    fn load(self, field: &[u8]) -> u64 {
        let append = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        match self {
            Self::Little => field.iter().rfold(0, append),
            Self::Big => field.iter().fold(0, append),
        }
    }

    /// A word that starts with the low `size` bytes of `value`.
    #[inline]
    pub fn word(self, value: u64, size: u8) -> [u8; 8] {
        match self {
            Self::Little => value.to_le_bytes(),
            Self::Big => value.wrapping_shl(64 - 8 * u32::from(size)).to_be_bytes(),
        }
    }

    /// Appends the low `size` bytes of `value`.
    #[inline]
    pub fn push(self, out: &mut Vec<u8>, value: u64, size: u8) {
        push_prefix(out, self.word(value, size), size.into());
    }
}

/// Appends the first `length` of `bytes`. A copy of fixed length and a truncation are faster than a copy of unknown
/// length.
#[inline]
pub fn push_prefix<const N: usize>(out: &mut Vec<u8>, bytes: [u8; N], length: usize) {
    let end = out.len() + length;
    out.extend_from_slice(&bytes);
    out.truncate(end);
}

/// Appends `data[range]`, which is usually short.
#[inline(always)]
pub fn push_range(out: &mut Vec<u8>, data: &[u8], range: Range<usize>) {
    match data[range.start..].first_chunk::<32>() {
        Some(chunk) if range.end - range.start <= chunk.len() => {
            push_prefix(out, *chunk, range.end - range.start)
        }
        _ => out.extend_from_slice(&data[range]),
    }
}

/// `value` as a LEB128 number of `size` bytes, from 1 to 5, with the first byte lowest.
#[inline]
pub fn leb_word(value: u32, size: u8) -> u64 {
    let value = u64::from(value);
    // Spread the bits into groups of 14, then of 7, and set the high bit of each byte but the last.
    let halves = value & 0x3fff | (value & 0xfff_c000) << 2 | (value >> 28) << 32;
    (halves + (halves & 0x3f80_3f80)) | 0x8080_8080 >> (40 - 8 * u32::from(size))
}

/// Where the bytes of a LEB128 number go.
pub trait Sink {
    /// Appends one byte.
    fn push(&mut self, byte: u8);
}

impl Sink for Vec<u8> {
    #[inline]
    fn push(&mut self, byte: u8) {
        Vec::push(self, byte);
    }
}

/// Appends an unsigned LEB128 number. It is quickest for those below 128, as nearly all are.
#[inline]
pub fn push_uleb(out: &mut impl Sink, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends a signed LEB128 number.
#[inline]
pub fn push_sleb(out: &mut impl Sink, mut value: i64) {
    while !(-0x40..0x40).contains(&value) {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8 & 0x7f);
}

/// Appends a string and its NUL.
pub fn push_string(out: &mut Vec<u8>, text: &[u8]) {
    out.extend_from_slice(text);
    out.push(0);
}

/// The number of bytes that `push_uleb` appends.
#[inline]
pub fn uleb_size(value: u64) -> usize {
    // Divides the highest bit's number by 7.
    (((value | 1).ilog2() as usize * 37) >> 8) + 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_read_as_they_were_written() {
        for endian in [Endian::Little, Endian::Big] {
            let mut out = Vec::new();
            for value in
                (0..64).flat_map(|bit| [1u64 << bit, (1 << bit) - 1, u64::MAX << bit, !(1 << bit)])
            {
                out.clear();
                push_uleb(&mut out, value);
                assert_eq!(out.len(), uleb_size(value));
                if let Ok(narrow) = u32::try_from(value) {
                    assert_eq!(
                        leb_word(narrow, out.len() as u8).to_le_bytes()[..out.len()],
                        out
                    );
                }
                let varied = [&out[..], &[0xff; 8]].concat();
                assert_eq!(Cursor::new(&varied, 0, endian).varied_uleb(), value);
                endian.push(&mut out, value, 3);
                push_sleb(&mut out, value as i64);
                endian.push(&mut out, value, 4);
                let mut cursor = Cursor::new(&out, 0, endian);
                assert_eq!((cursor.uleb(), cursor.sized(3)), (value, value & 0xff_ffff));
                assert_eq!(
                    (cursor.sleb(), cursor.sized(4)),
                    (value as i64, value & 0xffff_ffff)
                );
                assert!(cursor.check("test", 0).is_ok());
                assert_eq!(cursor.u8(), 0);
                assert!(cursor.check("test", 0).is_err());
            }
        }
    }
}
