//! Sorts the shared classes into units.

use super::choose::{Choice, whole_size};
use super::islands::islands;
use super::members::Members;
use super::plan::{Item, OutputUnit, Purpose};
use crate::Result;
use crate::collections::{HashMap, HashSet, Signature};
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, Slot};
use crate::fold::scan::{GroupKind, family};
use rayon::prelude::*;

/// Input bytes in a unit of the mainland. Larger units need fewer imports and have shorter references.
const MAINLAND_UNIT_SIZE: u64 = 1 << 20;
/// The same for a unit of islands, which a debugger should read with little that it does not need.
const ISLANDS_UNIT_SIZE: u64 = 1 << 15;

/// The classes at the top of one shared unit or of its namespaces.
pub struct Bucket {
    pub classes: Vec<ClassId>,
    pub is_restricted: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Region {
    /// With the key of its users.
    Restricted(u128),
    Mainland,
    Islands,
}

/// Restricted buckets come first, so that a unit's own variant of a name is found before any other.
pub fn buckets(analysis: &Analysis<'_>, choice: &Choice, external: &[Slot]) -> Result<Vec<Bucket>> {
    let classes = &analysis.classes;
    let is_here = |class: &ClassId| {
        external
            .get(class.index())
            .is_none_or(|&slot| slot == Slot::NONE)
    };
    let ids = (0..classes.list.len()).into_par_iter().map(ClassId::new);
    let shared: Vec<ClassId> = ids
        .filter(|class| choice.shared.contains(class.index()) && is_here(class))
        .collect();
    let islands = islands(analysis, choice, &shared)?;
    let families: Vec<Signature> = analysis.units.list.iter().map(family).collect();
    let mut buckets: Vec<Bucket> = Vec::new();
    // The bucket that is being filled, and its size.
    let mut open: HashMap<(Signature, Region), (usize, u64)> = HashMap::default();
    let mut island_buckets: HashMap<(Signature, u32), usize> = HashMap::default();
    let tops = shared
        .into_par_iter()
        .filter(|&class| !analysis.is_member(classes[class].survivor));
    for (class, size) in tops
        .map(|class| (class, whole_size(analysis, classes[class].survivor)))
        .collect::<Vec<_>>()
    {
        let (survivor, next) = (classes[class].survivor, buckets.len());
        let family = families[survivor.unit.index()];
        let mut fill = |region: Region, more: u64, limit: u64| {
            let (bucket, size) = open.entry((family, region)).or_insert((next, 0));
            if *size > limit {
                (*bucket, *size) = (next, 0);
            }
            *size += more;
            *bucket
        };
        let users = choice.users.get(&class);
        let bucket = match (users, islands.get(&class)) {
            (Some(users), _) => fill(Region::Restricted(users.key), 0, 0),
            (None, Some(island)) => *island_buckets
                .entry((family, island.id))
                .or_insert_with(|| fill(Region::Islands, island.size, ISLANDS_UNIT_SIZE)),
            (None, None) => fill(Region::Mainland, size, MAINLAND_UNIT_SIZE),
        };
        if bucket == next {
            buckets.push(Bucket {
                classes: Vec::new(),
                is_restricted: users.is_some(),
            });
        }
        buckets[bucket].classes.push(class);
    }
    buckets.sort_by_key(|bucket| !bucket.is_restricted);
    Ok(buckets)
}

/// The namespaces around a class, outermost first.
fn namespaces(analysis: &Analysis<'_>, class: ClassId) -> Vec<ClassId> {
    let outer = |&inner: &ClassId| {
        Some(analysis.parent_class(inner)).filter(|&outer| outer != ClassId::NONE)
    };
    let mut path: Vec<ClassId> = std::iter::successors(outer(&class), outer).collect();
    path.reverse();
    path
}

/// A unit with the survivors of `classes`, each namespace opened once and each aggregate with those members of all
/// its variants that `holds` picks.
pub fn unit(
    analysis: &Analysis<'_>,
    members: &Members,
    purpose: Purpose,
    classes: &[ClassId],
    holds: &(dyn Fn(ClassId) -> bool + Sync),
) -> OutputUnit {
    let mut by_namespace: HashMap<ClassId, Vec<ClassId>> = HashMap::default();
    classes.iter().for_each(|&class| {
        by_namespace
            .entry(analysis.parent_class(class))
            .or_default()
            .push(class)
    });
    let mut scopes: Vec<_> = by_namespace
        .into_values()
        .map(|classes| (namespaces(analysis, classes[0]), classes))
        .collect();
    // By content, so that equal units come out equal from any file.
    scopes.sort_by_cached_key(|(path, _)| {
        path.iter()
            .map(|&namespace| analysis.classes[namespace].signature)
            .collect::<Vec<_>>()
    });

    let item =
        |class: ClassId, depth: usize| Item::Group(analysis.classes[class].survivor, depth as u8);
    let (mut items, mut open, mut seen) = (Vec::new(), &[][..], HashSet::default());
    for (path, classes) in &scopes {
        let common = path.iter().zip(open).take_while(|(a, b)| a == b).count();
        items.extend(
            path.iter()
                .enumerate()
                .skip(common)
                .map(|(depth, &namespace)| item(namespace, depth + 1)),
        );
        open = path;
        let mut pending: Vec<(ClassId, usize)> = classes
            .iter()
            .rev()
            .map(|&class| (class, path.len() + 1))
            .collect();
        while let Some((class, depth)) = pending.pop() {
            items.push(item(class, depth));
            if analysis.survivor(class).kind == GroupKind::Aggregate {
                let first = pending.len();
                let members = Members::own(analysis, class)
                    .chain(members.all(class))
                    .filter(|&member| holds(member) && seen.insert(member));
                pending.extend(members.map(|member| (member, depth + 1)));
                pending[first..].reverse();
            }
        }
    }
    OutputUnit::new(
        analysis,
        purpose,
        analysis.classes[classes[0]].survivor.unit,
        items,
    )
}
