//! Lays an image out as a file: the blocks of the input, the other sections, and the headers that say where all is.

use super::blocks::{Blocks, SMALLEST_PAGE};
use super::image::{Class, Image, Section, Segment};
use crate::collections::Output;
use crate::{Error, Result};
use object::elf;
use std::borrow::Cow;

/// The offset of `e_entry` in the ELF header. The offsets of the two tables follow it, a word each.
pub(super) const ENTRY_FIELD: usize = 24;

/// New bytes for a place in a block.
struct Patch {
    /// The offset in the input.
    at: usize,
    bytes: Vec<u8>,
}

impl<'a> Image<'a> {
    /// The bytes of the edited file.
    pub fn lay_out(mut self) -> Result<Output<'a>> {
        self.name_sections()?;
        let class = self.class;
        let mut blocks = Blocks::of(&self);
        let mut output = Output::default();
        let mut patches = Vec::new();
        let places = self.place_sections(&mut blocks, &mut output, &mut patches);

        let table_size = self.sections.len() * class.section_header_size();
        let table_offset = blocks.allocate(table_size, class.word_size.into());
        let ends = blocks.list.iter();
        let blocks_end = ends.map(|block| block.new_start + block.span.len()).max();
        let file_size = output.size.max(table_offset + table_size);
        let file_size = file_size.max(blocks_end.unwrap_or(0)) as u64;
        if !class.is_64() && file_size > u32::MAX.into() {
            let cause = "a 32-bit file would have 4 GiB or more";
            return Err(Error::unsupported("ELF header", 0, cause));
        }

