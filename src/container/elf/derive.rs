//! Images made from another: its debug-only part, the rest, and an empty one for a supplementary file.

use super::blocks::SMALLEST_PAGE;
use super::image::{Content, Image, Section, SectionIndex};
use super::layout::ENTRY_FIELD;
use super::links::DEBUG_LINK;
use crate::Result;
use object::elf;

/// A debug file keeps a segment up to its last note, but no more of it than this. A later note is kept on its own.
const LONGEST_KEPT_SEGMENT: u64 = 1 << 14;
/// The offset of `e_type` in the ELF header.
const TYPE_FIELD: usize = 16;

impl Image<'_> {
    /// Drops the bytes of all that is loaded but the notes, and keeps the headers, as `objcopy --only-keep-debug` does.
    /// The `spared` sections keep their bytes and their relocations.
    pub(super) fn drop_loaded_contents(&mut self, spared: &[SectionIndex]) -> Result<()> {
        self.forget_appended_data();
        // The headers of the code's relocations stay too, since eu-unstrip looks for every section of the program.
        let emptied = self.select(|section| {
            let relocates_program = section.is_relocations() && !self.relocates_debug(section);
            let is_loaded = section.has(elf::SHF_ALLOC) && section.kind != elf::SHT_NOTE;
            section.has_bytes() && (is_loaded || relocates_program)
        });
        for index in emptied {
            let owner = match self[index].is_relocations() {
                true => SectionIndex(self[index].info),
                false => index,
            };
            if spared.binary_search(&owner).is_ok() {
                continue;
            }
            self[index].kind = elf::SHT_NOBITS;
            self[index].content = Content::default();
        }
        self.shorten_segments();
        let doomed = self.select(|section| *section.name == *DEBUG_LINK);
        self.remove_and_renumber(&doomed)?;
        self.compact_names();
        Ok(())
    }

    /// Cuts each segment down to the sections that still have bytes. Addresses and sizes in memory stay.
    fn shorten_segments(&mut self) {
        for segment in &mut self.segments {
            let mut ends = Vec::new();
            for section in &self.sections {
                let distance = segment.distance_of(section);
                ends.extend(distance.map(|start| start + section.content.len() as u64));
            }
            let headers_end = (self.program_headers.end as u64).checked_sub(segment.offset);
            if segment.offset <= self.program_headers.start as u64 {
                ends.extend(headers_end.filter(|&end| end <= segment.file_size));
            }
            if segment.kind == elf::PT_LOAD {
                ends.retain(|&end| end <= LONGEST_KEPT_SEGMENT);
            }
            segment.file_size = ends.into_iter().max().unwrap_or(0);
            // BOLT puts the program headers in a segment of huge pages, which would cost 2 MB of padding.
            if segment.kind == elf::PT_LOAD && segment.offset > 0 && segment.file_size > 0 {
                segment.alignment = segment.alignment.min(SMALLEST_PAGE);
            }
        }
        self.has_foreign_segments = false;
        self.fixed_end = 0;
    }

    /// Removes the debug sections, and the link to a supplementary file.
    pub(super) fn remove_debug_sections(&mut self) -> Result<()> {
        let doomed = self.select(|section| section.is_debug() || *section.name == *super::GNU_LINK);
        self.remove_and_renumber(&doomed)?;
        self.remove_placeholders()?;
        self.compact_symbol_names()?;
        self.compact_names();
        Ok(())
    }

    /// Removes `.symtab` and all that depends on it. A relocatable file cannot be loaded without, and keeps it.
    pub(super) fn remove_symbol_table(&mut self) -> Result<()> {
        let Some(table) = self.symbol_table().filter(|_| !self.is_relocatable) else {
            return Ok(());
        };
        if self[table].has(elf::SHF_ALLOC) {
            return Ok(());
        }
        let mut doomed = self.select(|one| one.link == table.0 && !one.has(elf::SHF_ALLOC));
        doomed.push(table);
        doomed.extend(self.own_names_of(table));
        self.remove_and_renumber(&doomed)?;
        self.compact_names();
        Ok(())
    }

    /// The header of a relocatable file for the same machine, with no sections.
    pub fn empty_header(&self) -> Vec<u8> {
        let class = self.class;
        let word = usize::from(class.word_size);
        let mut header = self.file[..class.header_size()].to_vec();
        let kind = &mut header[TYPE_FIELD..][..2];
        class.endian.store(kind, elf::ET_REL.0.into());
        header[ENTRY_FIELD..][..3 * word].fill(0);

        // The header ends with the size and the count of each kind of header, and the index of the name table.
        let fields = [0, 0, class.section_header_size() as u64, 0, 0];
        header.truncate(header.len() - 2 * fields.len());
        for field in fields {
            class.endian.push(&mut header, field, 2);
        }
        header
    }

    /// Gives an image without sections the inactive one and a name table.
    pub fn start_sections(&mut self) {
        self.push(Section::inactive());
        let names = Section::new(b".shstrtab", elf::SHT_STRTAB, Content::new(vec![0]));
        self.names = self.push(names);
    }
}
