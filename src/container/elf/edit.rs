//! Removes sections, and keeps every index that names one right.

use super::image::{Content, Image, Section, SectionIndex};
use super::symbols::{Home, Symbol, Symbols};
use crate::Result;
use crate::sections::bytes::Cursor;
use object::elf;

/// The new index of each section, by its old one; `None` for one that is removed.
struct Renumbering(Vec<Option<SectionIndex>>);

impl Renumbering {
    /// An index past the end was wrong before, and stays as it is.
    fn get(&self, old: SectionIndex) -> Option<SectionIndex> {
        self.0.get(old.0 as usize).copied().unwrap_or(Some(old))
    }

    /// The same for the `link` or `info` of a header, where 0 stands for no section.
    fn field(&self, old: u32) -> u32 {
        self.get(SectionIndex(old)).map_or(0, |new| new.0)
    }
}

impl<'a> Image<'a> {
    /// The flags of a section group, and its members.
    pub(super) fn group_members(&self, group: SectionIndex) -> (u32, Vec<SectionIndex>) {
        let bytes = self[group].content.joined();
        let mut cursor = Cursor::new(&bytes, 0, self.class.endian);
        let flags = cursor.u32();
        let mut members = Vec::new();
        while cursor.remaining() >= 4 {
            members.push(SectionIndex(cursor.u32()));
        }
        (flags, members)
    }

    /// The reverse of `group_members`.
    pub(super) fn group_content(
        &self,
        flags: u32,
        members: impl Iterator<Item = SectionIndex>,
    ) -> Content<'a> {
        let mut bytes = Vec::new();
        self.class.endian.push(&mut bytes, flags.into(), 4);
        for member in members {
            self.class.endian.push(&mut bytes, member.0.into(), 4);
        }
        Content::new(bytes)
    }

    /// Removes the sections with these names.
    pub(super) fn remove_named(&mut self, names: &[&[u8]]) -> Result<()> {
        self.remove(&self.select(|section| {
            names.contains(&&*section.plain_name()) && !section.has(elf::SHF_ALLOC)
        }))
    }

    /// Removes sections, with their relocations and the groups that they leave empty.
    ///
    /// No loaded byte changes. So a section that `.dynsym` names keeps its index, behind inactive headers if need be.
    pub(super) fn remove(&mut self, doomed: &[SectionIndex]) -> Result<()> {
        if doomed.is_empty() {
            return Ok(());
        }
        let mut last_named = SectionIndex(0);
        for symbols in self.dynamic_symbols()? {
            for symbol in symbols.list {
                if let Home::Section(home) = symbol.home {
                    last_named = last_named.max(home);
                }
            }
        }
        self.remove_behind(last_named, doomed)
    }

    /// Like `remove`, but as strip does it: no inactive header is left, which eu-unstrip could not match, and the
    /// indices in `.dynsym` change. The loader does not read them.
    pub(super) fn remove_and_renumber(&mut self, doomed: &[SectionIndex]) -> Result<()> {
        let mut all = self.select(|section| section.kind == elf::SHT_NULL);
        all.extend(doomed);
        self.remove_behind(SectionIndex(0), &all)
    }

    /// A removed section up to `last_fixed` leaves an inactive header.
    fn remove_behind(&mut self, last_fixed: SectionIndex, doomed: &[SectionIndex]) -> Result<()> {
        let is_doomed = self.with_dependents(doomed);
        let mut renumbering = Renumbering(Vec::with_capacity(self.sections.len()));
        let mut count = 0;
        for (index, &is_doomed) in self.indices().zip(&is_doomed) {
            let new = (!is_doomed).then_some(SectionIndex(count));
            renumbering.0.push(new);
            if !is_doomed || index <= last_fixed {
                count += 1;
            }
        }
        if !renumbering.0.contains(&None) {
            return Ok(());
        }
        self.renumber(&renumbering, count)
    }

    /// Moves sections behind all others, with their relocations.
    pub(super) fn move_to_end(&mut self, moved: &[SectionIndex]) -> Result<()> {
        let is_moved = self.with_dependents(moved);
        let mut order: Vec<SectionIndex> = self.indices().collect();
        order.sort_by_key(|index| is_moved[index.0 as usize]);
        let mut renumbering = Renumbering(vec![None; order.len()]);
        for (new, old) in (0..).zip(&order) {
            renumbering.0[old.0 as usize] = Some(SectionIndex(new));
        }
        self.renumber(&renumbering, order.len() as u32)
    }

    /// Gives the sections their new indices, below `count`, in all places that name one.
    fn renumber(&mut self, renumbering: &Renumbering, count: u32) -> Result<()> {
        let mut tables = self.dynamic_symbols()?;
        tables.extend(self.symbols()?);
        self.renumber_headers(renumbering);

        let old = std::mem::replace(
            &mut self.sections,
            vec![Section::inactive(); count as usize],
        );
        for (section, new) in old.into_iter().zip(&renumbering.0) {
            if let Some(new) = *new {
                self[new] = section;
            }
        }
        for symbols in tables {
            self.renumber_symbols(symbols, renumbering)?;
        }
        Ok(())
    }

    /// For each section, whether it is among `doomed` or has no use without them. The first always stays.
    fn with_dependents(&self, doomed: &[SectionIndex]) -> Vec<bool> {
        let mut is_doomed = vec![false; self.sections.len()];
        for index in doomed.iter().filter(|index| index.0 > 0) {
            is_doomed[index.0 as usize] = true;
        }
        for (index, section) in self.sections.iter().enumerate().skip(1) {
            if section.is_relocations() && !section.has(elf::SHF_ALLOC) {
                is_doomed[index] |= is_doomed.get(section.info as usize) == Some(&true);
            }
        }
        for group in self.select(|section| section.kind == elf::SHT_GROUP) {
            let (_, members) = self.group_members(group);
            let is_gone = |member: &SectionIndex| is_doomed.get(member.0 as usize) == Some(&true);
            if !members.is_empty() && members.iter().all(is_gone) {
                is_doomed[group.0 as usize] = true;
            }
        }
        is_doomed
    }

    fn renumber_headers(&mut self, renumbering: &Renumbering) {
        for index in self.indices() {
            if self[index].kind == elf::SHT_GROUP && !self.is_in_block(&self[index]) {
                let (flags, members) = self.group_members(index);
                let members = members.into_iter().filter_map(|old| renumbering.get(old));
                self[index].content = self.group_content(flags, members);
            }
            let section = &mut self[index];
            section.link = renumbering.field(section.link);
            if section.is_relocations() || section.has(elf::SHF_INFO_LINK) {
                section.info = renumbering.field(section.info);
            }
        }
        self.names = SectionIndex(renumbering.field(self.names.0));
    }

    /// No symbol is removed, so that the indices of the others stay.
    fn renumber_symbols(&mut self, mut symbols: Symbols, renumbering: &Renumbering) -> Result<()> {
        let Some(table) = renumbering.get(symbols.table) else {
            return Ok(());
        };
        symbols.table = table;
        let mut has_changed = false;
        for symbol in &mut symbols.list {
            let Home::Section(old) = symbol.home else {
                continue;
            };
            let new = renumbering.get(old);
            has_changed |= new != Some(old);
            match new {
                Some(new) => symbol.home = Home::Section(new),
                None if symbol.is_local() => *symbol = Symbol::PLACEHOLDER,
                None => {
                    symbol.home = Home::ABSOLUTE;
                    symbol.value = 0;
                }
            }
        }
        if has_changed {
            self.set_symbols(&symbols)?;
        }
        Ok(())
    }
}
