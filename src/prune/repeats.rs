//! Finds the functions that an earlier unit describes already.

use crate::Result;
use crate::dwarf::lists::AddressRange;
use crate::dwarf::units::Units;
use crate::ids::{DieId, DieIndex, HashMap, Signature, UnitId};
use crate::inherit::Summary;
use crate::parallel::in_order;
use crate::scan::{Function, Tables, path_key};
use rayon::prelude::*;

/// For each unit, its functions that repeat an earlier unit's, by index.
pub fn find_repeats(units: &Units<'_>, tables: &Tables) -> Result<Vec<HashMap<usize, DieId>>> {
    let claims = |id: UnitId| {
        let functions = tables[id].functions.iter().enumerate();
        functions.flat_map(move |(index, function)| {
            tables[id].ranges_of(function).iter().map(move |&range| (range, id, index as u32))
        })
    };
    let mut claims: Vec<(AddressRange, UnitId, u32)> = units.ids().flat_map(claims).collect();
    claims.par_sort_unstable();
    // Under identical code folding different functions share a range, so the name and the source have to agree too.
    let identity = |unit: UnitId, function: &Function| -> Result<Option<Signature>> {
        let summary = Summary::inherited(units, (unit, function.offset as usize))?;
        let file = summary.file.and_then(|(unit, number)| path_key(&units[unit], number)).unwrap_or_default();
        let name = summary.linkage_name.or(summary.name).filter(|_| summary.is_external);
        Ok(name.map(|name| Signature::of(name).and(file.number()).and(summary.line.unwrap_or(0).into())))
    };
    let contested = claims.par_chunk_by(|a, b| a.0 == b.0).filter(|claims| claims.len() > 1).map(|claims| {
        let (mut firsts, mut later) = (HashMap::default(), Vec::new());
        for &(_, unit, index) in claims {
            let Some(identity) = identity(unit, &tables[unit].functions[index as usize])? else { continue };
            let first = *firsts.entry(identity).or_insert((unit, index));
            later.extend((first.0 != unit).then_some(((unit, index), first)));
        }
        Ok(later)
    });
    let mut later = in_order(contested)?.concat();
    later.par_sort_unstable();
    let mut repeats = vec![HashMap::default(); units.list.len()];
    for claims in later.chunk_by(|a, b| a.0 == b.0) {
        let ((unit, index), (first_unit, first)) = claims[0];
        // A function with a range that no earlier copy has stays, and so the first copy of anything stays.
        if claims.len() == tables[unit].functions[index as usize].ranges.len()
            && claims.iter().all(|claim| claim.1 == claims[0].1)
        {
            let die = DieIndex(tables[first_unit].functions[first as usize].dies.start);
            repeats[unit.index()].insert(index as usize, DieId { unit: first_unit, die });
        }
    }
    Ok(repeats)
}
