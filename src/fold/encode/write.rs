//! Fills the holes of parts, now that every offset is known.

use super::UnitStarts;
use super::abbreviations::Abbreviation;
use super::layout::Layout;
use super::strings::{Placed, StringForm};
use crate::collections::Runs;
use crate::fold::draft::{Fill, Part, SourcePosition, StringUse};
use crate::fold::ids::{OutputUnitId, Slot};
use crate::sections::bytes::{Endian, leb_word};
use crate::sections::{ForeignDie, Piece, Relocation, SectionId, Symbolic};
use crate::{Error, Result};

/// What is the same for the whole file.
pub struct Offsets<'w> {
    pub first_slots: &'w Runs,
    pub first_unit: OutputUnitId,
    pub layouts: &'w [Layout],
    pub starts: &'w [UnitStarts],
    pub endian: Endian,
    pub is_relocatable: bool,
}

/// A DIE's unit and its offset in that, if it is in any of the units.
#[inline]
pub fn locate(first_slots: &Runs, layouts: &[Layout], slot: Slot) -> Option<(OutputUnitId, u32)> {
    let (unit, index) = first_slots.find(slot.0.into())?;
    // The last offset is the unit's end.
    let (_, offsets) = layouts[unit].offsets.split_last()?;
    Some((OutputUnitId::new(unit), *offsets.get(index as usize)?))
}

/// What the holes of one unit's parts are relative to.
#[derive(Clone, Copy)]
pub struct Owner<'w> {
    pub starts: UnitStarts,
    pub list_starts: [u32; 2],
    pub first_slot: Slot,
    pub die_offsets: &'w [u32],
    pub offset_size: u8,
    pub version: u16,
    pub abbreviations: &'w [Abbreviation],
    /// Indices of those, by slot from the first.
    pub die_abbreviations: &'w [u32],
    pub texts: &'w [StringUse<'w>],
    pub strings: &'w Placed,
    pub line_strings: &'w Placed,
}

/// Short copies are made at this length, since that is faster than any unknown one.
const CHUNK: usize = 16;

/// Writes into bytes that have a chunk to spare.
struct Pen<'p> {
    /// What is not written yet.
    room: &'p mut [u8],
    /// Of all the bytes.
    length: usize,
    endian: Endian,
}

impl Pen<'_> {
    #[inline]
    fn at(&self) -> usize {
        self.length - self.room.len()
    }

    /// Writes all of `bytes`, and moves on by `size`.
    #[inline]
    fn put(&mut self, bytes: &[u8], size: usize) {
        let room = std::mem::take(&mut self.room);
        room[..bytes.len()].copy_from_slice(bytes);
        self.room = &mut room[size..];
    }

    #[inline]
    fn word(&mut self, word: [u8; 8], size: u8) {
        self.put(&word, size.into());
    }

    #[inline]
    fn integer(&mut self, value: u64, size: u8) {
        self.word(self.endian.word(value, size), size);
    }

    /// Copies the first `length` bytes of `data`, and returns the rest.
    #[inline]
    fn copy<'d>(&mut self, data: &'d [u8], length: usize) -> &'d [u8] {
        let room = std::mem::take(&mut self.room);
        match (room.first_chunk_mut::<CHUNK>(), data.first_chunk()) {
            (Some(to), Some(chunk)) if length <= CHUNK => *to = *chunk,
            _ => copy_long(room, &data[..length]),
        }
        self.room = &mut room[length..];
        &data[length..]
    }

    #[inline]
    fn unit_offset(&mut self, value: u32, size: u8) -> Result<()> {
        self.integer(value.into(), size);
        if u64::from(value) >> (8 * size.min(4)) == 0 {
            Ok(())
        } else {
            Err(out_of_reach())
        }
    }

    #[inline]
    fn padded_leb(&mut self, value: u32, size: u8) -> Result<()> {
        self.word(leb_word(value, size).to_le_bytes(), size);
        if u64::from(value) >> (7 * size) == 0 {
            Ok(())
        } else {
            Err(out_of_reach())
        }
    }
}

/// Out of line, or the compiler makes one call of `memcpy` for the short copies too.
#[inline(never)]
fn copy_long(room: &mut [u8], bytes: &[u8]) {
    room[..bytes.len()].copy_from_slice(bytes);
}

