//! Reading and writing of integers, in either byte order.

use crate::{Error, Result};
use std::fmt::Display;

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

    /// Appends the low `size` bytes of `value`.
    #[inline]
    pub fn push(self, out: &mut Vec<u8>, value: u64, size: u8) {
        // Eight bytes and a truncation are faster than a copy of unknown length.
        let end = out.len() + usize::from(size);
        out.extend_from_slice(&match self {
            Self::Little => value.to_le_bytes(),
            Self::Big => value.wrapping_shl(64 - 8 * u32::from(size)).to_be_bytes(),
        });
        out.truncate(end);
    }
}

#[inline]
pub fn push_uleb(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

pub fn push_sleb(out: &mut Vec<u8>, mut value: i64) {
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

#[inline]
pub fn uleb_size(value: u64) -> usize {
    (70 - (value | 1).leading_zeros() as usize) / 7
}

/// Reads a section. A read past the end gives zeros and is remembered, so that one check serves many reads.
#[derive(Clone)]
pub struct Cursor<'a> {
    data: &'a [u8],
    position: usize,
    endian: Endian,
    overran: bool,
}

impl<'a> Cursor<'a> {
    #[inline]
    pub fn new(data: &'a [u8], position: usize, endian: Endian) -> Self {
        Self { data, position: position.min(data.len()), endian, overran: position > data.len() }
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
    #[inline]
    pub fn check(&self, section: impl Display, start: usize) -> Result<()> {
        if self.overran { Err(Error::damaged(section, start, "runs past the end")) } else { Ok(()) }
    }

    #[cold]
    fn overrun(&mut self) {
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

    #[inline]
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

    #[inline]
    pub fn u8(&mut self) -> u8 {
        self.array::<1>()[0]
    }

    #[inline]
    pub fn u16(&mut self) -> u16 {
        let value = u16::from_le_bytes(self.array());
        if self.endian == Endian::Big { value.swap_bytes() } else { value }
    }

    #[inline]
    pub fn u32(&mut self) -> u32 {
        let value = u32::from_le_bytes(self.array());
        if self.endian == Endian::Big { value.swap_bytes() } else { value }
    }

    #[inline]
    pub fn u64(&mut self) -> u64 {
        let value = u64::from_le_bytes(self.array());
        if self.endian == Endian::Big { value.swap_bytes() } else { value }
    }

    /// An integer of up to 8 bytes.
    #[inline]
    pub fn sized(&mut self, size: u8) -> u64 {
        // One wide load and a shift, where there is room: a branch on the size would be mispredicted often.
        match self.data.get(self.position..self.position + 8).and_then(|bytes| <[u8; 8]>::try_from(bytes).ok()) {
            Some(bytes) if (1..=8).contains(&size) => {
                self.position += usize::from(size);
                let unused = 64 - 8 * u32::from(size);
                match self.endian {
                    Endian::Little => u64::from_le_bytes(bytes) << unused >> unused,
                    Endian::Big => u64::from_be_bytes(bytes) >> unused,
                }
            }
            _ => self.sized_near_end(size),
        }
    }

    #[cold]
    fn sized_near_end(&mut self, size: u8) -> u64 {
        let bytes = self.bytes(size.into()).iter();
        let append = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        if self.endian == Endian::Big { bytes.fold(0, append) } else { bytes.rev().fold(0, append) }
    }

    #[inline]
    pub fn uleb(&mut self) -> u64 {
        let mut byte = self.u8();
        let (mut value, mut shift) = (u64::from(byte & 0x7f), 7u32);
        while byte >= 0x80 {
            byte = self.u8();
            value |= u64::from(byte & 0x7f).checked_shl(shift).unwrap_or(0);
            shift = shift.saturating_add(7);
        }
        value
    }

    #[inline]
    pub fn sleb(&mut self) -> i64 {
        let start = self.position;
        let value = self.uleb() as i64;
        let unused = 64usize.saturating_sub(7 * (self.position - start).max(1));
        value << unused >> unused
    }

    /// A NUL-terminated string, without the NUL.
    #[inline]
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_round_trip() {
        for endian in [Endian::Little, Endian::Big] {
            let mut out = Vec::new();
            for value in [0, 63, 64, 127, 128, 1 << 35, u64::MAX, -64i64 as u64, -65i64 as u64, 1 << 63] {
                out.clear();
                push_uleb(&mut out, value);
                assert_eq!(out.len(), uleb_size(value));
                endian.push(&mut out, value, 3);
                push_sleb(&mut out, value as i64);
                endian.push(&mut out, value, 4);
                let mut cursor = Cursor::new(&out, 0, endian);
                assert_eq!((cursor.uleb(), cursor.sized(3)), (value, value & 0xff_ffff));
                assert_eq!((cursor.sleb(), cursor.sized(4)), (value as i64, value & 0xffff_ffff));
                assert!(cursor.check("test", 0).is_ok());
                assert_eq!(cursor.u8(), 0);
                assert!(cursor.check("test", 0).is_err());
            }
        }
    }
}
