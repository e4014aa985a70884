//! Works out the offset of each DIE in its unit, which depends on the sizes of the references, and they on it.

use super::abbreviations::{Member, Table};
use crate::dwarf::unit::{Encoding, UnitKind};
use crate::fold::ids::Slot;
use crate::sections::bytes::uleb_size;

/// Where the DIEs of one unit lie.
pub struct Layout {
    /// From the start of the unit, by slot from the unit's first.
    pub offsets: Vec<u32>,
    /// With the header.
    pub size: u64,
    pub references: ReferenceSizes,
}

/// The sizes of the references within one unit.
#[derive(Clone, Copy)]
pub enum ReferenceSizes {
    /// `DW_FORM_ref2`.
    Short,
    /// LEB128, padded where need be. These are the first slots that take 2, 3, 4 and 5 bytes.
    Leb([u32; 4]),
}

impl ReferenceSizes {
    /// The bytes of a reference to this DIE.
    #[inline]
    pub fn of(self, target: Slot) -> u8 {
        match self {
            Self::Short => 2,
            Self::Leb([two, three, four, _]) if target.0 < four => {
                1 + u8::from(target.0 >= two) + u8::from(target.0 >= three)
            }
            Self::Leb([.., five]) => 4 + u8::from(target.0 >= five),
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

/// The offsets from which LEB128 takes 2, 3, 4 and 5 bytes.
const STEPS: [u64; 4] = [1 << 7, 1 << 14, 1 << 21, 1 << 28];
/// More would save a few bytes in a million.
const ROUNDS: usize = 3;

/// Places the DIEs of a unit, given its abbreviations.
pub fn lay_out(Member { draft, dies }: &Member<'_, '_>, table: &Table) -> Layout {
    let header = header_size(draft.encoding, draft.kind) as u64;
    let mut offsets: Vec<u32> = Vec::with_capacity(dies.list.len() + 1);
    // The bytes that the references take up to each one, in a round that has come so far.
    let mut sums: Vec<u64> = Vec::with_capacity(dies.references.len() + 1);
    // Fills `offsets` up to the first that reaches `limit`. If none does, the last is the unit's size, and is returned.
    let mut place = |sizes: ReferenceSizes, limit: u64, offsets: &mut Vec<u32>| {
        let (mut added, mut sum) = (header, 0);
        sums.clear();
        sums.push(0);
        sums.extend(dies.references.iter().take(limit as usize).map(|&target| {
            sum += u64::from(sizes.of(target));
            sum
        }));
        offsets.clear();
        for die in &dies.list {
            let offset = u64::from(die.start)
                + added
                + sums
                    .get(die.references_before as usize)
                    .copied()
                    .unwrap_or(sum);
            offsets.push(offset as u32);
            if offset >= limit {
                return offset;
            }
            added += table
                .abbreviations
                .get(die.kind as usize)
                .map_or(0, |abbreviation| u64::from(abbreviation.size));
        }
        offsets.push((dies.size + added + sum) as u32);
        dies.size + added + sum
    };
    let mut sizes = ReferenceSizes::Short;
    if !dies.has_short_references {
        // Starting from sizes that are too large, each round's offsets are bounds for the next, so any round may be
        // the last. Only the DIEs up to the last step matter to it.
        let most =
            header + dies.size + 11 * dies.list.len() as u64 + 5 * dies.references.len() as u64;
        let steps = &STEPS[..(uleb_size(most) - 1).min(STEPS.len())];
        sizes = ReferenceSizes::Leb(std::array::from_fn(|step| {
            if step < steps.len() { 0 } else { u32::MAX }
        }));
        for _ in 0..ROUNDS {
            place(sizes, steps.last().copied().unwrap_or(0), &mut offsets);
            let first_past = |step: &u64| {
                draft.first_slot.0
                    + offsets.partition_point(|&offset| u64::from(offset) < *step) as u32
            };
            sizes = ReferenceSizes::Leb(std::array::from_fn(|step| {
                steps.get(step).map_or(u32::MAX, first_past)
            }));
        }
    }
    let size = place(sizes, u64::MAX, &mut offsets);
    Layout {
        offsets,
        size,
        references: sizes,
    }
}
