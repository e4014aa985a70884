//! Removing and reordering sections, with every index that names one kept right.

use super::image::{Content, Image, Section, SectionIndex};
use super::symbols::{Home, Symbol};
use crate::Result;
use crate::sections::bytes::Cursor;
use object::elf;

impl<'a> Image<'a> {
    /// The flags of a section group, and its members.
    pub fn group_members(&self, group: SectionIndex) -> (u32, Vec<SectionIndex>) {
        let bytes = self[group].content.joined();
        let mut words = bytes
            .chunks_exact(4)
            .map(|word| Cursor::new(word, 0, self.class.endian).u32());
        (words.next().unwrap_or(0), words.map(SectionIndex).collect())
    }

    pub fn group_content(
        &self,
        flags: u32,
        members: impl Iterator<Item = SectionIndex>,
    ) -> Content<'a> {
        let mut bytes = Vec::new();
        std::iter::once(flags)
            .chain(members.map(|member| member.0))
            .for_each(|word| self.class.endian.push(&mut bytes, word.into(), 4));
        Content::new(bytes)
    }

    /// Removes sections, with their relocations and the groups that they leave empty.
    pub fn remove(&mut self, doomed: &[SectionIndex]) -> Result<()> {
        let mut is_doomed = vec![false; self.sections.len()];
        doomed
            .iter()
            .for_each(|index| is_doomed[index.0 as usize] = true);
        let lookup = |is_doomed: &[bool], index: u32| {
            is_doomed.get(index as usize).copied().unwrap_or(false)
        };
        for (index, section) in self.sections.iter().enumerate() {
            is_doomed[index] |= section.is_relocations()
                && !section.has(elf::SHF_ALLOC)
                && lookup(&is_doomed, section.info);
        }
        for group in self
            .indices()
            .filter(|&index| self[index].kind == elf::SHT_GROUP)
        {
            let (_, members) = self.group_members(group);
            is_doomed[group.0 as usize] |=
                !members.is_empty() && members.iter().all(|member| lookup(&is_doomed, member.0));
        }
        // `.dynsym` is loaded and so cannot change: a loaded section keeps its index, behind an inactive header if need
        // be.
        let last_fixed = self
            .sections
            .iter()
            .rposition(|section| section.has(elf::SHF_ALLOC) && !self.is_relocatable)
            .unwrap_or(0);
        let is_kept = |index: &SectionIndex| !is_doomed[index.0 as usize];
        let order: Vec<_> = self
            .indices()
            .filter(|index| is_kept(index) || index.0 as usize <= last_fixed)
            .map(|index| Some(index).filter(is_kept))
            .collect();
        if order.iter().flatten().count() == self.sections.len() {
            Ok(())
        } else {
            self.reorder(&order)
        }
    }

    /// Makes `order` the list of sections. `None` stands for an inactive header.
    pub fn reorder(&mut self, order: &[Option<SectionIndex>]) -> Result<()> {
        let mut moved: Vec<Option<SectionIndex>> = vec![None; self.sections.len()];
        for (new, old) in order
            .iter()
            .enumerate()
            .filter_map(|(new, old)| Some((new, (*old)?)))
        {
            moved[old.0 as usize] = Some(SectionIndex(new as u32));
        }
        // An index past the end was wrong before, and stays as it is.
        let new_index = |old: SectionIndex| moved.get(old.0 as usize).copied().unwrap_or(Some(old));
        let mut symbols = self.symbols()?;
        for index in self.indices() {
            if self[index].kind == elf::SHT_GROUP {
                let (flags, members) = self.group_members(index);
                self[index].content =
                    self.group_content(flags, members.into_iter().filter_map(new_index));
            }
            let (section, renumber) = (&mut self[index], |old: u32| {
                new_index(SectionIndex(old)).map_or(0, |new| new.0)
            });
            section.link = renumber(section.link);
            if section.is_relocations() || section.has(elf::SHF_INFO_LINK) {
                section.info = renumber(section.info);
            }
        }
        let mut old: Vec<Option<Section<'a>>> = std::mem::take(&mut self.sections)
            .into_iter()
            .map(Some)
            .collect();
        let inactive = || Section {
            name_offset: Some(0),
            alignment: 0,
            ..Section::new(b"", elf::SHT_NULL, Content::default())
        };
        self.sections = order
            .iter()
            .map(|index| {
                index
                    .and_then(|index| old[index.0 as usize].take())
                    .unwrap_or_else(inactive)
            })
            .collect();
        self.names = new_index(self.names).unwrap_or(SectionIndex(0));

        let Some(mut symbols) = symbols.take().and_then(|symbols| {
            Some(super::symbols::Symbols {
                table: new_index(symbols.table)?,
                ..symbols
            })
        }) else {
            return Ok(());
        };
        let mut has_changed = false;
        for symbol in &mut symbols.list {
            let Home::Section(old) = symbol.home else {
                continue;
            };
            has_changed |= new_index(old) != Some(old);
            match new_index(old) {
                Some(new) => symbol.home = Home::Section(new),
                None if symbol.is_local() => *symbol = Symbol::PLACEHOLDER,
                None => (symbol.home, symbol.value) = (Symbol::PLACEHOLDER.home, 0),
            }
        }
        if has_changed {
            self.set_symbols(&symbols)
        } else {
            Ok(())
        }
    }
}
