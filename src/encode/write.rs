//! Fills the holes of parts, now that every offset is known.

use super::abbreviations::{Abbreviation, StringForm};
use super::layout::{Layout, ReferenceSizes};
use super::strings::{Placed, Stored};
use super::{Piece, Relocation, UnitStarts};
use crate::draft::{Fill, Part, SourcePosition, StringUse};
use crate::dwarf::bytes::{Endian, push_string};
use crate::dwarf::section::{SectionId, Symbolic};
use crate::ids::{OutputUnitId, Slot};
use crate::{Error, Result};

/// What is the same for the whole file.
pub struct Offsets<'w> {
    pub first_slots: &'w [Slot],
    pub first_unit: OutputUnitId,
    pub layouts: &'w [Layout],
    pub starts: &'w [UnitStarts],
    pub endian: Endian,
    pub is_relocatable: bool,
}

/// A DIE's unit and its offset in that, if it is in any of the units.
#[inline]
pub fn locate(first_slots: &[Slot], layouts: &[Layout], slot: Slot) -> Option<(OutputUnitId, u32)> {
    let unit = first_slots.partition_point(|&first| first <= slot).checked_sub(1)?;
    // The last offset is the unit's end.
    let (_, offsets) = layouts[unit].offsets.split_last()?;
    Some((OutputUnitId::new(unit), *offsets.get((slot.0 - first_slots[unit].0) as usize)?))
}

/// What the holes of one unit's parts are relative to.
#[derive(Clone, Copy)]
pub struct Owner<'w> {
    pub starts: UnitStarts,
    pub list_starts: [u32; 2],
    pub first_slot: Slot,
    pub die_offsets: &'w [u32],
    pub references: ReferenceSizes,
    pub offset_size: u8,
    pub version: u16,
    pub abbreviations: &'w [Abbreviation],
    pub texts: &'w [StringUse<'w>],
    pub strings: &'w Placed,
    pub line_strings: &'w Placed,
}

pub struct Writer<'w> {
    offsets: &'w Offsets<'w>,
    pub piece: Piece,
}

impl<'w> Writer<'w> {
    pub fn new(offsets: &'w Offsets<'w>, size: usize) -> Self {
        // The integer writer wants room for a whole word.
        Self {
            offsets,
            piece: Piece { bytes: Vec::with_capacity(if size == 0 { 0 } else { size + 8 }), relocations: Vec::new() },
        }
    }

    #[inline]
    pub fn integer(&mut self, value: u64, size: u8) {
        self.offsets.endian.push(&mut self.piece.bytes, value, size);
    }

    #[inline]
    pub fn offset(&mut self, section: SectionId, value: u64, size: u8) -> Result<()> {
        if size < 8 && value >> (8 * size) != 0 {
            return Err(Error::unsupported(
                section,
                value as usize,
                format_args!("the output would need offsets of more than {} bits", 8 * size),
            ));
        }
        self.relocate(section, size);
        self.integer(value, size);
        Ok(())
    }

    #[inline]
    fn relocate(&mut self, section: SectionId, size: u8) {
        if self.offsets.is_relocatable {
            self.piece.relocations.push(Relocation::Offset { at: self.piece.bytes.len(), section, size });
        }
    }

