//! Settles, before any unit is drafted, which files a unit's table lists though nothing in the unit names them.
//!
//! gdb 13 knows only the source files that a unit with code lists. So each file stays in one such unit, also if all
//! that it declares has moved to shared units.

use crate::Keep;
use crate::collections::{HashSet, Signature};
use crate::dwarf::UnitId;
use crate::dwarf::unit::Unit;
use crate::fold::analysis::Analysis;
use crate::fold::place::{Plan, Purpose};
use crate::fold::scan::path_key;

/// By input unit, the numbers of those files. Each goes to the first unit with code that has it, or else to the first
/// unit that has it.
pub fn listed_files(analysis: &Analysis<'_>, plan: &Plan, keep: Keep) -> Vec<Vec<u64>> {
    let units = &analysis.units;
    let mut listed = vec![Vec::new(); units.list.len()];
    let continued = plan
        .units
        .iter()
        .filter(|unit| unit.purpose == Purpose::Own);
    let mut continued: Vec<UnitId> = continued.map(|unit| unit.model).collect();
    if keep == Keep::Traces || continued.is_empty() {
        return listed;
    }
    let has_code = |id: UnitId| {
        let pruned = &analysis.pruned[id.index()];
        let mut ranges = analysis.tables[id].ranges.iter();
        ranges.any(|&range| !pruned.drops(&units[id], range))
    };
    continued.sort_by_cached_key(|&id| !has_code(id));
    let files = units.map(|id| files_of(&units[id]));
    let mut seen = HashSet::default();
    for id in continued {
        for &(number, key) in &files[id.index()] {
            if seen.insert(key) {
                listed[id.index()].push(number);
            }
        }
    }
    listed
}

/// The number of each file of a unit, with a key that is the same in any unit.
fn files_of(unit: &Unit<'_>) -> Vec<(u64, Signature)> {
    let count = unit.lines.as_ref().map_or(0, |lines| lines.files.len());
    let with_key = |number: u64| Some((number, path_key(unit, number)?));
    (0..count as u64).filter_map(with_key).collect()
}
