//! Settles, before any unit is drafted, what the units' file tables have to hold besides the files that they use.
//!
//! - gdb 13, lldb and llvm-symbolizer look up an inherited `DW_AT_decl_file` in the line table of the heir's unit. So
//!   each file that a shared abstract instance names gets one number, in the unit that holds the instance and in all
//!   that inline it. Files that meet in no unit can have the same number, which keeps the tables short.
//! - gdb 13 knows only the source files that a unit with code lists. So each file stays in one such unit, also if all
//!   that it declares has moved to shared units.

use crate::collections::{BitSet, HashMap, HashSet, Signature, in_order};
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Summary;
use crate::dwarf::spec::Role;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{DieId, GroupId, Slot};
use crate::fold::place::{OutputUnit, Plan, Purpose};
use crate::fold::scan::{Traits, path_key};
use crate::{Keep, Result};
use gimli::constants::DW_AT_decl_file;
use rayon::prelude::*;

/// File 0 is the unit's own source, and file 1 the one that line sequences start in.
const FIRST_AGREED_NUMBER: usize = 2;

/// A file of an input unit's line table.
#[derive(Clone, Copy)]
pub struct SourceFile {
    /// The same for all entries, in any unit, that mean this file.
    pub key: Signature,
    pub unit: UnitId,
    pub number: u64,
}

/// What one output unit's file table has to hold.
#[derive(Default)]
pub struct FileDuties {
    /// The files whose numbers are agreed with other units, each with its number.
    pub agreed: Vec<(SourceFile, u32)>,
    /// The numbers of the input unit's files that stay even if nothing refers to them.
    pub listed: Vec<u64>,
}

/// The files that the abstract instances in shared units name, by the slot of each instance.
type InstanceFiles = HashMap<Slot, Vec<SourceFile>>;

/// Works out the duties of each output unit.
pub fn file_duties(analysis: &Analysis<'_>, plan: &Plan, keep: Keep) -> Result<Vec<FileDuties>> {
    let own_files: Vec<Vec<SourceFile>> = plan
        .units
        .par_iter()
        .map(|unit| own_files(analysis, unit))
        .collect();
    let mut duties: Vec<FileDuties> = plan.units.iter().map(|_| FileDuties::default()).collect();
    if keep == Keep::All {
        list_each_file_once(analysis, plan, &own_files, &mut duties);
    }
    // A COMDAT group has to come out the same in every object, so it cannot follow one object's numbers.
    if !analysis.units.sections.is_relocatable() {
        agree_on_numbers(&inherited_files(analysis, plan, &own_files)?, &mut duties);
    }
    Ok(duties)
}

/// The files of the input unit that `unit` continues.
fn own_files(analysis: &Analysis<'_>, unit: &OutputUnit) -> Vec<SourceFile> {
    let input = &analysis.units[unit.model];
    let count = match &input.lines {
        Some(lines) if unit.purpose == Purpose::Own => lines.files.len() as u64,
        _ => 0,
    };
    let file = |number: u64| {
        Some(SourceFile {
            key: path_key(input, number)?,
            unit: unit.model,
            number,
        })
    };
    (0..count).filter_map(file).collect()
}

/// Gives each file to the first unit with code that has it, or else to the first unit that has it.
fn list_each_file_once(
    analysis: &Analysis<'_>,
    plan: &Plan,
    own_files: &[Vec<SourceFile>],
    duties: &mut [FileDuties],
) {
    let has_code = |&index: &usize| {
        let id = plan.units[index].model;
        let pruned = &analysis.pruned[id.index()];
        let mut ranges = analysis.tables[id].ranges.iter();
        ranges.any(|&range| !pruned.drops(&analysis.units[id], range))
    };
    let (with_code, without_code): (Vec<usize>, Vec<usize>) =
        (0..plan.units.len()).partition(has_code);
    let mut seen = HashSet::default();
    for index in with_code.into_iter().chain(without_code) {
        for file in &own_files[index] {
            if seen.insert(file.key) {
                duties[index].listed.push(file.number);
            }
        }
    }
}