    #[inline]
    fn padded_leb(&mut self, mut value: u32, size: u8) -> Result<()> {
        for _ in 1..size {
            self.piece.bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.piece.bytes.push(value as u8);
        if value < 0x80 { Ok(()) } else { Err(out_of_reach()) }
    }

    pub fn part(&mut self, part: &Part, owner: &Owner<'_>) -> Result<()> {
        let offsets = self.offsets;
        let near = |slot: u32| owner.die_offsets[(slot - owner.first_slot.0) as usize];
        let stored = |placed: &Placed, index: u32| {
            if let Stored::At(offset) = placed.stored[index as usize] { offset } else { 0 }
        };
        let table_header = |offset_size: u8| if offset_size == 8 { 20 } else { 12 };
        let (mut rest, mut position_sizes) = (&part.bytes[..], [0; 3]);
        for hole in &part.holes {
            if hole.gap != 0 {
                let (literal, later) = rest.split_at(hole.gap.into());
                self.piece.bytes.extend_from_slice(literal);
                rest = later;
            }
            let (value, size) = (hole.value, hole.size);
            match hole.fill {
                Fill::Nothing | Fill::DroppedDie => {}
                Fill::Die => {
                    let abbreviation = owner.abbreviations[value as usize];
                    self.padded_leb(abbreviation.code, abbreviation.code_size)?;
                    position_sizes = abbreviation.position_sizes;
                }
                Fill::Position => {
                    (0..3).for_each(|field| self.integer(SourcePosition::of(hole).get(field), position_sizes[field]))
                }
                Fill::Near => match owner.references {
                    ReferenceSizes::Short => self.integer(near(value).into(), 2),
                    sizes => self.padded_leb(near(value), sizes.of(Slot(value)))?,
                },
                Fill::String => match StringForm::of(owner.strings, value) {
                    StringForm::Inline => push_string(&mut self.piece.bytes, &owner.texts[value as usize].text),
                    StringForm::Offset(offset) | StringForm::Supplementary(offset) => {
                        self.offset(SectionId::Str, offset, owner.offset_size)?
                    }
                },
                Fill::Far => match locate(offsets.first_slots, offsets.layouts, Slot(value)) {
                    Some((unit, offset)) => {
                        self.offset(SectionId::Info, offsets.starts[unit.index()].info + u64::from(offset), size)?
                    }
                    None if offsets.is_relocatable => {
                        self.piece.relocations.push(Relocation::Foreign {
                            at: self.piece.bytes.len(),
                            slot: Slot(value),
                            size,
                        });
                        self.integer(0, size);
                    }
                    None => {
                        return Err(Error::unsupported(SectionId::Info, 0, "a reference to a DIE that is not written"));
                    }
                },
                Fill::UnitOffset if size == 2 && near(value) > 0xffff => return Err(out_of_reach()),
                Fill::UnitOffset => self.integer(near(value).into(), size),
                Fill::UnitOffsetLeb => self.padded_leb(near(value), size)?,
                Fill::StrOffset => self.offset(SectionId::Str, stored(owner.strings, value), size)?,
                Fill::LineStrOffset => self.offset(SectionId::LineStr, stored(owner.line_strings, value), size)?,
                Fill::UnitStart => {
                    self.offset(SectionId::Info, offsets.starts[(value - offsets.first_unit.0) as usize].info, size)?
                }
                Fill::LineTable => {
                    self.offset(SectionId::Line, offsets.starts[(value - offsets.first_unit.0) as usize].lines, size)?
                }
                Fill::Locations => self.offset(
                    super::LOCATIONS.section(owner.version),
                    owner.starts.locations + u64::from(owner.list_starts[0]) + u64::from(value),
                    size,
                )?,
                Fill::Ranges => self.offset(
                    super::RANGES.section(owner.version),
                    owner.starts.ranges + u64::from(owner.list_starts[1]) + u64::from(value),
                    size,
                )?,
                Fill::LocationTable => {
                    self.offset(SectionId::LocLists, owner.starts.locations + table_header(size), size)?
                }
                Fill::RangeTable => self.offset(SectionId::RngLists, owner.starts.ranges + table_header(size), size)?,
                Fill::Addresses => self.offset(SectionId::Addr, owner.starts.addresses + u64::from(value), size)?,
                Fill::Finished => self.relocate(SectionId::ALL[value as usize], size),
                Fill::Carried => self.piece.relocations.push(Relocation::Carried(Symbolic {
                    offset: self.piece.bytes.len(),
                    ..part.carried[value as usize]
                })),
            }
        }
        self.piece.bytes.extend_from_slice(rest);
        Ok(())
    }
}

#[cold]
fn out_of_reach() -> Error {
    Error::unsupported(SectionId::Info, 0, "a DIE would lie beyond the reach of an expression that names it")
}
