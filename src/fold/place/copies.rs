//! Finds where the DIEs of one input unit went, as seen from one output unit.

use crate::collections::HashMap;
use crate::fold::ids::{ClassId, DieIndex, Slot};
use crate::fold::scan::UnitTable;

/// The copies of one input unit's DIEs that one output unit refers to.
#[derive(Clone, Copy)]
pub struct Copies<'p> {
    pub(super) table: &'p UnitTable,
    pub(super) first_slots: FirstSlots<'p>,
}

/// The slot of each group's first DIE.
#[derive(Clone, Copy)]
pub(super) enum FirstSlots<'p> {
    ByGroup(&'p [Slot]),
    /// `classes` is by group, and the others by class.
    ByClass {
        classes: &'p [ClassId],
        private: &'p HashMap<ClassId, Slot>,
        shared: &'p [Slot],
    },
}

impl Copies<'_> {
    /// The same as `of`, for the DIE at an offset from the start of the input unit.
    #[inline(always)]
    pub fn at(&self, offset: usize) -> Option<Slot> {
        self.of(self.table.die_at(offset)?)
    }

    /// The slot of a DIE's copy, if it has one.
    #[inline(always)]
    pub fn of(&self, die: DieIndex) -> Option<Slot> {
        let (group, position) = self.table.place_of(die);
        let first = match self.first_slots {
            FirstSlots::ByGroup(slots) => slots[group.index()],
            FirstSlots::ByClass {
                classes,
                private,
                shared,
            } => {
                let class = classes[group.index()];
                *private.get(&class).or(shared.get(class.index()))?
            }
        };
        (first != Slot::NONE).then(|| Slot(first.0 + position))
    }
}
