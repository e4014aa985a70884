//! Adds COMDAT groups of debug sections to a relocatable file.

use super::debug::DebugInput;
use super::image::{Content, Image, Section, SectionIndex};
use super::install::new_debug_section;
use super::symbols::{Home, Symbol, Symbols};
use crate::collections::HashSet;
use crate::sections::bytes::push_string;
use crate::sections::{ForeignDie, GroupedSections, PerSection, SectionGroup, SectionId};
use crate::{Error, Result};
use object::elf;

impl Image<'_> {
    /// Puts the groups and the rest of the DWARF in place of the old. The new sections are left uncompressed.
    pub fn install_groups(
        &mut self,
        input: &DebugInput<'_>,
        grouped: GroupedSections,
    ) -> Result<()> {
        let GroupedSections {
            groups,
            rest,
            targets,
        } = grouped;
        let target = |die: ForeignDie| targets.get(&die).copied();
        let first_symbol = self.declare_groups(&groups)?;
        self.install(input, rest, &|die| {
            target(die).map(|(group, offset)| (first_symbol + group as u32, offset))
        })?;
        self.add_groups(groups, &target)
    }

    fn symbol_table(&self) -> Result<Symbols> {
        let has_names = |symbols: &Symbols| {
            self.sections
                .get(self[symbols.table].link as usize)
                .is_some_and(|names| names.kind == elf::SHT_STRTAB)
        };
        self.symbols()?
            .filter(has_names)
            .ok_or_else(|| Error::unsupported("section headers", 0, "no symbol table"))
    }

    /// Appends an undefined symbol for each group. Returns the index of the first.
    fn declare_groups(&mut self, groups: &[SectionGroup]) -> Result<u32> {
        let mut symbols = self.symbol_table()?;
        let (table, first) = (
            SectionIndex(self[symbols.table].link),
            symbols.list.len() as u32,
        );
        let mut names = self[table].content.joined().into_owned();
        for group in groups {
            symbols.list.push(Symbol {
                name: names.len() as u32,
                info: elf::STB_GLOBAL.0 << 4,
                other: elf::STV_HIDDEN.0,
                home: Home::Special(0),
                value: 0,
                size: 0,
            });
            push_string(&mut names, group.name.as_bytes());
        }
        self[table].content = Content::new(names);
        self.set_symbols(&symbols).map(|()| first)
    }

    /// Adds the groups whose symbols are the last ones. `target` gives a DIE's group and its offset there.
    fn add_groups(
        &mut self,
        groups: Vec<SectionGroup>,
        target: &dyn Fn(ForeignDie) -> Option<(usize, u64)>,
    ) -> Result<()> {
        let mut symbols = self.symbol_table()?;
        if groups
            .iter()
            .map(|group| &group.name)
            .collect::<HashSet<_>>()
            .len()
            < groups.len()
        {
            return Err(Error::unsupported(
                SectionId::Info,
                0,
                "two different types would make the same group",
            ));
        }
        let ids = |group: &SectionGroup| {
            SectionId::ALL
                .into_iter()
                .filter(|&id| !group.pieces[id].is_empty())
                .collect::<Vec<_>>()
        };
        let local_count = groups.iter().map(|group| ids(group).len() - 1).sum();
        let mut next_local =
            self.insert_local_symbols(&mut symbols, &vec![Symbol::PLACEHOLDER; local_count])?;
        let first_global = (symbols.list.len() - groups.len()) as u32;
        let foreign = |die: ForeignDie| {
            target(die).map(|(group, offset)| (first_global + group as u32, offset))
        };
        for (mut group, global) in groups.into_iter().zip(first_global..) {
            let header = Section::new(b".group", elf::SHT_GROUP, Content::default());
            let header = self.push(Section {
                link: symbols.table.0,
                info: global,
                alignment: 4,
                entry_size: 4,
                ..header
            });
            let (mut section_symbols, mut homes) =
                (PerSection::<Option<u32>>::default(), Vec::new());
            for id in ids(&group) {
                let section = new_debug_section(id);
                let home = self.push(Section {
                    flags: section.flags | elf::SHF_GROUP.0,
                    ..section
                });
                homes.push((id, home));
                if id == SectionId::Info {
                    (symbols.list[global as usize].home, section_symbols[id]) =
                        (Home::Section(home), Some(global));
                } else {
                    (symbols.list[next_local as usize], section_symbols[id]) =
                        (Symbol::for_section(home), Some(next_local));
                    next_local += 1;
                }
            }
            for (id, home) in homes {
                let list = self.take_relocations(
                    id,
                    &mut group.pieces[id],
                    &section_symbols,
                    &|symbol| symbol,
                    &foreign,
                )?;
                self[home].content = Content(
                    std::mem::take(&mut group.pieces[id])
                        .into_iter()
                        .map(|piece| piece.bytes.into())
                        .collect(),
                );
                if !list.is_empty() {
                    self.push(self.relocation_section(home, symbols.table, &list));
                }
            }
            self[header].content = self.group_content(
                elf::GRP_COMDAT.0,
                (header.0 + 1..self.sections.len() as u32).map(SectionIndex),
            );
        }
        self.set_symbols(&symbols)
    }
}
