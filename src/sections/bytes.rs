//! Reading and writing of integers, in either byte order.

use crate::{Error, Result};
use std::fmt::Display;
use std::ops::Range;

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
    #[inline(always)]
    pub fn word(self, value: u64, size: u8) -> [u8; 8] {
        match self {
            Self::Little => value.to_le_bytes(),
            Self::Big => value.wrapping_shl(64 - 8 * u32::from(size)).to_be_bytes(),
        }
    }

    /// Appends the low `size` bytes of `value`.
    #[inline(always)]
    pub fn push(self, out: &mut Vec<u8>, value: u64, size: u8) {
        push_prefix(out, self.word(value, size), size.into());
    }
}

/// A copy of fixed length and a truncation are faster than a copy of unknown length.
#[inline(always)]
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
#[inline(always)]
pub fn leb_word(value: u32, size: u8) -> u64 {
    let value = u64::from(value);
    let halves = value & 0x3fff | (value & 0xfff_c000) << 2 | (value >> 28) << 32;
    (halves + (halves & 0x3f80_3f80)) | 0x8080_8080 >> (40 - 8 * u32::from(size))
}

/// Where the bytes of a LEB128 number go.
pub trait Sink {
    fn push(&mut self, byte: u8);
}

impl Sink for Vec<u8> {
    #[inline(always)]
    fn push(&mut self, byte: u8) {
        Vec::push(self, byte);
    }
}

/// For numbers that are nearly always below 128.
#[inline(always)]
pub fn push_uleb(out: &mut impl Sink, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

#[inline(always)]
pub fn push_sleb(out: &mut impl Sink, mut value: i64) {
    while !(-0x40..0x40).contains(&value) {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8 & 0x7f);
}

pub fn push_string(out: &mut Vec<u8>, text: &[u8]) {
    out.extend_from_slice(text);
    out.push(0);
}

#[inline(always)]
pub fn uleb_size(value: u64) -> usize {
    // Divides the highest bit's number by 7.
    (((value | 1).ilog2() as usize * 37) >> 8) + 1
}

/// By size in bytes.
static MASKS: [u64; 256] = {
    let (mut masks, mut size) = ([u64::MAX; 256], 0);
    while size < 8 {
        masks[size] = (1 << (8 * size)) - 1;
        size += 1;
    }
    masks
};

/// Reads a section. A read past the end gives zeros and is remembered, so that one check serves many reads.
#[derive(Clone)]
pub struct Cursor<'a> {
    data: &'a [u8],
    position: usize,
    /// Eight bytes of `data` follow any position below this. It is 0 for big-endian data, which has no quick reads.
    quick_end: usize,
    endian: Endian,
    overran: bool,
}

impl<'a> Cursor<'a> {
    #[inline]
    pub fn new(data: &'a [u8], position: usize, endian: Endian) -> Self {
        let quick_end = if endian == Endian::Little {
            data.len().saturating_sub(7)
        } else {
            0
        };
        Self {
            data,
            position: position.min(data.len()),
            quick_end,
            endian,
            overran: position > data.len(),
        }
    }

    #[inline]
    pub fn position(&self) -> usize {
        self.position
    }

    #[inline]
    pub fn at_end(&self) -> bool {
        self.position >= self.data.len()
    }

    pub fn remaining(&self) -> usize {
        self.data.len() - self.position
    }

    /// Fails if any read so far ran past the end. `start` is the place to blame.
    #[inline(always)]
    pub fn check(&self, section: impl Display, start: usize) -> Result<()> {
        if self.overran {
            Err(Error::damaged(section, start, "runs past the end"))
        } else {
            Ok(())
        }
    }

    // Nothing here passes the cursor's address to a function that is not inlined, so a local one stays in registers.
    #[inline(always)]
    fn overrun(&mut self) {
        unlikely();
        self.overran = true;
        self.position = self.data.len();
    }

    /// The same position, in data that ends at `end`.
    #[inline]
    pub fn until(&self, end: usize) -> Self {
        let data = &self.data[..end.min(self.data.len())];
        let mut cursor = Self::new(data, self.position, self.endian);
        cursor.overran |= self.overran || end > self.data.len();
        cursor
    }

