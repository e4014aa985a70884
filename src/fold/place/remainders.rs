//! Makes an output unit of what is left of each input unit.

use super::choose::Choice;
use super::own::{Remainder, remainder};
use super::plan::{Outline, SharedKind};
use super::unit::{Import, OutputUnit, Purpose};
use crate::Result;
use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::dwarf::units::Units;
use crate::fold::analysis::Analysis;
use crate::fold::ids::OutputUnitId;
use crate::fold::names::Names;
use rayon::prelude::*;

/// What is left of each input unit. `homes` gives the unit to import for each shared class, if any.
pub fn all(
    analysis: &Analysis<'_>,
    choice: &Choice,
    names: &Names,
    homes: &[Option<Import>],
) -> Result<Vec<Remainder>> {
    analysis
        .units
        .try_map(|unit| remainder(analysis, choice, names, homes, unit))
}

/// Adds the remainders to an outline. A dissolved type unit of which nothing is left gets no unit.
pub fn add(analysis: &Analysis<'_>, mut remainders: Vec<Remainder>, outline: &mut Outline) {
    let mut written = Vec::new();
    for (unit, host) in analysis.units.ids().zip(hosts(&analysis.units)) {
        let remainder = &mut remainders[unit.index()];
        outline.twins.append(&mut remainder.twins);
        if let Some(host) = host.filter(|_| remainder.is_empty()) {
            let imports = std::mem::take(&mut remainder.imports);
            remainders[host.index()].imports.extend(imports);
            outline.absorbed.push((unit, host));
            continue;
        }
        // gdb finds the names of a partial unit only through an importer.
        if let (Some(host), SharedKind::Partial) = (host, outline.shared_kind) {
            let id = OutputUnitId::new(outline.units.len() + written.len());
            remainders[host.index()].imports.push(Import::Unit(id));
        }
        written.push(unit);
    }
    let take = |unit: UnitId| (unit, std::mem::take(&mut remainders[unit.index()]));
    let written: Vec<(UnitId, Remainder)> = written.into_iter().map(take).collect();
    let output_unit = |(unit, remainder): (UnitId, Remainder)| {
        OutputUnit::new(analysis, Purpose::Own, unit, remainder.into_items())
    };
    outline
        .units
        .par_extend(written.into_par_iter().map(output_unit));
}

/// For each dissolved type unit the compile unit that it was compiled with, which has the same line table.
fn hosts(units: &Units<'_>) -> Vec<Option<UnitId>> {
    let mut first = None;
    let mut by_line_table = HashMap::default();
    for id in units.ids() {
        if units[id].root.tag == Some(gimli::DW_TAG_compile_unit) {
            first.get_or_insert(id);
            by_line_table
                .entry(units[id].root.line_program)
                .or_insert(id);
        }
    }
    let host = |id: UnitId| {
        let host = by_line_table.get(&units[id].root.line_program).copied();
        host.or(first).filter(|_| units.is_dissolved(id))
    };
    units.ids().map(host).collect()
}
