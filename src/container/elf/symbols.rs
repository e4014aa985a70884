//! The symbol table, decoded for editing.

use super::image::{Content, Image, Section, SectionIndex};
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use object::elf;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Home {
    Section(SectionIndex),
    /// `SHN_UNDEF`, `SHN_ABS` and the like.
    Special(u16),
}

#[derive(Clone, Copy)]
pub struct Symbol {
    /// An offset into the string table.
    pub name: u32,
    pub info: u8,
    pub other: u8,
    pub home: Home,
    pub value: u64,
    pub size: u64,
}

impl Symbol {
    /// Holds the place of a symbol whose section is gone, so that no other's index changes.
    pub const PLACEHOLDER: Self = Self {
        name: 0,
        info: 0,
        other: 0,
        home: Home::Special(elf::SHN_ABS.0),
        value: 0,
        size: 0,
    };

    pub fn for_section(section: SectionIndex) -> Self {
        Self {
            info: elf::STT_SECTION.0,
            home: Home::Section(section),
            ..Self::PLACEHOLDER
        }
    }

    pub fn is_section(&self) -> bool {
        self.info & 0xf == elf::STT_SECTION.0
    }

    pub fn is_local(&self) -> bool {
        self.info >> 4 == elf::STB_LOCAL.0
    }
}

pub struct Symbols {
    pub table: SectionIndex,
    pub list: Vec<Symbol>,
}

impl<'a> Image<'a> {
    fn extended_indices(&self, table: SectionIndex) -> Option<SectionIndex> {
        self.indices()
            .find(|&index| self[index].kind == elf::SHT_SYMTAB_SHNDX && self[index].link == table.0)
    }

    pub fn symbols(&self) -> Result<Option<Symbols>> {
        let Some(table) = self
            .indices()
            .find(|&index| self[index].kind == elf::SHT_SYMTAB)
        else {
            return Ok(None);
        };
        let (bytes, extended) = (
            self[table].content.joined(),
            self.extended_indices(table)
                .map(|index| self[index].content.joined())
                .unwrap_or_default(),
        );
        let (mut cursor, mut list) = (
            Cursor::new(&bytes, 0, self.class.endian),
            Vec::with_capacity(bytes.len() / 16),
        );
        let section_name = self[table].display_name();
        while !cursor.at_end() {
            let (start, name) = (cursor.position(), cursor.u32());
            let early =
                (self.class.word_size == 4).then(|| (cursor.u32().into(), cursor.u32().into()));
            let (info, other, index) = (cursor.u8(), cursor.u8(), cursor.u16());
            let (value, size) = early.unwrap_or_else(|| (cursor.u64(), cursor.u64()));
            let home = match index {
                _ if index == elf::SHN_XINDEX.0 => Home::Section(SectionIndex(
                    Cursor::new(&extended, 4 * list.len(), self.class.endian).u32(),
                )),
                0 | elf::SHN_LORESERVE.. => Home::Special(index),
                _ => Home::Section(SectionIndex(index.into())),
            };
            cursor.check(&section_name, start)?;
            list.push(Symbol {
                name,
                info,
                other,
                home,
                value,
                size,
            });
        }
        Ok(Some(Symbols { table, list }))
    }

    pub fn set_symbols(&mut self, symbols: &Symbols) -> Result<()> {
        if self[symbols.table].has(elf::SHF_ALLOC) {
            return Err(Error::unsupported(
                self[symbols.table].display_name(),
                0,
                "the symbol table is loaded, and would have to change",
            ));
        }
        let (class, mut bytes, mut extended) = (
            self.class,
            Vec::with_capacity(24 * symbols.list.len()),
            Vec::new(),
        );
        let needs_extension = symbols
            .list
            .iter()
            .any(|symbol| matches!(symbol.home, Home::Section(index) if index.0 >= elf::SHN_LORESERVE.into()));
        let mut extension = self.extended_indices(symbols.table);
        if needs_extension && extension.is_none() {
            let section = Section::new(b".symtab_shndx", elf::SHT_SYMTAB_SHNDX, Content::default());
            extension = Some(self.push(Section {
                link: symbols.table.0,
                alignment: 4,
                entry_size: 4,
                ..section
            }));
        }
        for symbol in &symbols.list {
            let (short, long) = match symbol.home {
                Home::Special(index) => (index.into(), 0),
                Home::Section(index) if index.0 < elf::SHN_LORESERVE.into() => (index.0, 0),
                Home::Section(index) => (elf::SHN_XINDEX.0.into(), index.0),
            };
            let (name, value, size) = (
                (symbol.name.into(), 4),
                (symbol.value, class.word_size),
                (symbol.size, class.word_size),
            );
            let (info, other, index) = (
                (symbol.info.into(), 1),
                (symbol.other.into(), 1),
                (short.into(), 2),
            );
            let fields = if class.word_size == 4 {
                [name, value, size, info, other, index]
            } else {
                [name, info, other, index, value, size]
            };
            fields
                .into_iter()
                .for_each(|(value, size)| class.endian.push(&mut bytes, value, size));
            if extension.is_some() {
                class.endian.push(&mut extended, long.into(), 4);
            }
        }
        self[symbols.table].content = Content::new(bytes);
        if let Some(index) = extension {
            self[index].content = Content::new(extended);
        }
        Ok(())
    }
}
