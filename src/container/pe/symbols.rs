//! The COFF symbols, and the strings behind them, which also hold the long names of sections.

use crate::collections::HashMap;
use crate::sections::Endian;
use crate::sections::bytes::{Cursor, push_string};
use crate::{Error, Result};
use object::read::coff::Symbol as _;
use object::{LittleEndian as LE, pe, pod};
use std::ops::Range;

const PLACE: &str = "COFF symbols";
const RECORD_SIZE: usize = pe::IMAGE_SIZEOF_SYMBOL;
/// The strings start with their size, which offsets count too.
const SIZE_FIELD: usize = 4;
/// No linker writes a longer name for a section, and the limit bounds the search for each name's end.
const LONGEST_SECTION_NAME: usize = 1024;
/// Section numbers from here on are marks, such as that of an absolute symbol.
const FIRST_SPECIAL_SECTION: u16 = 0xff00;
/// Where an auxiliary record has the index of a related symbol: a function's `.bf`, or a weak symbol's default.
const TAG_INDEX: usize = 0;
/// Where the auxiliary record of a function or a block has the index of the next one.
const NEXT_INDEX: usize = 12;

/// The input's symbols and strings.
pub struct SymbolTable<'a> {
    /// Symbols, each followed by its auxiliary records.
    records: &'a [pe::ImageSymbol],
    strings: &'a [u8],
    /// Where the input has both.
    pub file_range: Range<usize>,
}

/// A symbol with its auxiliary records.
pub struct Symbol<'a> {
    index: usize,
    pub record: &'a pe::ImageSymbol,
    auxiliary: &'a [pe::ImageSymbol],
}

/// New symbols and strings.
pub struct Written {
    pub bytes: Vec<u8>,
    pub record_count: u32,
    /// The offset of each section name that was asked for.
    pub name_offsets: Vec<usize>,
}

impl Symbol<'_> {
    /// The number of the section that it lies in, if any.
    pub fn section(&self) -> Option<u16> {
        Some(self.record.section_number.get(LE))
            .filter(|number| (1..FIRST_SPECIAL_SECTION).contains(number))
    }

    /// Whether it names a source file. Its value is then the index of the next such symbol.
    pub fn is_file(&self) -> bool {
        self.record.storage_class == pe::IMAGE_SYM_CLASS_FILE
    }

    fn is_function(&self) -> bool {
        self.record.derived_type() == pe::IMAGE_SYM_DTYPE_FUNCTION
    }

    /// The places in the first auxiliary record that hold the index of a symbol.
    fn index_fields(&self) -> &'static [usize] {
        match self.record.storage_class {
            pe::IMAGE_SYM_CLASS_WEAK_EXTERNAL => &[TAG_INDEX],
            pe::IMAGE_SYM_CLASS_FUNCTION | pe::IMAGE_SYM_CLASS_BLOCK => &[NEXT_INDEX],
            _ if self.is_function() => &[TAG_INDEX, NEXT_INDEX],
            _ => &[],
        }
    }
}

impl<'a> SymbolTable<'a> {
    /// Finds the table that the file's header points at.
    pub fn parse(file: &'a [u8], header: &pe::ImageFileHeader) -> Result<Self> {
        let start = header.pointer_to_symbol_table.get(LE) as usize;
        if start == 0 {
            return Ok(Self {
                records: &[],
                strings: &[],
                file_range: 0..0,
            });
        }
        let damaged = || Error::damaged(PLACE, 0, "they end outside the file");
        let count = header.number_of_symbols.get(LE) as usize;
        let bytes = file.get(start..).ok_or_else(damaged)?;
        let (records, rest) = pod::slice_from_bytes(bytes, count).map_err(|()| damaged())?;
        let strings = match rest.first_chunk() {
            Some(size) => {
                let size = u32::from_le_bytes(*size) as usize;
                rest.get(..size.max(SIZE_FIELD)).ok_or_else(damaged)?
            }
            None => &[],
        };
        Ok(Self {
            records,
            strings,
            file_range: start..start + size_of_val(records) + strings.len(),
        })
    }

