//! Writes a dSYM with a new segment `__DWARF`.

use super::image::{DWARF_SEGMENT, DwarfSegment, Image};
use super::section::{NAME_SIZE, Section};
use super::{HEADERS, check_is_padding};
use crate::collections::Output;
use crate::sections::bytes::Cursor;
use crate::{Error, Result, printable};
use object::{Endianness, macho};
use std::mem::offset_of;

/// dsymutil aligns the symbols and the segments to this on every architecture.
const PAGE_SIZE: usize = 4096;

/// The binary logarithm of the largest alignment that Apple's tools take.
pub const LARGEST_ALIGNMENT: u32 = 15;

impl<'a> Image<'a> {
    /// Fails unless the file is a dSYM.
    pub fn check_is_dsym(&self) -> Result<()> {
        match self.why_not_a_dsym() {
            Some(cause) => Err(Error::refused(cause)),
            None => Ok(()),
        }
    }

    /// What to tell of a file that is no dSYM. A program that holds DWARF has no debug map, so its dSYM would be empty.
    pub fn why_not_a_dsym(&self) -> Option<&'static str> {
        match self.file_type {
            macho::MH_DSYM => None,
            macho::MH_OBJECT => {
                Some("a Mach-O object cannot be folded; fold the dSYM of the linked program")
            }
            _ if self.dwarf_sections.is_empty() => {
                Some("a Mach-O program cannot be folded; fold the dSYM that dsymutil makes of it")
            }
            _ => Some(
                "a Mach-O program cannot be folded, and this one holds its own DWARF: keep it whole for debugging",
            ),
        }
    }

    /// The segment `__DWARF`, if the file is laid out so that it can be replaced.
    pub fn replaceable_segment(&self) -> Result<&DwarfSegment> {
        self.check_is_dsym()?;
        let unsupported = |cause: &str| Error::unsupported(HEADERS, 0, cause);
        if self.is_signed {
            return Err(unsupported("the file is signed; fold it before signing"));
        }
        let segment = self.dwarf_segment.as_ref();
        let segment = segment.ok_or_else(|| unsupported("there is no segment __DWARF"))?;
        let lies_before = |content: &std::ops::Range<u64>| {
            self.commands.end as u64 <= content.start && content.end <= segment.offset
        };
        if !segment.has_last_sections || !self.other_contents.iter().all(lies_before) {
            return Err(unsupported("the segment __DWARF does not come last"));
        }

        let damaged = || Error::damaged(HEADERS, 0, "the sections of __DWARF overlap");
        if !(self.commands.end as u64..=self.file.len() as u64).contains(&segment.offset) {
            return Err(damaged());
        }
        let mut ranges = segment.section_ranges.clone();
        ranges.retain(|range| !range.is_empty());
        ranges.sort_by_key(|range| range.start);
        let mut end = segment.offset as usize;
        for range in ranges {
            let between = self.file.get(end..range.start as usize);
            check_is_padding(between.ok_or_else(damaged)?, end)?;
            end = range.end as usize;
        }
        check_is_padding(&self.file[end..], end)?;
        Ok(segment)
    }

    /// The bytes of the edited file.
    pub fn write(mut self) -> Result<Output<'a>> {
        let segment = self.replaceable_segment()?.clone();
        self.dwarf_sections
            .retain(|section| section.content.len() != 0);
        let command_size = self.segment_command(&segment, 0, 0).len();
        let commands_end = self.commands.end - segment.command.len() + command_size;

        // The rest of the file keeps its place, unless the load commands have grown into it.
        let old_start = segment.offset as usize;
        let body = &self.file[self.commands.end..old_start];
        let mut body_start = self.commands.end + body.iter().take_while(|&&b| b == 0).count();
        for content in &self.other_contents {
            body_start = body_start.min(content.start as usize);
        }
        let shift = commands_end
            .saturating_sub(body_start)
            .next_multiple_of(PAGE_SIZE);
        if shift != 0 && self.has_unknown_command {
            let cause = "no room for another section, and an unknown load command";
            return Err(Error::unsupported(HEADERS, 0, cause));
        }

        // An unwind table that is added goes in front of the segment, where the next rewrite leaves it alone.
        let unwind_start = old_start + shift;
        let start = (unwind_start + self.added_unwind.len().next_multiple_of(PAGE_SIZE)) as u64;
        let end = self.place_sections(&segment, start)?;
        let mut headers = self.headers_with_offsets(|offset| offset + shift as u64);
        if let Some(at) = self
            .unwind_offset_field
            .filter(|_| !self.added_unwind.is_empty())
        {
            self.endian
                .store(&mut headers[at..at + 4], unwind_start as u64);
        }
        let command = self.segment_command(&segment, start, end - start);
        headers.splice(segment.command, command);
        let at = offset_of!(macho::MachHeader64<Endianness>, sizeofcmds);
        let size = (commands_end - self.commands.start) as u64;
        self.endian.store(&mut headers[at..at + 4], size);

        let mut output = Output::of(headers);
        output.put(body_start + shift, self.file[body_start..old_start].into());
        output.put(unwind_start, self.added_unwind);
        for section in self.dwarf_sections {
            for (offset, piece) in section.content.pieces {
                output.put(section.offset as usize + offset, piece);
            }
        }
        Ok(output)
    }

    /// The input's header and load commands, with `change` applied to the file offsets outside `__DWARF`.
    pub fn headers_with_offsets(&self, change: impl Fn(u64) -> u64) -> Vec<u8> {
        let mut bytes = self.file[..self.commands.end].to_vec();
        for field in &self.offset_fields {
            let offset = Cursor::new(self.file, field.start, self.endian).sized(field.len() as u8);
            if (1..=self.file.len() as u64).contains(&offset) {
                self.endian.store(&mut bytes[field.clone()], change(offset));
            }
        }
        bytes
    }

    /// Puts the sections one after another from `start`, and returns their end.
    fn place_sections(&mut self, segment: &DwarfSegment, start: u64) -> Result<u64> {
        // Only recent readers take an offset that has wrapped around, so one is written only where the input had one.
        let is_far = |offset: u64| offset > u32::MAX.into();
        let had_far = segment
            .section_ranges
            .iter()
            .any(|range| is_far(range.start));
        let mut end = start;
        for section in &mut self.dwarf_sections {
            let name = printable(&section.name);
            if section.alignment > LARGEST_ALIGNMENT {
                return Err(Error::damaged(name, 0, "its alignment is too large"));
            }
            section.offset = end.next_multiple_of(1 << section.alignment);
            if is_far(section.offset) && !had_far {
                return Err(Error::unsupported(name, 0, "it would start beyond 4 GiB"));
            }
            section.address = segment.address.wrapping_add(section.offset - start);
            section.size = section.content.len() as u64;
            end = section.offset + section.size;
        }
        Ok(end)
    }

    /// The load command of `__DWARF`, with the headers of its sections.
    fn segment_command(&self, segment: &DwarfSegment, offset: u64, size: u64) -> Vec<u8> {
        // The kind of command stays, and its size is filled in below.
        let mut bytes = self.file[segment.command.start..][..8].to_vec();
        push_name(&mut bytes, DWARF_SEGMENT);
        let memory_size = size.next_multiple_of(PAGE_SIZE as u64);
        for word in [segment.address, memory_size, offset, size] {
            self.endian.push(&mut bytes, word, self.word_size);
        }
        for field in [
            segment.largest_protection,
            segment.initial_protection,
            self.dwarf_sections.len() as u32,
            segment.flags,
        ] {
            self.endian.push(&mut bytes, field.into(), 4);
        }
        for section in &self.dwarf_sections {
            self.push_section_header(&mut bytes, section);
        }
        let command_size = bytes.len() as u64;
        self.endian.store(&mut bytes[4..8], command_size);
        bytes
    }

    fn push_section_header(&self, bytes: &mut Vec<u8>, section: &Section<'_>) {
        let header_size = match self.word_size {
            4 => size_of::<macho::Section32<Endianness>>(),
            _ => size_of::<macho::Section64<Endianness>>(),
        };
        let end = bytes.len() + header_size;
        push_name(bytes, &section.name);
        push_name(bytes, DWARF_SEGMENT);
        self.endian.push(bytes, section.address, self.word_size);
        self.endian.push(bytes, section.size, self.word_size);
        self.endian.push(bytes, section.offset, 4);
        self.endian.push(bytes, section.alignment.into(), 4);
        // A dSYM has no relocations, so their offset and their count are 0, as are the reserved fields at the end.
        bytes.extend([0; 8]);
        self.endian.push(bytes, section.flags.into(), 4);
        bytes.resize(end, 0);
    }
}

fn push_name(bytes: &mut Vec<u8>, name: &[u8]) {
    let end = bytes.len() + NAME_SIZE;
    bytes.extend_from_slice(name);
    bytes.resize(end, 0);
}
