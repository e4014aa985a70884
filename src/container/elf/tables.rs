//! The unwind tables and the symbols that the entry of a store keeps beside its DWARF.
//!
//! A table that the program loads is kept as a copy that is not loaded, behind the empty header of its name. A file
//! with loaded bytes would pass for the program with debuginfod, and gdb would warn that they lie in no segment.

use super::image::{Image, Section, SectionIndex};
use super::symbols::{Home, Symbol, Symbols};
use crate::collections::HashMap;
use crate::{Error, Result};
use object::elf;

/// Those of DWARF, of 32-bit Arm, of SFrame and of Linux.
const UNWIND_TABLES: [&[u8]; 9] = [
    b".eh_frame",
    b".eh_frame_hdr",
    b".debug_frame",
    b".ARM.exidx",
    b".ARM.extab",
    b".sframe",
    b".orc_header",
    b".orc_unwind",
    b".orc_unwind_ip",
];

/// MiniDebugInfo: a compressed ELF file that holds only symbols.
const PACKED_SYMBOLS: &[u8] = b".gnu_debugdata";

impl Section<'_> {
    /// Whether it is an unwind table that has its bytes.
    pub(super) fn is_unwind_table(&self) -> bool {
        self.has_bytes() && self.content.len() > 0 && UNWIND_TABLES.contains(&&*self.plain_name())
    }
}

impl<'a> Image<'a> {
    /// See `Container::symbol_count`.
    pub(super) fn count_symbols(&self) -> usize {
        let fullest = self.fullest_symbols().ok().flatten();
        let count = fullest.map_or(0, |(count, _)| count);
        count.max(self.find(PACKED_SYMBOLS).is_some().into())
    }

    /// The table that names most of the program, and how many of its symbols do.
    fn fullest_symbols(&self) -> Result<Option<(usize, Symbols)>> {
        let mut tables = self.dynamic_symbols()?;
        tables.extend(self.symbols()?);
        let counted = tables.into_iter().map(|symbols| {
            // Even a stripped program exports the variables that it has copied from libraries.
            let needs_code = self[symbols.table].kind == elf::SHT_DYNSYM;
            let is_counted = |home: &Section<'_>| {
                home.has(elf::SHF_ALLOC) && (!needs_code || home.has(elf::SHF_EXECINSTR))
            };
            let named = symbols.list.iter().filter(|symbol| !symbol.is_section());
            let homes = named.filter_map(|symbol| self.home_of(symbol));
            (homes.filter(|home| is_counted(home)).count(), symbols)
        });
        Ok(counted.max_by_key(|(count, _)| *count))
    }

    /// See `Container::take_tables`. The tables of a relocatable file mean nothing apart from their own symbols.
    pub(super) fn take_tables_of(&mut self, donor: &Image<'a>) -> Result<bool> {
        if self.is_relocatable || donor.is_relocatable || self.class != donor.class {
            return Ok(false);
        }
        let own_count = self.fullest_symbols()?.map_or(0, |(count, _)| count);
        let mut has_changed = false;
        if let Some((count, symbols)) = donor.fullest_symbols()?
            && count > own_count
        {
            self.take_symbols(donor, symbols)?;
            has_changed = true;
        }
        let counterparts = self.counterparts(donor);
        for table in donor.sections.iter().filter(|one| one.is_unwind_table()) {
            let is_same =
                |own: &Section<'_>| own.is_unwind_table() && own.plain_name() == table.plain_name();
            if !self.sections.iter().any(is_same) {
                let link = counterparts.get(&SectionIndex(table.link));
                self.push(Section {
                    link: link.map_or(0, |index| index.0),
                    ..table.unloaded_copy()
                });
                has_changed = true;
            }
        }
        Ok(has_changed)
    }

    fn take_symbols(&mut self, donor: &Image<'a>, mut symbols: Symbols) -> Result<()> {
        let table = &donor[symbols.table];
        let Some(names) = donor.sections.get(table.link as usize) else {
            let cause = "the names of the symbols are missing";
            return Err(Error::damaged(table.display_name(), 0, cause));
        };
        self.remove_named(&[b".dynsym", b".dynstr"])?;
        if table.kind == elf::SHT_SYMTAB {
            self.remove_symbol_table()?;
        }
        let counterparts = self.counterparts(donor);
        for symbol in &mut symbols.list {
            if let Home::Section(home) = symbol.home {
                match counterparts.get(&home) {
                    Some(&own) => symbol.home = Home::Section(own),
                    None if symbol.is_local() => *symbol = Symbol::PLACEHOLDER,
                    None => symbol.home = Home::ABSOLUTE,
                }
            }
        }
        let link = self.push(names.unloaded_copy()).0;
        symbols.table = self.push(Section {
            link,
            info: table.info,
            ..table.unloaded_copy()
        });
        self.set_symbols(&symbols)
    }

    /// For each loaded section of another file of this build, the one here with its name and its address.
    fn counterparts(&self, donor: &Image<'_>) -> HashMap<SectionIndex, SectionIndex> {
        let is_loaded = |section: &Section<'_>| section.has(elf::SHF_ALLOC);
        let mut own = HashMap::default();
        for index in self.select(is_loaded) {
            own.insert((&*self[index].name, self[index].address), index);
        }
        let mut counterparts = HashMap::default();
        for index in donor.select(is_loaded) {
            if let Some(&found) = own.get(&(&*donor[index].name, donor[index].address)) {
                counterparts.insert(index, found);
            }
        }
        counterparts
    }
}

impl Section<'_> {
    /// The address stays, since the entries of an unwind table are relative to it.
    fn unloaded_copy(&self) -> Self {
        Self {
            flags: self.flags & elf::SHF_COMPRESSED.0,
            address: self.address,
            alignment: self.alignment,
            entry_size: self.entry_size,
            ..Self::new(&self.name, self.kind, self.content.clone())
        }
    }
}