    /// The name of a section at this offset of the strings.
    pub fn section_name(&self, offset: u32) -> Option<&'a [u8]> {
        let rest = self.strings.get(offset as usize..)?;
        let rest = &rest[..rest.len().min(LONGEST_SECTION_NAME)];
        Some(&rest[..memchr::memchr(0, rest)?])
    }

    /// The name of a symbol.
    pub fn name(&self, symbol: &Symbol<'a>) -> &'a [u8] {
        let name = &symbol.record.name;
        match string_offset(name) {
            Some(offset) => Cursor::new(self.strings, offset as usize, Endian::Little).string(),
            None => &name[..memchr::memchr(0, name).unwrap_or(name.len())],
        }
    }

    /// All symbols in order.
    pub fn list(&self) -> Result<Vec<Symbol<'a>>> {
        let mut symbols = Vec::new();
        let mut index = 0;
        while let Some(record) = self.records.get(index) {
            let end = index + 1 + usize::from(record.number_of_aux_symbols);
            let auxiliary = self.records.get(index + 1..end).ok_or_else(|| {
                Error::damaged(PLACE, index * RECORD_SIZE, "a symbol runs past their end")
            })?;
            symbols.push(Symbol {
                index,
                record,
                auxiliary,
            });
            index = end;
        }
        Ok(symbols)
    }

    /// Removes all symbols. The loader uses none of them.
    pub fn clear(&mut self) {
        self.records = &[];
        self.strings = &[];
    }

    /// Writes the table for a new list of sections.
    ///
    /// `numbers` maps the input's section numbers to the output's. A symbol in any other section is dropped: linkers
    /// leave one for each object's part of each debug section, and those parts are gone.
    pub fn write(&self, numbers: &HashMap<u16, u16>, section_names: &[&[u8]]) -> Result<Written> {
        let mut symbols = self.list()?;
        symbols.retain(|symbol| {
            symbol
                .section()
                .is_none_or(|old| numbers.contains_key(&old))
        });
        let new_indices = new_indices(&symbols, self.records.len());
        let renumber = |index: u32| new_indices.get(index as usize).copied().unwrap_or(index);

        // A section's header has only seven digits for the offset of its name, so those names come first.
        let mut strings = vec![0; SIZE_FIELD];
        let mut name_offsets = Vec::new();
        for name in section_names {
            name_offsets.push(strings.len());
            push_string(&mut strings, name);
        }
        let shift = (strings.len() - SIZE_FIELD) as u32;
        strings.extend_from_slice(self.strings.get(SIZE_FIELD..).unwrap_or_default());
        let size = strings.len() as u64;
        Endian::Little.store(&mut strings[..SIZE_FIELD], size);

        let mut bytes = Vec::with_capacity(size_of_val(self.records) + strings.len());
        for symbol in &symbols {
            let mut record = *symbol.record;
            shift_name(&mut record.name, shift);
            if let Some(old) = symbol.section() {
                record.section_number.set(LE, numbers[&old]);
            }
            if symbol.is_file() {
                record.value.set(LE, renumber(record.value.get(LE)));
            }
            bytes.extend_from_slice(pod::bytes_of(&record));

            let start = bytes.len();
            bytes.extend_from_slice(pod::bytes_of_slice(symbol.auxiliary));
            let Some(auxiliary) = bytes.get_mut(start..start + RECORD_SIZE) else {
                continue;
            };
            if symbol.is_file() {
                // GNU tools put a long file name among the strings.
                shift_name(auxiliary, shift);
                continue;
            }
            for &at in symbol.index_fields() {
                let index = Cursor::new(auxiliary, at, Endian::Little).u32();
                Endian::Little.store(&mut auxiliary[at..at + 4], renumber(index).into());
            }
        }
        let record_count = (bytes.len() / RECORD_SIZE) as u32;
        if record_count != 0 || !section_names.is_empty() {
            bytes.append(&mut strings);
        }
        Ok(Written {
            bytes,
            record_count,
            name_offsets,
        })
    }
}

/// For each index of the input up to `count`, the new index of the first kept symbol from there on.
fn new_indices(kept: &[Symbol<'_>], count: usize) -> Vec<u32> {
    let mut indices = Vec::with_capacity(count + 1);
    let mut next = 0;
    for symbol in kept {
        indices.resize(symbol.index + 1, next);
        next += 1 + symbol.auxiliary.len() as u32;
    }
    indices.resize(count + 1, next);
    indices
}

/// The offset among the strings that a name field holds, if it does not hold the name itself.
fn string_offset(name: &[u8]) -> Option<u32> {
    let offset = name.strip_prefix(&[0; 4])?.first_chunk()?;
    Some(u32::from_le_bytes(*offset)).filter(|&offset| offset != 0)
}

fn shift_name(name: &mut [u8], shift: u32) {
    if let Some(offset) = string_offset(name) {
        Endian::Little.store(&mut name[4..8], offset.wrapping_add(shift).into());
    }
}
