//! Works out the offset of each DIE in its unit, which depends on the sizes of the references, and they on it.

use super::abbreviations::{Member, StringForm, Table};
use crate::draft::{Fill, UnitDraft};
use crate::dwarf::unit::{Encoding, UnitKind};
use crate::ids::Slot;

pub struct Layout {
    /// From the start of the unit, by slot from the unit's first.
    pub offsets: Vec<u32>,
    /// With the header.
    pub size: u64,
    pub references: ReferenceSizes,
}

#[derive(Clone, Copy)]
pub enum ReferenceSizes {
    /// `DW_FORM_ref2`.
    Short,
    /// LEB128, padded where need be. These are the first slots that take 2, 3, 4 and 5 bytes.
    Leb([u32; 4]),
}

impl ReferenceSizes {
    #[inline]
    pub fn of(self, target: Slot) -> u8 {
        match self {
            Self::Short => 2,
            Self::Leb(steps) => 1 + steps.iter().map(|&step| u8::from(target.0 >= step)).sum::<u8>(),
        }
    }
}

fn header_size(encoding: Encoding, kind: UnitKind) -> usize {
    let offset_size = usize::from(encoding.offset_size);
    let extra = match kind {
        UnitKind::Compile | UnitKind::Partial => 0,
        UnitKind::Skeleton { .. } => 8,
        UnitKind::Type { .. } => 8 + offset_size,
    };
    encoding.length_size() + 3 + offset_size + usize::from(encoding.version >= 5) + extra
}

/// Two bytes beat LEB128 in a unit that is well past 16 KiB and sure to end before 64 KiB.
pub fn suits_short_references(draft: &UnitDraft<'_>, strings: &super::strings::Placed) -> bool {
    let mut most = 40 + draft.info.len();
    for hole in draft.info.holes.iter().take(0x1_0000) {
        most += match hole.fill {
            Fill::Die => 3,
            Fill::Near => 2,
            Fill::Position => 6,
            Fill::String => string_size(draft, strings, hole.value),
            _ => 0,
        };
    }
    draft.info.holes.len() < 0x1_0000 && (0x8000..0x1_0000).contains(&most)
}

#[inline]
fn string_size(draft: &UnitDraft<'_>, strings: &super::strings::Placed, index: u32) -> usize {
    match StringForm::of(strings, index) {
        StringForm::Inline => draft.strings[index as usize].text.len() + 1,
        _ => draft.encoding.offset_size.into(),
    }
}

pub fn lay_out(member: &Member<'_, '_>, table: &Table) -> Layout {
    let UnitDraft { encoding, kind, first_slot, slot_count, .. } = *member.draft;
    // First without the references, noting for each how many DIEs start before it.
    let (mut bare, mut references) = (Vec::with_capacity(slot_count as usize + 1), Vec::new());
    let (mut literal, mut filled, mut position_size) = (0, header_size(encoding, kind) as u64, 0);
    for hole in &member.draft.info.holes {
        literal += u64::from(hole.gap);
        match hole.fill {
            Fill::Die => {
                let abbreviation = table.abbreviations[hole.value as usize];
                bare.push(literal + filled);
                filled += u64::from(abbreviation.code_size);
                position_size = abbreviation.position_sizes.iter().sum::<u8>();
            }
            Fill::DroppedDie => bare.push(literal + filled),
            Fill::Position => filled += u64::from(position_size),
            Fill::Near => references.push((bare.len() as u32, Slot(hole.value))),
            Fill::String => filled += string_size(member.draft, member.strings, hole.value) as u64,
            Fill::Nothing | Fill::Finished | Fill::Carried => {}
            _ => filled += u64::from(hole.size),
        }
    }
    bare.push(member.draft.info.bytes.len() as u64 + filled);

    let mut offsets = vec![0u32; bare.len()];
    let place = |sizes: ReferenceSizes, offsets: &mut [u32]| {
        offsets.fill(0);
        references.iter().for_each(|&(after, target)| offsets[after as usize] += u32::from(sizes.of(target)));
        let mut added = 0;
        for (offset, bare) in offsets.iter_mut().zip(&bare) {
            added += u64::from(*offset);
            *offset = (bare + added).try_into().unwrap_or(u32::MAX);
        }
        bare[bare.len() - 1] + added
    };
    // Starting from sizes that are too large, each round's offsets are bounds for the next, so any round may be the last.
    let widest = crate::dwarf::bytes::uleb_size(bare[bare.len() - 1] + 5 * references.len() as u64);
    let mut sizes = if member.has_short_references {
        ReferenceSizes::Short
    } else {
        ReferenceSizes::Leb(std::array::from_fn(|step| if step + 1 < widest { 0 } else { u32::MAX }))
    };
    let mut size = place(sizes, &mut offsets);
    for _ in 0..if member.has_short_references { 0 } else { 2 } {
        sizes = ReferenceSizes::Leb(
            [7, 14, 21, 28].map(|bits| first_slot.0 + offsets.partition_point(|offset| offset >> bits == 0) as u32),
        );
        size = place(sizes, &mut offsets);
    }
    Layout { offsets, size, references: sizes }
}
