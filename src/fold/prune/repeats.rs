//! Finds the functions that an earlier unit describes already.

use super::Repeats;
use super::claims::keep_claimed;
use super::namesakes::keep_contested;
use crate::Result;
use crate::collections::{HashMap, Signature, in_order};
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Summary;
use crate::dwarf::lists::AddressRange;
use crate::dwarf::units::Units;
use crate::fold::ids::{DieId, DieIndex};
use crate::fold::scan::{Function, Tables, Traits, compatibility_key, source_key};
use rayon::prelude::*;

/// A call to a dropped copy points at the first copy, so gdb reads that unit too, and all that it calls in this way.
/// A copy that is called stays if the first one's unit has this many times its DIEs.
const SPARED_READING: usize = 500;
/// In DIEs. gdb reads all of a smaller program in seconds, so there the bytes count for more.
const LARGE_PROGRAM: u64 = 5_000_000;

/// The repeated functions of each unit that can go.
pub fn find_repeats(units: &Units<'_>, tables: &Tables) -> Result<Vec<Repeats>> {
    let claims = |id: UnitId| {
        let functions = tables[id].functions.iter().enumerate();
        functions.flat_map(move |(index, function)| {
            tables[id]
                .ranges_of(function)
                .iter()
                .map(move |&range| (range, id, index as u32))
        })
    };
    let mut claims: Vec<(AddressRange, UnitId, u32)> = units.ids().flat_map(claims).collect();
    claims.par_sort_unstable();
    // Another compiler may give the same function other names, as with `-gsimple-template-names`.
    let compilers: Vec<Signature> = units.list.par_iter().map(compatibility_key).collect();
    // Under identical code folding different functions share a range, so the name and the source have to agree too.
    let identity = |unit: UnitId, function: &Function| -> Result<Option<Signature>> {
        let summary = Summary::inherited(units, (unit, function.offset as usize))?;
        let file = summary
            .file
            .and_then(|(unit, number)| source_key(&units[unit], number))
            .unwrap_or_default();
        let name = summary
            .linkage_name
            .or(summary.name)
            .filter(|_| summary.is_external);
        let name = name
            .map(|name| units.sections.signature(name))
            .transpose()?;
        Ok(name.map(|name| {
            name.and(file.number())
                .and(summary.line.unwrap_or(0).into())
                .and(compilers[unit.index()].number())
        }))
    };
    let contested = claims
        .par_chunk_by(|a, b| a.0 == b.0)
        .filter(|claims| claims.len() > 1)
        .map(|claims| {
            let (mut firsts, mut later) = (HashMap::default(), Vec::new());
            for &(_, unit, index) in claims {
                let Some(identity) = identity(unit, &tables[unit].functions[index as usize])?
                else {
                    continue;
                };
                let first = *firsts.entry(identity).or_insert((unit, index));
                later.extend((first.0 != unit).then_some(((unit, index), first)));
            }
            Ok(later)
        });
    let mut later = in_order(contested)?.concat();
    later.par_sort_unstable();
    let is_large = tables.die_count() >= LARGE_PROGRAM;
    let mut repeats = vec![HashMap::default(); units.list.len()];
    for claims in later.chunk_by(|a, b| a.0 == b.0) {
        let ((unit, index), (first_unit, first)) = claims[0];
        let function = &tables[unit].functions[index as usize];
        // A function with a range that no earlier copy has stays, and so the first copy of anything stays.
        let is_covered = claims.len() == function.ranges.len()
            && claims.iter().all(|claim| claim.1 == claims[0].1);
        let spares_reading = is_large
            && tables[unit]
                .referenced
                .contains(function.dies.start as usize)
            && function.dies.len() * SPARED_READING < tables[first_unit].die_count as usize;
        // gdb reads nothing inside a function without code, and this unit's objects may be of a class in there.
        let (group, _) = tables[unit].place_of(DieIndex(function.dies.start));
        let next = tables[unit].functions.get(index as usize + 1);
        let holds_more = tables[unit][group].traits.has(Traits::HOLDS_AGGREGATE)
            || next.is_some_and(|next| function.dies.contains(&next.dies.start));
        if is_covered && !spares_reading && !holds_more {
            let die = DieIndex(tables[first_unit].functions[first as usize].dies.start);
            repeats[unit.index()].insert(
                index as usize,
                DieId {
                    unit: first_unit,
                    die,
                },
            );
        }
    }
    keep_contested(&mut repeats, units, tables)?;
    keep_claimed(&mut repeats, units, tables)?;
    Ok(repeats)
}
