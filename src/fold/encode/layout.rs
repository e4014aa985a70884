//! Works out the offset of each DIE in its unit.

use super::abbreviations::{Member, Table};
use crate::dwarf::unit::{Encoding, UnitKind};

/// Where the DIEs of one unit lie.
pub struct Layout {
    /// From the start of the unit, by slot from the unit's first.
    pub offsets: Vec<u32>,
    /// With the header.
    pub size: u64,
}

/// The bytes before a unit's first DIE.
pub fn header_size(encoding: Encoding, kind: UnitKind) -> u64 {
    let offset_size = usize::from(encoding.offset_size);
    let extra = match kind {
        UnitKind::Compile | UnitKind::Partial => 0,
        UnitKind::Skeleton { .. } => 8,
        UnitKind::Type { .. } => 8 + offset_size,
    };
    (encoding.length_size() + 3 + offset_size + usize::from(encoding.version >= 5) + extra) as u64
}

/// Places the DIEs of a unit, given its abbreviations.
pub fn lay_out(Member { draft, dies }: &Member<'_, '_>, table: &Table) -> Layout {
    let mut offsets: Vec<u32> = Vec::with_capacity(dies.list.len() + 1);
    let mut added = header_size(draft.encoding, draft.kind);
    for die in &dies.list {
        offsets.push((u64::from(die.start) + added) as u32);
        if let Some(abbreviation) = table.abbreviations.get(die.kind as usize) {
            added += u64::from(abbreviation.size);
        }
    }
    let size = dies.size + added;
    offsets.push(size as u32);
    Layout { offsets, size }
}
