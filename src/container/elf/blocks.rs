//! Decides where the loaded parts of a file go, and finds room for everything else.
//!
//! A block is a run of the input that is copied whole: headers, segments and loaded sections that touch each other.
//! Blocks in front of the first section that is not loaded stay where they are. A block behind it, as patchelf adds
//! one, moves forward as far as its alignment lets it. Addresses never change.

use super::image::{Image, Section};
use object::elf;
use std::ops::Range;

/// A loaded segment moves by whole pages, even if its header asks for less. No machine has smaller ones.
pub const SMALLEST_PAGE: u64 = 4096;
/// Sections that are not loaded have no use for more, and a huge value would pad the file without end.
const LARGEST_ALIGNMENT: u64 = 4096;
/// Only so many gaps between blocks are filled, since each section tries each of them.
const MOST_GAPS: usize = 16;

/// A run of the input that is copied whole.
pub struct Block {
    /// Where it lies in the input.
    pub span: Range<usize>,
    /// It moves by a multiple of this.
    alignment: u64,
    /// Where it starts in the output.
    pub new_start: usize,
}

/// The blocks of a file in their new places, and the room that is left.
pub struct Blocks {
    /// Sorted and apart.
    pub list: Vec<Block>,
    /// The last one has no end.
    gaps: Vec<Range<usize>>,
}

impl Blocks {
    /// Finds the blocks of an image, and places them.
    pub fn of(image: &Image<'_>) -> Self {
        let mut list = joined(pieces(image));
        let mut gaps = Vec::new();
        let mut end = 0;
        for block in &mut list {
            if block.span.start >= image.fixed_end {
                if !image.is_found_by_offset(&block.span) {
                    let slack = (block.span.start - end) as u64;
                    block.new_start = end + (slack % block.alignment) as usize;
                }
                if end < block.new_start && gaps.len() < MOST_GAPS {
                    gaps.push(end..block.new_start);
                }
            }
            end = block.new_start + block.span.len();
        }
        gaps.push(end..usize::MAX);
        Self { list, gaps }
    }

    /// Where an offset of the input goes. One between blocks moves with the block before it.
    pub fn new_offset(&self, old: u64) -> u64 {
        let before = self
            .list
            .partition_point(|block| block.span.start as u64 <= old);
        match self.list[..before].last() {
            Some(block) => old - (block.span.start - block.new_start) as u64,
            None => old,
        }
    }

    /// Takes room for so many bytes from the first gap that has it, and returns their offset.
    pub fn allocate(&mut self, size: usize, alignment: u64) -> usize {
        let alignment = alignment.clamp(1, LARGEST_ALIGNMENT) as usize;
        for gap in &mut self.gaps {
            let start = gap.start.next_multiple_of(alignment);
            if start + size <= gap.end {
                gap.start = start + size;
                return start;
            }
        }
        unreachable!("the last gap has no end")
    }
}

impl Image<'_> {
    /// Whether a section is part of a block, rather than placed on its own.
    pub(super) fn is_in_block(&self, section: &Section<'_>) -> bool {
        if self.is_relocatable || section.offset.is_none() {
            return false;
        }
        if section.has(elf::SHF_ALLOC) {
            return true;
        }
        let is_as_read = section.content.len() as u64 == section.size
            && !matches!(section.kind, elf::SHT_SYMTAB | elf::SHT_STRTAB);
        let mut segments = self.segments.iter();
        is_as_read
            && segments.any(|one| self.span_of(one).is_some() && one.distance_of(section).is_some())
    }

    /// Linux before 5.18 tells a program that its headers lie at their file offset from where it was loaded. If they
    /// are in `span`, that must not move.
    fn is_found_by_offset(&self, span: &Range<usize>) -> bool {
        let has_interpreter = self.segments.iter().any(|one| one.kind == elf::PT_INTERP);
        has_interpreter && span.contains(&self.program_headers.start) && !self.is_debug_only()
    }
}

/// Everything that belongs in a block, each as a block of its own.
fn pieces(image: &Image<'_>) -> Vec<Block> {
    let mut pieces = Vec::new();
    let mut add = |span: Range<usize>, alignment: u64| {
        if !span.is_empty() {
            pieces.push(Block {
                new_start: span.start,
                span,
                // An alignment that is no power of two means nothing, and the block then does not move.
                alignment: Some(alignment.max(1))
                    .filter(|alignment| alignment.is_power_of_two())
                    .unwrap_or(u64::MAX),
            });
        }
    };
    add(0..image.class.header_size(), 1);
    add(image.program_headers.clone(), image.class.word_size.into());
    for segment in &image.segments {
        let least = match segment.kind {
            elf::PT_LOAD => SMALLEST_PAGE,
            _ => 1,
        };
        if let Some(span) = image.span_of(segment) {
            add(span, segment.alignment.max(least));
        }
    }
    for section in &image.sections {
        if section.content.len() > 0 && image.is_in_block(section) {
            let start = section.offset.unwrap_or(0) as usize;
            add(start..start + section.content.len(), section.alignment);
        }
    }
    pieces
}

/// Joins the blocks that touch or overlap.
fn joined(mut pieces: Vec<Block>) -> Vec<Block> {
    pieces.sort_by_key(|piece| piece.span.start);
    let mut blocks: Vec<Block> = Vec::new();
    for piece in pieces {
        match blocks.last_mut() {
            Some(last) if piece.span.start <= last.span.end => {
                last.span.end = last.span.end.max(piece.span.end);
                last.alignment = last.alignment.max(piece.alignment);
            }
            _ => blocks.push(piece),
        }
    }
    blocks
}
