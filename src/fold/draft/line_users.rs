//! Which input unit answers for each line table, where several point at one.

use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use gimli::constants::DW_TAG_partial_unit;

/// The units that point at one line table.
#[derive(Clone, Copy)]
pub struct LineUsers {
    /// The unit that writes the table.
    pub owner: UnitId,
    /// Another unit goes on pointing at it.
    pub is_shared: bool,
}

/// Finds the users of each table, by its offset. A unit that only borrows another's files is not counted.
pub fn line_users(analysis: &Analysis<'_>) -> HashMap<usize, LineUsers> {
    let (borrowers, others): (Vec<UnitId>, Vec<UnitId>) = analysis
        .units
        .ids()
        .partition(|&id| only_borrows_files(analysis, id));
    let mut users: HashMap<usize, LineUsers> = HashMap::default();
    for id in others.into_iter().chain(borrowers) {
        let Some(offset) = analysis.units[id].root.line_program else {
            continue;
        };
        let table = users.entry(offset).or_insert(LineUsers {
            owner: id,
            is_shared: false,
        });
        table.is_shared |= table.owner != id && !only_borrows_files(analysis, id);
    }
    users
}

/// Whether a unit needs no more of its line table than the files, and so can get a table of its own without rows.
pub fn only_borrows_files(analysis: &Analysis<'_>, unit: UnitId) -> bool {
    let root = &analysis.units[unit].root;
    (root.tag == Some(DW_TAG_partial_unit) || analysis.units.is_dissolved(unit))
        && analysis.tables[unit].functions.is_empty()
        && root.macros.is_none()
}
