//! The version and the sizes that decide how a unit or a table is read.

/// A DWARF version, with the sizes of an address and of a section offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Encoding {
    pub version: u16,
    pub address_size: u8,
    pub offset_size: u8,
}

impl Encoding {
    /// The size of `DW_FORM_ref_addr`.
    #[inline]
    pub fn reference_size(self) -> u8 {
        if self.version == 2 {
            self.address_size
        } else {
            self.offset_size
        }
    }

    /// The highest address, which some linkers write for discarded code.
    #[inline]
    pub fn largest_address(self) -> u64 {
        u64::MAX >> (64 - 8 * self.address_size)
    }

    /// The size of an initial length.
    pub fn length_size(self) -> usize {
        if self.offset_size == 8 { 12 } else { 4 }
    }
}
