//! Checks that each unit of the original still has all that it had.
//!
//! The second file is held whole, and the original is read a unit at a time. The units of the program correspond in
//! order. For each:
//!
//! 1. `entities` finds a counterpart for each entity, where a reader's lookup would find it.
//! 2. `pairs` proves that it matches, with all that it reaches, by the `rules`, by `members` and by `wording`.
//! 3. `coverage` compares the line rows and the ranges.

mod catalog;
mod coverage;
mod entities;
mod folded;
mod members;
mod mismatch;
mod pairs;
mod rules;
mod wording;

pub use coverage::read_aranges;

use super::indexes::Indexes;
use super::model::{Flags, Model, Unit};
use super::read::{Home, Role, Source, UnitId};
use super::spans::Span;
use crate::sections::SectionId;
use crate::{Error, ErrorKind, Result};
use coverage::Coverage;
use entities::Search;
use folded::Folded;
use mismatch::{Fault, Mismatch};
use pairs::{Pairs, Proven};
use rayon::prelude::*;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

struct Comparison<'m> {
    before: &'m Model<'m>,
    folded: &'m Folded<'m>,
    indexes: Indexes<'m>,
    proven: Proven,
    /// The entries of `.debug_aranges` in both files, by unit, unless those of the original cannot be read.
    aranges: Option<[Vec<Vec<Span>>; 2]>,
    /// By unit of the original: whether another imports it.
    is_imported: Vec<AtomicBool>,
    /// By imported unit of the original: its variables, and its entities whose names have several meanings.
    for_importers: Vec<OnceLock<Vec<u32>>>,
}

/// Fails with the first difference. `after` has been read whole.
pub fn compare<'m>(before: &'m Model<'m>, after: &'m Model<'m>) -> Result<()> {
    let old_program = before.source.program();
    let new_program = after.source.program();
    if old_program.len() != new_program.len() {
        let [old, new] = [old_program.len(), new_program.len()];
        return Err(different(format!(
            "there are {new} units in place of {old}"
        )));
    }
    check_shared_units(after)?;
    check_tables_of_split_units(&before.source, after)?;
    let folded = Folded::new(after);
    let comparison = Comparison {
        before,
        folded: &folded,
        indexes: Indexes::read(&before.source, after, &folded.names).map_err(different)?,
        proven: Proven::new(before),
        aranges: read_both_aranges(&before.source, &after.source)?,
        is_imported: before
            .source
            .ids()
            .map(|_| AtomicBool::new(false))
            .collect(),
        for_importers: before.source.ids().map(|_| OnceLock::new()).collect(),
    };
    let counterparts = new_program.into_iter().map(|id| after.unit(id));
    let mut units: Vec<(UnitId, Option<&Unit>)> =
        old_program.into_iter().zip(counterparts).collect();
    for id in before.source.ids() {
        let is_global = matches!(before.source.roles[id.index()], Role::Shared | Role::Type);
        if is_global && before.source.units[id.index()].home != Home::Supplement {
            units.push((id, None));
        }
    }
    comparison.check_all(&units)?;
    let is_imported = |id: &UnitId| comparison.is_imported[id.index()].load(Ordering::Relaxed);
    let imported = before.source.ids().filter(is_imported);
    comparison.check_all(&imported.map(|id| (id, None)).collect::<Vec<_>>())
}

/// The error for a difference.
pub fn different(text: String) -> Error {
    ErrorKind::Different(text).into()
}

