//! Bytes of a new section, with holes for the offsets that are not known yet.

use crate::dwarf::section::Sections;
use crate::sections::bytes::{Endian, push_range};
use crate::sections::{SectionId, Symbolic};
use crate::standalone::input::Die;
use crate::standalone::oddities::Oddity;
use crate::standalone::plan::GroupId;
use std::ops::Range;

/// The size of a LEB128 number that has room for any offset within a unit.
pub const PADDED_LEB_SIZE: u8 = 5;

/// What goes into a hole.
#[derive(Clone, Copy)]
pub enum Fill {
    /// The offset of a DIE from the start of the unit that the hole belongs to.
    UnitOffset(Die),
    /// The same as a LEB128 number.
    UnitOffsetLeb(Die),
    /// The offset of a DIE in `.debug_info`.
    InfoOffset(Die),
    /// Nothing, in a hole of no size. The bytes after an unknown operation could be read as the offset of this
    /// place, so no DIE may start there.
    Suspect(Die),
    /// Nothing, in a hole of no size. It marks what the user has to be told.
    Oddity(Oddity),
    /// The offset of a list that lies so far into the unit's new location lists.
    Locations(u32),
    /// The offset of a group's line table.
    LineTable(GroupId),
    /// The offset of the sequence that lies so far into a group's line program.
    Sequence(GroupId, u32),
    /// The offset of the unit's macros.
    Macros,
    /// The offset of the unit's macros in the format before DWARF 5.
    MacroInfo,
}

/// Bytes that are filled in once all units are written.
#[derive(Clone, Copy)]
pub struct Hole {
    pub at: u32,
    pub size: u8,
    pub fill: Fill,
}

/// A run of bytes of a new section.
#[derive(Default)]
pub struct Buffer {
    pub bytes: Vec<u8>,
    pub holes: Vec<Hole>,
    /// The relocations that are left to the linker, by their offset in `bytes`.
    pub symbolic: Vec<Symbolic>,
}

impl Buffer {
    /// Appends bytes of an input section, with their relocations.
    #[inline]
    pub fn copy(&mut self, sections: &Sections<'_>, section: SectionId, range: Range<usize>) {
        for relocation in sections.symbolic_in(section, range.clone()) {
            self.symbolic.push(Symbolic {
                offset: relocation.offset - range.start + self.bytes.len(),
                ..*relocation
            });
        }
        push_range(&mut self.bytes, sections.data[section], range);
    }

    /// Appends a hole. Whoever fills it has to check that the buffer stayed below 4 GiB.
    #[inline]
    pub fn hole(&mut self, fill: Fill, size: u8) {
        self.holes.push(Hole {
            at: self.bytes.len() as u32,
            size,
            fill,
        });
        Endian::Little.push(&mut self.bytes, 0, size);
    }

    /// Appends another buffer.
    pub fn append(&mut self, other: &Self) {
        let start = self.bytes.len();
        for hole in &other.holes {
            self.holes.push(Hole {
                at: hole.at.wrapping_add(start as u32),
                ..*hole
            });
        }
        for relocation in &other.symbolic {
            self.symbolic.push(Symbolic {
                offset: relocation.offset + start,
                ..*relocation
            });
        }
        self.bytes.extend_from_slice(&other.bytes);
    }

    /// Appends an initial length for `close_length` to fill. Returns where the bytes that it counts start.
    pub fn open_length(&mut self, offset_size: u8) -> usize {
        if offset_size == 8 {
            self.bytes.extend([0xff; 4]);
        }
        Endian::Little.push(&mut self.bytes, 0, offset_size);
        self.bytes.len()
    }

    /// Stores the number of bytes since `start` in the field just before it.
    pub fn close_length(&mut self, start: usize, offset_size: u8, endian: Endian) {
        let length = (self.bytes.len() - start) as u64;
        let field = start - usize::from(offset_size)..start;
        endian.store(&mut self.bytes[field], length);
    }
}
