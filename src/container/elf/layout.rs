//! Lays an image out as a file. In a linked file, all that is loaded stays where it is.

use super::image::{Content, Image, Section};
use crate::collections::Output;
use crate::{Error, Result};
use object::elf;
use std::ops::Range;

/// Sections that are not loaded have no use for more, and a huge value would pad the file without end.
const LARGEST_ALIGNMENT: u64 = 4096;

impl<'a> Image<'a> {
    pub(super) fn header_size(&self) -> usize {
        if self.class.word_size == 8 { 64 } else { 52 }
    }

    fn is_fixed(&self, section: &Section<'_>) -> bool {
        !self.is_relocatable && section.has(elf::SHF_ALLOC) && section.offset.is_some()
    }

    /// The parts of the input that stay in place, sorted and apart.
    fn fixed_spans(&self) -> Vec<Range<usize>> {
        let span = |section: &Section<'_>| {
            section.offset.unwrap_or(0) as usize
                ..section.offset.unwrap_or(0) as usize + section.content.len()
        };
        let sections = self
            .sections
            .iter()
            .filter(|section| self.is_fixed(section) && section.content.len() > 0)
            .map(span);
        let mut spans: Vec<_> = sections
            .chain(self.segments.iter().cloned())
            .chain([0..self.header_size(), self.program_headers.clone()])
            .collect();
        spans.sort_by_key(|span| span.start);
        spans.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            last.end = if touches {
                last.end.max(next.end)
            } else {
                last.end
            };
            touches
        });
        spans
    }

    pub fn lay_out(mut self) -> Result<Output<'a>> {
        self.name_sections()?;
        let (word, endian) = (self.class.word_size, self.class.endian);
        let (fixed, mut output) = (self.fixed_spans(), Output::default());
        // patchelf leaves loaded sections behind the others, and with that a gap to fill.
        let mut gaps: Vec<Range<usize>> = fixed
            .windows(2)
            .map(|pair| pair[0].end..pair[1].start)
            .collect();
        let first_movable = self
            .sections
            .iter()
            .filter(|section| !self.is_fixed(section) && section.has_bytes())
            .filter_map(|section| section.offset)
            .min();
        gaps.retain(|gap| {
            first_movable.is_some_and(|first| gap.end as u64 > first) && gap.len() > 256
        });
        gaps.truncate(16);
        gaps.push(fixed.last().map_or(0, |span| span.end)..usize::MAX);
        let mut allocate = |size: usize, alignment: u64| {
            let alignment = alignment.clamp(1, LARGEST_ALIGNMENT) as usize;
            let gap = gaps
                .iter_mut()
                .find(|gap| gap.start.next_multiple_of(alignment) + size <= gap.end);
            gap.map_or(0, |gap| {
                gap.start = gap.start.next_multiple_of(alignment) + size;
                gap.start - size
            })
        };

        let (count, mut headers) = (self.sections.len() as u64, Vec::new());
        for index in self.indices() {
            let is_fixed = self.is_fixed(&self[index]);
            let names = self.names.0;
            let section = &mut self[index];
            let mut size = if section.has_bytes() {
                section.content.len() as u64
            } else {
                section.size
            };
            let mut offset = if is_fixed {
                section.offset.unwrap_or(0) as usize
            } else {
                0
            };
            if index.0 == 0 {
                size = if count >= elf::SHN_LORESERVE.into() {
                    count
                } else {
                    0
                };
                section.link = if names >= elf::SHN_LORESERVE.into() {
                    names
                } else {
                    0
                };
            } else if !is_fixed && section.kind != elf::SHT_NULL {
                offset = allocate(
                    section.content.len(),
                    if section.has_bytes() {
                        section.alignment
                    } else {
                        1
                    },
                );
                let mut at = offset;
                for piece in std::mem::take(&mut section.content.0) {
                    at += piece.len();
                    output.put(at - piece.len(), piece);
                }
            }
            let fields = [
                (section.name_offset.unwrap_or(0).into(), 4),
                (section.kind.0.into(), 4),
                (section.flags, word),
                (section.address, word),
                (offset as u64, word),
                (size, word),
                (section.link.into(), 4),
                (section.info.into(), 4),
                (section.alignment, word),
                (section.entry_size, word),
            ];
            fields
                .into_iter()
                .for_each(|(value, size)| endian.push(&mut headers, value, size));
        }
        let headers_offset = allocate(headers.len(), word.into());
        output.put(headers_offset, headers.into());
        if word == 4 && output.size > u32::MAX as usize {
            return Err(Error::unsupported(
                "ELF header",
                0,
                "a 32-bit file would have 4 GiB or more",
            ));
        }

        let mut header = self.file[..self.header_size()].to_vec();
        let (word, end) = (usize::from(word), header.len());
        endian.store(&mut header[24 + 2 * word..][..word], headers_offset as u64);
        endian.store(
            &mut header[end - 4..end - 2],
            if count < elf::SHN_LORESERVE.into() {
                count
            } else {
                0
            },
        );
        endian.store(
            &mut header[end - 2..],
            if self.names.0 < elf::SHN_LORESERVE.into() {
                self.names.0.into()
            } else {
                elf::SHN_XINDEX.0.into()
            },
        );
        output.put(0, header.into());
        for span in fixed.into_iter().filter(|span| span.end > end) {
            output.put(
                span.start.max(end),
                self.file[span.start.max(end)..span.end].into(),
            );
        }
        output.pieces.retain(|(_, piece)| !piece.is_empty());
        output.pieces.sort_by_key(|(offset, _)| *offset);
        Ok(output)
    }

    /// Appends the new names to the name table, which may hold the symbols' names too.
    fn name_sections(&mut self) -> Result<()> {
        if self
            .sections
            .iter()
            .all(|section| section.name_offset.is_some())
        {
            return Ok(());
        }
        let table = self
            .sections
            .get(self.names.0 as usize)
            .filter(|table| table.kind == elf::SHT_STRTAB && !self.is_fixed(table));
        let mut names = table
            .ok_or_else(|| {
                Error::unsupported("section headers", 0, "the section names cannot be added to")
            })?
            .content
            .joined()
            .into_owned();
        let mut known = crate::collections::HashMap::default();
        for section in self
            .sections
            .iter_mut()
            .filter(|section| section.name_offset.is_none())
        {
            section.name_offset = Some(*known.entry(section.name.clone()).or_insert_with(|| {
                crate::sections::bytes::push_string(&mut names, &section.name);
                (names.len() - section.name.len() - 1) as u32
            }));
        }
        let index = self.names;
        self[index].content = Content::new(names);
        Ok(())
    }
}
