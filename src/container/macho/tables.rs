//! The unwind tables and the symbols that the entry of a store keeps beside its DWARF.
//!
//! dsymutil copies the symbols and `__eh_frame`. Of the compact unwind table it keeps only the header.

use super::image::Image;
use super::section::Section;
use crate::sections::bytes::Cursor;

/// The section of the compact unwind table.
pub const COMPACT_UNWIND: &[u8] = b"__unwind_info";
const EH_FRAME: &[u8] = b"__eh_frame";

/// A symbol has the offset of its name, its type, its section and a description, and then its value.
const SYMBOL_SIZE_WITHOUT_VALUE: usize = 8;
/// The bits of a type that mark a debugger's symbol or say where it is defined, and their value for one in a section.
const KIND_MASK: u8 = 0xee;
const IN_SECTION: u8 = 0x0e;
/// Even a stripped program has this symbol.
const HEADER_SYMBOL: &[u8] = b"__mh_execute_header\0";

impl<'a> Image<'a> {
    /// See `Container::symbol_count`.
    pub fn count_symbols(&self) -> usize {
        let size = SYMBOL_SIZE_WITHOUT_VALUE + usize::from(self.word_size);
        let is_counted = |symbol: &&[u8]| {
            let mut cursor = Cursor::new(symbol, 0, self.endian);
            let name = self
                .symbol_names
                .get(cursor.u32() as usize..)
                .unwrap_or_default();
            cursor.u8() & KIND_MASK == IN_SECTION && !name.starts_with(HEADER_SYMBOL)
        };
        self.symbols.chunks_exact(size).filter(is_counted).count()
    }

    /// Whether either unwind table has its bytes.
    pub fn has_unwind_section(&self) -> bool {
        let mut tables = [COMPACT_UNWIND, EH_FRAME].into_iter();
        tables.any(|name| {
            self.program_section(name)
                .is_some_and(|it| it.content.len() > 0)
        })
    }

    /// See `Container::take_tables`.
    pub fn take_tables_of(&mut self, donor: &Image<'a>) -> bool {
        let (Some(own), Some(table)) = (
            self.program_section(COMPACT_UNWIND),
            donor.program_section(COMPACT_UNWIND),
        ) else {
            return false;
        };
        let is_lacking = own.content.len() == 0 && own.size > 0 && self.added_unwind.is_empty();
        let fits = (own.address, own.size) == (table.address, table.content.len() as u64);
        if !is_lacking || !fits || self.replaceable_segment().is_err() {
            return false;
        }
        self.added_unwind = table.content.joined();
        true
    }

    fn program_section(&self, name: &[u8]) -> Option<&Section<'a>> {
        self.program_sections.iter().find(|it| it.name == name)
    }
}
