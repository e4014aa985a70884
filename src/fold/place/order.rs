//! The order of the output's units.
//!
//! Breakpad names a function only if it has read its declaration before, so shared units come first. But lldb takes
//! the first type of a name in the file, so no restricted class may overtake another of its name.

use super::plan::SharedKind;
use super::shared::Bucket;
use super::unit::{Import, Item, OutputUnit};
use crate::dwarf::UnitId;
use crate::fold::ids::OutputUnitId;

/// Where a unit goes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    First,
    /// At the place of this input unit.
    At(UnitId),
    Last,
}

/// Sorts the units, and points their imports at the new places. The first units are those of `buckets`.
pub fn sorted(units: Vec<OutputUnit>, buckets: &[Bucket], kind: SharedKind) -> Vec<OutputUnit> {
    let mut units: Vec<(usize, OutputUnit)> = units.into_iter().enumerate().collect();
    units.sort_by_key(|(index, unit)| match (buckets.get(*index), kind) {
        (Some(bucket), _) if !bucket.is_restricted => Rank::First,
        // These are only what other shared classes refer to. The units have kept their own.
        (Some(_), SharedKind::Compile) => Rank::Last,
        // A partial unit's model is its first user.
        (Some(_), SharedKind::Partial) | (None, _) => Rank::At(unit.model),
    });
    let mut new_ids = vec![OutputUnitId::default(); units.len()];
    for (new, (old, _)) in units.iter().enumerate() {
        new_ids[*old] = OutputUnitId::new(new);
    }
    let mut sorted = Vec::with_capacity(units.len());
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
