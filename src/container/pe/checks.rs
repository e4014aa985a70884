//! What keeps a PE file from being rewritten.

use super::image::{HEADERS, Image};
use super::section::{Kind, Section, file_range};
use crate::sections::Endian;
use crate::sections::bytes::Cursor;
use crate::{Error, Result, printable};
use object::{LittleEndian as LE, pe};
use std::ops::Range;

/// The largest `FileAlignment` that the format allows.
const LARGEST_FILE_ALIGNMENT: u32 = 1 << 16;

/// A block of base relocations starts with the address of its page and its own size.
const BLOCK_HEADER_SIZE: u32 = 8;
/// How many addresses one block covers.
const BLOCK_SPAN: u64 = 1 << 12;

/// Debug sections that point into none that dwfold rewrites.
const INDEPENDENT: [&[u8]; 2] = [b".debug_frame", b".debug_gdb_scripts"];

impl Image<'_> {
    /// Fails if the input has a certificate, which any change would make invalid.
    pub fn check_unsigned(&self) -> Result<()> {
        // This directory alone holds a file offset.
        match self.directory(pe::IMAGE_DIRECTORY_ENTRY_SECURITY) {
            Some(certificates) => Err(Error::unsupported(
                "file",
                certificates.start as usize,
                "the file is signed (Authenticode); fold it before signing",
            )),
            None => Ok(()),
        }
    }

    /// Fails unless the input's alignments are valid, and its parts lie apart in memory and in the file.
    ///
    /// Returns the parts of the file in order.
    pub fn check_layout(&self) -> Result<Vec<Range<usize>>> {
        let damaged = |cause: &str| Err(Error::damaged(HEADERS, 0, cause));
        let headers = &self.headers;
        if !headers.section_alignment.is_power_of_two()
            || !headers.file_alignment.is_power_of_two()
            || headers.file_alignment > LARGEST_FILE_ALIGNMENT
        {
            return damaged("an alignment is not valid");
        }
        let header_size = headers.size_of_headers as usize;
        let table_end = headers.section_table_end(self.input_sections.len());
        if !(table_end..=self.file.len()).contains(&header_size) {
            return damaged("the size of the headers is wrong");
        }
        let mut next_address = header_size as u64;
        let mut ranges = Vec::new();
        ranges.push(0..header_size);
        for header in self.input_sections {
            let (address, size) = header.pe_address_range();
            if u64::from(address) < next_address {
                return damaged("sections overlap in memory");
            }
            next_address = u64::from(address) + u64::from(size);
            ranges.push(file_range(header));
        }
        if self.sections_of(Kind::Symbols).next().is_none() {
            ranges.push(self.symbols.file_range.clone());
        }
        ranges.retain(|range| !range.is_empty());
        ranges.sort_by_key(|range| range.start);
        if ranges.windows(2).any(|pair| pair[0].end > pair[1].start) {
            return damaged("sections overlap in the file");
        }
        Ok(ranges)
    }

    /// Fails if the input has bytes outside its sections, as an installer does. Its code would look for them in vain.
    pub fn check_nothing_else(&self) -> Result<()> {
        let mut ranges = self.check_layout()?;
        ranges.push(self.file.len()..self.file.len());
        for pair in ranges.windows(2) {
            let between = &self.file[pair[0].end..pair[1].start];
            if between.iter().any(|&byte| byte != 0) {
                let cause = format!(
                    "{} bytes are appended to the PE image; fold it before appending",
                    between.len()
                );
                return Err(Error::unsupported("file", pair[0].end, cause));
            }
        }
        Ok(())
    }

    /// Fails if the loader uses a section that is going to move, or if a section has COFF's own tables.
    pub fn check_sections_can_move(&self) -> Result<()> {
        let mut used = vec![u64::from(self.headers.entry_point)];
        for index in 0..self.directories.len() {
            if index != pe::IMAGE_DIRECTORY_ENTRY_SECURITY {
                used.extend(self.directory(index).map(|table| table.start));
            }
        }
        used.extend(self.relocated_addresses()?);
        used.sort_unstable();
        for section in &self.sections {
            let header = &section.header;
            if header.number_of_relocations.get(LE) != 0
                || header.number_of_linenumbers.get(LE) != 0
            {
                return refuse(section, "the section has COFF relocations or line numbers");
            }
            let addresses = section.addresses();
            let first = used.partition_point(|&address| address < addresses.start);
            let is_used = used.get(first).is_some_and(|&at| at < addresses.end);
            if is_used && section.kind != Kind::Loaded {
                return refuse(section, "the loader reads or relocates the section");
            }
        }
        Ok(())
    }

    /// The addresses that the loader adjusts when it moves the image.
    fn relocated_addresses(&self) -> Result<Vec<u64>> {
        let mut addresses = Vec::new();
        let table = self.directory(pe::IMAGE_DIRECTORY_ENTRY_BASERELOC);
        let Some(range) = table.and_then(|table| self.locate(table)) else {
            return Ok(addresses);
        };
        // The `object` crate rejects the blocks of Go's linker, which does not pad them.
        let mut blocks = Cursor::new(&self.file[range], 0, Endian::Little);
        while !blocks.at_end() {
            let start = blocks.position();
            let page = u64::from(blocks.u32());
            let size = blocks.u32().saturating_sub(BLOCK_HEADER_SIZE);
            let (entries, _) = blocks.bytes(size.into()).as_chunks();
            blocks.check(".reloc", start)?;
            for &entry in entries {
                // The bits above the offset hold the type, which is 0 for padding.
                let entry = u64::from(u16::from_le_bytes(entry));
                if entry >= BLOCK_SPAN {
                    addresses.push(page + entry % BLOCK_SPAN);
                }
            }
        }
        Ok(addresses)
    }

    /// Fails on a section that may point into those that a fold changes.
    pub fn check_debug_sections(&self) -> Result<()> {
        for section in &self.sections {
            let name = section.plain_name();
            let is_unknown = match section.kind {
                Kind::Debug => section.debug_id().is_none() && !INDEPENDENT.contains(&&*name),
                _ => {
                    name.starts_with(b".apple_")
                        || *name == *b".gdb_index"
                        || *name == *b".gnu_debugaltlink"
                }
            };
            if is_unknown {
                let cause = "an unknown debug section, which may point into the others";
                return refuse(section, cause);
            }
        }
        Ok(())
    }
}

fn refuse(section: &Section<'_>, cause: &str) -> Result<()> {
    Err(Error::unsupported(printable(&section.name), 0, cause))
}
