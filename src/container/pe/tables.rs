//! The unwind tables and the symbols that the entry of a store keeps beside its DWARF.

use super::image::Image;
use super::section::{Kind, Section};
use crate::collections::{HashMap, Output};
use object::{LittleEndian as LE, pe};

/// 32-bit x86 has DWARF's tables. The name is cut short in a file without strings.
const EH_FRAME: [&[u8]; 2] = [b".eh_frame", b".eh_fram"];
/// On Arm, a row whose last word has one of these bits holds the unwind codes there, and not their address.
const PACKED_FLAGS: u32 = 3;

impl<'a> Image<'a> {
    /// See `Container::symbol_count`.
    pub fn count_symbols(&self) -> usize {
        let is_loaded = |number: u16| {
            let section = self.sections.get(usize::from(number) - 1);
            section.is_some_and(|section| section.kind == Kind::Loaded)
        };
        let symbols = self.symbols.list().unwrap_or_default();
        let homes = symbols.iter().filter_map(|symbol| symbol.section());
        homes.filter(|&number| is_loaded(number)).count()
    }

    /// The sections that hold the table of functions, and the unwind codes that it points at.
    pub fn unwind_sections(&self) -> Vec<&Section<'a>> {
        let mut needed = Vec::new();
        if let Some(addresses) = self.directory(pe::IMAGE_DIRECTORY_ENTRY_EXCEPTION)
            && let Some(rows) = self
                .locate(addresses.clone())
                .and_then(|rows| self.file.get(rows))
        {
            let is_x86 = self.headers.file_header.machine.get(LE) == pe::IMAGE_FILE_MACHINE_AMD64;
            let row_size = if is_x86 { 12 } else { 8 };
            let last_words = rows
                .chunks_exact(row_size)
                .filter_map(|row| row.last_chunk());
            let codes = last_words.map(|word| u32::from_le_bytes(*word));
            needed.extend(codes.filter(|word| word & PACKED_FLAGS == 0).map(u64::from));
            needed.push(addresses.start);
            needed.sort_unstable();
        }
        let is_needed = |section: &&Section<'a>| {
            let addresses = section.addresses();
            let first = needed.partition_point(|&address| address < addresses.start);
            EH_FRAME.contains(&&*section.name)
                || needed
                    .get(first)
                    .is_some_and(|&address| address < addresses.end)
        };
        let loaded = self.sections_of(Kind::Loaded);
        loaded
            .filter(|section| section.content.len() > 0)
            .filter(is_needed)
            .collect()
    }

    /// See `Container::take_tables`.
    pub fn take_tables_of(&mut self, donor: Image<'a>) -> bool {
        let by_address = |sections: Vec<&Section<'a>>| -> HashMap<u64, Section<'a>> {
            let copy = |section: &Section<'a>| Section {
                name: section.name.clone(),
                content: Output::of(section.content.joined()),
                ..*section
            };
            let sections = sections.into_iter();
            sections
                .map(|it| (it.addresses().start, copy(it)))
                .collect()
        };
        let mut has_changed = false;
        if self.unwind_sections().is_empty() {
            let mut tables = by_address(donor.unwind_sections());
            for own in self
                .sections
                .iter_mut()
                .filter(|own| own.kind == Kind::Loaded)
            {
                let Some(table) = tables.remove(&own.addresses().start) else {
                    continue;
                };
                has_changed = true;
                if own.content.len() == 0 {
                    own.content = table.content;
                    own.header.characteristics = table.header.characteristics;
                }
            }
            let index = pe::IMAGE_DIRECTORY_ENTRY_EXCEPTION;
            if let (Some(own), Some(table)) = (
                self.directories.get_mut(index),
                donor.directories.get(index),
            ) && has_changed
            {
                *own = *table;
            }
        }
        if donor.count_symbols() > self.count_symbols() {
            let loaded = by_address(donor.sections_of(Kind::Loaded).collect());
            for own in &mut self.sections {
                let counterpart = loaded.get(&own.addresses().start);
                own.number = counterpart
                    .filter(|_| own.kind == Kind::Loaded)
                    .and_then(|it| it.number);
            }
            self.symbols = donor.symbols;
            has_changed = true;
        }
        has_changed
    }
}
