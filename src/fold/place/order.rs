//! The order of the output's units.
//!
//! abi-dumper knows only the types that it has read, so shared units come first. But lldb takes the first type of a
//! name in the file, so no restricted class may overtake another of its name. It also takes the first namespace of a
//! name for the global one, however deep that lies.

use super::plan::SharedKind;
use super::shared::{Bucket, Region};
use super::unit::{Import, Item, OutputUnit, Purpose};
use crate::Result;
use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, OutputUnitId};
use crate::fold::scan::{Dialect, GroupKind};
use rayon::prelude::*;

/// Where a unit goes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    First,
    /// At the place of this input unit.
    At(UnitId),
    Last,
}

/// A unit to put before `units`, if one is needed. Where C++ namespaces in different scopes have one name, it opens the
/// one that came first in the input. It holds nothing else.
pub fn first_namespaces(
    analysis: &Analysis<'_>,
    units: &[OutputUnit],
    kind: SharedKind,
) -> Result<Option<OutputUnit>> {
    if units.iter().all(|unit| unit.purpose == Purpose::Own) {
        return Ok(None);
    }
    let classes = &analysis.classes;
    let is_namespace = |&class: &ClassId| {
        analysis.survivor(class).kind == GroupKind::Namespace
            && Dialect::of(&analysis.units[classes[class].survivor.unit]) == Some(Dialect::Cxx)
    };
    let namespaces: Vec<ClassId> = classes.par_ids().filter(is_namespace).collect();
    // For each name its first namespace, while that is not opened yet.
    let mut firsts: HashMap<&[u8], Option<GroupId>> = HashMap::default();
    let mut overtaken = Vec::new();
    for class in namespaces {
        let id = classes[class].survivor;
        let Some(name) = analysis.summary(id)?.name(&analysis.units)? else {
            continue;
        };
        let Some(first) = *firsts.entry(name).or_insert(Some(id)) else {
            continue;
        };
        if let Some(names) = plain_name(analysis, first)?
            && Some(names) != plain_name(analysis, id)?
        {
            overtaken.push(first);
            firsts.insert(name, None);
        }
    }
    overtaken.sort_unstable();
    let purpose = match kind {
        SharedKind::Compile => Purpose::Compile,
        SharedKind::Partial => Purpose::Partial,
    };
    let scopes = overtaken
        .iter()
        .flat_map(|&id| (1..).zip(path(analysis, id)));
    let items = scopes.map(|(depth, id)| Item::Scope(id, depth)).collect();
    let model = overtaken.first();
    Ok(model.map(|model| OutputUnit::new(analysis, purpose, model.unit, items)))
}

/// A namespace behind those around it.
fn path(analysis: &Analysis<'_>, id: GroupId) -> Vec<GroupId> {
    let around = analysis.tables[id.unit].scopes_around(id.group);
    let mut path = vec![id];
    path.extend(around.map(|group| GroupId { group, ..id }));
    path.reverse();
    path
}

/// The parts of a namespace's qualified name, unless one of them is unnamed or inline.
fn plain_name<'a>(analysis: &Analysis<'a>, id: GroupId) -> Result<Option<Vec<&'a [u8]>>> {
    let mut names = Vec::new();
    for scope in path(analysis, id) {
        let summary = analysis.summary(scope)?;
        match summary.name(&analysis.units)? {
            Some(name) if !summary.exports_symbols => names.push(name),
            _ => return Ok(None),
        }
    }
    Ok(Some(names))
}

/// Sorts the units behind `first`, and points their imports at the new places. The first `units` are those of
/// `buckets`.
pub fn sorted(
    units: Vec<OutputUnit>,
    first: Option<OutputUnit>,
    buckets: &[Bucket],
) -> Vec<OutputUnit> {
    let mut units: Vec<(usize, OutputUnit)> = units.into_iter().enumerate().collect();
    units.sort_by_key(
        |(index, unit)| match buckets.get(*index).map(|bucket| bucket.region) {
            Some(Region::Core | Region::Leaves | Region::Unimported) => Rank::First,
            // These are only what other shared classes refer to. The units have kept their own.
            Some(Region::Late) => Rank::Last,
            None => Rank::At(unit.model),
        },
    );
    let mut sorted = Vec::from_iter(first);
    let mut new_ids = vec![OutputUnitId::default(); units.len()];
    for (new, (old, _)) in units.iter().enumerate() {
        new_ids[*old] = OutputUnitId::new(sorted.len() + new);
    }
    for (_, mut unit) in units {
        for item in &mut unit.items {
            if let Item::Import(Import::Unit(id)) = item {
                *id = new_ids[id.index()];
            }
        }
        sorted.push(unit);
    }
    sorted
}
