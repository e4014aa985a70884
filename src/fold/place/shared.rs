//! Sorts the shared classes into units.

use super::choose::{Choice, whole_size};
use super::leaves::leaves;
use super::plan::SharedKind;
use super::unit::{Item, OutputUnit, Purpose};
use crate::Result;
use crate::collections::{HashMap, HashSet, Signature};
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, Slot};
use crate::fold::scan::{GroupKind, compatibility_key};
use crate::fold::unite::Members;
use rayon::prelude::*;

/// Input bytes in a unit of the core. Larger units need fewer imports and have shorter references.
const CORE_UNIT_SIZE: u64 = 1 << 20;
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
    /// The restricted classes that the units with this key import.
    Imported(u128),
    /// The copies of restricted classes that other shared classes refer to.
    Restricted,
    Core,
    Leaves,
}

/// Fills one bucket at a time for each compatibility key and region.
#[derive(Default)]
struct Buckets {
    list: Vec<Bucket>,
    /// The bucket that is being filled, and its size.
    open: HashMap<(Signature, Region), (usize, u64)>,
}

impl Buckets {
    /// The index of the bucket that takes so many more bytes.
    fn make_room(&mut self, key: Signature, region: Region, more: u64) -> usize {
        let limit = match region {
            Region::Imported(_) => u64::MAX,
            Region::Restricted | Region::Core => CORE_UNIT_SIZE,
            Region::Leaves => LEAF_UNIT_SIZE,
        };
        let next = self.list.len();
        let (bucket, size) = self.open.entry((key, region)).or_insert((next, 0));
        if *size > limit {
            *bucket = next;
            *size = 0;
        }
        *size += more;
        if *bucket == next {
            self.list.push(Bucket {
                classes: Vec::new(),
                region,
            });
        }
        *bucket
    }
}

/// One bucket for each shared unit. `external` has the slots of the classes that a supplementary file holds.
pub fn buckets(analysis: &Analysis<'_>, choice: &Choice, external: &[Slot]) -> Result<Vec<Bucket>> {
    let classes = &analysis.classes;
    let is_shared_here = |class: &ClassId| {
        choice.shared.contains(class.index())
            && external
                .get(class.index())
                .is_none_or(|&slot| slot == Slot::NONE)
    };
    let shared: Vec<ClassId> = classes.par_ids().filter(is_shared_here).collect();
    let leaves = leaves(analysis, choice, &shared)?;
    let keys: Vec<Signature> = analysis
        .units
        .list
        .par_iter()
        .map(compatibility_key)
        .collect();
    let sized: Vec<(ClassId, u64)> = shared
        .into_par_iter()
        .filter(|&class| !analysis.is_member_class(class))
        .map(|class| (class, whole_size(analysis, classes[class].survivor)))
        .collect();

    let mut buckets = Buckets::default();
    let mut leaf_buckets: HashMap<(Signature, u32), usize> = HashMap::default();
    for (class, size) in sized {
        let key = keys[classes[class].survivor.unit.index()];
        let bucket = if let Some(users) = choice.users.get(&class) {
            buckets.make_room(key, Region::Imported(users.key), size)
        } else if choice.restricted.contains(class.index()) {
            buckets.make_room(key, Region::Restricted, size)
        } else if let Some(leaf) = leaves.get(&class) {
            *leaf_buckets
                .entry((key, leaf.id))
                .or_insert_with(|| buckets.make_room(key, Region::Leaves, leaf.size))
        } else {
            buckets.make_room(key, Region::Core, size)
        };
        buckets.list[bucket].classes.push(class);
    }
    Ok(buckets.list)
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
    let mut seen = HashSet::default();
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
            let first = pending.len();
            for member in Members::own(analysis, class).chain(members.all(class)) {
                if holds(member) && seen.insert(member) {
                    pending.push((member, depth + 1));
                }
            }
            pending[first..].reverse();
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
/// equal units come out equal from any file. Breakpad follows a `DW_AT_specification` only backwards, so the classes
/// that continue a declaration come after all others.
fn by_namespace(analysis: &Analysis<'_>, classes: &[ClassId]) -> Vec<(Vec<ClassId>, Vec<ClassId>)> {
    let mut by_parent: HashMap<(bool, ClassId), Vec<ClassId>> = HashMap::default();
    for &class in classes {
        let GroupId { unit, group } = analysis.classes[class].survivor;
        let is_continuation = analysis.tables[unit].declaration_of(group) != group;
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
