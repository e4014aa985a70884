//! A part: the bytes of a piece of output, with holes for what is only known once all parts are.

use crate::collections::fit;
use crate::dwarf::section::Sections;
use crate::dwarf::unit::Encoding;
use crate::sections::bytes::{Endian, push_range, push_uleb};
use crate::sections::{SectionId, Symbolic};
use std::ops::Range;

/// What goes into a hole, and what `Hole::value` is for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fill {
    /// Nothing; bridges a gap too long for one hole.
    Nothing,
    /// A DIE's abbreviation code, by shape. `size` says whether it has children.
    Die,
    /// Nothing, for a slot whose DIE is dropped.
    DroppedDie,
    /// A DIE's file, line and column: a `SourcePosition` over `value` and `size`.
    Position,
    /// A reference within the unit, by slot, as wide as the farthest such target of its DIE needs.
    Near,
    /// A string attribute, by index into the draft's strings, in the form that suits how often it is used.
    String,
    /// The rest have `Hole::size` bytes. A `.debug_info` offset, by slot.
    Far,
    /// A unit offset, by slot.
    UnitOffset,
    /// The same as padded LEB128.
    UnitOffsetLeb,
    /// An offset into `.debug_str`, by index into the draft's strings.
    StrOffset,
    /// The same for `.debug_line_str`.
    LineStrOffset,
    /// The offset of an output unit.
    UnitStart,
    /// The offset of an output unit's line table.
    LineTable,
    /// An offset into this unit's part of that section.
    Lines,
    Locations,
    Ranges,
    Addresses,
    /// That of the unit's table of location lists, with no value.
    LocationTable,
    RangeTable,
    /// A finished offset into the section `SectionId::ALL[value]`, which lies in the next `size` literal bytes.
    /// It takes no room, and matters only for relocations.
    Finished,
    /// A relocation of the following literal bytes, by index into `Part::carried`. It takes no room.
    Carried,
}

/// A place in a part whose bytes the encoder fills in.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct Hole {
    /// The literal bytes between the previous hole and this one.
    pub gap: u16,
    pub fill: Fill,
    pub size: u8,
    pub value: u32,
}

/// Literal bytes, and the holes between them.
#[derive(Default)]
pub struct Part {
    pub bytes: Vec<u8>,
    pub holes: Vec<Hole>,
    pub carried: Vec<Symbolic>,
    /// The length of `bytes` at the last hole.
    last_hole: usize,
    /// The sum of the holes of fixed size.
    hole_bytes: usize,
}

/// A state of a part to go back to.
#[derive(Clone, Copy)]
pub struct Mark {
    pub bytes: usize,
    pub holes: usize,
    last_hole: usize,
    hole_bytes: usize,
}

