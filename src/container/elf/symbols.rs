//! Symbol tables, decoded for editing.

use super::image::{Class, Content, Image, Section, SectionIndex};
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use object::elf;
use std::borrow::Cow;

/// Symbols share the ends of their names, but names that add up to more than this many files would take runaway memory.
const LARGEST_NAME_OVERLAP: usize = 16;

/// Where a symbol is defined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Home {
    Section(SectionIndex),
    /// `SHN_UNDEF`, `SHN_ABS` and the like.
    Special(u16),
}

impl Home {
    pub(super) const UNDEFINED: Self = Self::Special(0);
    pub(super) const ABSOLUTE: Self = Self::Special(elf::SHN_ABS.0);

    /// The values of `st_shndx` and of the entry in `.symtab_shndx`.
    fn encoded(self) -> (u16, u32) {
        match self {
            Self::Special(index) => (index, 0),
            Self::Section(index) if index.0 < elf::SHN_LORESERVE.into() => (index.0 as u16, 0),
            Self::Section(index) => (elf::SHN_XINDEX.0, index.0),
        }
    }
}

/// An entry of a symbol table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Symbol {
    /// An offset into the string table.
    pub name: u32,
    /// The binding in the high four bits, and the type in the low four.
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
        home: Home::ABSOLUTE,
        value: 0,
        size: 0,
    };

    /// The symbol that stands for the start of a section.
    pub fn for_section(section: SectionIndex) -> Self {
        Self {
            info: elf::STT_SECTION.0,
            home: Home::Section(section),
            ..Self::PLACEHOLDER
        }
    }

    /// An undefined symbol without a type. `binding` is one of the `STB_*` values.
    pub fn undefined(name: u32, binding: u8, other: u8) -> Self {
        Self {
            name,
            info: binding << 4,
            other,
            home: Home::UNDEFINED,
            ..Self::PLACEHOLDER
        }
    }

    /// Whether it stands for the start of a section.
    pub fn is_section(&self) -> bool {
        self.info & 0xf == elf::STT_SECTION.0
    }

    /// Whether other files cannot refer to it.
    pub fn is_local(&self) -> bool {
        self.info >> 4 == elf::STB_LOCAL.0
    }

    /// The symbol's name, given the bytes of its string table. A name outside the table is empty.
    pub fn name_in<'n>(&self, names: &'n [u8]) -> &'n [u8] {
        let rest = names.get(self.name as usize..).unwrap_or_default();
        &rest[..memchr::memchr(0, rest).unwrap_or(0)]
    }

    /// `long_index` is the symbol's entry in `.symtab_shndx`.
    fn read(cursor: &mut Cursor<'_>, class: Class, long_index: u32) -> Self {
        let mut symbol = Self::PLACEHOLDER;
        symbol.name = cursor.u32();
        if !class.is_64() {
            symbol.value = cursor.u32().into();
            symbol.size = cursor.u32().into();
        }
        symbol.info = cursor.u8();
        symbol.other = cursor.u8();
        symbol.home = match cursor.u16() {
            index if index == elf::SHN_XINDEX.0 => Home::Section(SectionIndex(long_index)),
            index @ (0 | elf::SHN_LORESERVE..) => Home::Special(index),
            index => Home::Section(SectionIndex(index.into())),
        };
        if class.is_64() {
            symbol.value = cursor.u64();
            symbol.size = cursor.u64();
        }
        symbol
    }

    fn write(&self, out: &mut Vec<u8>, class: Class) {
        class.endian.push(out, self.name.into(), 4);
        if !class.is_64() {
            class.push_word(out, self.value);
            class.push_word(out, self.size);
        }
        out.extend([self.info, self.other]);
        class.endian.push(out, self.home.encoded().0.into(), 2);
        if class.is_64() {
            class.push_word(out, self.value);
            class.push_word(out, self.size);
        }
    }
}

/// A symbol table and its entries.
pub struct Symbols {
    pub table: SectionIndex,
    pub list: Vec<Symbol>,
}

impl<'a> Image<'a> {
    /// The index of `.symtab`.
    pub(super) fn symbol_table(&self) -> Option<SectionIndex> {
        self.indices()
            .find(|&index| self[index].kind == elf::SHT_SYMTAB)
    }

    /// Reads `.symtab`, if the file has one.
    pub fn symbols(&self) -> Result<Option<Symbols>> {
        let table = self.symbol_table();
        table.map(|table| self.read_symbols(table)).transpose()
    }

