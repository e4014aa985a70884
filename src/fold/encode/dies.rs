//! Sums up each DIE of a draft in one record, so that choosing abbreviations and offsets needs no walk over holes.

use super::layout::header_size;
use super::strings::{Placed, StringForm};
use crate::fold::draft::{Fill, SourcePosition, UnitDraft};

/// What the encoder needs of one DIE.
#[derive(Clone, Copy)]
pub struct Die {
    /// In two parts, which makes the record a sixth smaller.
    position_low: u32,
    position_high: u8,
    /// The draft's number for its shape, and then its abbreviation's index. `Die::DROPPED` if it is not written.
    pub kind: u32,
    /// The bytes before it, without abbreviation codes and source positions.
    pub start: u32,
    /// The bytes of each of its references within the unit: 1, 2 or 4, or 0 if it has none.
    pub reference_size: u8,
    pub has_children: bool,
    /// Two bits for each string, the first one lowest.
    pub string_forms: u8,
}

impl Die {
    /// The `kind` of a DIE that has a slot but is not written.
    pub const DROPPED: u32 = u32::MAX;

    /// The DIE's file, line and column.
    #[inline]
    pub fn position(&self) -> SourcePosition {
        SourcePosition::from_parts(self.position_high, self.position_low)
    }
}

/// The DIEs of one unit, by slot from its first.
pub struct Dies {
    pub list: Vec<Die>,
    /// Counted like `Die::start`, which is right only if this fits 32 bits.
    pub size: u64,
}

impl Dies {
    /// Walks the holes of a unit whose strings have their places. No abbreviation code has over `code_size` bytes.
    pub fn of(draft: &UnitDraft<'_>, strings: &Placed, code_size: u8) -> Self {
        let info = &draft.parts.info;
        let mut list: Vec<Die> = Vec::with_capacity(draft.slot_count as usize);
        let mut references: Vec<References> = Vec::with_capacity(draft.slot_count as usize);
        // These count the bytes of the draft, and those of the holes whose size is known.
        let mut literal = 0u64;
        let mut filled = 0u64;
        let mut string_shift = 0;
        for hole in &info.holes {
            literal += u64::from(hole.gap);
            match hole.fill {
                Fill::Die | Fill::DroppedDie => {
                    list.push(Die {
                        position_low: 0,
                        position_high: 0,
                        kind: if hole.fill == Fill::Die {
                            hole.value
                        } else {
                            Die::DROPPED
                        },
                        start: (literal + filled) as u32,
                        reference_size: 0,
                        has_children: hole.size != 0,
                        string_forms: 0,
                    });
                    references.push(References {
                        unsized_bytes: code_size * u8::from(hole.fill == Fill::Die),
                        ..References::default()
                    });
                    string_shift = 0;
                }
                Fill::Near => {
                    if let Some(references) = references.last_mut() {
                        references.count += 1;
                        let target = hole.value - draft.first_slot.0;
                        references.farthest = references.farthest.max(target);
                    }
                }
                Fill::Position => {
                    if let Some((die, references)) = list.last_mut().zip(references.last_mut()) {
                        die.position_low = hole.value;
                        die.position_high = hole.size;
                        references.unsized_bytes += die.position().size();
                    }
                }
                Fill::String => {
                    let form = strings.form(hole.value);
                    if let Some(die) = list.last_mut() {
                        die.string_forms |= form.code() << string_shift;
                    }
                    string_shift += 2;
                    filled += match form {
                        StringForm::Inline => {
                            draft.strings[hole.value as usize].text.len() as u64 + 1
                        }
                        _ => draft.encoding.offset_size.into(),
                    };
                }
                Fill::Nothing | Fill::Finished | Fill::Carried => {}
                _ => filled += u64::from(hole.size),
            }
        }
        let mut dies = Self {
            list,
            size: info.bytes.len() as u64 + filled,
        };
        dies.size_references(&references, header_size(draft.encoding, draft.kind));
        dies
    }

    /// Gives the references of each DIE the least width that is sure to reach, and adds their bytes to the offsets.
    fn size_references(&mut self, references: &[References], header_size: u64) {
        // Each round's widths bound the offsets for the next, so any round may be the last.
        const ROUNDS: usize = 2;
        let mut reach = Reach::default();
        for _ in 0..ROUNDS {
            reach = self.reach(references, header_size, reach);
        }
        let mut added = 0u64;
        for (die, references) in self.list.iter_mut().zip(references) {
            die.start = die.start.wrapping_add(added as u32);
            die.reference_size = reach.size(references);
            added += u64::from(die.reference_size) * u64::from(references.count);
        }
        self.size += added;
    }

    /// The DIEs that are in reach if references have the widths that follow from `known`.
    fn reach(&self, references: &[References], header_size: u64, known: Reach) -> Reach {
        let mut reach = Reach::default();
        let mut added = header_size;
        for (die, references) in self.list.iter().zip(references) {
            let bound = u64::from(die.start) + added;
            if bound > u16::MAX.into() {
                break;
            }
            reach.one_byte += u32::from(bound <= u8::MAX.into());
            reach.two_bytes += 1;
            added += u64::from(known.size(references)) * u64::from(references.count);
            added += u64::from(references.unsized_bytes);
        }
        reach
    }
}

/// The references of one DIE within its unit.
#[derive(Clone, Copy, Default)]
struct References {
    count: u8,
    /// The index of the last DIE that they lead to.
    farthest: u32,
    /// A bound on the DIE's abbreviation code and source position, whose sizes depend on the width.
    unsized_bytes: u8,
}

/// How many DIEs from the start of a unit a short reference reaches.
#[derive(Clone, Copy, Default)]
struct Reach {
    one_byte: u32,
    two_bytes: u32,
}

impl Reach {
    #[inline]
    fn size(self, references: &References) -> u8 {
        match references.farthest {
            _ if references.count == 0 => 0,
            target if target < self.one_byte => 1,
            target if target < self.two_bytes => 2,
            _ => 4,
        }
    }
}
