//! Follows each entry of a compiler's `.debug_names` to every copy of its DIE.

use crate::collections::HashSet;
use crate::dwarf::inherit::Summary;
use crate::dwarf::names::{self, SECTION, Table};
use crate::fold::analysis::Analysis;
use crate::fold::ids::{DieId, OutputUnitId, Slot};
use crate::fold::index::copies::Copies;
use crate::fold::place::{Plan, Purpose};
use crate::fold::scan::compatibility_key;
use crate::{Error, Result};
use gimli::constants::DwTag;
use std::collections::BTreeMap;

/// Where an entry's DIE is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Die {
    Slot(Slot),
    /// At this offset of a unit in a `.dwo` file.
    Split(u32),
}

/// An entry of the output. It has no parent and no type hash, which only speed a search up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub unit: OutputUnitId,
    pub die: Die,
    pub tag: DwTag,
}

/// The names of the output, before its offsets are known.
pub struct NameIndex<'a> {
    /// By hash and name.
    pub names: BTreeMap<(u32, &'a [u8]), Vec<Entry>>,
    /// The units that it lists, in order. Readers scan the others.
    pub covered: Vec<OutputUnitId>,
    pub augmentation: &'a [u8],
}

impl<'a> NameIndex<'a> {
    /// Joins the input's tables.
    pub fn new(analysis: &Analysis<'a>, plan: &Plan, tables: &[Table<'a>]) -> Result<Self> {
        let unsupported = |cause: &str| Error::unsupported(SECTION, 0, cause);
        let is_new_type_unit = |purpose: Purpose| matches!(purpose, Purpose::Type(_));
        if plan.units.iter().any(|unit| is_new_type_unit(unit.purpose)) {
            return Err(unsupported("it is not rewritten for new type units"));
        }
        let is_covered = coverage(analysis, plan, tables);
        // One unit makes one table, which gdb 13 would use, and then find no shared unit.
        let has_shared_units = plan.units.iter().any(|unit| unit.purpose != Purpose::Own);
        if has_shared_units && is_covered.iter().filter(|&&is| is).count() == 1 {
            return Err(unsupported("it lists only one of the units"));
        }
        let mut copies = Copies::new(analysis, plan);
        let mut names: BTreeMap<_, Vec<Entry>> = BTreeMap::new();
        for name in tables.iter().flat_map(|table| &table.names) {
            let hash = name.hash.ok_or_else(|| unsupported("it has no hashes"))?;
            let entries = names.entry((hash, name.text)).or_default();
            for entry in &name.entries {
                let offset = (entry.offset).ok_or_else(|| unsupported("an entry has no DIE"))?;
                if analysis.units[entry.unit].root.is_skeleton {
                    entries.push(Entry {
                        unit: plan.continuations[entry.unit.index()],
                        die: Die::Split(offset as u32),
                        tag: entry.tag,
                    });
                } else if let Some(die) = die_of(analysis, name.text, entry, offset as usize)? {
                    for slot in copies.of(die) {
                        if slot.external().is_none() {
                            entries.push(Entry {
                                unit: plan.unit_of(slot),
                                die: Die::Slot(slot),
                                tag: entry.tag,
                            });
                        }
                    }
                }
            }
        }
        names.retain(|_, entries| {
            entries.retain(|entry| is_covered[entry.unit.index()]);
            entries.sort_unstable();
            entries.dedup();
            !entries.is_empty()
        });
        let ids = (0..plan.units.len()).map(OutputUnitId::new);
        Ok(Self {
            names,
            covered: ids.filter(|id| is_covered[id.index()]).collect(),
            augmentation: tables.last().map_or(&[], |table| table.augmentation),
        })
    }

    /// The names, in the order in which `write` expects their offsets.
    pub fn texts(&self) -> impl Iterator<Item = &'a [u8]> {
        self.names.keys().map(|&(_, name)| name)
    }
}

/// Whether each output unit is listed. A shared one is only if all the units that it could draw on were.
fn coverage(analysis: &Analysis<'_>, plan: &Plan, tables: &[Table<'_>]) -> Vec<bool> {
    let mut is_covered = vec![false; plan.units.len()];
    for unit in tables.iter().flat_map(|table| &table.units) {
        is_covered[plan.continuations[unit.index()].index()] = true;
    }
    let mut lacking = HashSet::default();
    for id in analysis.units.ids() {
        if !is_covered[plan.continuations[id.index()].index()] {
            lacking.insert(compatibility_key(&analysis.units[id]));
        }
    }
    for (is_covered, unit) in is_covered.iter_mut().zip(&plan.units) {
        if unit.purpose != Purpose::Own {
            *is_covered = !lacking.contains(&compatibility_key(&analysis.units[unit.model]));
        }
    }
    is_covered
}

/// The DIE that an entry means, or `None` if the linker has discarded it.
fn die_of(
    analysis: &Analysis<'_>,
    name: &[u8],
    entry: &names::Entry,
    offset: usize,
) -> Result<Option<DieId>> {
    let units = &analysis.units;
    let position = (entry.unit, offset);
    let is_in_type_unit = units[entry.unit].is_type_unit();
    if let Some(die) = analysis.tables.die_at(position) {
        let summary = Summary::own(units, position)?;
        let has_other_name = summary.name(units)?.is_some_and(|own| own != name);
        if summary.tag == Some(entry.tag) && !(is_in_type_unit && has_other_name) {
            return Ok(Some(die));
        }
    }
    // GNU ld may point a discarded type unit at another one.
    if is_in_type_unit {
        return Ok(None);
    }
    Err(Error::damaged(SECTION, 0, "an entry points at no DIE"))
}