    /// The entries of `.symtab`; none if the file has no such section.
    pub(super) fn symbol_list(&self) -> Result<Vec<Symbol>> {
        Ok(self.symbols()?.map_or(Vec::new(), |symbols| symbols.list))
    }

    /// The string table of `.symtab`.
    pub(super) fn symbol_names(&self) -> Cow<'a, [u8]> {
        let link = self.symbol_table().map(|table| self[table].link);
        let names = link.and_then(|link| self.sections.get(link as usize));
        names
            .map(|names| names.content.joined())
            .unwrap_or_default()
    }

    /// The name of each symbol, given the bytes of their string table.
    pub(super) fn names_of<'n>(&self, list: &[Symbol], table: &'n [u8]) -> Result<Vec<&'n [u8]>> {
        let mut names = Vec::with_capacity(list.len());
        let mut total_size = 0;
        for symbol in list {
            let name = symbol.name_in(table);
            total_size += name.len();
            if total_size / LARGEST_NAME_OVERLAP > self.file.len() {
                return Err(Error::unsupported(".symtab", 0, "the names overlap"));
            }
            names.push(name);
        }
        Ok(names)
    }

    /// Reads each `.dynsym`.
    pub(super) fn dynamic_symbols(&self) -> Result<Vec<Symbols>> {
        let tables = self.select(|section| section.kind == elf::SHT_DYNSYM);
        tables
            .into_iter()
            .map(|one| self.read_symbols(one))
            .collect()
    }

    /// The section that defines a symbol.
    pub(super) fn home_of(&self, symbol: &Symbol) -> Option<&Section<'a>> {
        match symbol.home {
            Home::Section(index) => self.sections.get(index.0 as usize),
            Home::Special(_) => None,
        }
    }

    /// The section that holds those section indices of a table that do not fit 16 bits.
    fn long_indices(&self, table: SectionIndex) -> Option<SectionIndex> {
        self.indices()
            .find(|&index| self[index].kind == elf::SHT_SYMTAB_SHNDX && self[index].link == table.0)
    }

    /// Reads any symbol table.
    pub(super) fn read_symbols(&self, table: SectionIndex) -> Result<Symbols> {
        let bytes = self[table].content.joined();
        let long_bytes = match self.long_indices(table) {
            Some(index) => self[index].content.joined(),
            None => Cow::default(),
        };
        let name = self[table].display_name();
        let mut cursor = Cursor::new(&bytes, 0, self.class.endian);
        let mut long_indices = Cursor::new(&long_bytes, 0, self.class.endian);
        let mut list = Vec::new();
        while !cursor.at_end() {
            let start = cursor.position();
            list.push(Symbol::read(&mut cursor, self.class, long_indices.u32()));
            cursor.check(&name, start)?;
        }
        Ok(Symbols { table, list })
    }

    /// Writes a symbol table back.
    pub(super) fn set_symbols(&mut self, symbols: &Symbols) -> Result<()> {
        let table = symbols.table;
        if self[table].has(elf::SHF_ALLOC) && self[table].kind != elf::SHT_DYNSYM {
            let cause = "the symbol table is loaded, and would have to change";
            return Err(Error::unsupported(self[table].display_name(), 0, cause));
        }
        let mut bytes = Vec::with_capacity(self[table].content.len());
        for symbol in &symbols.list {
            symbol.write(&mut bytes, self.class);
        }
        self[table].content = Content::new(bytes);

        let long_index = |symbol: &Symbol| symbol.home.encoded().1;
        let extension = match self.long_indices(table) {
            Some(index) if self[index].has(elf::SHF_ALLOC) => {
                let cause = "the section is loaded, and would have to change";
                return Err(Error::unsupported(self[index].display_name(), 0, cause));
            }
            Some(index) => index,
            None if symbols.list.iter().all(|symbol| long_index(symbol) == 0) => return Ok(()),
            None => self.push(Section {
                link: table.0,
                alignment: 4,
                entry_size: 4,
                ..Section::new(b".symtab_shndx", elf::SHT_SYMTAB_SHNDX, Content::default())
            }),
        };
        let mut bytes = Vec::new();
        for symbol in &symbols.list {
            let index = long_index(symbol);
            self.class.endian.push(&mut bytes, index.into(), 4);
        }
        self[extension].content = Content::new(bytes);
        Ok(())
    }
}
