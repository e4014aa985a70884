//! Reads and writes relocation sections, in their three forms.

use super::image::{Class, Content, Image, Section, SectionIndex};
use super::symbols::{Symbol, Symbols};
use crate::sections::Symbolic;
use crate::sections::bytes::{Cursor, push_sleb, push_uleb};
use crate::{Error, Result};
use object::elf;
use object::read::elf::CrelIterator;

/// A list of symbol indices, each a LEB128 number.
pub(super) const SHT_LLVM_ADDRSIG: elf::SectionType = elf::SectionType(0x6fff_4c03);

/// How a section encodes its relocations.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RelocationForm {
    /// `SHT_REL`: the addend stands in the field that is relocated.
    Rel,
    /// `SHT_RELA`.
    Rela,
    /// `SHT_CREL`, which LLVM writes on request: each relocation is its difference from the one before.
    Crel,
}

impl RelocationForm {
    /// The form of a section, if it holds relocations.
    pub(super) fn of(section: &Section<'_>) -> Option<Self> {
        match section.kind {
            elf::SHT_REL => Some(Self::Rel),
            elf::SHT_RELA => Some(Self::Rela),
            elf::SHT_CREL => Some(Self::Crel),
            _ => None,
        }
    }

    /// The form that the file's assembler would use.
    pub(super) fn for_file(machine: elf::Machine, sections: &[Section<'_>]) -> Self {
        if sections.iter().any(|section| section.kind == elf::SHT_CREL) {
            Self::Crel
        } else if matches!(machine, elf::EM_386 | elf::EM_ARM) {
            Self::Rel
        } else {
            Self::Rela
        }
    }

    fn encode(self, list: &[Symbolic], class: Class) -> Vec<u8> {
        if self == Self::Crel {
            return encode_crel(list, class);
        }
        let mut bytes = Vec::new();
        for relocation in list {
            let symbol = u64::from(relocation.symbol) << type_bits(class);
            class.push_word(&mut bytes, relocation.offset as u64);
            class.push_word(&mut bytes, symbol | u64::from(relocation.kind));
            if self == Self::Rela {
                class.push_word(&mut bytes, relocation.addend as u64);
            }
        }
        bytes
    }
}

impl Section<'_> {
    /// Whether the section's relocations hold their addends.
    pub(super) fn has_addends(&self) -> bool {
        self.kind != elf::SHT_REL
    }
}

/// How many low bits of `r_info` hold the type. The others hold the symbol.
fn type_bits(class: Class) -> u32 {
    if class.is_64() { 32 } else { 8 }
}

/// In a 32-bit file, offsets and addends wrap around at 32 bits.
fn wrapped_offset(offset: u64, class: Class) -> u64 {
    if class.is_64() {
        offset
    } else {
        (offset as u32).into()
    }
}

fn wrapped_addend(addend: i64, class: Class) -> i64 {
    if class.is_64() {
        addend
    } else {
        (addend as i32).into()
    }
}

/// The header holds the count, a flag for addends, and a shift for offsets, which is 0 here. An entry starts with one
/// number that holds the step of the offset above three flags, which say whether the symbol, the type and the addend
/// change.
fn encode_crel(list: &[Symbolic], class: Class) -> Vec<u8> {
    const FLAG_BITS: u32 = 3;
    const HAS_ADDENDS: u64 = 4;
    let mut bytes = Vec::new();
    push_uleb(&mut bytes, (list.len() as u64) << FLAG_BITS | HAS_ADDENDS);
    let mut last = Symbolic::default();
    for next in list {
        let changes = [
            (next.symbol.wrapping_sub(last.symbol) as i32).into(),
            (next.kind.wrapping_sub(last.kind) as i32).into(),
            wrapped_addend(next.addend.wrapping_sub(last.addend), class),
        ];
        let step = wrapped_offset(next.offset.wrapping_sub(last.offset) as u64, class);
        // A step backwards takes all 64 bits, so the first byte of the number is written by itself.
        let mut first = (step << FLAG_BITS) as u8 & 0x7f;
        for (bit, &change) in changes.iter().enumerate() {
            first |= u8::from(change != 0) << bit;
        }
        match step >> (7 - FLAG_BITS) {
            0 => bytes.push(first),
            rest => {
                bytes.push(first | 0x80);
                push_uleb(&mut bytes, rest);
            }
        }
        for change in changes.into_iter().filter(|&change| change != 0) {
            push_sleb(&mut bytes, change);
        }
        last = *next;
    }
    bytes
}

