//! The result of placement: the units of the output, and where each DIE of the input ends up.

use super::copies::{Copies, FirstSlots};
use crate::collections::{BitSet, HashMap, fit};
use crate::dwarf::UnitId;
use crate::dwarf::unit::UnitKind;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, DieId, GroupId, GroupIndex, OutputUnitId, Slot};
use crate::sections::SectionId;
use crate::{Error, Result};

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
    /// A subprogram that only points at the group.
    Stub(GroupId, u8),
    /// A `DW_TAG_imported_unit`.
    Import(Import),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Import {
    Unit(OutputUnitId),
    /// The unit of the supplementary file whose root has this slot.
    External(Slot),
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
    /// Copies of classes that only this unit refers to.
    private: HashMap<ClassId, Slot>,
}

impl OutputUnit {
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
    pub fn depth(&self) -> usize {
        match *self {
            Self::Group(_, depth) | Self::Scope(_, depth) | Self::Stub(_, depth) => depth.into(),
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

/// What a placement decides. `Plan::new` numbers it.
#[derive(Default)]
pub struct Outline {
    pub units: Vec<OutputUnit>,
    /// Groups that an equal one of the same unit stands for.
    pub twins: Vec<(GroupId, GroupId)>,
    /// Input units that have no continuation, each with the one that stands for it.
    pub absorbed: Vec<(UnitId, UnitId)>,
    /// By class, if not empty: its slot in the supplementary file.
    pub external_slots: Vec<Slot>,
    /// The classes that are reached by signature.
    pub signatures: HashMap<ClassId, u64>,
    /// If set, the shared units keep copies of their own of all classes but these.
    pub public: Option<BitSet>,
}

/// What a symbol in `.debug_info` points at.
#[derive(Clone, Copy)]
pub enum Anchor {
    Unit(OutputUnitId),
    Die(Slot),
}

pub struct Plan {
    pub units: Vec<OutputUnit>,
    /// By input unit.
    pub continuations: Vec<OutputUnitId>,
    pub signatures: HashMap<ClassId, u64>,
    /// By input unit and group: the slot of the copy that the unit's own DIEs refer to.
    group_slots: Vec<Vec<Slot>>,
    /// By class: the slot of the shared copy.
    class_slots: Vec<Slot>,
    twins: HashMap<GroupId, GroupId>,
}

impl Plan {
    /// Gives every DIE of the output its slot.
    pub fn new(analysis: &Analysis<'_>, outline: Outline) -> Result<Self> {
        let Outline {
            mut units,
            twins,
            absorbed,
            external_slots: mut class_slots,
            signatures,
            public,
        } = outline;
        let (mut next, mut own) = (0u32, vec![None; analysis.units.list.len()]);
        class_slots.resize(analysis.classes.list.len(), Slot::NONE);
        for (index, unit) in units.iter_mut().enumerate() {
            unit.first_slot = Slot(next);
            let end = next
                .checked_add(unit.slot_count)
                .filter(|&end| end < Slot::FIRST_EXTERNAL.0);
            next = end.ok_or_else(|| {
                Error::unsupported(SectionId::Info, 0, "2^31 DIEs or more would be left")
            })?;
            if unit.purpose == Purpose::Own {
                own[unit.model.index()] = Some(OutputUnitId::new(index));
                continue;
            }
            let mut private = HashMap::default();
            for (class, slot) in unit
                .groups(analysis)
                .map(|(group, slot)| (analysis.classes.of(group), slot))
            {
                if public
                    .as_ref()
                    .is_none_or(|public| public.contains(class.index()))
                {
                    class_slots[class.index()] = slot;
                } else {
                    private.insert(class, slot);
                }
            }
            unit.private = private;
        }
        let slots_of = |id: UnitId| {
            let shared_slot = |class: &ClassId| {
                class_slots
                    .get(class.index())
                    .copied()
                    .unwrap_or(Slot::NONE)
            };
            let mut slots: Vec<Slot> = analysis
                .classes
                .of_unit(id)
                .iter()
                .map(shared_slot)
                .collect();
            if let Some(unit) = own[id.index()].map(|unit| &units[unit.index()]) {
                slots[GroupIndex::ROOT.index()] = unit.first_slot;
                unit.groups(analysis)
                    .for_each(|(group, slot)| slots[group.group.index()] = slot);
            }
            slots
        };
        let mut group_slots: Vec<Vec<Slot>> = analysis.units.map(slots_of);
        for (twin, kept) in &twins {
            group_slots[twin.unit.index()][twin.group.index()] =
                group_slots[kept.unit.index()][kept.group.index()];
        }
        absorbed
            .iter()
            .for_each(|(unit, host)| own[unit.index()] = own[host.index()]);
        let continuations = own.into_iter().map(Option::unwrap_or_default).collect();
        Ok(Self {
            units,
            continuations,
            signatures,
            group_slots,
            class_slots,
            twins: twins.into_iter().collect(),
        })
    }

    /// The copies of an input unit's DIEs that references from the unit `from` mean.
    #[inline]
    pub fn copies<'p>(
        &'p self,
        analysis: &'p Analysis<'_>,
        from: &'p OutputUnit,
        unit: UnitId,
    ) -> Copies<'p> {
        let first_slots = match from.purpose {
            Purpose::Own => FirstSlots::ByGroup(&self.group_slots[unit.index()]),
            _ => FirstSlots::ByClass {
                classes: analysis.classes.of_unit(unit),
                private: &from.private,
                shared: &self.class_slots,
            },
        };
        Copies {
            table: &analysis.tables[unit],
            first_slots,
        }
    }

    /// The copy of `die` that a reference from this unit means.
    #[inline]
    pub fn slot(&self, analysis: &Analysis<'_>, from: &OutputUnit, die: DieId) -> Option<Slot> {
        match from.purpose {
            Purpose::Own => self.own_slot(analysis, die),
            _ => self.copies(analysis, from, die.unit).of(die.die),
        }
    }

    /// The copy of `die` that its own unit refers to.
    #[inline]
    pub fn own_slot(&self, analysis: &Analysis<'_>, die: DieId) -> Option<Slot> {
        let first_slots = FirstSlots::ByGroup(&self.group_slots[die.unit.index()]);
        Copies {
            table: &analysis.tables[die.unit],
            first_slots,
        }
        .of(die.die)
        .or_else(|| self.first_copy(analysis, die))
    }

    #[cold]
    fn first_copy(&self, analysis: &Analysis<'_>, die: DieId) -> Option<Slot> {
        self.own_slot(
            analysis,
            *analysis.pruned[die.unit.index()].redirects.get(&die.die)?,
        )
    }

    #[inline]
    pub fn class_slot(&self, class: ClassId) -> Slot {
        self.class_slots
            .get(class.index())
            .copied()
            .unwrap_or(Slot::NONE)
    }

    /// The input group that is written for `group` in references from this unit; `None` if it is another file's.
    pub fn source(
        &self,
        analysis: &Analysis<'_>,
        from: &OutputUnit,
        group: GroupId,
    ) -> Option<GroupId> {
        let class = analysis.classes.of(group);
        let slot = self.class_slot(class);
        if class == ClassId::NONE
            || from.purpose == Purpose::Own
                && self.group_slots[group.unit.index()][group.group.index()] != slot
        {
            return Some(*self.twins.get(&group).unwrap_or(&group));
        }
        (slot == Slot::NONE || slot.external().is_none())
            .then_some(analysis.classes[class].survivor)
    }

    /// What a unit is written as, and for a type unit the slot of its type.
    pub fn kind(&self, analysis: &Analysis<'_>, unit: &OutputUnit) -> (UnitKind, Option<Slot>) {
        let model = &analysis.units[unit.model];
        match (unit.purpose, model.header.kind) {
            (Purpose::Own, _)
                if model.root.tag == Some(gimli::DW_TAG_partial_unit)
                    || analysis.units.is_dissolved(unit.model) =>
            {
                (UnitKind::Partial, None)
            }
            (Purpose::Own, kind @ UnitKind::Type { type_offset, .. }) => {
                let die = analysis.tables.die_at((unit.model, type_offset as usize));
                (
                    kind,
                    die.and_then(|die| self.own_slot(analysis, die))
                        .filter(|&slot| unit.holds(slot)),
                )
            }
            (Purpose::Own, kind) => (kind, None),
            (Purpose::Partial, _) => (UnitKind::Partial, None),
            (Purpose::Compile, _) => (UnitKind::Compile, None),
            (Purpose::Type(class), _) => (
                UnitKind::Type {
                    signature: self.signatures[&class],
                    type_offset: 0,
                },
                unit.private.get(&class).copied(),
            ),
        }
    }

    /// What becomes of the unit or the DIE at an offset of the input's `.debug_info`.
    pub fn anchor(&self, analysis: &Analysis<'_>, offset: u64) -> Option<Anchor> {
        match analysis.units.locate_offset(offset)? {
            (unit, 0) => Some(Anchor::Unit(self.continuations[unit.index()])),
            position => self
                .own_slot(analysis, analysis.tables.die_at(position)?)
                .map(Anchor::Die),
        }
    }

    pub fn unit_of(&self, slot: Slot) -> OutputUnitId {
        OutputUnitId::new(self.units.partition_point(|unit| unit.first_slot <= slot) - 1)
    }
}

impl std::ops::Index<OutputUnitId> for Plan {
    type Output = OutputUnit;

    #[inline]
    fn index(&self, id: OutputUnitId) -> &OutputUnit {
        &self.units[id.index()]
    }
}
