//! Gives the sections of a PE file their addresses and file offsets, and writes the headers.
//!
//! Windows loads a file only if each section starts where the one before it ends. GNU ld and lld put the debug sections
//! last, so there the image just shrinks. Go puts them before sections that cannot move; a filler then covers the
//! addresses that they leave, and if they grow out of their room they go to the end.

use super::debug_directory::DebugDirectory;
use super::image::{HEADERS, Headers, Image};
use super::section::{FILLER, Kind, Section};
use super::symbols::Written;
use crate::collections::{HashMap, Output};
use crate::sections::Endian;
use crate::{Error, Result};
use object::{LittleEndian as LE, pe, pod};
use std::mem::{offset_of, take};
use std::ops::Range;

/// An image whose sections are aligned to less than this is mapped as it lies in the file.
const PAGE_SIZE: u32 = 4096;

// These fields have the same offsets in the optional header of 32 bits.
const SIZE_OF_IMAGE: usize = offset_of!(pe::ImageOptionalHeader64, size_of_image);
const SIZE_OF_HEADERS: usize = offset_of!(pe::ImageOptionalHeader64, size_of_headers);
const CHECKSUM: usize = offset_of!(pe::ImageOptionalHeader64, check_sum);

/// The sections in their final order and at their final addresses.
struct Arrangement<'a> {
    sections: Vec<Section<'a>>,
    /// Where the next section would start.
    end: u64,
    alignment: u64,
}

impl<'a> Arrangement<'a> {
    fn push(&mut self, mut section: Section<'a>, size: u64) -> Result<()> {
        if section.kind == Kind::Loaded {
            self.end = section.addresses().start;
        } else {
            section.header.virtual_address.set(LE, narrow(self.end)?);
            section.header.virtual_size.set(LE, narrow(size)?);
        }
        self.end = (self.end + size).next_multiple_of(self.alignment);
        self.sections.push(section);
        Ok(())
    }

    fn push_movable(&mut self, sections: Vec<Section<'a>>) -> Result<()> {
        for section in sections {
            let size = section.content.len() as u64;
            self.push(section, size)?;
        }
        Ok(())
    }

    fn has_room(&self, sections: &[Section<'_>], limit: u64) -> bool {
        let size =
            |section: &Section<'_>| (section.content.len() as u64).next_multiple_of(self.alignment);
        self.end + sections.iter().map(size).sum::<u64>() <= limit
    }
}

impl<'a> Image<'a> {
    /// The bytes of the edited file.
    pub fn write(mut self) -> Result<Output<'a>> {
        let directory = DebugDirectory::of(&self);
        let size_of_image = self.assign_addresses()?;
        let symbols = self.write_symbols()?;
        let header_size = self.header_size()?;
        let old_ranges: Vec<_> = self.sections.iter().map(Section::file_range).collect();
        let end = self.assign_offsets(header_size)?;
        self.relocate_debug_directory(&directory, &old_ranges);

        let host = self.sections_of(Kind::Symbols).next();
        let symbols_offset = match host {
            Some(host) => host.file_range().start,
            None if symbols.bytes.is_empty() => 0,
            None => end,
        };
        let mut file_header = self.headers.file_header;
        file_header
            .number_of_sections
            .set(LE, self.sections.len() as u16);
        file_header.number_of_symbols.set(LE, symbols.record_count);
        file_header
            .pointer_to_symbol_table
            .set(LE, narrow(symbols_offset as u64)?);
        let size_of_image = self.stated_size.unwrap_or(size_of_image);

        let mut output = Output::of(self.write_headers(&file_header, header_size, size_of_image));
        for section in self.sections {
            let start = section.file_range().start;
            for (offset, piece) in section.content.pieces {
                if !piece.is_empty() {
                    output.put(start + offset, piece);
                }
            }
        }
        output.put(end, symbols.bytes.into());
        // Tools disagree about the checksum of a file of odd size.
        output.size = output.size.next_multiple_of(2);
        update_checksum(&mut output, &self.headers);
        Ok(output)
    }