    /// The bytes read since `start`.
    #[inline]
    pub fn since(&self, start: usize) -> &'a [u8] {
        self.data.get(start..self.position).unwrap_or_default()
    }

    #[inline(always)]
    pub fn bytes(&mut self, length: u64) -> &'a [u8] {
        match self.data[self.position..].get(..length as usize) {
            Some(bytes) => {
                self.position += bytes.len();
                bytes
            }
            None => {
                self.overrun();
                &[]
            }
        }
    }

    #[inline(always)]
    pub fn skip(&mut self, length: u8) {
        self.position += usize::from(length);
        if self.position > self.data.len() {
            self.overrun();
        }
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> [u8; N] {
        match self.data.get(self.position..self.position + N) {
            Some(bytes) => {
                self.position += N;
                bytes.try_into().unwrap_or([0; N])
            }
            None => {
                self.overrun();
                [0; N]
            }
        }
    }

    #[inline(always)]
    pub fn u8(&mut self) -> u8 {
        let Some(&byte) = self.data.get(self.position) else {
            self.overrun();
            return 0;
        };
        self.position += 1;
        byte
    }

    #[inline]
    pub fn u16(&mut self) -> u16 {
        let value = u16::from_le_bytes(self.array());
        if self.endian == Endian::Big {
            value.swap_bytes()
        } else {
            value
        }
    }

    #[inline]
    pub fn u32(&mut self) -> u32 {
        let value = u32::from_le_bytes(self.array());
        if self.endian == Endian::Big {
            value.swap_bytes()
        } else {
            value
        }
    }

    #[inline]
    pub fn u64(&mut self) -> u64 {
        let value = u64::from_le_bytes(self.array());
        if self.endian == Endian::Big {
            value.swap_bytes()
        } else {
            value
        }
    }

    /// The next 8 bytes of little-endian data.
    #[inline(always)]
    pub fn peek(&self) -> Option<u64> {
        // SAFETY: `quick_end` says so, and `data` never changes. Nearly every attribute is read here, with one
        // comparison where a slice and the byte order take three.
        let load = || unsafe {
            self.data
                .as_ptr()
                .add(self.position)
                .cast::<[u8; 8]>()
                .read()
        };
        (self.position < self.quick_end)
            .then(load)
            .map(u64::from_le_bytes)
    }

    /// An integer of up to 8 bytes.
    #[inline(always)]
    pub fn sized(&mut self, size: u8) -> u64 {
        self.quick_sized(size)
            .unwrap_or_else(|| self.endian.load(self.bytes(size.into())))
    }

    /// `sized` where that takes no more than one load. A branch on the size would be mispredicted often.
    #[inline(always)]
    pub fn quick_sized(&mut self, size: u8) -> Option<u64> {
        let word = self.peek()?;
        self.position += usize::from(size);
        Some(word & MASKS[usize::from(size)])
    }

    /// Steps over a block of up to 127 bytes with a one-byte length, and returns that.
    #[inline(always)]
    pub fn quick_block(&mut self) -> Option<u64> {
        let length = *self.data.get(self.position)?;
        let end = self.position + 1 + usize::from(length);
        (length < 0x80 && end <= self.data.len()).then(|| {
            self.position = end;
            length.into()
        })
    }

    /// For numbers whose length a processor cannot predict.
    #[inline(always)]
    pub fn varied_uleb(&mut self) -> u64 {
        let word = self.peek().unwrap_or(u64::MAX) as u32;
        let ends = !word & 0x8080_8080;
        if ends == 0 {
            unlikely();
            return self.uleb();
        }
        self.position += ends.trailing_zeros() as usize / 8 + 1;
        let bytes = word & (ends ^ (ends - 1));
        let halves = bytes & 0x7f_007f | (bytes & 0x7f00_7f00) >> 1;
        (halves & 0x3fff | (halves >> 16) << 14).into()
    }

    #[inline(always)]
    pub fn uleb(&mut self) -> u64 {
        let mut byte = self.u8();
        if byte < 0x80 {
            return byte.into();
        }
        let (mut value, mut shift) = (u64::from(byte & 0x7f), 7u32);
        while byte >= 0x80 {
            byte = self.u8();
            value |= u64::from(byte & 0x7f).checked_shl(shift).unwrap_or(0);
            shift = shift.saturating_add(7);
        }
        value
    }

    #[inline(always)]
    pub fn sleb(&mut self) -> i64 {
        let start = self.position;
        let value = self.uleb() as i64;
        let unused = 64usize.saturating_sub(7 * (self.position - start).max(1));
        value << unused >> unused
    }

    /// A NUL-terminated string, without the NUL.
    #[inline(always)]
    pub fn string(&mut self) -> &'a [u8] {
        let tail = &self.data[self.position..];
        match memchr::memchr(0, tail) {
            Some(length) => {
                self.position += length + 1;
                &tail[..length]
            }
            None => {
                self.overrun();
                &[]
            }
        }
    }

    /// Reads an initial length and steps over what it covers. Returns a cursor on that, and its offset size.
    pub fn contribution(&mut self) -> (Self, u8) {
        let (length, offset_size) = match self.u32() {
            u32::MAX => (self.u64(), 8),
            length => (length.into(), 4),
        };
        let inner = self.until(self.position.saturating_add(length as usize));
        self.bytes(length);
        (inner, offset_size)
    }
}

/// Marks the branch that calls it.
#[cold]
fn unlikely() {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_round_trip() {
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
