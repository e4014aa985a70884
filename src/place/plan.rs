//! The result of placement: the units of the output, and where each DIE of the input ends up.

use crate::analysis::Analysis;
use crate::dwarf::unit::UnitKind;
use crate::ids::{ClassId, DieId, GroupId, HashMap, OutputUnitId, Slot, UnitId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// What is left of an input unit.
    Own,
    /// Holds the survivors of classes, as a partial unit or as a compile unit.
    Shared { is_partial: bool },
}

#[derive(Clone, Copy)]
pub enum Item {
    /// A group, at this depth below the root.
    Group(GroupId, u8),
    /// A `DW_TAG_imported_unit`.
    Import(Import),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Import {
    Unit(OutputUnitId),
}

pub struct OutputUnit {
    pub purpose: Purpose,
    /// The input unit that it continues, or whose encoding, language and producer it takes.
    pub model: UnitId,
    /// What follows the root DIE.
    pub items: Vec<Item>,
    /// The root's slot. The items' DIEs follow, dropped ones included.
    pub first_slot: Slot,
    pub slot_count: u32,
}

impl OutputUnit {
    pub fn new(analysis: &Analysis<'_>, purpose: Purpose, model: UnitId, items: Vec<Item>) -> Self {
        let slot_count = 1 + items.iter().map(|item| item.slot_count(analysis)).sum::<u32>();
        Self { purpose, model, items, first_slot: Slot::NONE, slot_count }
    }

    #[inline]
    pub fn holds(&self, slot: Slot) -> bool {
        slot.0.wrapping_sub(self.first_slot.0) < self.slot_count
    }

    /// For each item the slot of its next sibling if that is at least `distance` away, else `Slot::NONE`.
    pub fn siblings(&self, analysis: &Analysis<'_>, distance: u32) -> Vec<Slot> {
        let mut siblings = vec![Slot::NONE; self.items.len()];
        // The last item at each depth on the way down, with its slot.
        let (mut open, mut slot) = (Vec::<(usize, u32)>::new(), self.first_slot.0 + 1);
        for (index, item) in self.items.iter().enumerate() {
            let level = if let Item::Group(_, depth) = item { usize::from(*depth) - 1 } else { 0 };
            if let Some(&(previous, _)) = open.get(level).filter(|(_, first)| slot - first >= distance) {
                siblings[previous] = Slot(slot);
            }
            open.truncate(level);
            open.push((index, slot));
            slot += item.slot_count(analysis);
        }
        siblings
    }

    /// Each group with the slot of its first DIE.
    pub fn groups<'s>(&'s self, analysis: &'s Analysis<'_>) -> impl Iterator<Item = (GroupId, Slot)> + 's {
        let mut next = self.first_slot.0 + 1;
        self.items.iter().filter_map(move |item| {
            let slot = Slot(next);
            next += item.slot_count(analysis);
            if let Item::Group(group, _) = item { Some((*group, slot)) } else { None }
        })
    }
}

impl Item {
    #[inline]
    fn slot_count(&self, analysis: &Analysis<'_>) -> u32 {
        match *self {
            Self::Group(id, _) => analysis.tables[id.unit].dies_of(id.group).len() as u32,
            Self::Import(_) => 1,
        }
    }
}

pub struct Plan {
    pub units: Vec<OutputUnit>,
    /// Of `units` again, compact for searching.
    pub(super) first_slots: Vec<Slot>,
    /// By input unit.
    pub continuations: Vec<OutputUnitId>,
    /// By input unit and group: the slot of the copy that the unit's own DIEs refer to.
    pub(super) group_slots: Vec<Vec<Slot>>,
    /// By class: the slot of the shared copy.
    pub(super) class_slots: Vec<Slot>,
    /// The groups that stand for others of their own unit.
    pub(super) twins: HashMap<GroupId, GroupId>,
}

impl Plan {
    /// The copy of `die` that a reference from a unit of this purpose means.
    #[inline]
    pub fn slot(&self, analysis: &Analysis<'_>, from: Purpose, die: DieId) -> Option<Slot> {
        let (group, position) = analysis.place_of(die);
        let first = match from {
            Purpose::Own => self.group_slots[group.unit.index()][group.group.index()],
            Purpose::Shared { .. } => self.class_slot(analysis.classes.of(group)),
        };
        if first != Slot::NONE {
            return Some(Slot(first.0 + position));
        }
        let first_copy = analysis.pruned[die.unit.index()].redirects.get(&die.die)?;
        self.slot(analysis, from, *first_copy)
    }

    #[inline]
    pub fn class_slot(&self, class: ClassId) -> Slot {
        self.class_slots.get(class.index()).copied().unwrap_or(Slot::NONE)
    }

    /// The input group that is written for `group` in references from a unit of this purpose.
    pub fn source(&self, analysis: &Analysis<'_>, from: Purpose, group: GroupId) -> GroupId {
        let class = analysis.classes.of(group);
        let is_shared = from != Purpose::Own || self.group_slots[group.unit.index()][group.group.index()] == self.class_slot(class);
        if is_shared && class != ClassId::NONE { analysis.classes[class].survivor } else { *self.twins.get(&group).unwrap_or(&group) }
    }

    /// The type that a type unit stands for.
    pub fn type_slot(&self, analysis: &Analysis<'_>, id: OutputUnitId) -> Option<Slot> {
        let unit = &self[id];
        let (Purpose::Own, UnitKind::Type { type_offset, .. }) = (unit.purpose, analysis.units[unit.model].header.kind) else { return None };
        self.slot(analysis, Purpose::Own, analysis.tables.die_at((unit.model, type_offset as usize))?).filter(|&slot| unit.holds(slot))
    }

    #[inline]
    pub fn unit_of(&self, slot: Slot) -> OutputUnitId {
        OutputUnitId::new(self.first_slots.partition_point(|&first| first <= slot) - 1)
    }

    pub fn slot_count(&self) -> usize {
        self.units.last().map_or(0, |unit| (unit.first_slot.0 + unit.slot_count) as usize)
    }
}

impl std::ops::Index<OutputUnitId> for Plan {
    type Output = OutputUnit;

    #[inline]
    fn index(&self, id: OutputUnitId) -> &OutputUnit {
        &self.units[id.index()]
    }
}
