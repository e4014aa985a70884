//! Reads the numbers and strings of a section, with one check for many reads.

use super::Endian;
use crate::{Error, Result};
use std::fmt::Display;

/// The mask of the low bytes of a word, by their number. Any `u8` is an index, so no bound is checked.
static MASKS: [u64; 256] = {
    let mut masks = [u64::MAX; 256];
    let mut size = 0;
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
    /// Starts at `position`. A position past the end counts as a read past the end.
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

    /// The offset of the next byte.
    #[inline]
    pub fn position(&self) -> usize {
        self.position
    }

    /// Whether no byte is left.
    #[inline]
    pub fn at_end(&self) -> bool {
        self.position >= self.data.len()
    }

    /// The number of bytes that are left.
    pub fn remaining(&self) -> usize {
        self.data.len() - self.position
    }

    /// Fails if any read so far ran past the end. `start` is the place to blame.
    #[inline]
    pub fn check(&self, section: impl Display, start: usize) -> Result<()> {
        if self.overran {
            Err(Error::damaged(section, start, "runs past the end"))
        } else {
            Ok(())
        }
    }

    // Nothing here passes the cursor's address to a function that is not inlined, so a local one stays in registers.
    #[inline]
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

    /// Reads so many bytes.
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

    /// Steps over so many bytes.
    #[inline]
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

    /// Reads one byte.
    #[inline]
    pub fn u8(&mut self) -> u8 {
        let Some(&byte) = self.data.get(self.position) else {
            self.overrun();
            return 0;
        };
        self.position += 1;
        byte
    }

    /// Reads a number of two bytes.
    #[inline]
    pub fn u16(&mut self) -> u16 {
        let value = u16::from_le_bytes(self.array());
        if self.endian == Endian::Big {
            value.swap_bytes()
        } else {
            value
        }
    }

    /// Reads a number of four bytes.
    #[inline]
    pub fn u32(&mut self) -> u32 {
        let value = u32::from_le_bytes(self.array());
        if self.endian == Endian::Big {
            value.swap_bytes()
        } else {
            value
        }
    }

    /// Reads a number of eight bytes.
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
    #[inline]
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

    /// Reads a number of up to 8 bytes.
    #[inline]
    pub fn sized(&mut self, size: u8) -> u64 {
        self.quick_sized(size)
            .unwrap_or_else(|| self.endian.load(self.bytes(size.into())))
    }

    /// `sized` where that takes no more than one load. A branch on the size would be mispredicted often.
    #[inline]
    pub fn quick_sized(&mut self, size: u8) -> Option<u64> {
        let word = self.peek()?;
        self.position += usize::from(size);
        Some(word & MASKS[usize::from(size)])
    }

    /// Steps over a block of up to 127 bytes with a one-byte length, and returns that.
    #[inline]
    pub fn quick_block(&mut self) -> Option<u64> {
        let length = *self.data.get(self.position)?;
        let end = self.position + 1 + usize::from(length);
        (length < 0x80 && end <= self.data.len()).then(|| {
            self.position = end;
            length.into()
        })
    }

    /// Like `uleb`, without a branch on the length, for numbers where a processor cannot predict that.
    #[inline]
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

    /// Reads an unsigned LEB128 number. Bits beyond the 64th are lost.
    #[inline]
    pub fn uleb(&mut self) -> u64 {
        let mut byte = self.u8();
        if byte < 0x80 {
            return byte.into();
        }
        let mut value = u64::from(byte & 0x7f);
        let mut shift = 7u32;
        while byte >= 0x80 {
            byte = self.u8();
            value |= u64::from(byte & 0x7f).checked_shl(shift).unwrap_or(0);
            shift = shift.saturating_add(7);
        }
        value
    }

    /// Reads a signed LEB128 number.
    #[inline]
    pub fn sleb(&mut self) -> i64 {
        let start = self.position;
        let value = self.uleb() as i64;
        let unused = 64usize.saturating_sub(7 * (self.position - start).max(1));
        value << unused >> unused
    }

    /// Reads a string, and returns it without its NUL.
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

/// Marks the branch that calls it as rarely taken.
#[cold]
fn unlikely() {}
