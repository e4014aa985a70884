//! Sorts the shared classes into units.

use super::choose::Choice;
use super::clusters::clusters;
use super::plan::SharedKind;
use super::stay::Demands;
use super::unit::{Item, OutputUnit, Purpose};
use crate::collections::{HashMap, Signature};
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, Slot};
use crate::fold::scan::{GroupKind, compatibility_key};
use crate::fold::unite::Members;
use rayon::prelude::*;

/// Input bytes in a unit of the core, unless one cycle has more. Two bytes then reach most of its DIEs.
const CORE_UNIT_SIZE: u64 = 1 << 16;
/// The same for a unit of leaves, which a debugger should read with little that it does not need.
const LEAF_UNIT_SIZE: u64 = 1 << 15;

/// The classes at the top of one shared unit or of its namespaces.
pub struct Bucket {
    pub classes: Vec<ClassId>,
    pub region: Region,
}

/// Classes of different regions never share a unit.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Region {
    /// The restricted classes and the variables, which nobody imports where the others are in partial units.
    Unimported,
    /// The restricted classes that must not overtake a namesake which stays in its unit.
    Late,
    Core,
    Leaves,
}

impl Bucket {
    /// What its unit is written as. gdb finds no name in a partial unit that nobody imports.
    pub fn kind(&self, usual: SharedKind) -> SharedKind {
        match self.region {
            Region::Unimported | Region::Late => SharedKind::Compile,
            Region::Core | Region::Leaves => usual,
        }
    }
}

/// Fills one bucket at a time for each compatibility key and region.
#[derive(Default)]
struct Buckets {
    list: Vec<Bucket>,
    /// The bucket that is being filled, and its size.
    open: HashMap<(Signature, Region), (usize, u64)>,
}

impl Buckets {
    /// The bucket for the next cluster's classes of one kind. It is not before `earliest`.
    fn make_room(&mut self, key: Signature, region: Region, earliest: usize) -> usize {
        let limit = match region {
            Region::Leaves => LEAF_UNIT_SIZE,
            Region::Unimported | Region::Late | Region::Core => CORE_UNIT_SIZE,
        };
        let next = self.list.len();
        let open = self.open.entry((key, region)).or_insert((next, 0));
        if open.1 > limit || open.0 < earliest {
            *open = (next, 0);
        }
        if open.0 == next {
            let classes = Vec::new();
            self.list.push(Bucket { classes, region });
        }
        open.0
    }
}

/// One bucket for each shared unit, in the order of those. `external` has the slots of the classes that a
/// supplementary file holds.
pub fn buckets(
    analysis: &Analysis<'_>,
    choice: &Choice,
    demands: Demands<'_>,
    external: &[Slot],
) -> Vec<Bucket> {
    let classes = &analysis.classes;
    let is_shared_here = |class: &ClassId| {
        choice.shared.contains(class.index())
            && external
                .get(class.index())
                .is_none_or(|&slot| slot == Slot::NONE)
    };
    let shared: Vec<ClassId> = classes.par_ids().filter(is_shared_here).collect();
    let units = analysis.units.list.par_iter();
    let keys: Vec<Signature> = units.map(compatibility_key).collect();
    let region_of = |class: ClassId, is_leaf: bool| {
        let GroupId { unit, group } = classes[class].survivor;
        let is_private = demands.names.restricted.contains(class.index())
            || analysis.tables[unit].is_variable(group);
        if demands.names.is_late(class) {
            Region::Late
        } else if demands.kind == SharedKind::Partial && is_private {
            Region::Unimported
        } else if is_leaf {
            Region::Leaves
        } else {
            Region::Core
        }
    };

    let mut buckets = Buckets::default();
    // By class, the bucket that its users must not precede.
    let mut homes = vec![0u32; classes.list.len()];
    let mut taken = HashMap::default();
    for cluster in clusters(analysis, &shared, &choice.needs) {
        let needed = cluster.needs.iter().map(|class| homes[class.index()]);
        let earliest = needed.max().unwrap_or(0) as usize;
        taken.clear();
        for (class, size) in cluster.classes {
            let key = keys[classes[class].survivor.unit.index()];
            let region = region_of(class, cluster.is_leaf);
            let bucket = *taken
                .entry((key, region))
                .or_insert_with(|| buckets.make_room(key, region, earliest));
            buckets.open.entry((key, region)).or_default().1 += size;
            buckets.list[bucket].classes.push(class);
            if region != Region::Late {
                homes[class.index()] = bucket as u32;
            }
        }
    }
    for bucket in &mut buckets.list {
        bucket.classes.sort_unstable();
    }
    buckets.list
}

/// A unit with the survivors of `classes`, each namespace opened once and each aggregate with those members of all
/// its groups that `holds` picks.
pub fn unit(
    analysis: &Analysis<'_>,
    members: &Members,
    kind: SharedKind,
    classes: &[ClassId],
    holds: &(dyn Fn(ClassId) -> bool + Sync),
) -> OutputUnit {
    let item =
        |class: ClassId, depth: usize| Item::Group(analysis.classes[class].survivor, depth as u8);
    let mut items = Vec::new();
    let mut open = Vec::new();
    for (path, classes) in by_namespace(analysis, classes) {
        let common = path.iter().zip(&open).take_while(|(a, b)| a == b).count();
        for (depth, &namespace) in (1..).zip(&path).skip(common) {
            items.push(item(namespace, depth));
        }
        let at_top = |class: ClassId| (class, path.len() + 1);
        let mut pending: Vec<(ClassId, usize)> = classes.into_iter().rev().map(at_top).collect();
        while let Some((class, depth)) = pending.pop() {
            items.push(item(class, depth));
            if analysis.survivor(class).kind != GroupKind::Aggregate {
                continue;
            }
            let held = members.united(analysis, class).into_iter().rev();
            pending.extend(
                held.filter(|&member| holds(member))
                    .map(|member| (member, depth + 1)),
            );
        }
        open = path;
    }
    let purpose = match kind {
        SharedKind::Compile => Purpose::Compile,
        SharedKind::Partial => Purpose::Partial,
    };
    let model = analysis.classes[classes[0]].survivor.unit;
    OutputUnit::new(analysis, purpose, model, items)
}

/// The classes of each namespace, behind the namespaces that lead to it. The order follows their content, so that
/// equal units come out equal from any file. gdb 13 follows a `DW_AT_specification` only backwards, so the types
/// that continue a declaration come after all others.
fn by_namespace(analysis: &Analysis<'_>, classes: &[ClassId]) -> Vec<(Vec<ClassId>, Vec<ClassId>)> {
    let mut by_parent: HashMap<(bool, ClassId), Vec<ClassId>> = HashMap::default();
    for &class in classes {
        let is_continuation = analysis.is_continuation(analysis.classes[class].survivor);
        by_parent
            .entry((is_continuation, analysis.parent_class(class)))
            .or_default()
            .push(class);
    }
    let mut scopes = Vec::new();
    for ((is_continuation, mut namespace), classes) in by_parent {
        let mut path = Vec::new();
        while namespace != ClassId::NONE {
            path.push(namespace);
            namespace = analysis.parent_class(namespace);
        }
        path.reverse();
        scopes.push((is_continuation, path, classes));
    }
    let signature = |&namespace: &ClassId| analysis.classes[namespace].signature;
    scopes.sort_by_cached_key(|(is_continuation, path, _)| {
        (
            *is_continuation,
            path.iter().map(signature).collect::<Vec<_>>(),
        )
    });
    scopes
        .into_iter()
        .map(|(_, path, classes)| (path, classes))
        .collect()
}
