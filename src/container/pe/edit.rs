//! Changes to the sections of a PE file.

use super::debug_directory::DebugDirectory;
use super::image::Image;
use super::section::{DEBUG_LINK, Kind, Section};
use crate::collections::Output;
use crate::container::DebugLink;
use crate::sections::bytes::push_string;
use crate::sections::{NewSections, SectionId};
use object::{LittleEndian as LE, pe};

/// The checksum of a debug link follows the name at a multiple of its own size.
pub const LINK_CHECKSUM_SIZE: usize = 4;

/// The tables that a debug-only file keeps: readers take the build-id from one, and names of functions from the other.
const TABLES_FOR_READERS: [usize; 2] = [
    pe::IMAGE_DIRECTORY_ENTRY_DEBUG,
    pe::IMAGE_DIRECTORY_ENTRY_EXPORT,
];

impl<'a> Image<'a> {
    /// Puts folded sections in place of the old ones, in the same order.
    pub fn install(&mut self, mut new: NewSections) {
        for id in SectionId::ALL {
            if new.kept.contains(&id) {
                continue;
            }
            let mut content = Output::default();
            for piece in std::mem::take(&mut new.pieces[id]) {
                content.put(content.len(), piece.bytes.into());
            }
            let is_old = |section: &Section<'_>| section.debug_id() == Some(id);
            let place = self.sections.iter().position(is_old);
            self.sections.retain(|section| !is_old(section));
            if content.len() != 0 {
                let section = Section::new(id.name().as_bytes(), Kind::Debug, content);
                let place = place.unwrap_or_else(|| self.end_of_debug_sections());
                self.sections.insert(place, section);
            }
        }
    }

    fn end_of_debug_sections(&self) -> usize {
        self.sections
            .iter()
            .rposition(|section| section.kind == Kind::Debug)
            .map_or(self.sections.len(), |last| last + 1)
    }

    /// Adds a section that the loader does not use, in place of any of the same name.
    pub fn set_note(&mut self, name: &[u8], bytes: Vec<u8>) {
        self.sections.retain(|section| *section.name != *name);
        self.sections
            .push(Section::new(name, Kind::Note, Output::of(bytes)));
    }

    /// Adds the link to a separate debug file.
    pub fn set_link(&mut self, link: &DebugLink) {
        let mut bytes = Vec::new();
        push_string(&mut bytes, &link.name);
        bytes.resize(bytes.len().next_multiple_of(LINK_CHECKSUM_SIZE), 0);
        bytes.extend(link.checksum.unwrap_or(0).to_le_bytes());
        self.set_note(DEBUG_LINK, bytes);
    }

    /// Removes all debug sections.
    pub fn remove_debug_sections(&mut self) {
        self.sections.retain(|section| section.kind != Kind::Debug);
    }

    /// Drops the bytes of the loaded sections, except those that readers of a debug file use.
    pub fn drop_program(&mut self) {
        let mut needed: Vec<usize> = DebugDirectory::of(self).record_offsets().collect();
        let has_import_section = self.sections.iter().any(|found| *found.name == *b".idata");
        for index in 0..self.directories.len() {
            let table = self.directory(index).and_then(|table| self.locate(table));
            match table {
                Some(table) if TABLES_FOR_READERS.contains(&index) => needed.push(table.start),
                // gdb warns of a section `.idata` that the imports do not lie in, even if it has no bytes.
                _ if index == pe::IMAGE_DIRECTORY_ENTRY_IMPORT && has_import_section => {}
                // Some readers reject a file with a table that they cannot read.
                _ => object::pod::bytes_of_mut(&mut self.directories[index]).fill(0),
            }
        }
        needed.sort_unstable();
        self.sections.retain(|section| *section.name != *DEBUG_LINK);
        for section in &mut self.sections {
            let range = section.file_range();
            let first = needed.partition_point(|&offset| offset < range.start);
            let is_needed = needed.get(first).is_some_and(|&offset| offset < range.end);
            if section.kind == Kind::Loaded && !is_needed {
                section.content = Output::default();
                // Without this flag, GNU tools take a section without bytes for one without addresses.
                let flags = &mut section.header.characteristics;
                flags.set(LE, flags.get(LE) | pe::IMAGE_SCN_CNT_UNINITIALIZED_DATA);
            }
        }
        self.stated_size.get_or_insert(self.headers.size_of_image);
    }
}
