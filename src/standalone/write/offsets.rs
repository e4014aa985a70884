//! The new offsets of the DIEs of one unit.

use crate::collections::{HashMap, RankedSet};
use crate::standalone::partial::EntityId;

/// Where the DIEs of a unit of the result lie in it.
#[derive(Default)]
pub struct DieOffsets {
    pub root: u32,
    /// Where the unit's own DIEs started in the input.
    pub(super) own_starts: RankedSet,
    /// The index in `offsets` of the first of those.
    pub(super) first_own: u32,
    /// The index in `offsets` of each copied entity's first DIE.
    pub(super) copies: HashMap<EntityId, u32>,
    /// The offset of each DIE but the root, in order.
    pub(super) offsets: Vec<u32>,
}

impl DieOffsets {
    /// The new offset of the unit's own DIE that was at `offset`.
    #[inline]
    pub fn own(&self, offset: u32) -> Option<u32> {
        let position = self.own_starts.position(offset as usize)?;
        Some(self.offsets[(self.first_own + position) as usize])
    }

    /// The offset of a DIE of an entity, if the unit has a copy of that.
    #[inline]
    pub fn copy(&self, entity: EntityId, position: u32) -> Option<u32> {
        let first = self.copies.get(&entity)?;
        self.offsets.get((first + position) as usize).copied()
    }
}
