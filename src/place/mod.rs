//! Place: decides which unit of the output holds each group, and numbers the DIEs of the output.
//!
//! A class whose names mean one thing in the whole file goes into one of a few large units, which any unit may
//! import. Any other class is *restricted*: it goes into a unit that only its own users import.

mod choose;
mod own;
mod plan;
mod shared;
mod visibility;

pub use plan::*;

use crate::analysis::Analysis;
use crate::dwarf::section::SectionId;
use crate::ids::{ClassId, GroupId, GroupIndex, OutputUnitId, Slot, UnitId};
use crate::{Error, Options, Placement, Result};
use rayon::prelude::*;

pub fn place(analysis: &Analysis<'_>, options: &Options) -> Result<Plan> {
    let restricted = visibility::restricted_classes(analysis)?;
    let choice = choose::choose(analysis, &restricted, options)?;
    let buckets = shared::buckets(analysis, &choice, &restricted);
    let is_partial = options.placement != Placement::CompileUnits;
    let mut homes = vec![None; analysis.classes.list.len()];
    for (index, bucket) in buckets.iter().enumerate().filter(|_| is_partial) {
        bucket.classes.iter().for_each(|class| homes[class.index()] = Some(Import::Unit(OutputUnitId::new(index))));
    }
    let shared_unit = |bucket: &shared::Bucket| {
        let model = analysis.classes[bucket.classes[0]].survivor.unit;
        OutputUnit::new(analysis, Purpose::Shared { is_partial }, model, shared::items(analysis, &choice, &bucket.classes))
    };
    let own_unit = |unit: UnitId| {
        let remainder = own::remainder(analysis, &choice, &homes, unit);
        (OutputUnit::new(analysis, Purpose::Own, unit, remainder.items), remainder.twins)
    };
    let mut units: Vec<OutputUnit> = buckets.par_iter().map(shared_unit).collect();
    let (own, twins): (Vec<_>, Vec<_>) = analysis.units.ids().map(own_unit).unzip();
    units.extend(own);
    number(analysis, units, &twins)
}

/// Gives every DIE of the output its slot.
fn number(analysis: &Analysis<'_>, mut units: Vec<OutputUnit>, twins: &[Vec<(GroupId, GroupId)>]) -> Result<Plan> {
    let mut next = 0u32;
    let mut continuations = vec![OutputUnitId::default(); analysis.units.list.len()];
    for (index, unit) in units.iter_mut().enumerate() {
        unit.first_slot = Slot(next);
        let end = next.checked_add(unit.slot_count).filter(|&end| end < Slot::NONE.0);
        next = end.ok_or_else(|| Error::unsupported(SectionId::Info, 0, "2^32 DIEs or more would be left"))?;
        if unit.purpose == Purpose::Own {
            continuations[unit.model.index()] = OutputUnitId::new(index);
        }
    }
    let mut class_slots = vec![Slot::NONE; analysis.classes.list.len()];
    for (group, slot) in units.iter().filter(|unit| unit.purpose != Purpose::Own).flat_map(|unit| unit.groups(analysis)) {
        class_slots[analysis.classes.of(group).index()] = slot;
    }
    let slots_of = |id: UnitId| {
        let unit = &units[continuations[id.index()].index()];
        let shared_slot = |class: &ClassId| class_slots.get(class.index()).copied().unwrap_or(Slot::NONE);
        let mut slots: Vec<Slot> = analysis.classes.of_unit(id).iter().map(shared_slot).collect();
        slots[GroupIndex::ROOT.index()] = unit.first_slot;
        unit.groups(analysis).for_each(|(group, slot)| slots[group.group.index()] = slot);
        twins[id.index()].iter().for_each(|(twin, kept)| slots[twin.group.index()] = slots[kept.group.index()]);
        slots
    };
    let group_slots = analysis.units.ids().map(slots_of).collect();
    let first_slots = units.iter().map(|unit| unit.first_slot).collect();
    Ok(Plan { units, first_slots, continuations, group_slots, class_slots, twins: twins.iter().flatten().copied().collect() })
}
