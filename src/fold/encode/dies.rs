//! Sums up each DIE of a draft in one record, so that choosing abbreviations and offsets needs no walk over holes.

use super::strings::{Placed, StringForm};
use crate::fold::draft::{Fill, SourcePosition, UnitDraft};
use crate::fold::ids::Slot;

/// What the encoder needs of one DIE.
#[derive(Clone, Copy)]
pub struct Die {
    /// In two parts, which makes the record a sixth smaller.
    position_low: u32,
    position_high: u8,
    /// The draft's number for its shape, and then its abbreviation's index. `Die::DROPPED` if it is not written.
    pub kind: u32,
    /// The bytes before it, without abbreviation codes, source positions and references within the unit.
    pub start: u32,
    /// How many of those references come before it.
    pub references_before: u32,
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
    /// The targets of the references within the unit.
    pub references: Vec<Slot>,
    /// Counted like `Die::start`, which is right only if this fits 32 bits.
    pub size: u64,
    /// References within it are `DW_FORM_ref2` rather than `DW_FORM_ref_udata`.
    pub has_short_references: bool,
}

impl Dies {
    /// Walks the holes of a unit whose strings have their places.
    pub fn of(draft: &UnitDraft<'_>, strings: &Placed) -> Self {
        let info = &draft.parts.info;
        let mut list: Vec<Die> = Vec::with_capacity(draft.slot_count as usize);
        let mut references = Vec::with_capacity(draft.slot_count as usize);
        // These count the bytes of the draft, and those of the holes whose size is known.
        let mut literal = 0u64;
        let mut filled = 0u64;
        let mut string_shift = 0;
        let mut dropped = 0;
        let mut positions = 0;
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
                        references_before: references.len() as u32,
                        has_children: hole.size != 0,
                        string_forms: 0,
                    });
                    dropped += usize::from(hole.fill == Fill::DroppedDie);
                    string_shift = 0;
                }
                Fill::Near => references.push(Slot(hole.value)),
                Fill::Position => {
                    if let Some(die) = list.last_mut() {
                        die.position_low = hole.value;
                        die.position_high = hole.size;
                    }
                    positions += 1;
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
        let size = info.bytes.len() as u64 + filled;
        // Two bytes beat LEB128 in a unit that is well past 16 KiB and sure to end before 64 KiB.
        let most =
            40 + size + (3 * (list.len() - dropped) + 2 * references.len() + 6 * positions) as u64;
        Self {
            list,
            references,
            size,
            has_short_references: (0x8000..0x1_0000).contains(&most),
        }
    }
}
