//! The table of section names.

use super::image::{Content, Image, Section};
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
        // In this order a name follows those that end with it, as `.plt` follows `.rela.plt`, and can share their end.
        let mut order: Vec<_> = self.indices().collect();
        order.sort_by(|&a, &b| self[b].name.iter().rev().cmp(self[a].name.iter().rev()));
        let mut names = vec![0];
        for index in order {
            let section = &mut self[index];
            if section.name.is_empty() {
                section.name_offset = Some(0);
                continue;
            }
            if !names[..names.len() - 1].ends_with(&section.name) {
                push_string(&mut names, &section.name);
            }
            section.name_offset = Some((names.len() - 1 - section.name.len()) as u32);
        }
        let table = self.names;
        self[table].content = Content::new(names);
    }
}
