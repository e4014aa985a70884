//! Sorts the shared classes into units.

use super::choose::Choice;
use super::members::Members;
use super::plan::{Item, OutputUnit, Purpose};
use crate::analysis::Analysis;
use crate::ids::{ClassId, HashMap, HashSet, Signature, Slot};
use crate::scan::{GroupKind, family};

/// Input bytes in a unit that anyone may import. Larger units need fewer imports and have shorter references;
/// smaller ones spare a debugger reading what it does not need.
const COMMON_UNIT_SIZE: u64 = 1 << 20;

/// The classes at the top of one shared unit or of its namespaces.
pub struct Bucket {
    pub classes: Vec<ClassId>,
    pub is_restricted: bool,
}

/// Restricted buckets come first, so that a unit's own variant of a name is found before any other.
pub fn buckets(analysis: &Analysis<'_>, choice: &Choice, external: &[Slot]) -> Vec<Bucket> {
    let classes = &analysis.classes;
    let families: Vec<Signature> = analysis.units.list.iter().map(family).collect();
    let mut buckets: Vec<Bucket> = Vec::new();
    let mut open: HashMap<(Signature, Option<u128>), (usize, u64)> = HashMap::default();
    for class in classes.ids().filter(|class| choice.shared.contains(class.index())) {
        let survivor = classes[class].survivor;
        if analysis.is_member(survivor) || external.get(class.index()).is_some_and(|&slot| slot != Slot::NONE) {
            continue;
        }
        let users = choice.users.get(&class).map(|users| users.key);
        let (bucket, size) = open.entry((families[survivor.unit.index()], users)).or_insert((buckets.len(), 0));
        if users.is_none() && *size > COMMON_UNIT_SIZE {
            (*bucket, *size) = (buckets.len(), 0);
        }
        if *bucket == buckets.len() {
            buckets.push(Bucket { classes: Vec::new(), is_restricted: users.is_some() });
        }
        buckets[*bucket].classes.push(class);
        *size += super::choose::whole_size(analysis, survivor);
    }
    buckets.sort_by_key(|bucket| !bucket.is_restricted);
    buckets
}

/// The namespaces around a class, outermost first.
fn namespaces(analysis: &Analysis<'_>, class: ClassId) -> Vec<ClassId> {
    let outer = |&inner: &ClassId| Some(analysis.parent_class(inner)).filter(|&outer| outer != ClassId::NONE);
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
    classes.iter().for_each(|&class| by_namespace.entry(analysis.parent_class(class)).or_default().push(class));
    let mut scopes: Vec<_> =
        by_namespace.into_values().map(|classes| (namespaces(analysis, classes[0]), classes)).collect();
    // By content, so that equal units come out equal from any file.
    scopes.sort_by_cached_key(|(path, _)| {
        path.iter().map(|&namespace| analysis.classes[namespace].signature).collect::<Vec<_>>()
    });

    let item = |class: ClassId, depth: usize| Item::Group(analysis.classes[class].survivor, depth as u8);
    let (mut items, mut open, mut seen) = (Vec::new(), &[][..], HashSet::default());
    for (path, classes) in &scopes {
        let common = path.iter().zip(open).take_while(|(a, b)| a == b).count();
        items.extend(path.iter().enumerate().skip(common).map(|(depth, &namespace)| item(namespace, depth + 1)));
        open = path;
        let mut pending: Vec<(ClassId, usize)> = classes.iter().rev().map(|&class| (class, path.len() + 1)).collect();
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
    OutputUnit::new(analysis, purpose, analysis.classes[classes[0]].survivor.unit, items)
}