fn decode_crel(name: &str, bytes: &[u8], class: Class) -> Result<Vec<Symbolic>> {
    let damaged = |error: object::Error| Error::damaged(name, 0, error);
    let entries = CrelIterator::new(bytes).map_err(damaged)?;
    if !entries.is_rela() {
        return Err(Error::unsupported(name, 0, "CREL without addends"));
    }
    let mut list = Vec::new();
    for entry in entries {
        let entry = entry.map_err(damaged)?;
        list.push(Symbolic {
            offset: wrapped_offset(entry.r_offset, class) as usize,
            kind: entry.r_type.0,
            symbol: entry.r_sym,
            addend: wrapped_addend(entry.r_addend, class),
        });
    }
    Ok(list)
}

/// How the indices of symbols changed when local ones were inserted.
#[derive(Clone, Copy, Default)]
pub(super) struct Insertion {
    /// The index of the first new symbol.
    pub first: u32,
    count: u32,
}

impl Insertion {
    /// The index that a symbol has now.
    pub fn moved(self, symbol: u32) -> u32 {
        if symbol < self.first {
            symbol
        } else {
            symbol.saturating_add(self.count)
        }
    }
}

impl<'a> Image<'a> {
    /// Whether the file's relocations hold their addends, rather than the fields that they apply to.
    pub(super) fn has_explicit_addends(&self) -> bool {
        self.relocation_form != RelocationForm::Rel
    }

    /// Reads a relocation section.
    pub(super) fn relocations(&self, index: SectionIndex) -> Result<Vec<Symbolic>> {
        let class = self.class;
        let section = &self[index];
        let bytes = section.plain_content(class)?;
        if section.kind == elf::SHT_CREL {
            return decode_crel(&section.display_name(), &bytes, class);
        }
        let mut cursor = Cursor::new(&bytes, 0, class.endian);
        let mut list = Vec::with_capacity(bytes.len() / (3 * usize::from(class.word_size)));
        while !cursor.at_end() {
            let offset = cursor.sized(class.word_size) as usize;
            let info = cursor.sized(class.word_size);
            let mut addend = 0;
            if section.has_addends() {
                addend = wrapped_addend(cursor.sized(class.word_size) as i64, class);
            }
            list.push(Symbolic {
                offset,
                kind: (info % (1 << type_bits(class))) as u32,
                symbol: (info >> type_bits(class)) as u32,
                addend,
            });
        }
        cursor.check(section.display_name(), bytes.len())?;
        Ok(list)
    }

    /// Adds a section with the relocations of `target`, unless there are none.
    pub(super) fn add_relocations(
        &mut self,
        target: SectionIndex,
        symbols: SectionIndex,
        list: &[Symbolic],
    ) {
        if list.is_empty() {
            return;
        }
        let word = u64::from(self.class.word_size);
        let (prefix, kind, alignment, entry_size) = match self.relocation_form {
            RelocationForm::Rel => (".rel", elf::SHT_REL, word, 2 * word),
            RelocationForm::Rela => (".rela", elf::SHT_RELA, word, 3 * word),
            RelocationForm::Crel => (".crel", elf::SHT_CREL, 1, 1),
        };
        let name = [prefix.as_bytes(), &self[target].plain_name()].concat();
        let content = Content::new(self.relocation_form.encode(list, self.class));
        self.push(Section {
            flags: elf::SHF_INFO_LINK.0 | self[target].flags & elf::SHF_GROUP.0,
            link: symbols.0,
            info: target.0,
            alignment,
            entry_size,
            ..Section::new(&name, kind, content)
        });
    }

