//! Images made from another: its debug-only part, the rest, and an empty one for a supplementary file.

use super::image::{Content, Image, NT_GNU_BUILD_ID, Section, SectionIndex};
use crate::Result;
use object::elf;

/// A note further into the file than this is moved, rather than leave a gap before it.
const NOTES_END: u64 = 1 << 14;
pub const DEBUG_LINK: &[u8] = b".gnu_debuglink";

impl<'a> Image<'a> {
    fn named(&self, names: &[&[u8]]) -> impl Iterator<Item = SectionIndex> {
        self.indices()
            .filter(|&index| names.contains(&&*self[index].name))
    }

    /// Drops the bytes of all that is loaded but the notes, and keeps the headers.
    pub fn keep_only_debug(&mut self) -> Result<()> {
        let is_for_program = |index: SectionIndex| {
            self[index].is_relocations()
                && !self[index].has(elf::SHF_ALLOC)
                && !self
                    .sections
                    .get(self[index].info as usize)
                    .is_some_and(Section::is_debug)
        };
        let doomed: Vec<_> = self
            .indices()
            .filter(|&index| is_for_program(index))
            .chain(self.named(&[DEBUG_LINK]))
            .collect();
        self.remove(&doomed)?;
        self.segments.clear();
        for section in self
            .sections
            .iter_mut()
            .filter(|section| section.has(elf::SHF_ALLOC) && section.has_bytes())
        {
            if section.kind != elf::SHT_NOTE {
                (section.kind, section.content) = (elf::SHT_NOBITS, Content::default());
            } else if section.offset > Some(NOTES_END) {
                section.offset = None;
            }
        }
        Ok(())
    }

    /// Replaces the debug sections by a link to the file that has them.
    pub fn strip_debug(&mut self, file_name: &[u8], checksum: u32) -> Result<()> {
        let links = self.named(&[DEBUG_LINK, super::GNU_LINK]);
        let doomed: Vec<_> = self
            .indices()
            .filter(|&index| self[index].is_debug())
            .chain(links)
            .collect();
        self.remove(&doomed)?;
        let mut link = file_name.to_vec();
        link.resize((link.len() + 1).next_multiple_of(4), 0);
        self.class.endian.push(&mut link, checksum.into(), 4);
        self.push(Section {
            alignment: 4,
            ..Section::new(DEBUG_LINK, elf::SHT_PROGBITS, Content::new(link))
        });
        Ok(())
    }

    /// Where in the file the checksum of `.gnu_debuglink` lies.
    pub fn debug_link_checksum(&self) -> Option<usize> {
        let section = &self[self.find(DEBUG_LINK)?];
        let at = (memchr::memchr(0, &section.content.joined())? + 1).next_multiple_of(4);
        (at + 4 <= section.content.len()).then_some(section.offset? as usize + at)
    }

    /// The header of a relocatable file for the same machine, with no sections.
    pub fn empty_header(&self) -> Vec<u8> {
        let (word, endian) = (usize::from(self.class.word_size), self.class.endian);
        let mut header = self.file[..self.header_size()].to_vec();
        endian.store(&mut header[16..18], elf::ET_REL.0.into());
        header[24..24 + 3 * word].fill(0);
        let sizes = header.len() - 10;
        header[sizes..].fill(0);
        endian.store(&mut header[sizes + 4..][..2], 16 + 6 * word as u64);
        header
    }

    /// Gives an image without sections the null one and a name table.
    pub fn start_sections(&mut self) {
        self.push(Section {
            name_offset: Some(0),
            alignment: 0,
            ..Section::new(b"", elf::SHT_NULL, Content::default())
        });
        self.names = self.push(Section::new(
            b".shstrtab",
            elf::SHT_STRTAB,
            Content::new(vec![0]),
        ));
    }

    pub fn add_build_id(&mut self, id: &[u8]) {
        let mut note = Vec::new();
        [4, id.len() as u64, NT_GNU_BUILD_ID.into()]
            .into_iter()
            .for_each(|word| self.class.endian.push(&mut note, word, 4));
        note.extend([b"GNU\0", id].concat());
        self.push(Section {
            alignment: 4,
            ..Section::new(b".note.gnu.build-id", elf::SHT_NOTE, Content::new(note))
        });
    }
}
