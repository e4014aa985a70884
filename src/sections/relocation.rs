//! Relocations, which debug sections have until their file is linked.

use super::SectionId;

/// The size of a relocation with an addend, in a 64-bit file.
pub const RELOCATION_SIZE: u64 = 24;

/// A relocation whose value only the linker knows. It travels with the bytes that it applies to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Symbolic {
    pub offset: usize,
    pub kind: u32,
    pub symbol: u32,
    pub addend: i64,
}

impl Symbolic {
    /// A made-up address that holds the symbol and the addend, so that a list can be encoded anew before the link.
    pub fn as_address(&self) -> Option<u64> {
        // The addend keeps clear of the symbol's bits, also when a length is added to it.
        let addend = i32::try_from(self.addend).ok()?;
        Some((u64::from(self.symbol) + 1) << 32 | u64::try_from(addend).ok()?)
    }

    /// The reverse, for an address that is made up.
    pub fn from_address(address: u64, kind: u32) -> Option<Self> {
        Some(Self {
            offset: 0,
            kind,
            symbol: ((address >> 32) as u32).checked_sub(1)?,
            addend: (address as u32).into(),
        })
    }
}

/// A relocation of a piece of a new section.
#[derive(Clone, Copy)]
pub enum Relocation {
    /// The bytes at `at` hold an offset into `section`.
    Offset {
        at: usize,
        section: SectionId,
        size: u8,
    },
    /// The bytes at `at` are to hold the offset of a DIE in a section group.
    Foreign {
        at: usize,
        die: ForeignDie,
        size: u8,
    },
    /// One that the input had for the same bytes.
    Carried(Symbolic),
}

/// Names a DIE in a section group. `GroupedSections::targets` says where it is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ForeignDie(pub u32);
