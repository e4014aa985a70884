//! Decides which groups have to stay in their unit, and which classes get a shared copy.

use super::members::Members;
use super::visibility::{Users, users_of_restricted};
use crate::collections::{BitSet, HashMap, in_order};
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, Slot};
use crate::fold::scan::{GroupKind, Traits, UnitTable};
use crate::sections::Linkage;
use crate::{Options, Placement, Result};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering};

/// About what a shared unit costs before it holds anything: header, root and file table.
const UNIT_OVERHEAD: u64 = 70;
const IMPORT_SIZE: u64 = 5;
const SEVERAL: u32 = u32::MAX;

pub struct Choice {
    /// By unit: the groups that stand in it whether or not their class is shared.
    pub staying: Vec<BitSet>,
    pub shared: BitSet,
    pub members: Members,
    /// Of the restricted classes.
    pub users: HashMap<ClassId, Users>,
}

/// `external` has the slots of the classes that a supplementary file holds, if there is one.
pub fn choose(
    analysis: &Analysis<'_>,
    restricted: &BitSet,
    external: &[Slot],
    options: &Options,
) -> Result<Choice> {
    let classes = &analysis.classes;
    // For each class, the one unit that could do without its own copy: its number from 1, or `SEVERAL`, or 0.
    let movers: Vec<AtomicU32> = classes.ids().map(|_| AtomicU32::new(0)).collect();
    let staying = analysis.units.try_map(|unit| {
        let staying = staying_groups(analysis, unit, restricted, options)?;
        for (_, class) in classes
            .of_unit(unit)
            .iter()
            .enumerate()
            .filter(|&(group, &class)| class != ClassId::NONE && !staying.contains(group))
        {
            let update = |old: u32| {
                (old != SEVERAL && old != unit.0 + 1).then_some(if old == 0 {
                    unit.0 + 1
                } else {
                    SEVERAL
                })
            };
            _ = movers[class.index()].fetch_update(Ordering::Relaxed, Ordering::Relaxed, update);
        }
        Ok(staying)
    })?;
    let movers: Vec<u32> = movers.into_iter().map(AtomicU32::into_inner).collect();
    let (members, users) = rayon::join(
        || Members::new(analysis),
        || users_of_restricted(analysis, restricted),
    );

    let has_to_move = |class: ClassId| analysis.units.is_dissolved(classes[class].survivor.unit);
    let is_candidate = |&class: &ClassId| {
        (movers[class.index()] == SEVERAL || has_to_move(class))
            && !analysis.is_member(classes[class].survivor)
            && analysis.survivor(class).kind != GroupKind::Namespace
    };
    let mut candidates: Vec<ClassId> = (0..classes.list.len())
        .into_par_iter()
        .map(ClassId::new)
        .filter(is_candidate)
        .collect();
    // Restricted classes get a unit for each set of users, which a few small ones do not pay for.
    let mut savings: HashMap<u128, u64> = HashMap::default();
    for (class, users) in candidates
        .iter()
        .filter_map(|class| users.get_key_value(class))
    {
        *savings.entry(users.key).or_default() +=
            whole_size(analysis, classes[*class].survivor) * (users.count - 1) * 2 / 3;
    }
    candidates.retain(|class| {
        has_to_move(*class)
            || users
                .get(class)
                .is_none_or(|users| savings[&users.key] > UNIT_OVERHEAD + IMPORT_SIZE * users.count)
    });

    // Shared units refer to no unit of the program, or gdb would read all of those to read one.
    let mut shared = BitSet::with_capacity(classes.list.len());
    let mut frontier = candidates;
    external
        .iter()
        .enumerate()
        .filter(|(_, slot)| **slot != Slot::NONE)
        .for_each(|(class, _)| _ = shared.insert(class));
    frontier.retain(|class| shared.insert(class.index()));
    while !frontier.is_empty() {
        let needed = in_order(frontier.par_chunks(256).map(|frontier| {
            let mut needed = Vec::new();
            let mut need =
                |class: ClassId| needed.extend((!shared.contains(class.index())).then_some(class));
            for &class in frontier {
                let survivor = classes[class].survivor;
                analysis.each_target(survivor, |target, _| need(classes.of(target)))?;
                if analysis.is_member(survivor) {
                    need(analysis.parent_class(class));
                }
                if analysis.group(survivor).kind == GroupKind::Aggregate {
                    Members::own(analysis, class)
                        .chain(
                            members
                                .optional(analysis, class)
                                .filter(|&member| movers[member.index()] != 0),
                        )
                        .for_each(&mut need);
                }
            }
            Ok(needed)
        }))?;
        frontier = needed
            .into_iter()
            .flatten()
            .filter(|&class| class != ClassId::NONE && shared.insert(class.index()))
            .collect();
        // Classes are numbered in the input's order, so their survivors are then read front to back.
        frontier.sort_unstable();
    }
    Ok(Choice {
        staying,
        shared,
        members,
        users,
    })
}