/// For each output unit, the files that it names in abstract instances for other units or inherits from theirs.
fn inherited_files(
    analysis: &Analysis<'_>,
    plan: &Plan,
    own_files: &[Vec<SourceFile>],
) -> Result<Vec<Vec<SourceFile>>> {
    let held = plan.units.par_iter();
    let held: Vec<InstanceFiles> = in_order(held.map(|unit| instance_files(analysis, unit)))?;
    let used: Vec<Vec<Slot>> = plan
        .units
        .par_iter()
        .map(|unit| instances_used(analysis, plan, unit))
        .collect();
    let files_of = |slot: &Slot| {
        let files = held[plan.unit_of(*slot).index()].get(slot);
        files.map_or(&[][..], Vec::as_slice)
    };
    let mut is_used = BitSet::default();
    for slot in used.iter().flatten() {
        is_used.insert(slot.index());
    }
    let files_of_unit = |index: usize| {
        let mut slots: Vec<Slot> = held[index].keys().copied().collect();
        slots.retain(|slot| is_used.contains(slot.index()));
        slots.extend(&used[index]);
        slots.sort_unstable();
        let mut files: HashMap<Signature, SourceFile> = HashMap::default();
        for file in slots.iter().flat_map(files_of) {
            files.entry(file.key).or_insert(*file);
        }
        // A unit keeps its own spelling of a path.
        for own in own_files[index].iter().rev() {
            if let Some(file) = files.get_mut(&own.key) {
                *file = *own;
            }
        }
        files.into_values().collect()
    };
    Ok((0..plan.units.len())
        .into_par_iter()
        .map(files_of_unit)
        .collect())
}

/// Reads the abstract instances of a shared unit.
fn instance_files(analysis: &Analysis<'_>, unit: &OutputUnit) -> Result<InstanceFiles> {
    let mut instances = InstanceFiles::default();
    if unit.purpose == Purpose::Own {
        return Ok(instances);
    }
    let mut keys = HashMap::default();
    for (group, slot) in unit.groups(analysis) {
        if !analysis.group(group).traits.has(Traits::ABSTRACT) {
            continue;
        }
        let mut files = Vec::new();
        for (unit, number) in declaration_files(analysis, group)? {
            let key = keys
                .entry((unit, number))
                .or_insert_with(|| path_key(&analysis.units[unit], number));
            files.extend(key.map(|key| SourceFile { key, unit, number }));
        }
        instances.insert(slot, files);
    }
    Ok(instances)
}

/// The file numbers that the DIEs of a group state, and the one that its first DIE inherits.
fn declaration_files(analysis: &Analysis<'_>, group: GroupId) -> Result<Vec<(UnitId, u64)>> {
    let summary = Summary::inherited(&analysis.units, analysis.position(group))?;
    let mut files = Vec::from_iter(summary.file);
    analysis.each_die(group, |entries, abbreviation, _, _| {
        entries.each(abbreviation, |attribute| {
            let file = (group.unit, attribute.value);
            let is_file =
                attribute.spec.name == DW_AT_decl_file && attribute.spec.role == Role::File;
            if is_file && files.last() != Some(&file) {
                files.push(file);
            }
            Ok(())
        })
    })?;
    Ok(files)
}

/// The slots of the abstract instances that a unit of the program had, and now finds in another unit of this file.
fn instances_used(analysis: &Analysis<'_>, plan: &Plan, unit: &OutputUnit) -> Vec<Slot> {
    let mut slots = Vec::new();
    if unit.purpose != Purpose::Own {
        return slots;
    }
    let table = &analysis.tables[unit.model];
    for group in &table.groups {
        if group.traits.has(Traits::ABSTRACT) && table.referenced.contains(group.first_die.index())
        {
            let die = DieId {
                unit: unit.model,
                die: group.first_die,
            };
            let slot = plan.own_slot(analysis, die);
            slots.extend(slot.filter(|&slot| !unit.holds(slot) && slot.external().is_none()));
        }
    }
    slots
}

/// Gives each file the lowest number that is free in all its units. Those in most units choose first.
fn agree_on_numbers(files_by_unit: &[Vec<SourceFile>], duties: &mut [FileDuties]) {
    let mut uses: HashMap<Signature, Vec<(usize, SourceFile)>> = HashMap::default();
    for (unit, files) in files_by_unit.iter().enumerate() {
        for file in files {
            uses.entry(file.key).or_default().push((unit, *file));
        }
    }
    let mut uses: Vec<_> = uses.into_iter().collect();
    uses.sort_unstable_by_key(|(key, units)| (std::cmp::Reverse(units.len()), *key));
    // One bit for each number that a unit has given away.
    let mut taken: Vec<Vec<u64>> = vec![Vec::new(); duties.len()];
    for (_, units) in uses {
        let mut word = 0;
        let number = loop {
            let mut bits: u64 = if word == 0 {
                (1 << FIRST_AGREED_NUMBER) - 1
            } else {
                0
            };
            for (unit, _) in &units {
                bits |= taken[*unit].get(word).unwrap_or(&0);
            }
            if bits != u64::MAX {
                break 64 * word + bits.trailing_ones() as usize;
            }
            word += 1;
        };
        for (unit, file) in units {
            let words = taken[unit].len().max(word + 1);
            taken[unit].resize(words, 0);
            taken[unit][word] |= 1 << (number % 64);
            duties[unit].agreed.push((file, number as u32));
        }
    }
}
