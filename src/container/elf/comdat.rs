//! Adds COMDAT groups of debug sections to a relocatable file.

use super::image::{Content, Image, Section, SectionIndex};
use super::install::{Targets, new_debug_section};
use super::relocation::Insertion;
use super::symbols::{Home, Symbol, Symbols};
use crate::collections::{HashMap, HashSet};
use crate::sections::bytes::push_string;
use crate::sections::{
    DebugSections, ForeignDie, GroupedSections, PerSection, SectionGroup, SectionId,
};
use crate::{Error, Result};
use object::elf;

/// For each DIE that is reached from outside its group, that group's index and the DIE's offset there.
type GroupOffsets = HashMap<ForeignDie, (usize, u64)>;

impl Image<'_> {
    /// Puts the groups and the rest of the DWARF in place of the old. The new sections are left uncompressed.
    pub(super) fn install_groups(
        &mut self,
        old: &DebugSections<'_>,
        new: GroupedSections,
    ) -> Result<()> {
        let names: HashSet<_> = new.groups.iter().map(|group| &group.name).collect();
        if names.len() < new.groups.len() {
            let cause = "two different types would make the same group";
            return Err(Error::unsupported(SectionId::Info, 0, cause));
        }
        let first_symbol = self.declare_groups(&new.groups)?;
        self.install(old, new.rest, &|die| {
            foreign_target(&new.targets, first_symbol, die)
        })?;
        self.add_groups(new.groups, &new.targets)?;
        // Linkers keep this order, and Breakpad names a function only if it has read its declaration before.
        let own_units = self.select(|section| {
            section.debug_id() == Some(SectionId::Info) && !section.has(elf::SHF_GROUP)
        });
        self.move_to_end(&own_units)
    }

    fn symbols_with_names(&self) -> Result<Symbols> {
        if let Some(symbols) = self.symbols()?
            && let Some(names) = self.sections.get(self[symbols.table].link as usize)
            && names.kind == elf::SHT_STRTAB
        {
            return Ok(symbols);
        }
        Err(Error::unsupported("section headers", 0, "no symbol table"))
    }

    /// Appends an undefined symbol for each group. Returns the index of the first.
    fn declare_groups(&mut self, groups: &[SectionGroup]) -> Result<u32> {
        let mut symbols = self.symbols_with_names()?;
        let first = symbols.list.len() as u32;
        let mut names = self.symbol_names().into_owned();
        for group in groups {
            let name = names.len() as u32;
            let symbol = Symbol::undefined(name, elf::STB_GLOBAL.0, elf::STV_HIDDEN.0);
            symbols.list.push(symbol);
            push_string(&mut names, group.name.as_bytes());
        }
        let name_table = SectionIndex(self[symbols.table].link);
        self[name_table].content = Content::new(names);
        self.set_symbols(&symbols)?;
        Ok(first)
    }

    /// Adds the groups whose symbols are the last ones.
    fn add_groups(&mut self, groups: Vec<SectionGroup>, offsets: &GroupOffsets) -> Result<()> {
        let mut symbols = self.symbols_with_names()?;
        // The group's own symbol stands for its `.debug_info`. Each other section needs a local one.
        let local_count = groups.iter().map(|one| members(one).len() - 1).sum();
        let placeholders = vec![Symbol::PLACEHOLDER; local_count];
        let mut next_local = self
            .insert_local_symbols(&mut symbols, &placeholders)?
            .first;
        let first_global = (symbols.list.len() - groups.len()) as u32;

        for (mut group, global) in groups.into_iter().zip(first_global..) {
            let header = self.push(Section {
                link: symbols.table.0,
                info: global,
                alignment: 4,
                entry_size: 4,
                ..Section::new(b".group", elf::SHT_GROUP, Content::default())
            });
            let mut targets = Targets {
                sections: PerSection::default(),
                foreign: &|die| foreign_target(offsets, first_global, die),
                insertion: Insertion::default(),
            };
            let mut homes = Vec::new();
            for id in members(&group) {
                let home = self.push(new_debug_section(id));
                self[home].flags |= elf::SHF_GROUP.0;
                homes.push((id, home));
                if id == SectionId::Info {
                    symbols.list[global as usize].home = Home::Section(home);
                    targets.sections[id] = Some(global);
                } else {
                    symbols.list[next_local as usize] = Symbol::for_section(home);
                    targets.sections[id] = Some(next_local);
                    next_local += 1;
                }
            }
            for (id, home) in homes {
                let mut pieces = std::mem::take(&mut group.pieces[id]);
                let list = self.take_relocations(id, &mut pieces, &targets)?;
                self[home].content = pieces.into();
                self.add_relocations(home, symbols.table, &list);
            }
            let added = (header.0 + 1..self.sections.len() as u32).map(SectionIndex);
            self[header].content = self.group_content(elf::GRP_COMDAT.0, added);
        }
        self.set_symbols(&symbols)
    }
}

/// The sections that a group has.
fn members(group: &SectionGroup) -> Vec<SectionId> {
    let all = SectionId::ALL.into_iter();
    all.filter(|&id| !group.pieces[id].is_empty()).collect()
}

/// The symbol and the addend that reach a DIE, where the groups' symbols start at `first_symbol`.
fn foreign_target(
    offsets: &GroupOffsets,
    first_symbol: u32,
    die: ForeignDie,
) -> Option<(u32, u64)> {
    let &(group, offset) = offsets.get(&die)?;
    Some((first_symbol + group as u32, offset))
}
