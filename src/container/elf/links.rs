//! The sections by which an ELF file names itself and other files.

use super::image::{Content, Image, Section};
use super::{GNU_LINK, STANDARD_LINK};
use crate::collections::Output;
use crate::container::{DebugLink, LinkForm, SupplementLink};
use crate::sections::bytes::{Cursor, push_string, push_uleb};
use crate::{Error, Result};
use object::elf;

/// The section that names a program's separate debug file.
pub const DEBUG_LINK: &[u8] = b".gnu_debuglink";
/// The checksum in that section follows the name at a multiple of this.
const CHECKSUM_SIZE: usize = 4;
/// The version that `.debug_sup` starts with.
const STANDARD_LINK_VERSION: u64 = 5;

const NT_GNU_BUILD_ID: u32 = 3;
const GNU_NOTE_NAME: &[u8] = b"GNU\0";

impl Image<'_> {
    /// The content of the first build-id note.
    pub fn build_id(&self) -> Option<Vec<u8>> {
        for section in &self.sections {
            if section.kind != elf::SHT_NOTE {
                continue;
            }
            let notes = section.content.joined();
            let alignment = if section.alignment == 8 { 8 } else { 4 };
            let mut cursor = Cursor::new(&notes, 0, self.class.endian);
            while !cursor.at_end() {
                let name_size = cursor.u32();
                let value_size = cursor.u32();
                let kind = cursor.u32();
                let name = read_padded(&mut cursor, name_size, alignment);
                let value = read_padded(&mut cursor, value_size, alignment);
                if name == GNU_NOTE_NAME && kind == NT_GNU_BUILD_ID && !value.is_empty() {
                    return Some(value.to_vec());
                }
            }
        }
        None
    }

    /// Adds a build-id note that is not loaded, as a supplementary file has one.
    pub fn add_build_id(&mut self, id: &[u8]) {
        let mut note = Vec::new();
        for word in [GNU_NOTE_NAME.len(), id.len(), NT_GNU_BUILD_ID as usize] {
            self.class.endian.push(&mut note, word as u64, 4);
        }
        note.extend_from_slice(GNU_NOTE_NAME);
        note.extend_from_slice(id);
        self.push(Section {
            alignment: 4,
            ..Section::new(b".note.gnu.build-id", elf::SHT_NOTE, Content::new(note))
        });
    }

    /// Reads `.gnu_debuglink`.
    pub(super) fn read_debug_link(&self) -> Result<Option<DebugLink>> {
        let Some(index) = self.find(DEBUG_LINK) else {
            return Ok(None);
        };
        let bytes = self[index].content.joined();
        let name = Cursor::new(&bytes, 0, self.class.endian).string().to_vec();
        let mut cursor = Cursor::new(&bytes, checksum_offset(&name), self.class.endian);
        let checksum = Some(cursor.u32());
        cursor.check(self[index].display_name(), 0)?;
        Ok(Some(DebugLink { name, checksum }))
    }

    /// Adds or replaces `.gnu_debuglink`.
    pub(super) fn write_debug_link(&mut self, link: &DebugLink) -> Result<()> {
        self.remove_named(&[DEBUG_LINK])?;
        let mut bytes = link.name.clone();
        bytes.resize(checksum_offset(&link.name), 0);
        let checksum = link.checksum.unwrap_or(0);
        self.class.endian.push(&mut bytes, checksum.into(), 4);
        self.push(Section {
            alignment: CHECKSUM_SIZE as u64,
            ..Section::new(DEBUG_LINK, elf::SHT_PROGBITS, Content::new(bytes))
        });
        Ok(())
    }

    /// Where in the input the checksum of `.gnu_debuglink` lies.
    pub fn debug_link_checksum(&self) -> Option<usize> {
        let link = self.read_debug_link().ok()??;
        let start = self[self.find(DEBUG_LINK)?].offset?;
        Some(start as usize + checksum_offset(&link.name))
    }

    /// Reads `.gnu_debugaltlink` or `.debug_sup`. In a supplementary file, the latter has no path and the file's own
    /// id.
    pub(super) fn read_supplement_link(&self) -> Result<Option<SupplementLink>> {
        let (index, form) = match (self.find(GNU_LINK), self.find(STANDARD_LINK)) {
            (Some(index), _) => (index, LinkForm::Gnu),
            (None, Some(index)) => (index, LinkForm::Standard),
            (None, None) => return Ok(None),
        };
        let bytes = self[index].plain_content(self.class)?;
        let mut cursor = Cursor::new(&bytes, 0, self.class.endian);
        if form == LinkForm::Standard {
            let _version = cursor.u16();
            let _is_supplementary = cursor.u8();
        }
        let path = cursor.string().to_vec();
        let id_size = match form {
            LinkForm::Gnu => cursor.remaining() as u64,
            LinkForm::Standard => cursor.uleb(),
        };
        let id = cursor.bytes(id_size).to_vec();
        cursor.check(self[index].display_name(), 0)?;
        Ok(Some(SupplementLink { path, id, form }))
    }

    /// Adds the section that `read_supplement_link` reads.
    pub(super) fn add_supplement_link(&mut self, link: &SupplementLink) {
        let mut bytes = Vec::new();
        let name = match link.form {
            LinkForm::Gnu => {
                push_string(&mut bytes, &link.path);
                GNU_LINK
            }
            LinkForm::Standard => {
                self.class.endian.push(&mut bytes, STANDARD_LINK_VERSION, 2);
                bytes.push(link.path.is_empty().into());
                push_string(&mut bytes, &link.path);
                push_uleb(&mut bytes, link.id.len() as u64);
                STANDARD_LINK
            }
        };
        bytes.extend_from_slice(&link.id);
        self.push(Section::new(name, elf::SHT_PROGBITS, Content::new(bytes)));
    }
}

impl<'a> Image<'a> {
    /// The input, with another checksum in its `.gnu_debuglink`.
    pub(super) fn patch_link_checksum(&self, checksum: u32) -> Result<Output<'a>> {
        let at = self.debug_link_checksum().ok_or_else(|| {
            Error::unsupported(".gnu_debuglink", 0, "the file has no link to mend")
        })?;
        let mut field = Vec::new();
        self.class.endian.push(&mut field, checksum.into(), 4);
        let mut output = Output::of(&self.file[..at]);
        output.put(at, field.into());
        output.put(at + CHECKSUM_SIZE, self.file[at + CHECKSUM_SIZE..].into());
        Ok(output)
    }
}

fn checksum_offset(name: &[u8]) -> usize {
    (name.len() + 1).next_multiple_of(CHECKSUM_SIZE)
}

fn read_padded<'a>(cursor: &mut Cursor<'a>, size: u32, alignment: usize) -> &'a [u8] {
    let bytes = cursor.bytes(size.into());
    let padding = cursor.position().next_multiple_of(alignment) - cursor.position();
    cursor.skip(padding as u8);
    bytes
}
