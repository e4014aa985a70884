//! Rewrites `.gdb_index`. A name still leads to the units that had it, and first to the shared ones that have it now.

mod format;
mod holders;
mod units;

use super::debug_names::GdbName;
use crate::collections::{HashMap, HashSet};
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::encode::Encoded;
use crate::fold::ids::OutputUnitId;
use crate::fold::place::{Plan, Purpose};
use crate::fold::scan::Dialect;
use crate::sections::bytes::{Cursor, Endian};
use crate::{Error, Result};
use format::{Index, Kind, Reference, SECTION, Symbol};
use gimli::constants::*;
use holders::Holders;
use rayon::prelude::*;
use units::{UnitLists, push_words};

/// The version of an index that is made from nothing. gdb 13 reads no later one.
const NEW_VERSION: u32 = 8;

/// An index that lists units and no names, which gdb wants in a supplementary file before it uses any file's index.
pub fn list_units(units: impl Iterator<Item = (u64, u64)>) -> Vec<u8> {
    let mut list = Vec::new();
    for (start, size) in units {
        push_words(&mut list, &[start, size]);
    }
    let index = Index {
        version: NEW_VERSION,
        units: &list,
        // gdb takes an index with no slot for damaged.
        slots: vec![None],
        ..Index::default()
    };
    index.write().unwrap_or_default()
}

/// Writes indexes for one output.
pub struct Writer<'w, 'a> {
    analysis: &'w Analysis<'a>,
    plan: &'w Plan,
    lists: UnitLists,
    holders: Holders,
}

impl<'w, 'a> Writer<'w, 'a> {
    /// `supplementary_units` is the number of units in the supplementary file, which gdb counts with the file's own.
    pub fn new(
        analysis: &'w Analysis<'a>,
        plan: &'w Plan,
        encoded: &Encoded,
        supplementary_units: usize,
    ) -> Result<Self> {
        Ok(Self {
            analysis,
            plan,
            lists: UnitLists::new(analysis, plan, encoded, supplementary_units)?,
            holders: Holders::new(analysis, plan)?,
        })
    }

    /// Makes the input's index fit the output.
    pub fn rewrite(&self) -> Result<Vec<u8>> {
        let index = Index::parse(self.analysis.units.sections.data[SECTION])?;
        let units = self.listed_units(&index)?;
        self.finish(index, &units)
    }

    /// Makes an index from the names of a `.debug_names` that gdb wrote.
    pub fn build(&self, names: &[GdbName]) -> Result<Vec<u8>> {
        let mut symbols = Vec::new();
        for meanings in names.chunk_by(|a, b| a.name == b.name) {
            symbols.push(Symbol {
                name: &meanings[0].name,
                references: meanings.iter().map(reference_to).collect(),
            });
        }
        let index = Index {
            version: NEW_VERSION,
            slots: Index::hash_table(symbols)?,
            ..Index::default()
        };
        let units: Vec<UnitId> = self.analysis.units.ids().collect();
        self.finish(index, &units)
    }

    /// The input units that an index's numbers stand for.
    fn listed_units(&self, index: &Index<'_>) -> Result<Vec<UnitId>> {
        let units = &self.analysis.units;
        let key = |id: UnitId| (units[id].header.start as u64, units[id].is_type_unit());
        let by_start: HashMap<_, _> = units.ids().map(|id| (key(id), id)).collect();
        let compiled = index.units.chunks(16).map(|entry| (entry, false));
        let types = index.type_units.chunks(24).map(|entry| (entry, true));
        let find = |(entry, is_type): (&[u8], bool)| {
            let start = Cursor::new(entry, 0, Endian::Little).u64();
            let unit = by_start.get(&(start, is_type)).copied();
            unit.ok_or_else(|| {
                Error::damaged(SECTION, 0, "it lists a unit that is not in the file")
            })
        };
        compiled.chain(types).map(find).collect()
    }

    /// Writes an index whose references are numbers of `units`.
    fn finish<'i>(&'i self, mut index: Index<'i>, units: &[UnitId]) -> Result<Vec<u8>> {
        let symbols = index.slots.par_iter_mut().flatten();
        symbols.try_for_each(|symbol| self.redirect(symbol, units))?;
        index.units = &self.lists.units;
        index.type_units = &self.lists.type_units;
        index.addresses = &self.lists.addresses;
        index.write()
    }

    fn redirect(&self, symbol: &mut Symbol<'_>, units: &[UnitId]) -> Result<()> {
        let number = |unit: OutputUnitId| self.lists.numbers[unit.index()];
        let holders = self.holders.of(symbol.name);
        let mut shared = holders.to_vec();
        shared.retain(|&unit| self.plan[unit].purpose != Purpose::Own);
        if shared.is_empty() {
            // What several units imported from a partial unit may have gone to just one of them.
            shared = holders.to_vec();
        }
        let mut references = Vec::with_capacity(symbol.references.len());
        // The meanings that lead to the shared units already.
        let mut followed = Vec::new();
        for &old in &symbol.references {
            let unit = units.get(old.unit() as usize).ok_or_else(|| {
                Error::damaged(SECTION, 0, "a name leads to a unit that is not listed")
            })?;
            let unit = self.plan.continuations[unit.index()];
            let has_moved = !old.is(Kind::Function) && holders.binary_search(&unit).is_err();
            if has_moved && !followed.contains(&old.in_unit(0)) {
                followed.push(old.in_unit(0));
                for &holder in &shared {
                    // gdb 13 follows only the first reference to a global type.
                    if old.is(Kind::Type) && old.is_global() && !references.is_empty() {
                        references.push(Reference::without_kind(number(holder)));
                    }
                    references.push(old.in_unit(number(holder)));
                }
            }
            references.push(old.in_unit(number(unit)));
        }
        // gdb takes a global type before a static one, so a name that led to a typedef of C has to go on doing so.
        let first = symbol
            .references
            .first()
            .map(|old| units[old.unit() as usize]);
        let led_to_cxx =
            first.is_some_and(|unit| Dialect::of(&self.analysis.units[unit]) == Some(Dialect::Cxx));
        for &holder in self.holders.of_unnamed(symbol.name) {
            if led_to_cxx && self.plan[holder].purpose == Purpose::Compile {
                references.push(Reference::global(number(holder), Kind::Type));
            }
        }
        let mut seen = HashSet::default();
        references.retain(|&reference| seen.insert(reference));
        symbol.references = references;
        Ok(())
    }
}

/// The reference has the number of the input unit.
fn reference_to(name: &GdbName) -> Reference {
    let kind = match name.tag {
        DW_TAG_subprogram | DW_TAG_inlined_subroutine | DW_TAG_entry_point => Kind::Function,
        DW_TAG_variable | DW_TAG_constant | DW_TAG_enumerator => Kind::Variable,
        DW_TAG_module | DW_TAG_imported_declaration => Kind::Other,
        _ => Kind::Type,
    };
    if name.is_internal {
        Reference::internal(name.unit.0, kind)
    } else {
        Reference::global(name.unit.0, kind)
    }
}
