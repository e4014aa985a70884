//! The unwind tables and the symbols that the entry of a store keeps beside its DWARF.
//!
//! dsymutil copies the symbols and `__eh_frame`. Of the compact unwind table it keeps only the header.
//! symbolic looks for a table as far into its segment's bytes as the table's address is into the segment. So both
//! tables are written at those distances, with zeros in place of the code.

use super::image::Image;
use super::section::Section;
use crate::sections::bytes::Cursor;

/// The section of the compact unwind table.
pub const COMPACT_UNWIND: &[u8] = b"__unwind_info";
pub const UNWIND_TABLES: [&[u8]; 2] = [COMPACT_UNWIND, b"__eh_frame"];

/// What the headers say about an unwind table.
#[derive(Clone, Copy)]
pub struct UnwindHeader {
    pub name: &'static [u8],
    /// How far its address is from that of its segment.
    pub distance: u64,
    /// Where the load commands hold its file offset, and that of its segment.
    pub offset_field: usize,
    pub segment_offset_field: usize,
}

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
        let mut tables = UNWIND_TABLES.into_iter();
        tables.any(|name| {
            self.program_section(name)
                .is_some_and(|it| it.content.len() > 0)
        })
    }

    /// See `Container::take_tables`.
    pub fn take_tables_of(&mut self, donor: &Image<'a>) -> bool {
        let is_lacking = self
            .program_section(COMPACT_UNWIND)
            .is_some_and(|own| own.content.len() == 0);
        if !is_lacking || !self.added_unwind.is_empty() || self.replaceable_segment().is_err() {
            return false;
        }
        let mut tables = Vec::new();
        let mut end = 0;
        let mut headers = self.unwind_headers.clone();
        headers.sort_by_key(|header| header.distance);
        for header in headers {
            let (Some(own), Some(table)) = (
                self.program_section(header.name),
                donor.program_section(header.name),
            ) else {
                return false;
            };
            let fits = (own.address, own.size) == (table.address, table.content.len() as u64);
            if !fits || own.size == 0 || !(end..donor.file.len() as u64).contains(&header.distance)
            {
                return false;
            }
            end = header.distance + own.size;
            tables.push((header, table.content.joined()));
        }
        self.added_unwind = tables;
        !self.added_unwind.is_empty()
    }

    fn program_section(&self, name: &[u8]) -> Option<&Section<'a>> {
        self.program_sections.iter().find(|it| it.name == name)
    }
}
