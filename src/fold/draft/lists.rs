//! Drafts one unit's location lists or range lists, each distinct one once and in its shortest encoding.

use super::expression::Translator;
use super::list_base::{Base, Bases, Costs};
use super::part::{Fill, Mark, Part};
use crate::collections::{HashMap, Hasher, Signature};
use crate::dwarf::expression::Expression;
use crate::dwarf::lists::{AddressRange, Extent, List, ListEntry, ListKind};
use crate::sections::SectionId;
use crate::sections::bytes::{leb_word, push_prefix, push_uleb, uleb_size};
use crate::{Error, Result};
use gimli::constants::*;

/// Where a list lies among the unit's, not counting their header.
#[derive(Clone, Copy)]
pub struct Written {
    pub list: u32,
    /// gcc's view numbers, which lie just before the list.
    pub views: Option<u32>,
}

/// One unit's lists of one kind.
pub struct Lists {
    kind: ListKind,
    part: Part,
    /// The lists that are reached by index, which needs no relocation, if any are.
    indices: Option<HashMap<u32, u32>>,
    known: HashMap<Signature, u32>,
    /// The list being drafted.
    pub entries: Vec<ListEntry>,
    has_tombstones: bool,
    /// Where each of its entries starts in the part's bytes.
    starts: Vec<usize>,
}

impl Lists {
    /// Makes room for about `expected` lists.
    pub fn new(kind: ListKind, expected: usize) -> Self {
        let mut part = Part::default();
        part.bytes.reserve(32 * expected);
        Self {
            kind,
            part,
            indices: None,
            known: HashMap::with_capacity_and_hasher(expected.min(MOST_KNOWN), Hasher::default()),
            entries: Vec::new(),
            has_tombstones: false,
            starts: Vec::new(),
        }
    }

    /// Two functions hardly ever have equal lists, so the known ones can go before they outgrow the cache.
    #[inline]
    pub fn start_function(&mut self) {
        if self.known.len() > MOST_KNOWN.max(self.known.capacity() / 16) {
            self.known.clear();
        }
    }

    /// Fills `entries` from the input.
    #[inline]
    pub fn read(&mut self, translator: &Translator<'_, '_>, offset: usize) -> Result<()> {
        let unit = translator.unit;
        let mut list = List::new(unit, self.kind, offset);
        let keeps_bases = translator.copies_lists();
        self.entries.clear();
        self.has_tombstones = false;
        while let Some(entry) = list.next()? {
            self.has_tombstones |= matches!(entry.extent, Extent::Tombstone);
            if keeps_bases || !matches!(entry.extent, Extent::Base) {
                self.entries.push(entry);
            }
        }
        if self.kind == ListKind::Ranges {
            translator
                .context
                .range_budget
                .spend_if_long(list.position() - offset)?;
        }
        Ok(())
    }

    /// Fills `entries` with these ranges.
    pub fn set_ranges(&mut self, ranges: &[AddressRange]) {
        self.entries.clear();
        self.has_tombstones = false;
        self.entries.extend(ranges.iter().map(|&range| ListEntry {
            extent: Extent::Range(range),
            head: 0..0,
            expression: Expression {
                section: SectionId::Ranges,
                range: 0..0,
            },
        }));
    }

    /// Writes `entries`, with the views at this offset of the input.
    pub fn write(
        &mut self,
        translator: &mut Translator<'_, '_>,
        bases: Bases,
        views: Option<usize>,
    ) -> Result<Written> {
        let encoding = translator.encoding;
        let (mark, start) = (self.part.mark(), self.part.len());
        if let Some(views) = views {
            self.views(translator, views)?;
        }
        let views_size = self.part.len() - start;
        if self.has_tombstones {
            self.entries
                .retain(|entry| entry.extent != Extent::Tombstone);
        }
        self.starts.clear();
        let is_rebased = if translator.copies_lists() {
            self.copied(translator)
        } else if encoding.version >= 5 {
            self.write_dwarf5(translator, bases)
        } else {
            self.write_dwarf4(translator, bases.unit)
        }?;
        let end_size = if encoding.version >= 5 {
            1
        } else {
            2 * usize::from(encoding.address_size)
        };
        push_prefix(&mut self.part.bytes, [0; 16], end_size);

        let too_large = || {
            Error::unsupported(
                self.kind.section(encoding.version),
                0,
                "more than 4 GiB of lists in one unit",
            )
        };
        u32::try_from(self.part.len()).map_err(|_| too_large())?;
        let start = self.share(mark, start as u32, views_size, is_rebased);
        Ok(Written {
            list: start + views_size as u32,
            views: (views_size > 0).then_some(start),
        })
    }