        output.put(table_offset, self.section_table(&places, file_size).into());
        patches.push(Patch {
            at: 0,
            bytes: self.file_header(&blocks, table_offset),
        });
        if !self.has_foreign_segments {
            patches.push(Patch {
                at: self.program_headers.start,
                bytes: self.program_table(&blocks, file_size),
            });
        }
        self.copy_blocks(&blocks, patches, &mut output);
        output.pieces.retain(|(_, piece)| !piece.is_empty());
        output.pieces.sort_by_key(|(offset, _)| *offset);
        Ok(output)
    }

    /// Moves the bytes of each section to the output or to a patch. Returns each section's offset and size.
    fn place_sections(
        &mut self,
        blocks: &mut Blocks,
        output: &mut Output<'a>,
        patches: &mut Vec<Patch>,
    ) -> Vec<(u64, u64)> {
        let mut places = Vec::with_capacity(self.sections.len());
        for index in self.indices() {
            let is_in_block = self.is_in_block(&self[index]);
            let section = &mut self[index];
            let size = section.content.len();
            let pieces = std::mem::take(&mut section.content.0);
            let offset = if section.kind == elf::SHT_NULL {
                0
            } else if is_in_block {
                let old = section.offset.unwrap_or(0);
                if let [Cow::Owned(bytes)] = &pieces[..] {
                    let at = old as usize;
                    let bytes = bytes.clone();
                    patches.push(Patch { at, bytes });
                }
                blocks.new_offset(old)
            } else if section.has_bytes() {
                let start = blocks.allocate(size, section.alignment);
                let mut at = start;
                for piece in pieces {
                    let next = at + piece.len();
                    output.put(at, piece);
                    at = next;
                }
                start as u64
            } else {
                blocks.allocate(0, 1) as u64
            };
            if section.has_bytes() {
                places.push((offset, size as u64));
            } else {
                places.push((offset, section.size));
            }
        }
        places
    }

    fn section_table(&self, places: &[(u64, u64)], file_size: u64) -> Vec<u8> {
        let mut table = Vec::new();
        for (index, (section, &(offset, size))) in self.sections.iter().zip(places).enumerate() {
            if index > 0 {
                // A section without bytes may have had an offset beyond the end of the new file.
                push_section_header(&mut table, self.class, section, offset.min(file_size), size);
                continue;
            }
            // The first header holds the numbers that are too large for the ELF header.
            let mut first = section.clone();
            first.link = overflow(self.names.0).unwrap_or(0);
            let count = overflow(self.sections.len() as u32).unwrap_or(0);
            push_section_header(&mut table, self.class, &first, 0, count.into());
        }
        table
    }

    fn program_table(&self, blocks: &Blocks, file_size: u64) -> Vec<u8> {
        let mut table = Vec::new();
        for segment in &self.segments {
            let mut offset = segment.offset;
            if self.span_of(segment).is_some() || segment.file_size == 0 {
                offset = blocks.new_offset(offset);
            }
            // ldconfig and llvm-objcopy want even an empty segment to be inside the file, and the loader wants its
            // offset to match its address. A small debug file cannot do both.
            for alignment in [segment.alignment.max(1), SMALLEST_PAGE, 1] {
                if segment.file_size == 0 && offset > file_size {
                    offset = segment.address % alignment;
                }
            }
            push_program_header(&mut table, self.class, segment, offset);
        }
        table
    }

    fn file_header(&self, blocks: &Blocks, section_table: usize) -> Vec<u8> {
        let endian = self.class.endian;
        let word = usize::from(self.class.word_size);
        let mut header = self.file[..self.class.header_size()].to_vec();
        if !self.program_headers.is_empty() {
            let offset = blocks.new_offset(self.program_headers.start as u64);
            endian.store(&mut header[ENTRY_FIELD + word..][..word], offset);
        }
        let field = &mut header[ENTRY_FIELD + 2 * word..][..word];
        endian.store(field, section_table as u64);

        // The header ends with the number of sections and the index of the name table.
        let count = self.sections.len() as u32;
        let count = overflow(count).map_or(count, |_| 0);
        let names = overflow(self.names.0).map_or(self.names.0, |_| elf::SHN_XINDEX.0.into());
        header.truncate(header.len() - 4);
        endian.push(&mut header, count.into(), 2);
        endian.push(&mut header, names.into(), 2);
        header
    }

    /// Every patch lies inside a block.
    fn copy_blocks(&self, blocks: &Blocks, mut patches: Vec<Patch>, output: &mut Output<'a>) {
        patches.sort_by_key(|patch| patch.at);
        let mut patches = patches.into_iter().peekable();
        for block in &blocks.list {
            let moved = |old: usize| old - block.span.start + block.new_start;
            let mut done = block.span.start;
            while let Some(patch) = patches.next_if(|patch| patch.at < block.span.end) {
                // In a damaged file one header may overlap another, and the first then wins.
                if patch.at >= done {
                    output.put(moved(done), self.file[done..patch.at].into());
                    done = patch.at + patch.bytes.len();
                    output.put(moved(patch.at), patch.bytes.into());
                }
            }
            output.put(moved(done), self.file[done..block.span.end].into());
        }
    }
}

/// The number, if it does not fit a field of the ELF header.
fn overflow(number: u32) -> Option<u32> {
    (number >= elf::SHN_LORESERVE.into()).then_some(number)
}

fn push_section_header(
    out: &mut Vec<u8>,
    class: Class,
    section: &Section<'_>,
    offset: u64,
    size: u64,
) {
    let endian = class.endian;
    endian.push(out, section.name_offset.unwrap_or(0).into(), 4);
    endian.push(out, section.kind.0.into(), 4);
    for word in [section.flags, section.address, offset, size] {
        class.push_word(out, word);
    }
    endian.push(out, section.link.into(), 4);
    endian.push(out, section.info.into(), 4);
    class.push_word(out, section.alignment);
    class.push_word(out, section.entry_size);
}

fn push_program_header(out: &mut Vec<u8>, class: Class, segment: &Segment, offset: u64) {
    class.endian.push(out, segment.kind.0.into(), 4);
    if class.is_64() {
        class.endian.push(out, segment.flags.into(), 4);
    }
    class.push_word(out, offset);
    class.push_word(out, segment.address);
    class.push_word(out, segment.physical_address);
    class.push_word(out, segment.file_size);
    class.push_word(out, segment.memory_size);
    if !class.is_64() {
        class.endian.push(out, segment.flags.into(), 4);
    }
    class.push_word(out, segment.alignment);
}
