//! A PE file as a [`Container`].

use super::debug_directory::{DebugDirectory, GUID_SIZE};
use super::edit::LINK_CHECKSUM_SIZE;
use super::image::Image;
use super::layout::update_checksum;
use super::section::{DEBUG_LINK, Kind, Section};
use crate::collections::{Output, in_order};
use crate::container::{Container, DebugLink, Id, IdKind, Part, Role, Selection, StoredSection};
use crate::sections::bytes::Cursor;
use crate::sections::{CodeSpan, DebugSections, Endian, NewSections};
use crate::{Compression, Error, Result};
use object::LittleEndian as LE;
use rayon::prelude::*;
use std::borrow::Cow;
use std::ops::Range;

impl<'a> Container<'a> for Image<'a> {
    fn description(&self) -> &'static str {
        "a PE file"
    }

    fn endian(&self) -> Endian {
        Endian::Little
    }

    fn role(&self) -> Role {
        if self.is_debug_only() {
            Role::DebugOnly
        } else {
            Role::Program
        }
    }

    fn ids(&self) -> Vec<Id> {
        let mut ids = Vec::new();
        if let Some(id) = DebugDirectory::of(self).code_view_id(self.file) {
            for (kind, bytes) in [(IdKind::Build, &id[..GUID_SIZE]), (IdKind::CodeView, &id)] {
                let bytes = bytes.to_vec();
                ids.push(Id { kind, bytes });
            }
        }
        let time_stamp = self.headers.file_header.time_date_stamp.get(LE);
        ids.push(Id {
            kind: IdKind::Image,
            bytes: [time_stamp, self.headers.size_of_image]
                .map(u32::to_be_bytes)
                .concat(),
        });
        ids
    }

    fn debug_link(&self) -> Result<Option<DebugLink>> {
        let Some(section) = self.link_section() else {
            return Ok(None);
        };
        let (link, _) = read_link(&section.content.joined())?;
        Ok(Some(link))
    }

    fn stored_sections(&self) -> Vec<StoredSection> {
        self.sections_of(Kind::Debug).map(Section::stored).collect()
    }

    fn debug_sections(&self) -> Result<DebugSections<'a>> {
        let mut found = Vec::new();
        for section in &self.sections {
            let Some(id) = section.debug_id() else {
                continue;
            };
            if found.iter().any(|&(other, _)| other == id) {
                return Err(Error::unsupported(id, 0, "several sections of this name"));
            }
            found.push((id, section));
        }
        let contents = in_order(
            found
                .par_iter()
                .with_max_len(1)
                .map(|(_, section)| section.plain_bytes()),
        )?;
        let base = self.headers.image_base;
        let code = self.code_sections().map(|code| code.addresses().start);
        let mut sections = DebugSections {
            endian: Endian::Little,
            code: CodeSpan {
                lowest: code.min().map_or(0, |start| base.wrapping_add(start)),
            },
            ..DebugSections::default()
        };
        for ((id, _), bytes) in found.into_iter().zip(contents) {
            sections.data[id] = bytes;
        }
        Ok(sections)
    }

    fn sections_named(&self, name: &str) -> Result<Vec<Cow<'a, [u8]>>> {
        self.sections
            .iter()
            .filter(|section| *section.plain_name() == *name.as_bytes())
            .map(Section::plain_bytes)
            .collect()
    }

    fn parts(&self) -> Result<Vec<Part<'a>>> {
        self.list_parts()
    }

    fn check_can_change(&self) -> Result<()> {
        self.check_unsigned()?;
        self.check_nothing_else()?;
        self.check_sections_can_move()
    }

    fn check_can_fold(&self) -> Result<()> {
        self.check_debug_sections()
    }

    fn replace_sections(&mut self, _old: &DebugSections<'_>, new: NewSections) -> Result<()> {
        self.install(new);
        Ok(())
    }

    /// Few readers take `.zdebug_*` in a PE file, so nobody can ask for it. A file that came so is compressed again.
    fn compress(
        &mut self,
        compression: Compression,
        _level: Option<u8>,
        selection: Selection,
    ) -> Result<()> {
        if compression != Compression::ZlibGnu || selection == Selection::All {
            self.check_can_compress(compression)?;
        }
        let selected = self
            .sections
            .par_iter_mut()
            .filter(|section| match selection {
                Selection::Rewritten => section.debug_id().is_some(),
                Selection::All => section.kind == Kind::Debug,
            });
        let results: Vec<Result<()>> = selected
            .map(|section| match compression {
                Compression::None => section.decompress(),
                _ => section.compress(),
            })
            .collect();
        results.into_iter().collect()
    }

    fn keep_only_debug(&mut self) -> Result<()> {
        self.drop_program();
        Ok(())
    }

    fn code_ranges(&self) -> Vec<Range<u64>> {
        self.code_sections().map(Section::addresses).collect()
    }

    fn symbol_count(&self) -> usize {
        self.count_symbols()
    }

    fn has_unwind_tables(&self) -> bool {
        !self.unwind_sections().is_empty()
            || self
                .stored_sections()
                .iter()
                .any(|section| section.name == ".debug_frame")
    }

    fn take_tables(&mut self, donor: &'a [u8]) -> Result<bool> {
        Ok(self.take_tables_of(Image::parse(donor)?))
    }

    fn strip_debug(&mut self) -> Result<()> {
        self.remove_debug_sections();
        Ok(())
    }

    fn strip_symbols(&mut self) -> Result<()> {
        self.symbols.clear();
        Ok(())
    }

    fn set_debug_link(&mut self, link: &DebugLink) -> Result<()> {
        self.set_link(link);
        Ok(())
    }

    fn image_size_with(&mut self, link: &DebugLink) -> Result<Option<u32>> {
        self.set_link(link);
        self.assign_addresses().map(Some)
    }

    fn state_image_size(&mut self, size: u32) {
        self.stated_size = Some(size);
    }

    fn set_own_section(&mut self, name: &str, bytes: Vec<u8>) -> Result<()> {
        self.set_note(name.as_bytes(), bytes);
        Ok(())
    }

    fn with_link_checksum(&self, checksum: u32) -> Result<Output<'a>> {
        self.check_unsigned()?;
        let section = self.link_section().ok_or_else(|| {
            Error::unsupported(".gnu_debuglink", 0, "the file has no link to mend")
        })?;
        let (_, offset) = read_link(&section.content.joined())?;
        let at = section.file_range().start + offset;
        let mut bytes = self.file.to_vec();
        bytes[at..at + LINK_CHECKSUM_SIZE].copy_from_slice(&checksum.to_le_bytes());
        let mut output = Output::of(bytes);
        update_checksum(&mut output, &self.headers);
        Ok(output)
    }

    fn lay_out(self: Box<Self>) -> Result<Output<'a>> {
        self.write()
    }
}

impl<'a> Image<'a> {
    fn link_section(&self) -> Option<&Section<'a>> {
        self.sections_of(Kind::Note)
            .find(|section| *section.name == *DEBUG_LINK)
    }
}

/// Returns the link, and the offset of its checksum.
fn read_link(bytes: &[u8]) -> Result<(DebugLink, usize)> {
    let mut cursor = Cursor::new(bytes, 0, Endian::Little);
    let name = cursor.string().to_vec();
    let offset = cursor.position().next_multiple_of(LINK_CHECKSUM_SIZE);
    cursor.bytes((offset - cursor.position()) as u64);
    let checksum = Some(cursor.u32());
    cursor.check(".gnu_debuglink", 0)?;
    Ok((DebugLink { name, checksum }, offset))
}
