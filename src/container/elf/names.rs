//! The tables that hold the names of sections and of symbols.

use super::image::{Content, Image, Section, SectionIndex};
use crate::collections::HashMap;
use crate::sections::bytes::push_string;
use crate::{Error, Result};
use object::elf;

impl<'a> Image<'a> {
    /// The name table, if it can be changed.
    fn name_table(&self) -> Option<&Section<'a>> {
        let table = self.sections.get(self.names.0 as usize)?;
        (table.kind == elf::SHT_STRTAB && !self.is_in_block(table)).then_some(table)
    }

    /// Appends the new names to the name table, which may hold the names of symbols too.
    pub(super) fn name_sections(&mut self) -> Result<()> {
        let unnamed = self.select(|section| section.name_offset.is_none());
        if unnamed.is_empty() {
            return Ok(());
        }
        let Some(table) = self.name_table() else {
            let cause = "the section names cannot be added to";
            return Err(Error::unsupported("section headers", 0, cause));
        };
        let mut names = table.content.joined().into_owned();
        let mut added = HashMap::default();
        for index in unnamed {
            let section = &mut self[index];
            let offset = added.entry(section.name.clone()).or_insert_with(|| {
                let offset = names.len() as u32;
                push_string(&mut names, &section.name);
                offset
            });
            section.name_offset = Some(*offset);
        }
        let table = self.names;
        self[table].content = Content::new(names);
        Ok(())
    }

    /// Writes the name table anew, without the names of removed sections, unless something else has names in it.
    pub(super) fn compact_names(&mut self) {
        let mut others = self.sections.iter().skip(1);
        if self.name_table().is_none() || others.any(|section| section.link == self.names.0) {
            return;
        }
        let names: Vec<&[u8]> = self.sections.iter().map(|one| &*one.name).collect();
        let (bytes, offsets) = string_table(&names);
        for (section, offset) in self.sections.iter_mut().zip(offsets) {
            section.name_offset = Some(offset);
        }
        let table = self.names;
        self[table].content = Content::new(bytes);
    }

    /// The section with the names of a table's symbols, if it holds nothing else and can be changed.
    pub(super) fn own_names_of(&self, table: SectionIndex) -> Option<SectionIndex> {
        let index = SectionIndex(self[table].link);
        let names = self.sections.get(index.0 as usize)?;
        let users = self.select(|section| section.link == index.0);
        let is_own = index != self.names && users == [table];
        (is_own && names.kind == elf::SHT_STRTAB && !names.has(elf::SHF_ALLOC)).then_some(index)
    }

    /// Writes the names of `.symtab` anew, each once.
    pub(super) fn compact_symbol_names(&mut self) -> Result<()> {
        let Some(mut symbols) = self.symbols()? else {
            return Ok(());
        };
        let is_loaded = self[symbols.table].has(elf::SHF_ALLOC);
        let Some(table) = self.own_names_of(symbols.table).filter(|_| !is_loaded) else {
            return Ok(());
        };
        let old = self[table].content.joined();
        let (bytes, offsets) = string_table(&self.names_of(&symbols.list, &old)?);
        for (symbol, offset) in symbols.list.iter_mut().zip(offsets) {
            symbol.name = offset;
        }
        self[table].content = Content::new(bytes);
        self.set_symbols(&symbols)
    }
}

/// Builds a string table, and returns it with the offset of each name. A name shares the end of a longer one, as
/// `.plt` does that of `.rela.plt`.
fn string_table(names: &[&[u8]]) -> (Vec<u8>, Vec<u32>) {
    // In this order each name follows those that end with it.
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_unstable_by(|&a, &b| names[b].iter().rev().cmp(names[a].iter().rev()));
    let mut bytes = vec![0];
    let mut offsets = vec![0; names.len()];
    for index in order.into_iter().filter(|&index| !names[index].is_empty()) {
        let name = names[index];
        if !bytes[..bytes.len() - 1].ends_with(name) {
            push_string(&mut bytes, name);
        }
        offsets[index] = (bytes.len() - 1 - name.len()) as u32;
    }
    (bytes, offsets)
}