    /// Puts the sections in their final order, with fillers, and returns the size of the image.
    pub fn assign_addresses(&mut self) -> Result<u32> {
        self.check_layout()?;
        self.sections.retain(|section| match section.kind {
            Kind::Loaded | Kind::Symbols => true,
            Kind::Debug | Kind::Note => section.content.len() != 0,
            Kind::Filler => false,
        });
        // The size of the symbols' own section does not depend on the numbers that sections get.
        self.write_symbols()?;

        let mut placed = Arrangement {
            sections: Vec::new(),
            end: self.first_address(),
            alignment: self.headers.section_alignment.into(),
        };
        let mut waiting = Vec::new();
        for section in take(&mut self.sections) {
            if section.kind != Kind::Loaded {
                waiting.push(section);
                continue;
            }
            let addresses = section.addresses();
            if placed.has_room(&waiting, addresses.start) {
                placed.push_movable(take(&mut waiting))?;
            }
            if placed.end < addresses.start {
                let filler = Section::new(FILLER, Kind::Filler, Output::default());
                placed.push(filler, addresses.start - placed.end)?;
            }
            placed.push(section, addresses.end - addresses.start)?;
        }
        placed.push_movable(waiting)?;
        self.sections = placed.sections;
        narrow(placed.end)
    }

    fn first_address(&self) -> u64 {
        let first = self.input_sections.first();
        first.map_or(0, |header| header.virtual_address.get(LE).into())
    }

    /// Writes the symbols, and the names into the section headers. If the symbols have a section, their bytes go there.
    fn write_symbols(&mut self) -> Result<Written> {
        let mut numbers = HashMap::default();
        let mut long_names = Vec::new();
        for (section, number) in self.sections.iter().zip(1..=u16::MAX) {
            if let Some(old) = section.number {
                numbers.insert(old, number);
            }
            if section.name.len() > pe::IMAGE_SIZEOF_SHORT_NAME {
                long_names.push(&*section.name);
            }
        }
        let mut symbols = self.symbols.write(&numbers, &long_names)?;
        let mut offsets = symbols.name_offsets.iter();
        for section in &mut self.sections {
            let mut name = section.name.to_vec();
            if name.len() > pe::IMAGE_SIZEOF_SHORT_NAME
                && let Some(offset) = offsets.next()
            {
                name = format!("/{offset}").into_bytes();
            }
            let field = &mut section.header.name;
            field.fill(0);
            field
                .get_mut(..name.len())
                .ok_or_else(|| Error::unsupported(HEADERS, 0, "too many long section names"))?
                .copy_from_slice(&name);
            if section.kind == Kind::Symbols {
                // An empty section would share its address with the next one.
                let mut bytes = take(&mut symbols.bytes);
                bytes.resize(bytes.len().max(size_of::<u32>()), 0);
                section.content = Output::of(bytes);
            }
        }
        Ok(symbols)
    }

    /// The size of the headers, which grow if the section table needs it and there is room before the first section.
    fn header_size(&self) -> Result<usize> {
        let headers = &self.headers;
        let old_size = headers.size_of_headers as usize;
        let old_end = headers.section_table_end(self.input_sections.len());
        let new_end = headers.section_table_end(self.sections.len());
        if new_end <= old_end {
            return Ok(old_size);
        }
        let size = old_size.max(new_end.next_multiple_of(headers.file_alignment as usize));
        let overwritten = &self.file[old_end..new_end.min(old_size)];
        if size as u64 > self.first_address()
            || self.sections.len() > usize::from(u16::MAX)
            || overwritten.iter().any(|&byte| byte != 0)
        {
            let cause = "no room for another section header";
            return Err(Error::unsupported(HEADERS, old_end, cause));
        }
        Ok(size)
    }

    /// Returns where the last section ends in the file.
    fn assign_offsets(&mut self, header_size: usize) -> Result<usize> {
        let alignment = self.headers.file_alignment as usize;
        let lies_at_its_address = |header: &pe::ImageSectionHeader| {
            header.size_of_raw_data.get(LE) == 0
                || header.pointer_to_raw_data.get(LE) == header.virtual_address.get(LE)
        };
        let is_flat = self.headers.section_alignment < PAGE_SIZE
            && self.stated_size.is_none()
            && self.input_sections.iter().all(lies_at_its_address);
        let mut end = header_size;
        for section in &mut self.sections {
            let mut range = 0..0;
            if section.content.len() != 0 {
                let mut start = end.next_multiple_of(alignment);
                if is_flat && section.kind == Kind::Loaded {
                    start = start.max(section.addresses().start as usize);
                }
                let size = match section.kind {
                    Kind::Loaded => section.content.len(),
                    _ => section.content.len().next_multiple_of(alignment),
                };
                range = start..start + size;
                end = range.end;
            }
            let header = &mut section.header;
            header
                .pointer_to_raw_data
                .set(LE, narrow(range.start as u64)?);
            header.size_of_raw_data.set(LE, narrow(range.len() as u64)?);
        }
        Ok(end)
    }

