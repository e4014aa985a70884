//! One unit of the output, as a list of the input's groups.

use crate::collections::{HashMap, fit};
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, OutputUnitId, Slot};

/// What a unit of the output is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// What is left of an input unit.
    Own,
    /// A partial unit of survivors.
    Partial,
    /// A compile unit of survivors.
    Compile,
    /// A type unit for this class.
    Type(ClassId),
}

/// A part of a unit. Those with a depth stand that far below the root.
#[derive(Clone, Copy)]
pub enum Item {
    Group(GroupId, u8),
    /// The group's name alone, as a namespace or a declaration, to hold the items below it.
    Scope(GroupId, u8),
    /// The name of an aggregate or a variable, which leads to the shared copy. It may hold items too.
    Marker(GroupId, u8),
    /// A `DW_TAG_imported_unit`.
    Import(Import),
}

/// The target of a `DW_TAG_imported_unit`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Import {
    Unit(OutputUnitId),
    /// The unit of the supplementary file whose root has this slot.
    External(Slot),
}

/// A unit of the output. Each of its DIEs has a *slot*, which numbers the DIEs of all units.
pub struct OutputUnit {
    pub purpose: Purpose,
    /// The input unit that it continues, or whose encoding, language and producer it takes.
    pub model: UnitId,
    /// What follows the root DIE.
    pub items: Vec<Item>,
    /// The root's slot. The items' DIEs follow, dropped ones included.
    pub first_slot: Slot,
    pub slot_count: u32,
    /// Copies of classes that only this unit refers to.
    pub(super) private: HashMap<ClassId, Slot>,
}

impl OutputUnit {
    /// A unit whose slots are not numbered yet.
    pub fn new(
        analysis: &Analysis<'_>,
        purpose: Purpose,
        model: UnitId,
        mut items: Vec<Item>,
    ) -> Self {
        fit(&mut items);
        let slot_count = items.iter().fold(1u32, |count, item| {
            count.saturating_add(item.slot_count(analysis))
        });
        Self {
            purpose,
            model,
            items,
            first_slot: Slot::NONE,
            slot_count,
            private: HashMap::default(),
        }
    }

    /// Whether a slot is one of this unit's.
    #[inline]
    pub fn holds(&self, slot: Slot) -> bool {
        slot.0.wrapping_sub(self.first_slot.0) < self.slot_count
    }

    /// For each item the slot of its next sibling if that is at least `distance` away, else `Slot::NONE`.
    pub fn siblings(&self, analysis: &Analysis<'_>, distance: u32) -> Vec<Slot> {
        let mut siblings = vec![Slot::NONE; self.items.len()];
        // The last item at each depth on the way down, with its slot.
        let mut open: Vec<(usize, u32)> = Vec::new();
        let mut slot = self.first_slot.0 + 1;
        for (index, item) in self.items.iter().enumerate() {
            let level = item.depth() - 1;
            if let Some(&(previous, _)) = open
                .get(level)
                .filter(|(_, first)| slot - first >= distance)
            {
                siblings[previous] = Slot(slot);
            }
            open.truncate(level);
            open.push((index, slot));
            slot += item.slot_count(analysis);
        }
        siblings
    }

    /// Each item with the slot of its first DIE.
    pub fn slots<'s>(
        &'s self,
        analysis: &'s Analysis<'_>,
    ) -> impl Iterator<Item = (Item, Slot)> + 's {
        let mut next = self.first_slot.0 + 1;
        self.items.iter().map(move |item| {
            let slot = Slot(next);
            next += item.slot_count(analysis);
            (*item, slot)
        })
    }

    /// The same for the groups alone.
    pub fn groups<'s>(
        &'s self,
        analysis: &'s Analysis<'_>,
    ) -> impl Iterator<Item = (GroupId, Slot)> + 's {
        self.slots(analysis).filter_map(|(item, slot)| {
            if let Item::Group(group, _) = item {
                Some((group, slot))
            } else {
                None
            }
        })
    }
}

impl Item {
    /// How far below the root the item stands.
    pub fn depth(&self) -> usize {
        match *self {
            Self::Group(_, depth) | Self::Scope(_, depth) | Self::Marker(_, depth) => depth.into(),
            Self::Import(_) => 1,
        }
    }

    #[inline]
    fn slot_count(&self, analysis: &Analysis<'_>) -> u32 {
        if let Self::Group(id, _) = self {
            analysis.tables[id.unit].dies_of(id.group).len() as u32
        } else {
            1
        }
    }
}