impl<'m> Comparison<'m> {
    fn check_all(&self, units: &[(UnitId, Option<&'m Unit>)]) -> Result<()> {
        let check = |&(id, new): &(UnitId, Option<&'m Unit>)| {
            self.before.with_unit(id, |old| {
                let in_unit =
                    |text| different(format!("unit {}: {text}", label(old, &self.before.source)));
                self.check_unit(old, new).map_err(in_unit)
            })
        };
        let first = units
            .par_iter()
            .with_max_len(1)
            .find_map_first(|unit| check(unit).err());
        first.map_or(Ok(()), Err)
    }

    /// `new` is `None` for a unit whose entities may be anywhere.
    fn check_unit(&self, old: &Unit, new: Option<&'m Unit>) -> std::result::Result<(), String> {
        let root = self.before.root(old);
        let imported = self
            .before
            .imports(old)
            .into_iter()
            .filter_map(|id| self.before.unit(id));
        let partial = imported.filter(|unit| unit.role == Role::Partial);
        let mut roots = vec![root];
        roots.extend(partial.map(|unit| self.before.root(unit)));
        let mut search = Search::new(Pairs::new(self.folded, &self.proven, old, new), &roots);
        search.find_all(root)?;
        // Each imported unit is checked once on its own. Its importers add only what they alone can see.
        for imported in &roots[1..] {
            self.is_imported[imported.unit.id.index()].store(true, Ordering::Relaxed);
            if new.is_some() {
                for &index in self.entities_for_importers(imported.unit) {
                    search.find_imported(imported.at(index))?;
                }
            }
        }
        search.check_nothing_added()?;
        self.indexes
            .check_unit(root, new, |die| search.pairs.is_codeless(die))?;
        new.map_or(Ok(()), |new| self.check_tables(old, new))
    }

    fn entities_for_importers(&self, unit: &Unit) -> &[u32] {
        self.for_importers[unit.id.index()].get_or_init(|| {
            let entities = self.before.root(unit).entities(Flags::NAMESPACE);
            let wanted = entities.filter(|&entity| {
                entity.tag == gimli::DW_TAG_variable || self.folded.names.is_ambiguous(entity)
            });
            wanted.map(|entity| entity.index).collect()
        })
    }

    /// Compares what a unit has outside its tree of DIEs.
    fn check_tables(&self, old: &Unit, new: &Unit) -> std::result::Result<(), String> {
        let [old_attributes, new_attributes] = [&old.root.attributes, &new.root.attributes];
        for name in old_attributes.keys().chain(new_attributes.keys()) {
            if old_attributes.get(name) != new_attributes.get(name) {
                return Err(format!("its {name} differs"));
            }
        }
        if old.root.skeleton != new.root.skeleton {
            return Err("its link to its split unit differs".into());
        }
        if old.root.macros != new.root.macros && old.root.macros != 0 {
            return Err("its macros differ".into());
        }
        if let (None, Some(index)) = (old.wrong_sibling, new.wrong_sibling) {
            return Err(wrong_sibling(self.folded.model, new, index));
        }
        let coverage = Coverage::new(old, new, self.before.source.lowest_code());
        coverage.check_rows(old, new)?;
        coverage.check_claims("its ranges", &old.root.ranges, &new.root.ranges)?;
        let Some([old_aranges, new_aranges]) = &self.aranges else {
            return Ok(());
        };
        let entries = [&old_aranges[old.id.index()], &new_aranges[new.id.index()]];
        coverage.check_claims(".debug_aranges", entries[0], entries[1])
    }
}

/// What messages call a unit.
fn label(unit: &Unit, source: &Source<'_>) -> String {
    if unit.role == Role::Program && !unit.root.name.is_empty() {
        return unit.root.name.clone();
    }
    let place = &source.units[unit.id.index()];
    format!("at {}+{:#x}", place.home.name(), place.header.offset().0)
}

fn wrong_sibling(model: &Model<'_>, unit: &Unit, index: u32) -> String {
    let die = model.root(unit).at(index);
    format!("the DW_AT_sibling of {die} does not lead to its sibling")
}

/// A unit without a counterpart must be well formed and describe no code.
fn check_shared_units(after: &Model<'_>) -> Result<()> {
    for unit in after.units().filter(|unit| unit.role != Role::Program) {
        if let Some(index) = unit.wrong_sibling {
            return Err(different(wrong_sibling(after, unit, index)));
        }
        if let Some(function) = after.root(unit).inner_functions().next() {
            return Err(different(format!(
                "{function} has code, but its unit has none"
            )));
        }
    }
    Ok(())
}

/// Split units that were not read hold indices and offsets into these sections, which therefore must not change.
fn check_tables_of_split_units(before: &Source<'_>, after: &Model<'_>) -> Result<()> {
    let skeletons = after.units().filter(|unit| unit.root.skeleton.is_some());
    let versions = skeletons.map(|unit| after.source.units[unit.id.index()].header.version());
    let in_use: &[SectionId] = match versions.min() {
        None => &[],
        // From DWARF 5 on a split unit has its own ranges.
        Some(5..) => &[SectionId::Addr],
        Some(_) => &[SectionId::Addr, SectionId::Ranges],
    };
    for &id in in_use {
        if !after.source.section(id).starts_with(&before.section(id)) {
            return Err(different(format!(
                "{id} differs, and split units point into it"
            )));
        }
    }
    Ok(())
}

fn read_both_aranges(
    before: &Source<'_>,
    after: &Source<'_>,
) -> Result<Option<[Vec<Vec<Span>>; 2]>> {
    let Ok(old) = read_aranges(before) else {
        return Ok(None);
    };
    let unreadable = |error| different(format!(".debug_aranges cannot be read: {error}"));
    let new = read_aranges(after).map_err(unreadable)?;
    for id in after.ids() {
        if after.roles[id.index()] != Role::Program && !new[id.index()].is_empty() {
            return Err(different(
                ".debug_aranges gives code to a shared unit".into(),
            ));
        }
    }
    Ok(Some([old, new]))
}
