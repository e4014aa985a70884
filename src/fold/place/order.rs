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
use crate::fold::ids::{ClassId, GroupId, GroupIndex, OutputUnitId};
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

/// A unit to put before `units`, if one is needed. It opens each global C++ namespace that came before a nested one of
/// its name in the input, and holds nothing else.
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
    // For each name its first namespace, while that is a global one which is not opened yet.
    let mut firsts: HashMap<&[u8], Option<GroupId>> = HashMap::default();
    let mut overtaken = Vec::new();
    for class in namespaces {
        let id = classes[class].survivor;
        let summary = analysis.summary(id)?;
        let Some(name) = summary.name(&analysis.units)? else {
            continue;
        };
        let is_global = analysis.group(id).parent == GroupIndex::ROOT;
        let may_open = is_global && !summary.exports_symbols;
        let first = firsts.entry(name).or_insert(may_open.then_some(id));
        if !is_global {
            overtaken.extend(first.take());
        }
    }
    let purpose = match kind {
        SharedKind::Compile => Purpose::Compile,
        SharedKind::Partial => Purpose::Partial,
    };
    let items = overtaken.iter().map(|&id| Item::Scope(id, 1)).collect();
    let model = overtaken.first();
    Ok(model.map(|model| OutputUnit::new(analysis, purpose, model.unit, items)))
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
            // A partial unit's model is its first user.
            Some(Region::Imported(_)) | None => Rank::At(unit.model),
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