    /// Puts local symbols behind the other local ones. That moves the global ones, so every index of one is updated.
    pub(super) fn insert_local_symbols(
        &mut self,
        symbols: &mut Symbols,
        new: &[Symbol],
    ) -> Result<Insertion> {
        let table = symbols.table;
        let insertion = Insertion {
            first: self[table].info.min(symbols.list.len() as u32),
            count: new.len() as u32,
        };
        if new.is_empty() {
            return Ok(insertion);
        }
        let at = insertion.first as usize;
        symbols.list.splice(at..at, new.iter().copied());
        self[table].info = insertion.first + insertion.count;
        for index in self.select(|section| section.link == table.0) {
            self.move_symbol_indices(index, &mut |symbol| insertion.moved(symbol))?;
        }
        Ok(insertion)
    }

    /// Removes what is left of the symbols of removed sections, where that is safe. GNU ld would carry them into its
    /// output, and eu-unstrip cannot map them.
    pub(super) fn remove_placeholders(&mut self) -> Result<()> {
        let Some(mut symbols) = self.symbols()? else {
            return Ok(());
        };
        if self[symbols.table].has(elf::SHF_ALLOC) || !symbols.list.contains(&Symbol::PLACEHOLDER) {
            return Ok(());
        }
        let mut edited = self.clone();
        if edited.try_remove_placeholders(&mut symbols).is_some() {
            edited.set_symbols(&symbols)?;
            *self = edited;
        }
        Ok(())
    }

    /// Removes the placeholders from a symbol table, and updates every index of a symbol. Returns `None`, with the
    /// image half edited, if one is in use or a section of unknown type may use one.
    fn try_remove_placeholders(&mut self, symbols: &mut Symbols) -> Option<()> {
        let mut new_indices = Vec::with_capacity(symbols.list.len());
        let mut count = 0;
        for symbol in &symbols.list {
            let stays = *symbol != Symbol::PLACEHOLDER;
            new_indices.push(stays.then_some(count));
            count += u32::from(stays);
        }
        let table = symbols.table;
        let mut are_all_there = true;
        let mut moved = |old: u32| {
            let new = new_indices.get(old as usize).copied().flatten();
            are_all_there &= new.is_some();
            new.unwrap_or(0)
        };
        // The loaded relocations of a static program are linked to the table, but name no symbol.
        for index in self.select(|section| section.link == table.0 && !self.is_in_block(section)) {
            self.move_symbol_indices(index, &mut moved).ok()?;
        }
        symbols.list.retain(|symbol| *symbol != Symbol::PLACEHOLDER);
        let locals = symbols.list.iter().take_while(|symbol| symbol.is_local());
        self[table].info = locals.count() as u32;
        are_all_there.then_some(())
    }

    fn move_symbol_indices(
        &mut self,
        index: SectionIndex,
        moved: &mut dyn FnMut(u32) -> u32,
    ) -> Result<()> {
        let class = self.class;
        if let Some(form) = RelocationForm::of(&self[index]) {
            if self[index].content.len() == 0 {
                return Ok(());
            }
            let mut list = self.relocations(index)?;
            for relocation in &mut list {
                relocation.symbol = moved(relocation.symbol);
            }
            return self[index].set_plain_content(class, Content::new(form.encode(&list, class)));
        }
        let section = &mut self[index];
        match section.kind {
            elf::SHT_GROUP => section.info = moved(section.info),
            SHT_LLVM_ADDRSIG => {
                let old = section.content.joined();
                let mut cursor = Cursor::new(&old, 0, class.endian);
                let mut new = Vec::new();
                while !cursor.at_end() {
                    push_uleb(&mut new, moved(cursor.uleb() as u32).into());
                }
                section.content = Content::new(new);
            }
            // It is written with the symbol table.
            elf::SHT_SYMTAB_SHNDX => {}
            // It stands for relocations that a debug file does not hold.
            elf::SHT_NOBITS => {}
            // Its content is relocated, so it names no symbol itself.
            _ if *section.name == *b".llvm.call-graph-profile" => {}
            _ => {
                let cause = "a section of unknown type that may name symbols";
                return Err(Error::unsupported(section.display_name(), 0, cause));
            }
        }
        Ok(())
    }
}