impl Part {
    /// The finished length, if all holes have a fixed size.
    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() + self.hole_bytes
    }

    /// Adds a hole whose size is decided later, or which has none.
    #[inline]
    pub fn hole(&mut self, fill: Fill, size: u8, value: u32) {
        let gap =
            u16::try_from(self.bytes.len() - self.last_hole).unwrap_or_else(|_| self.bridge_gap());
        self.last_hole = self.bytes.len();
        self.holes.push(Hole {
            gap,
            fill,
            size,
            value,
        });
    }

    /// Returns what is left of the gap.
    #[cold]
    fn bridge_gap(&mut self) -> u16 {
        let (gap, longest) = (self.bytes.len() - self.last_hole, usize::from(u16::MAX));
        self.holes.extend(std::iter::repeat_n(
            Hole {
                gap: u16::MAX,
                fill: Fill::Nothing,
                size: 0,
                value: 0,
            },
            gap / longest,
        ));
        (gap % longest) as u16
    }

    /// Adds a hole of `size` bytes.
    #[inline]
    pub fn sized_hole(&mut self, fill: Fill, size: u8, value: u32) {
        self.hole(fill, size, value);
        self.hole_bytes += usize::from(size);
    }

    /// Appends a number as LEB128.
    #[inline]
    pub fn uleb(&mut self, value: u64) {
        push_uleb(&mut self.bytes, value);
    }

    /// An offset into `section` that needs no translation.
    pub fn finished_offset(&mut self, section: SectionId, offset: u64, size: u8, endian: Endian) {
        self.hole(Fill::Finished, size, section as u32);
        endian.push(&mut self.bytes, offset, size);
    }

    /// Copies input bytes with the relocations that apply to them.
    #[inline(always)]
    pub fn copy(&mut self, sections: &Sections<'_>, section: SectionId, range: Range<usize>) {
        if sections.is_relocatable() {
            self.copy_relocated(sections, section, range);
        } else {
            push_range(&mut self.bytes, sections.data[section], range);
        }
    }

    fn copy_relocated(&mut self, sections: &Sections<'_>, section: SectionId, range: Range<usize>) {
        let (data, mut from) = (sections.data[section], range.start);
        for relocation in sections.symbolic_in(section, range.clone()) {
            self.bytes
                .extend_from_slice(&data[from.min(relocation.offset)..relocation.offset]);
            self.carry(*relocation);
            from = relocation.offset;
            if sections.address_relocation == Some(relocation.kind) {
                let end = range.end.min(from + 8);
                self.bytes.resize(
                    self.bytes.len() + end - std::mem::replace(&mut from, end),
                    0,
                );
            }
        }
        self.bytes.extend_from_slice(&data[from..range.end]);
    }

    fn carry(&mut self, relocation: Symbolic) {
        self.hole(Fill::Carried, 0, self.carried.len() as u32);
        self.carried.push(relocation);
    }

    /// Writes an address, or the relocation for one that is made up.
    #[inline]
    pub fn address(&mut self, sections: &Sections<'_>, address: u64, size: u8) {
        let relocation = sections
            .address_relocation
            .and_then(|kind| Symbolic::from_address(address, kind));
        if let Some(relocation) = relocation {
            self.carry(relocation);
        }
        sections.endian.push(
            &mut self.bytes,
            if relocation.is_some() { 0 } else { address },
            size,
        );
    }

    /// The present state, to measure from or to go back to.
    #[inline]
    pub fn mark(&self) -> Mark {
        Mark {
            bytes: self.bytes.len(),
            holes: self.holes.len(),
            last_hole: self.last_hole,
            hole_bytes: self.hole_bytes,
        }
    }

    /// Takes back all that was added since `mark`.
    pub fn rewind(&mut self, mark: Mark) {
        self.bytes.truncate(mark.bytes);
        self.holes.truncate(mark.holes);
        (self.last_hole, self.hole_bytes) = (mark.last_hole, mark.hole_bytes);
    }

    /// Where the first hole after `mark` lies, counted from the mark rather than from the hole before it.
    pub fn gap_since(&self, mark: Mark) -> usize {
        let gaps = self.holes[mark.holes..]
            .iter()
            .map(|hole| usize::from(hole.gap))
            .sum::<usize>();
        (mark.last_hole + gaps).saturating_sub(mark.bytes)
    }

    /// Starts a length field that `close_length` fills in.
    pub fn open_length(&mut self, offset_size: u8) -> Mark {
        self.bytes
            .extend(std::iter::repeat_n(0, offset_size.into()));
        self.mark()
    }

    /// Starts the length of a whole table, which in 64-bit DWARF has an escape before it.
    pub fn open_initial_length(&mut self, offset_size: u8) -> Mark {
        if offset_size == 8 {
            self.bytes.extend([0xff; 4]);
        }
        self.open_length(offset_size)
    }

    /// Fills in the length field that ends at `mark` with the size of all that follows it.
    pub fn close_length(&mut self, mark: Mark, offset_size: u8, endian: Endian) {
        let length = self.len() - (mark.bytes + mark.hole_bytes);
        endian.store(
            &mut self.bytes[mark.bytes - usize::from(offset_size)..mark.bytes],
            length as u64,
        );
    }

    /// Starts the header that `.debug_addr` and the list sections of DWARF 5 have in common.
    pub fn open_table(&mut self, encoding: Encoding, endian: Endian) -> Mark {
        let mark = self.open_initial_length(encoding.offset_size);
        endian.push(&mut self.bytes, 5, 2);
        self.bytes.extend([encoding.address_size, 0]);
        mark
    }

    /// Appends a part whose holes have a fixed size.
    pub fn append(&mut self, other: &Part) {
        let mut from = 0;
        for hole in &other.holes {
            self.bytes
                .extend_from_slice(&other.bytes[from..from + usize::from(hole.gap)]);
            from += usize::from(hole.gap);
            self.hole(
                hole.fill,
                hole.size,
                hole.value
                    + if hole.fill == Fill::Carried {
                        self.carried.len() as u32
                    } else {
                        0
                    },
            );
        }
        self.bytes.extend_from_slice(&other.bytes[from..]);
        self.carried.extend(&other.carried);
        self.hole_bytes += other.hole_bytes;
    }

    /// Frees the spare room of a part that is finished.
    pub fn shrink(&mut self) {
        fit(&mut self.bytes);
        fit(&mut self.holes);
    }
}
