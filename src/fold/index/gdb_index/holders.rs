//! Finds the output units that declare a name, for an index that knows names and units but no DIEs.
//!
//! gdb spells a name in its own way (`char const*`, `unsigned long`), and compilers in theirs. So names are compared
//! by their words, in any order. A false match only makes gdb read a unit more.

use crate::Result;
use crate::collections::{HashMap, in_order};
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::Entries;
use crate::dwarf::spec::Role;
use crate::dwarf::unit::Target;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{DieId, GroupId, OutputUnitId};
use crate::fold::place::{Item, OutputUnit, Plan, Purpose};
use gimli::constants::*;
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

/// Sums of the hashes of a qualified name's words, so that a name's sums are those of its scope and its last part.
#[derive(Clone, Copy, Default)]
struct Words {
    all: u64,
    /// Those outside template arguments, for which gdb's spelling can be anything.
    outside_arguments: u64,
}

impl Words {
    /// Adds the words of `name`.
    fn and(mut self, name: &[u8]) -> Self {
        let is_letter = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_' || *byte >= 0x80;
        let mut depth = 0usize;
        for run in name.chunk_by(|a, b| is_letter(a) && is_letter(b)) {
            let word = match run {
                b"<" => {
                    depth += 1;
                    continue;
                }
                b">" => {
                    depth = depth.saturating_sub(1);
                    continue;
                }
                // gcc says `long int` where gdb says `long`.
                b":" | b" " | b"int" => continue,
                // A number may have a suffix for its type.
                [b'0'..=b'9', ..] => run.split(u8::is_ascii_alphabetic).next().unwrap_or(run),
                _ => run,
            };
            let hash = xxh3_64(word);
            self.all = self.all.wrapping_add(hash);
            if depth == 0 {
                self.outside_arguments = self.outside_arguments.wrapping_add(hash);
            }
        }
        self
    }
}

/// The output units by the names that they declare. Each list is sorted.
#[derive(Default)]
pub struct Holders {
    by_all_words: HashMap<u64, Vec<OutputUnitId>>,
    by_outer_words: HashMap<u64, Vec<OutputUnitId>>,
}

impl Holders {
    /// Reads the names of the output units. gdb finds those of a partial unit through the units that import it.
    pub fn new(analysis: &Analysis<'_>, plan: &Plan) -> Result<Self> {
        let mut holders = Self::default();
        let names_of = |unit: &OutputUnit| match unit.purpose {
            Purpose::Partial => Ok(Vec::new()),
            _ => names_of(analysis, unit),
        };
        let names = in_order(plan.units.par_iter().map(names_of))?;
        for (index, names) in names.into_iter().enumerate() {
            let unit = OutputUnitId::new(index);
            for words in names {
                for units in [
                    holders.by_all_words.entry(words.all).or_default(),
                    (holders.by_outer_words)
                        .entry(words.outside_arguments)
                        .or_default(),
                ] {
                    if units.last() != Some(&unit) {
                        units.push(unit);
                    }
                }
            }
        }
        Ok(holders)
    }

    /// The units that may declare a qualified name.
    pub fn of(&self, name: &[u8]) -> &[OutputUnitId] {
        let words = Words::default().and(name);
        let exact = self.by_all_words.get(&words.all);
        exact
            .or_else(|| self.by_outer_words.get(&words.outside_arguments))
            .map_or(&[], Vec::as_slice)
    }
}

/// An open DIE whose children are being read.
#[derive(Clone, Copy)]
enum Scope {
    /// Its children have names that an index may list.
    Named(Words),
    /// A function, whose children have none.
    Local,
}