    /// Makes the debug directory follow its records. `old_ranges` has each section's place in the input.
    fn relocate_debug_directory(
        &mut self,
        directory: &DebugDirectory<'_>,
        old_ranges: &[Range<usize>],
    ) {
        let mut moves = Vec::new();
        for (section, old) in self.sections.iter().zip(old_ranges) {
            if section.kind == Kind::Loaded && section.content.len() != 0 {
                moves.push((old.clone(), section.file_range().start));
            }
        }
        if moves.iter().all(|(old, new)| old.start == *new) {
            return;
        }
        moves.sort_by_key(|(old, _)| old.start);
        let moved = |offset: usize| {
            let index = moves.partition_point(|(old, _)| old.end <= offset);
            match moves.get(index) {
                Some((old, new)) if old.contains(&offset) => new + (offset - old.start),
                _ => offset,
            }
        };
        for (section, old) in self.sections.iter_mut().zip(old_ranges) {
            if let Some(bytes) = directory.relocate(self.file, old.clone(), moved) {
                section.content = Output::of(bytes);
            }
        }
    }

    fn write_headers(
        &self,
        file_header: &pe::ImageFileHeader,
        size: usize,
        size_of_image: u32,
    ) -> Vec<u8> {
        let headers = &self.headers;
        let mut bytes = self.file[..headers.size_of_headers as usize].to_vec();
        bytes.resize(size, 0);
        let old_end = headers.section_table_end(self.input_sections.len());
        bytes[headers.section_table_offset..old_end].fill(0);

        let mut put = |at: usize, field: &[u8]| bytes[at..at + field.len()].copy_from_slice(field);
        let optional = headers.optional_offset();
        put(headers.file_header_offset, pod::bytes_of(file_header));
        put(optional + SIZE_OF_IMAGE, &size_of_image.to_le_bytes());
        put(optional + SIZE_OF_HEADERS, &(size as u32).to_le_bytes());
        put(
            headers.directories_offset,
            pod::bytes_of_slice(&self.directories),
        );
        for (index, section) in self.sections.iter().enumerate() {
            put(
                headers.section_table_end(index),
                pod::bytes_of(&section.header),
            );
        }
        bytes
    }
}

/// Sets the checksum of a file whose first piece holds the headers. A file that had none gets none.
///
/// It is the sum of the file's 16-bit words with each carry added back, plus the file's size.
pub fn update_checksum(file: &mut Output<'_>, headers: &Headers) {
    if headers.checksum == 0 {
        return;
    }
    let at = headers.optional_offset() + CHECKSUM;
    let field = at..at + size_of::<u32>();
    file.pieces[0].1.to_mut()[field.clone()].fill(0);
    let mut sum = 0;
    for (offset, piece) in &file.pieces {
        sum += sum_of_words(*offset, piece);
    }
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    let checksum = sum + file.len() as u64;
    Endian::Little.store(&mut file.pieces[0].1.to_mut()[field], checksum);
}

/// What bytes at this offset of a file add to the sum of its little-endian words.
fn sum_of_words(offset: usize, mut bytes: &[u8]) -> u64 {
    let mut sum = 0;
    if offset % 2 == 1
        && let Some((&high, rest)) = bytes.split_first()
    {
        sum = u64::from(high) << 8;
        bytes = rest;
    }
    let (words, rest) = bytes.as_chunks();
    for &word in words {
        sum += u64::from(u16::from_le_bytes(word));
    }
    sum + rest.first().copied().map_or(0, u64::from)
}

fn narrow(value: u64) -> Result<u32> {
    u32::try_from(value)
        .map_err(|_| Error::unsupported(HEADERS, 0, "the image would have 4 GiB or more"))
}