/// The input size of a group with its members.
pub fn whole_size(analysis: &Analysis<'_>, id: GroupId) -> u64 {
    let table = &analysis.tables[id.unit];
    let members = table
        .descendants(id.group)
        .filter(|_| table[id.group].kind == GroupKind::Aggregate);
    u64::from(table.size_of(id.group))
        + members
            .map(|member| u64::from(table.size_of(member)))
            .sum::<u64>()
}

pub fn staying_groups(
    analysis: &Analysis<'_>,
    unit: UnitId,
    restricted: &BitSet,
    options: &Options,
) -> Result<BitSet> {
    let (table, classes) = (&analysis.tables[unit], analysis.classes.of_unit(unit));
    let dropped = &analysis.pruned[unit.index()].dropped;
    let mut staying = BitSet::with_capacity(table.groups.len());
    for index in table.indices() {
        let (group, class) = (&table[index], classes[index.index()]);
        if dropped.contains(group.first_die.index()) {
            continue;
        }
        let is_member = table.is_member(index);
        let is_namespace_in_use = group.kind == GroupKind::Namespace
            && table.referenced.contains(group.first_die.index());
        // An inline namespace matters only to the expressions of a unit with code.
        let is_idle = group.kind == GroupKind::Namespace && analysis.units.is_dissolved(unit);
        let mut stays = class == ClassId::NONE
            || analysis.units.keeps_type_units
            || group.traits.has(Traits::PINNED) && !is_idle
            || is_namespace_in_use;
        // Without imports, elfutils finds an inline function only in the unit that calls it.
        if !stays && !is_member && group.kind != GroupKind::Namespace {
            stays = is_cheaper_here(analysis, GroupId { unit, group: index })
                || options.placement != Placement::PartialUnits
                    && (restricted.contains(class.index())
                        || group.traits.has(Traits::ABSTRACT)
                        || is_internal(analysis, GroupId { unit, group: index })?);
        }
        if stays {
            staying.insert(index.index());
        }
    }
    keep_aggregates_whole(table, &mut staying);
    Ok(staying)
}

/// Adds the scopes around the groups. An aggregate that stays for the sake of one member stays as the unit knew it.
pub fn keep_aggregates_whole(table: &UnitTable, groups: &mut BitSet) {
    for index in table.indices().rev() {
        if groups.contains(index.index()) {
            groups.insert(table[index].parent.index());
        }
    }
    for index in table.indices() {
        if table.is_member(index) && groups.contains(table[index].parent.index()) {
            groups.insert(index.index());
        }
    }
}

/// A reference to another unit takes about two bytes more, so a small group that is used often is best copied.
#[inline]
fn is_cheaper_here(analysis: &Analysis<'_>, id: GroupId) -> bool {
    // In halves of a byte of input, which shrinks by a fifth. In a module it takes a relocation too, but so may the
    // copy's own strings and references.
    let (group, extra) = (
        analysis.group(id),
        if analysis.units.sections.linkage == Linkage::Module {
            16
        } else {
            5
        },
    );
    group.kind == GroupKind::Subtree
        && !group.traits.has(Traits::HOLDS_AGGREGATE)
        && extra * u32::from(group.uses) > 2 * analysis.size_of(id)
}

/// Whether it is a `static` function or variable.
fn is_internal(analysis: &Analysis<'_>, id: GroupId) -> Result<bool> {
    if analysis.group(id).traits.has(Traits::TYPE) {
        return Ok(false);
    }
    Ok(
        !crate::dwarf::inherit::Summary::inherited(&analysis.units, analysis.position(id))?
            .is_external,
    )
}