    /// Takes back what was written since `mark` if it is there already. Returns where it starts.
    fn share(&mut self, mark: Mark, start: u32, views_size: usize, is_rebased: bool) -> u32 {
        let part = &mut self.part;
        let holes = &part.holes[mark.holes..];
        if holes.iter().any(|hole| hole.fill == Fill::Carried) {
            return start;
        }
        let mut key = Signature::from_number(
            Signature::of(&part.bytes[mark.bytes..]).number() ^ views_size as u128,
        );
        for (index, hole) in holes.iter().enumerate() {
            let gap = if index == 0 {
                part.gap_since(mark)
            } else {
                hole.gap.into()
            };
            key = key.and((gap as u128) << 32 | u128::from(hole.value));
        }
        let first = *self.known.entry(key).or_insert(start);
        if first != start {
            part.rewind(mark);
        } else if self.kind == ListKind::Ranges && !is_rebased {
            // The ranges of an inner block are often the last ones of the block around it.
            for &tail in self.starts.iter().skip(1).rev().take(LONGEST_TAIL) {
                self.known
                    .entry(Signature::of(&part.bytes[tail..]))
                    .or_insert(start + (tail - mark.bytes) as u32);
            }
        }
        first
    }

    /// Copies a pair of view numbers for each range, unless all are 0, which is what their absence means.
    fn views(&mut self, translator: &Translator<'_, '_>, offset: usize) -> Result<()> {
        let unit = translator.unit;
        let section = self.kind.section(unit.header.encoding.version);
        let (mut cursor, mark, mut any) =
            (unit.sections.cursor(section, offset), self.part.mark(), 0);
        for entry in self
            .entries
            .iter()
            .filter(|entry| matches!(entry.extent, Extent::Range(_) | Extent::Tombstone))
        {
            let pair = [cursor.uleb(), cursor.uleb()];
            if matches!(entry.extent, Extent::Tombstone) {
                continue;
            } else if pair[0] | pair[1] < 0x80 {
                self.part
                    .bytes
                    .extend_from_slice(&pair.map(|view| view as u8));
            } else {
                self.part.uleb(pair[0]);
                self.part.uleb(pair[1]);
            }
            any |= pair[0] | pair[1];
        }
        if !unit
            .sections
            .symbolic_in(section, offset..cursor.position())
            .is_empty()
        {
            return Err(Error::unsupported(
                section,
                offset,
                "relocated view numbers",
            ));
        }
        if any == 0 {
            self.part.rewind(mark);
        }
        cursor.check(section, offset)
    }

    /// For a relocatable file, whose addresses are not known. This and the next two return whether a base was set.
    fn copied(&mut self, translator: &mut Translator<'_, '_>) -> Result<bool> {
        for entry in &self.entries {
            self.part.copy(
                translator.unit.sections,
                entry.expression.section,
                entry.head.clone(),
            );
            if entry.extent != Extent::Base {
                expression(self.kind, &mut self.part, translator, entry)?;
            }
        }
        Ok(true)
    }

    fn write_dwarf4(&mut self, translator: &mut Translator<'_, '_>, mut base: u64) -> Result<bool> {
        let endian = translator.unit.sections.endian;
        let size = translator.encoding.address_size;
        let largest = translator.encoding.largest_address();
        let mut is_rebased = false;
        for entry in &self.entries {
            let Extent::Range(AddressRange { begin, end }) = entry.extent else {
                continue;
            };
            self.starts.push(self.part.bytes.len());
            // Two zeros end the list, and the largest address selects a base.
            if begin < base || end <= base || begin - base == largest {
                let looks_special = begin == largest || begin.max(end) == 0;
                base = if looks_special {
                    begin.wrapping_sub(2) & largest
                } else {
                    0
                };
                is_rebased = true;
                endian.push(&mut self.part.bytes, largest, size);
                endian.push(&mut self.part.bytes, base, size);
            }
            for address in [begin, end] {
                endian.push(&mut self.part.bytes, address.wrapping_sub(base), size);
            }
            expression(self.kind, &mut self.part, translator, entry)?;
        }
        Ok(is_rebased)
    }

