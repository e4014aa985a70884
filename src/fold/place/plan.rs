//! The result of placement: the units of the output, and where each DIE of the input ends up.

use super::copies::{Copies, FirstSlots};
use super::unit::{OutputUnit, Purpose};
use crate::collections::{BitSet, HashMap};
use crate::dwarf::UnitId;
use crate::dwarf::unit::UnitKind;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, DieId, GroupId, GroupIndex, OutputUnitId, Slot};
use crate::sections::SectionId;
use crate::{Error, Result};

/// The kind of unit that holds shared classes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum SharedKind {
    /// Compile units, whose names every unit sees.
    #[default]
    Compile,
    /// Partial units, whose names their importers see.
    Partial,
}

/// What a placement decides. `Plan::new` numbers it.
#[derive(Default)]
pub struct Outline {
    pub units: Vec<OutputUnit>,
    /// What the remainder of a dissolved type unit becomes.
    pub shared_kind: SharedKind,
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

/// The units of the output, and the slot of every DIE that is written.
pub struct Plan {
    pub units: Vec<OutputUnit>,
    pub shared_kind: SharedKind,
    /// By input unit.
    pub continuations: Vec<OutputUnitId>,
    pub signatures: HashMap<ClassId, u64>,
    /// By input unit and group: the slot of the copy that the unit's own DIEs refer to.
    group_slots: Vec<Vec<Slot>>,
    /// By class: the slot of the shared copy.
    class_slots: Vec<Slot>,
}

impl Plan {
    /// Gives every DIE of the output its slot.
    pub fn new(analysis: &Analysis<'_>, outline: Outline) -> Result<Self> {
        let mut units = outline.units;
        number_slots(&mut units)?;
        let mut continuations = vec![None; analysis.units.list.len()];
        let mut class_slots = outline.external_slots;
        class_slots.resize(analysis.classes.list.len(), Slot::NONE);
        let is_public = |class: ClassId| match &outline.public {
            Some(public) => public.contains(class.index()),
            None => true,
        };
        for (index, unit) in units.iter_mut().enumerate() {
            if unit.purpose == Purpose::Own {
                continuations[unit.model.index()] = Some(OutputUnitId::new(index));
                continue;
            }
            let mut private = HashMap::default();
            for (group, slot) in unit.groups(analysis) {
                let class = analysis.classes.of(group);
                if is_public(class) {
                    class_slots[class.index()] = slot;
                } else {
                    private.insert(class, slot);
                }
            }
            unit.private = private;
        }

        let mut group_slots = analysis.units.map(|id| {
            let continuation = continuations[id.index()].map(|unit| &units[unit.index()]);
            slots_of_groups(analysis, id, continuation, &class_slots)
        });
        for (twin, kept) in &outline.twins {
            group_slots[twin.unit.index()][twin.group.index()] =
                group_slots[kept.unit.index()][kept.group.index()];
        }
        for (unit, host) in outline.absorbed {
            continuations[unit.index()] = continuations[host.index()];
        }
        Ok(Self {
            units,
            shared_kind: outline.shared_kind,
            continuations: continuations
                .into_iter()
                .map(Option::unwrap_or_default)
                .collect(),
            signatures: outline.signatures,
            group_slots,
            class_slots,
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
            Purpose::Own if from.model == unit => {
                FirstSlots::ByGroup(&self.group_slots[unit.index()])
            }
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

    /// The slot of a class's shared copy, or `Slot::NONE`.
    #[inline]
    pub fn class_slot(&self, class: ClassId) -> Slot {
        self.class_slots
            .get(class.index())
            .copied()
            .unwrap_or(Slot::NONE)
    }

    /// What a unit is written as, and for a type unit the slot of its type.
    pub fn kind(&self, analysis: &Analysis<'_>, unit: &OutputUnit) -> (UnitKind, Option<Slot>) {
        let model = &analysis.units[unit.model];
        match (unit.purpose, model.header.kind) {
            (Purpose::Own, _) if model.root.tag == Some(gimli::DW_TAG_partial_unit) => {
                (UnitKind::Partial, None)
            }
            (Purpose::Own, _) if analysis.units.is_dissolved(unit.model) => {
                match self.shared_kind {
                    SharedKind::Compile => (UnitKind::Compile, None),
                    SharedKind::Partial => (UnitKind::Partial, None),
                }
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

    /// The unit that holds a slot.
    pub fn unit_of(&self, slot: Slot) -> OutputUnitId {
        OutputUnitId::new(self.units.partition_point(|unit| unit.first_slot <= slot) - 1)
    }
}

fn number_slots(units: &mut [OutputUnit]) -> Result<()> {
    let mut next = 0u32;
    for unit in units {
        unit.first_slot = Slot(next);
        next = next.saturating_add(unit.slot_count);
        if next >= Slot::FIRST_EXTERNAL.0 {
            return Err(Error::unsupported(
                SectionId::Info,
                0,
                "2^31 DIEs or more would be left",
            ));
        }
    }
    Ok(())
}

/// The slot of each group of an input unit: that of the unit's own copy, or else that of the shared one.
fn slots_of_groups(
    analysis: &Analysis<'_>,
    id: UnitId,
    continuation: Option<&OutputUnit>,
    class_slots: &[Slot],
) -> Vec<Slot> {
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
    if let Some(unit) = continuation {
        slots[GroupIndex::ROOT.index()] = unit.first_slot;
        for (group, slot) in unit.groups(analysis) {
            if group.unit == id {
                slots[group.group.index()] = slot;
            }
        }
    }
    slots
}

impl std::ops::Index<OutputUnitId> for Plan {
    type Output = OutputUnit;

    #[inline]
    fn index(&self, id: OutputUnitId) -> &OutputUnit {
        &self.units[id.index()]
    }
}