fn names_of(analysis: &Analysis<'_>, unit: &OutputUnit) -> Result<Vec<Words>> {
    let mut reader = NameReader {
        analysis,
        scopes: vec![Scope::Named(Words::default())],
        names: Vec::new(),
    };
    for item in &unit.items {
        match *item {
            Item::Group(group, depth) => {
                analysis.each_die(group, |entries, abbreviation, die, inner_depth| {
                    reader.die(entries, abbreviation, die, usize::from(depth) + inner_depth)
                })?
            }
            Item::Scope(group, depth) | Item::Marker(group, depth) => {
                reader.scope(group, depth.into())?
            }
            Item::Import(_) => {}
        }
    }
    Ok(reader.names)
}

struct NameReader<'r, 'a> {
    analysis: &'r Analysis<'a>,
    /// By depth, from the root.
    scopes: Vec<Scope>,
    names: Vec<Words>,
}

impl<'a> NameReader<'_, 'a> {
    /// The scope of a DIE at this depth, which closes all deeper ones.
    fn enter(&mut self, depth: usize) -> Scope {
        self.scopes.truncate(depth);
        self.scopes.last().copied().unwrap_or(Scope::Local)
    }

    fn scope(&mut self, group: GroupId, depth: usize) -> Result<()> {
        let name = self.analysis.summary(group)?.name(&self.analysis.units)?;
        let scope = match self.enter(depth) {
            Scope::Named(outer) => Scope::Named(outer.and(name.unwrap_or_default())),
            Scope::Local => Scope::Local,
        };
        self.scopes.push(scope);
        Ok(())
    }

    fn die(
        &mut self,
        entries: &mut Entries<'_, 'a>,
        abbreviation: &Abbreviation,
        die: DieId,
        depth: usize,
    ) -> Result<()> {
        let Scope::Named(outer) = self.enter(depth) else {
            self.scopes.push(Scope::Local);
            return entries.each_notable(abbreviation, |_| Ok(()));
        };
        let unit = &self.analysis.units[die.unit];
        let mut name = None;
        let mut declaration = None;
        entries.each(abbreviation, |attribute| {
            match (attribute.spec.name, attribute.spec.role) {
                (DW_AT_name, Role::String) => name = Some(unit.string(attribute)?),
                (DW_AT_specification | DW_AT_abstract_origin, Role::Reference) => {
                    declaration = self.analysis.locate(die.unit, Target::of(attribute))
                }
                _ => {}
            }
            Ok(())
        })?;
        let tag = abbreviation.tag;
        let words = match declaration {
            // A function leads to the units that have its code or inline it, and those stay in the index.
            Some(declaration) if tag != DW_TAG_subprogram => {
                let (group, _) = self.analysis.place_of(declaration);
                Words::default().and(&self.analysis.qualified_name(group)?)
            }
            _ => outer.and(name.unwrap_or_default()),
        };
        let has = abbreviation.has;
        let is_listed = match tag {
            DW_TAG_subprogram => false,
            DW_TAG_variable => true,
            DW_TAG_member => has.declaration,
            _ => !has.declaration,
        };
        if is_listed && (name.is_some() || declaration.is_some()) {
            self.names.push(words);
            // Unless an enumeration is scoped its constants belong to the scope around it, and C has no other.
            if let Some(name) = name
                && tag == DW_TAG_enumerator
                && let [.., Scope::Named(around), _] = self.scopes[..]
            {
                self.names.push(around.and(name));
            }
        }
        self.scopes.push(match tag {
            DW_TAG_subprogram => Scope::Local,
            _ => Scope::Named(words),
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Words;

    #[test]
    fn gdb_and_gcc_spell_a_name_with_the_same_words() {
        let by_gcc = Words::default()
            .and(b"std")
            .and(b"array<const long unsigned int*, 4>");
        let by_gdb = Words::default().and(b"std::array<unsigned long const*, 4ul>");
        let other = Words::default().and(b"std::array<unsigned long const*, 5ul>");
        assert_eq!(by_gcc.all, by_gdb.all);
        assert_ne!(by_gcc.all, other.all);
        assert_eq!(by_gcc.outside_arguments, other.outside_arguments);
    }
}
