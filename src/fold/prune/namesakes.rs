//! Keeps the repeated functions whose name also means something else in the file.
//!
//! A debugger that no longer finds the function in the current unit may come to that other thing first: to
//! `struct stat` for `stat`, or to another unit's enumerator.

use super::Repeats;
use crate::Result;
use crate::collections::{HashSet, Signature};
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Summary;
use crate::dwarf::units::Units;
use crate::fold::ids::{DieIndex, GroupId, GroupIndex};
use crate::fold::scan::{GroupKind, Tables, Traits, UnitTable};

/// Takes each function with a namesake out of `repeats`, which is by unit.
pub fn keep_contested(repeats: &mut [Repeats], units: &Units<'_>, tables: &Tables) -> Result<()> {
    let names = units
        .try_map(|unit| names_of_repeats(units, unit, &tables[unit], &repeats[unit.index()]))?;
    let wanted: HashSet<Signature> = names.iter().flatten().map(|&(_, name)| name).collect();
    if wanted.is_empty() {
        return Ok(());
    }
    let found = units.try_map(|unit| other_meanings(units, tables, unit, &wanted))?;
    let contested: HashSet<Signature> = found.into_iter().flatten().collect();
    for (repeats, names) in repeats.iter_mut().zip(names) {
        for (function, name) in names {
            if contested.contains(&name) {
                repeats.remove(&function);
            }
        }
    }
    Ok(())
}

/// Each repeat with a hash of its name. That of a method has its class's name mixed in, since only something in a
/// namespace of that name competes with it. Any other competes in all scopes, which a `using` may join.
fn names_of_repeats(
    units: &Units<'_>,
    unit: UnitId,
    table: &UnitTable,
    repeats: &Repeats,
) -> Result<Vec<(usize, Signature)>> {
    let mut names = Vec::with_capacity(repeats.len());
    for &index in repeats.keys() {
        let function = &table.functions[index];
        let Some(name) = Summary::inherited(units, (unit, function.offset as usize))?.name else {
            continue;
        };
        let mut name = units.sections.signature(name)?;
        let (group, _) = table.place_of(DieIndex(function.dies.start));
        let declaration = table.declaration_of(group);
        if table.is_member(declaration) {
            let class = name_of(units, unit, table, table[declaration].parent)?;
            name = name.and(class.unwrap_or_default().number());
        }
        names.push((index, name));
    }
    Ok(names)
}

/// Those of `wanted` that a unit gives to an aggregate, an enumerator, a variable or a namespace.
fn other_meanings(
    units: &Units<'_>,
    tables: &Tables,
    unit: UnitId,
    wanted: &HashSet<Signature>,
) -> Result<Vec<Signature>> {
    let table = &tables[unit];
    let mut found = Vec::new();
    // The groups of one namespace follow each other, so its name is rarely read again.
    let mut scope = (GroupIndex::ROOT, Signature::default());
    for group in table.indices().skip(1) {
        let traits = table[group].traits;
        let holds_aggregate = traits.has(Traits::HOLDS_AGGREGATE);
        // A debugger takes a function before a typedef.
        let may_compete = !traits.has(Traits::SUBPROGRAM.or(Traits::NAMELESS))
            && (!traits.has(Traits::TYPE) || holds_aggregate && !traits.has(Traits::DECLARATION));
        if !may_compete || table.is_member(group) {
            continue;
        }
        let parent = table[group].parent;
        if scope.0 != parent {
            let name = name_of(units, unit, table, parent)?;
            scope = (parent, name.unwrap_or_default());
        }
        let mut declare = |name: Signature| {
            let spellings = [name, name.and(scope.1.number())];
            found.extend(spellings.into_iter().filter(|name| wanted.contains(name)));
        };
        if let Some(name) = name_of(units, unit, table, group)? {
            declare(name);
        }
        if holds_aggregate && table[group].kind == GroupKind::Subtree {
            for (_, name) in tables.inner_names(units, GroupId { unit, group })? {
                declare(units.sections.signature(name)?);
            }
        }
    }
    Ok(found)
}

/// A hash of the name of a group's first DIE, if it has one.
fn name_of(
    units: &Units<'_>,
    unit: UnitId,
    table: &UnitTable,
    group: GroupIndex,
) -> Result<Option<Signature>> {
    let name = Summary::own(units, (unit, table[group].offset as usize))?.name;
    name.map(|name| units.sections.signature(name)).transpose()
}
