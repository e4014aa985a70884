//! The source position of a DIE, which the encoder may move into its abbreviation.

use gimli::constants::*;

/// A file, a line and a column in 40 bits, so that they fit one hole.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct SourcePosition(pub u64);

impl SourcePosition {
    /// The shift and the width of the file, the line and the column.
    const FIELDS: [(u32, u32); 3] = [(16, 14), (0, 16), (30, 10)];
    /// The index of the file among the fields.
    pub const FILE: usize = 0;
    /// The index of the line.
    pub const LINE: usize = 1;

    /// The attributes that the fields stand for.
    #[inline]
    pub fn names(tag: DwTag) -> [DwAt; 3] {
        if tag == DW_TAG_inlined_subroutine {
            [DW_AT_call_file, DW_AT_call_line, DW_AT_call_column]
        } else {
            [DW_AT_decl_file, DW_AT_decl_line, DW_AT_decl_column]
        }
    }

    /// Returns whether the value fits.
    #[inline]
    pub fn set(&mut self, field: usize, value: u64) -> bool {
        let (shift, width) = Self::FIELDS[field];
        let fits = value >> width == 0;
        self.0 |= if fits { value << shift } else { 0 };
        fits
    }

    /// The value of a field.
    #[inline]
    pub fn get(self, field: usize) -> u64 {
        let (shift, width) = Self::FIELDS[field];
        self.0 >> shift & ((1 << width) - 1)
    }

    /// The bytes that all three fields take in a DIE.
    #[inline]
    pub fn size(self) -> u8 {
        (0..3)
            .map(|field| 1 + u8::from(self.get(field) > 0xff))
            .sum()
    }

    /// The same file and column, at line 0.
    #[inline]
    pub fn without_line(self) -> Self {
        Self(self.0 & !0xffff)
    }

    /// Splits it into a hole's `size` and `value`.
    #[inline]
    pub fn parts(self) -> (u8, u32) {
        ((self.0 >> 32) as u8, self.0 as u32)
    }

    /// Joins a hole's `size` and `value`.
    #[inline]
    pub fn from_parts(high: u8, low: u32) -> Self {
        Self(u64::from(high) << 32 | u64::from(low))
    }
}