    fn write_dwarf5(&mut self, translator: &mut Translator<'_, '_>, bases: Bases) -> Result<bool> {
        let sections = translator.unit.sections;
        let size = translator.encoding.address_size;
        let kind = self.kind;
        let costs = Costs::new(sections, size);
        let has_default =
            bases.unit != 0 || kind == ListKind::Ranges || translator.context.counts_from_zero;
        let default = if has_default {
            Base::Unit(bases.unit)
        } else {
            Base::None
        };
        let ranges = self.entries.iter().filter_map(|entry| entry.extent.range());
        let base = costs.best_base(default, bases.function, ranges);
        let part = &mut self.part;
        match base {
            Base::None | Base::Unit(_) => {}
            Base::Indexed { index, .. } => {
                part.bytes.push(kind.code(DW_LLE_base_addressx));
                part.uleb(index);
            }
            Base::Stated(address) => {
                part.bytes.push(kind.code(DW_LLE_base_address));
                part.address(sections, address, size);
            }
        }
        for entry in &self.entries {
            self.starts.push(part.bytes.len());
            if let Some(views) = entry.view_pair(sections) {
                part.copy(sections, entry.expression.section, views);
            }
            let Extent::Range(range) = entry.extent else {
                part.bytes.push(DW_LLE_default_location.0);
                expression(kind, part, translator, entry)?;
                continue;
            };
            if let Some(origin) = costs.origin(base, range) {
                push_offset_pair(&mut part.bytes, range.begin - origin, range.end - origin);
            } else if costs.has_distance(range.begin, range.end) {
                part.bytes.push(kind.code(DW_LLE_start_length));
                part.address(sections, range.begin, size);
                part.uleb(range.end - range.begin);
            } else {
                part.bytes.push(kind.code(DW_LLE_start_end));
                part.address(sections, range.begin, size);
                part.address(sections, range.end, size);
            }
            expression(kind, part, translator, entry)?;
        }
        Ok(base != default)
    }

    /// Gives the lists a table of offsets, so that attributes can reach them by index.
    pub fn add_index(&mut self) {
        self.indices = Some(HashMap::default());
    }

    /// Whether the lists have a table of offsets.
    pub fn is_indexed(&self) -> bool {
        self.indices.is_some()
    }

    /// The index of a list that has been written, if the lists have a table of offsets.
    #[inline]
    pub fn index(&mut self, written: Written) -> Option<u32> {
        let indices = self.indices.as_mut()?;
        let next = indices.len() as u32;
        Some(*indices.entry(written.list).or_insert(next))
    }

    /// Returns the part, and the size of what stands before the lists in it.
    pub fn finish(mut self, translator: &Translator<'_, '_>) -> (Part, u32) {
        let (encoding, endian) = (translator.encoding, translator.unit.sections.endian);
        if encoding.version < 5 || self.part.len() == 0 && self.indices.is_none() {
            self.part.shrink();
            return (self.part, 0);
        }
        let mut listed: Vec<(u32, u32)> = self.indices.into_iter().flatten().collect();
        listed.sort_unstable_by_key(|&(_, index)| index);
        let (mut part, table_size) = (
            Part::default(),
            listed.len() as u64 * u64::from(encoding.offset_size),
        );
        part.bytes
            .reserve_exact(32 + table_size as usize + self.part.bytes.len());
        let header = part.open_table(encoding, endian);
        endian.push(&mut part.bytes, listed.len() as u64, 4);
        for &(offset, _) in &listed {
            let offset = table_size + u64::from(offset);
            endian.push(&mut part.bytes, offset, encoding.offset_size);
        }
        let start = part.len() as u32;
        part.append(&self.part);
        part.close_length(header, encoding.offset_size, endian);
        (part, start)
    }
}

/// So many lists are remembered for sharing, which still fits the cache.
const MOST_KNOWN: usize = 1000;
/// How many of a range list's tails are offered for sharing.
const LONGEST_TAIL: usize = 16;

/// Without a branch on the lengths, which a processor cannot predict. Both kinds of list have one code for it.
#[inline]
fn push_offset_pair(out: &mut Vec<u8>, begin: u64, end: u64) {
    if (begin | end) >> 28 != 0 {
        out.push(DW_LLE_offset_pair.0);
        push_uleb(out, begin);
        push_uleb(out, end);
        return;
    }
    let (first, second) = (uleb_size(begin), uleb_size(end));
    let offsets =
        leb_word(begin as u32, first as u8) | leb_word(end as u32, second as u8) << (8 * first);
    let mut entry = [DW_LLE_offset_pair.0; 9];
    entry[1..].copy_from_slice(&offsets.to_le_bytes());
    push_prefix(out, entry, 1 + first + second);
}

#[inline(always)]
fn expression(
    kind: ListKind,
    part: &mut Part,
    translator: &mut Translator<'_, '_>,
    entry: &ListEntry,
) -> Result<()> {
    if kind == ListKind::Ranges {
        return Ok(());
    }
    let is_dwarf5 = translator.encoding.version >= 5;
    let endian = translator.unit.sections.endian;
    let mut fits = true;
    translator.write_sized(&entry.expression, part, |part, size| {
        if is_dwarf5 {
            part.uleb(size as u64);
        } else {
            fits = size <= u16::MAX.into();
            endian.push(&mut part.bytes, size as u64, 2);
        }
    })?;
    let cause = "an expression would outgrow its length field";
    if fits {
        Ok(())
    } else {
        Err(Error::unsupported(
            entry.expression.section,
            entry.head.start,
            cause,
        ))
    }
}
