//! Keeps the repeated functions whose code their unit goes on claiming.
//!
//! A reader that the ranges send to a unit looks for the function in no other.

use super::Repeats;
use crate::Result;
use crate::collections::in_order;
use crate::dwarf::UnitId;
use crate::dwarf::aranges::range_sets;
use crate::dwarf::lists::{AddressRange, CodeAttributes};
use crate::dwarf::unit::Unit;
use crate::dwarf::units::Units;
use crate::fold::scan::{Tables, UnitTable};
use rayon::prelude::*;

/// Takes each such function out of `repeats`, which is by unit.
pub fn keep_claimed(repeats: &mut [Repeats], units: &Units<'_>, tables: &Tables) -> Result<()> {
    if repeats.iter().all(Repeats::is_empty) {
        return Ok(());
    }
    let mut claims = vec![Vec::new(); repeats.len()];
    for set in range_sets(units)? {
        claims[set.unit.index()].extend(set.ranges.iter().map(|&(range, _)| range));
    }
    let keeps_dwarf4_ranges = units.list.iter().any(Unit::is_dwarf4_skeleton);
    let keep_in_unit = |(index, (repeats, mut claims)): (usize, (&mut Repeats, Vec<_>))| {
        if repeats.is_empty() {
            return Ok(());
        }
        let id = UnitId::new(index);
        let unit = &units[id];
        let code = CodeAttributes::of_root(unit)?;
        // In these cases the draft has to copy the root's ranges.
        let is_copied = unit.root.is_skeleton
            || keeps_dwarf4_ranges && unit.header.encoding.version < 5
            || !code.is_understood()
            || unit.root.has_entry_pc && code.list_form().is_none();
        if is_copied {
            repeats.clear();
            return Ok(());
        }
        code.ranges(unit, &mut claims)?;
        claims.retain(|range: &AddressRange| !unit.is_discarded(range.begin));
        keep_overlapped(repeats, &tables[id], claims);
        Ok(())
    };
    let by_unit = repeats.par_iter_mut().zip(claims).enumerate();
    in_order(by_unit.map(keep_in_unit)).map(drop)
}

/// Keeps the repeats whose code is only a part of one of the unit's ranges, or of a function that stays.
///
/// wasm-ld causes the latter. It gives a discarded copy of a function the address of the chosen one, whatever its size.
fn keep_overlapped(repeats: &mut Repeats, table: &UnitTable, unit_ranges: Vec<AddressRange>) {
    // Each range with its function, or with `None` if it is a range of the unit and of no function.
    let mut claims: Vec<(AddressRange, Option<usize>)> = Vec::new();
    for (index, function) in table.functions.iter().enumerate() {
        let ranges = table.ranges_of(function).iter();
        claims.extend(ranges.map(|&range| (range, Some(index))));
    }
    let not_empty = unit_ranges
        .into_iter()
        .filter(|range| range.begin < range.end);
    claims.extend(not_empty.map(|range| (range, None)));
    claims.sort_unstable_by_key(|&(range, function)| (range, function.is_none()));
    claims.dedup_by(|later, earlier| later.1.is_none() && later.0 == earlier.0);
    // Each run of overlapping claims is decided as a whole. Equal ranges come from identical code folding, and
    // whichever function stays describes all of theirs.
    let mut rest = &claims[..];
    while let Some(&(first, _)) = rest.first() {
        let mut end = first.end;
        let mut count = 1;
        while let Some((next, _)) = rest.get(count).filter(|(next, _)| next.begin < end) {
            end = end.max(next.end);
            count += 1;
        }
        let (run, after) = rest.split_at(count);
        rest = after;
        let is_uneven = run.iter().any(|(range, _)| *range != first);
        let stays =
            |function: Option<usize>| function.is_none_or(|index| !repeats.contains_key(&index));
        if is_uneven && run.iter().any(|&(_, function)| stays(function)) {
            for index in run.iter().filter_map(|&(_, function)| function) {
                repeats.remove(&index);
            }
        }
    }
}
