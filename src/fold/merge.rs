//! Merge: sorts groups of equal signature into classes, each with one survivor.

use crate::collections::{Tally, Ticket};
use crate::dwarf::UnitId;
use crate::dwarf::units::Units;
use crate::fold::classes::{Claim, Class, Classes};
use crate::fold::identify::{Identities, Status};
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::prune::Pruned;
use crate::fold::scan::{Tables, Traits};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering};

/// Gives a class to every group that is neither bound nor dropped.
pub fn merge(
    units: &Units<'_>,
    tables: &Tables,
    pruned: &[Pruned],
    identities: Vec<Identities>,
) -> Classes {
    let counts = || identities.iter().map(|unit| unit.status.len());
    let largest = counts().max().unwrap_or(0);
    let all: usize = counts().sum();
    // A file seldom has fewer classes than three times its largest unit, or than a tenth of its groups.
    let claims = Tally::with_capacity((3 * largest).clamp(all / 10, all));
    let tickets: Vec<Vec<Ticket>> = units.map(|unit| {
        let table = &tables[unit];
        let identities = &identities[unit.index()];
        let dropped = &pruned[unit.index()].dropped;
        let claim = |index: usize| {
            let group = GroupIndex::new(index);
            let is_free = identities.status[index] != Status::Bound
                && !dropped.contains(table[group].first_die.index());
            let claim = Claim::of(GroupId { unit, group }, &table[group]);
            is_free.then(|| (identities.signatures[index], claim))
        };
        // A needless store would take the entry out of the other threads' caches.
        claims.enter(table.groups.len(), claim, |best, claim| {
            if claim < best {
                *best = *claim
            }
        })
    });
    let claims = claims.finish();

    let mut survivors: Vec<(GroupId, Ticket)> = claims
        .tickets()
        .filter_map(|ticket| Some((claims.get(ticket)?.group(), ticket)))
        .collect();
    survivors.par_sort_unstable_by_key(|&(survivor, _)| survivor);
    let by_ticket: Vec<AtomicU32> = claims.tickets().map(|_| AtomicU32::default()).collect();
    let class = |(index, (survivor, ticket)): (usize, (GroupId, Ticket))| {
        by_ticket[ticket.index()].store(index as u32, Ordering::Relaxed);
        let identities = &identities[survivor.unit.index()];
        let mut signature = identities.signatures[survivor.group.index()];
        // Another file shares such a type with this one only if it has it from the same header.
        if tables[survivor.unit][survivor.group].is_placeless_enumeration() {
            signature = signature.and(identities.places[survivor.group.index()].into());
        }
        let mut class = Class::new(survivor, signature);
        let meaning = identities.meanings.get(survivor.group.index());
        class.meaning = meaning.and_then(|&meaning| meaning.try_into().ok());
        class.is_unusual = identities.status[survivor.group.index()] == Status::Unusual;
        class
    };
    let list = survivors.into_par_iter().enumerate().map(class).collect();
    let class_of = |ticket: Ticket| match by_ticket.get(ticket.index()) {
        Some(class) => ClassId(class.load(Ordering::Relaxed)),
        None => ClassId::NONE,
    };
    let by_group = tickets
        .into_par_iter()
        .map(|tickets| tickets.into_iter().map(class_of).collect())
        .collect();

    let mut classes = Classes::new(list, by_group);
    let moved =
        units.map(|unit| enumerations_at_other_positions(tables, &classes, &identities, unit));
    for class in moved.into_iter().flatten() {
        classes.list[class.index()].has_several_positions = true;
    }
    classes
}

/// The classes of those enumerations of a unit that stand at another source position than their survivor.
fn enumerations_at_other_positions(
    tables: &Tables,
    classes: &Classes,
    identities: &[Identities],
    unit: UnitId,
) -> Vec<ClassId> {
    let place = |id: GroupId| identities[id.unit.index()].places[id.group.index()];
    let mut found = Vec::new();
    for group in tables[unit].indices() {
        if !tables[unit][group].is_placeless_enumeration() {
            continue;
        }
        let id = GroupId { unit, group };
        let class = classes.of(id);
        let is_declaration = tables[unit][group].traits.has(Traits::DECLARATION);
        if class != ClassId::NONE && !is_declaration && place(classes[class].survivor) != place(id)
        {
            found.push(class);
        }
    }
    found
}
