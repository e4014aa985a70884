//! Lists what a rewrite of a Mach-O file has to preserve.

use super::image::Image;
use super::section::Section;
use super::tables::COMPACT_UNWIND;
use crate::container::{Part, PartKind};
use object::{Endianness, macho};
use std::borrow::Cow;
use std::mem::offset_of;

impl<'a> Image<'a> {
    /// The UUID, the other load commands, the symbols, and the sections that a fold does not rewrite.
    pub fn list_parts(&self) -> Vec<Part<'a>> {
        let mut headers = self.headers_with_offsets(|_| 0);
        if let Some(segment) = &self.dwarf_segment {
            headers.drain(segment.command.clone());
        }
        let at = offset_of!(macho::MachHeader64<Endianness>, sizeofcmds);
        headers[at..at + 4].fill(0);
        let uuid = self.uuid.map_or(Vec::new(), Vec::from);
        let mut parts = vec![
            part(PartKind::Header, b"UUID", uuid.into()),
            part(PartKind::Header, b"load commands", headers.into()),
            part(PartKind::Other, b"symbol table", self.symbols.into()),
            part(PartKind::Other, b"string table", self.symbol_names.into()),
        ];
        for section in &self.program_sections {
            let mut part = section_part(PartKind::Loaded, section);
            // A dSYM lacks the bytes of this table, and its entry in a store may have got them from the program.
            if section.name == COMPACT_UNWIND && section.content.len() == 0 {
                part.contents = None;
            }
            parts.push(part);
        }
        for section in &self.dwarf_sections {
            if section.debug_id().is_none() && !section.is_own() && section.content.len() != 0 {
                parts.push(section_part(PartKind::Debug, section));
            }
        }
        parts
    }
}

fn section_part<'a>(kind: PartKind, section: &Section<'a>) -> Part<'a> {
    part(kind, &section.name, section.content.joined())
}

fn part<'a>(kind: PartKind, name: &[u8], contents: Cow<'a, [u8]>) -> Part<'a> {
    Part {
        kind,
        name: name.to_vec().into(),
        fields: Vec::new(),
        contents: Some(contents),
    }
}