impl Offsets<'_> {
    /// Finishes a part whose holes have a fixed size.
    pub fn write(&self, part: Part, owner: &Owner<'_>) -> Result<Piece> {
        if part.holes.is_empty() {
            Ok(part.bytes.into())
        } else {
            self.write_all(&[&part], part.len(), owner)
        }
    }

    /// Finishes parts that come to `size` bytes together.
    pub fn write_all(&self, parts: &[&Part], size: usize, owner: &Owner<'_>) -> Result<Piece> {
        let (mut piece, mut end) = (Piece::from(vec![0; size + CHUNK]), 0);
        for part in parts {
            let pen = Pen {
                room: &mut piece.bytes[end..],
                length: size + CHUNK,
                endian: self.endian,
            };
            // Each arm gets a loop of its own, which need not ask for the byte order.
            end = match self.endian {
                Endian::Little => self.fill(
                    Pen {
                        endian: Endian::Little,
                        ..pen
                    },
                    part,
                    owner,
                    &mut piece.relocations,
                ),
                Endian::Big => self.fill(pen, part, owner, &mut piece.relocations),
            }?;
        }
        debug_assert_eq!(end, size);
        piece.bytes.truncate(end);
        Ok(piece)
    }

    /// Returns where the part ends.
    #[inline]
    fn fill(
        &self,
        mut pen: Pen<'_>,
        part: &Part,
        owner: &Owner<'_>,
        relocations: &mut Vec<Relocation>,
    ) -> Result<usize> {
        let near = |slot: u32| owner.die_offsets[(slot - owner.first_slot.0) as usize];
        let stored =
            |placed: &Placed, index: u32| placed.stored[index as usize].offset().unwrap_or(0);
        let starts_of = |unit: u32| &self.starts[(unit - self.first_unit.0) as usize];
        let table_header = |offset_size: u8| if offset_size == 8 { 20 } else { 12 };
        let (mut literal, mut dies, mut position_sizes) = (&part.bytes[..], 0, [0; 3]);
        let mut reference_size = 0;
        for hole in &part.holes {
            literal = pen.copy(literal, hole.gap.into());
            let (value, mut size) = (hole.value, hole.size);
            let (section, offset) = match hole.fill {
                Fill::Nothing => continue,
                Fill::DroppedDie => {
                    dies += 1;
                    continue;
                }
                Fill::Die => {
                    let abbreviation = &owner.abbreviations[owner.die_abbreviations[dies] as usize];
                    dies += 1;
                    pen.word(abbreviation.code.to_le_bytes(), abbreviation.code_size);
                    position_sizes = abbreviation.position_sizes;
                    reference_size = abbreviation.reference_size;
                    continue;
                }
                Fill::Position => {
                    for (field, size) in position_sizes.into_iter().enumerate() {
                        pen.integer(
                            SourcePosition::from_parts(hole.size, value).get(field),
                            size,
                        );
                    }
                    continue;
                }
                Fill::Near => {
                    pen.unit_offset(near(value), reference_size)?;
                    continue;
                }
                Fill::String => match owner.strings.form(value) {
                    StringForm::Inline => {
                        let text = &owner.texts[value as usize].text;
                        pen.put(text, text.len());
                        pen.word([0; 8], 1);
                        continue;
                    }
                    StringForm::Offset(offset) | StringForm::Supplementary(offset) => {
                        size = owner.offset_size;
                        (SectionId::Str, offset)
                    }
                },
                Fill::Far => match locate(self.first_slots, self.layouts, Slot(value)) {
                    Some((unit, offset)) => (
                        SectionId::Info,
                        self.starts[unit.index()].info + u64::from(offset),
                    ),
                    None if self.is_relocatable => {
                        relocations.push(Relocation::Foreign {
                            at: pen.at(),
                            die: ForeignDie(value),
                            size,
                        });
                        pen.integer(0, size);
                        continue;
                    }
                    None => {
                        return Err(Error::unsupported(
                            SectionId::Info,
                            0,
                            "a reference to a DIE that is not written",
                        ));
                    }
                },
                Fill::UnitOffset => {
                    pen.unit_offset(near(value), size)?;
                    continue;
                }
                Fill::UnitOffsetLeb => {
                    pen.padded_leb(near(value), size)?;
                    continue;
                }
                Fill::Finished => {
                    let (at, section) = (pen.at(), SectionId::ALL[value as usize]);
                    relocations.extend(self.is_relocatable.then_some(Relocation::Offset {
                        at,
                        section,
                        size,
                    }));
                    continue;
                }
                Fill::Carried => {
                    relocations.push(Relocation::Carried(Symbolic {
                        offset: pen.at(),
                        ..part.carried[value as usize]
                    }));
                    continue;
                }
                Fill::StrOffset => (SectionId::Str, stored(owner.strings, value)),
                Fill::LineStrOffset => (SectionId::LineStr, stored(owner.line_strings, value)),
                Fill::UnitStart => (SectionId::Info, starts_of(value).info),
                Fill::LineTable => (SectionId::Line, starts_of(value).lines),
                Fill::Lines => (SectionId::Line, owner.starts.lines + u64::from(value)),
                Fill::Locations => (
                    super::LOCATIONS.section(owner.version),
                    owner.starts.locations + u64::from(owner.list_starts[0]) + u64::from(value),
                ),
                Fill::Ranges => (
                    super::RANGES.section(owner.version),
                    owner.starts.ranges + u64::from(owner.list_starts[1]) + u64::from(value),
                ),
                Fill::LocationTable => (
                    SectionId::LocLists,
                    owner.starts.locations + table_header(size),
                ),
                Fill::RangeTable => (
                    SectionId::RngLists,
                    owner.starts.ranges + table_header(size),
                ),
                Fill::Addresses => (SectionId::Addr, owner.starts.addresses + u64::from(value)),
            };
            if size < 8 && offset >> (8 * size) != 0 {
                return Err(too_far(section, offset, size));
            }
            if self.is_relocatable {
                relocations.push(Relocation::Offset {
                    at: pen.at(),
                    section,
                    size,
                });
            }
            pen.integer(offset, size);
        }
        pen.put(literal, literal.len());
        Ok(pen.at())
    }
}

/// The error for an offset that does not fit its field.
#[cold]
pub fn too_far(section: SectionId, offset: u64, size: u8) -> Error {
    Error::unsupported(
        section,
        offset as usize,
        format_args!(
            "the output would need offsets of more than {} bits",
            8 * size
        ),
    )
}

#[cold]
fn out_of_reach() -> Error {
    Error::unsupported(
        SectionId::Info,
        0,
        "a DIE would lie beyond the reach of what refers to it",
    )
}
