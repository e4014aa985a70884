//! Indices into the pipeline's tables.

use crate::collections::index_types;
use crate::dwarf::UnitId;

index_types! {
    /// A DIE of one unit, in input order.
    DieIndex,
    /// A group of one unit, in input order.
    GroupIndex,
    /// A set of equal groups, in the order of their survivors.
    ClassId,
    /// A unit of the output, in output order.
    OutputUnitId,
    /// A DIE of the output, in output order.
    Slot,
}

impl GroupIndex {
    /// The group of the unit's own DIE.
    pub const ROOT: Self = Self(0);
}

impl ClassId {
    /// Stands for a group that is equal to no other.
    pub const NONE: Self = Self(u32::MAX);
}

impl Slot {
    /// Stands for a DIE that is not written.
    pub const NONE: Self = Self(u32::MAX);
    /// Slots from here on are in the supplementary file, which numbers them from 0.
    pub const FIRST_EXTERNAL: Self = Self(1 << 31);

    /// Its number in the supplementary file, if it is there.
    #[inline]
    pub fn external(self) -> Option<usize> {
        self.0
            .checked_sub(Self::FIRST_EXTERNAL.0)
            .map(|index| index as usize)
    }
}

/// A group anywhere in the input. The order is the input's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId {
    pub unit: UnitId,
    pub group: GroupIndex,
}

/// A DIE anywhere in the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DieId {
    pub unit: UnitId,
    pub die: DieIndex,
}
