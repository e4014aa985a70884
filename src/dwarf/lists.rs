//! Location and range lists of every DWARF version, read as one kind of entry.

use super::entries::Attribute;
use super::expression::Expression;
use super::section::Sections;
use super::spec::Role;
use super::unit::{Encoding, Unit};
use crate::sections::SectionId;
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use gimli::constants::*;
use std::ops::Range;

/// The two kinds of list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListKind {
    Locations,
    Ranges,
}

impl ListKind {
    /// The section that holds such lists for a unit of this version.
    pub fn section(self, version: u16) -> SectionId {
        match (self, version >= 5) {
            (Self::Locations, false) => SectionId::Loc,
            (Self::Locations, true) => SectionId::LocLists,
            (Self::Ranges, false) => SectionId::Ranges,
            (Self::Ranges, true) => SectionId::RngLists,
        }
    }

    /// Range lists lack `DW_LLE_default_location`, so their later codes are one lower.
    #[inline]
    pub fn code(self, entry: DwLle) -> u8 {
        entry.0 - u8::from(self == Self::Ranges && entry.0 > DW_LLE_default_location.0)
    }
}

/// The addresses from `begin` up to, but without, `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AddressRange {
    pub begin: u64,
    pub end: u64,
}

/// Where an entry of a list applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Range(AddressRange),
    /// Applies wherever no other entry does.
    Default,
    /// Relative to a base address that the linker marked as discarded.
    Tombstone,
    /// Only changes the base address.
    Base,
}

impl Extent {
    /// The addresses, if it has any.
    #[inline]
    pub fn range(self) -> Option<AddressRange> {
        match self {
            Self::Range(range) => Some(range),
            _ => None,
        }
    }
}

/// One entry of a list.
pub struct ListEntry {
    pub extent: Extent,
    /// The entry's bytes up to the length of its expression.
    pub head: Range<usize>,
    /// Empty in a range list.
    pub expression: Expression,
}

impl ListEntry {
    /// The bytes of the `DW_LLE_GNU_view_pair` that the entry starts with, if it does. gcc writes those on request.
    #[inline]
    pub fn view_pair(&self, sections: &Sections<'_>) -> Option<Range<usize>> {
        let section = self.expression.section;
        if section != SectionId::LocLists
            || sections.data[section][self.head.start] != DW_LLE_GNU_view_pair.0
        {
            return None;
        }
        let mut cursor = sections.cursor(section, self.head.start + 1);
        cursor.uleb();
        cursor.uleb();
        Some(self.head.start..cursor.position())
    }
}

/// Steps through the entries of one list.
pub struct List<'u, 'a> {
    unit: &'u Unit<'a>,
    kind: ListKind,
    section: SectionId,
    cursor: Cursor<'a>,
    encoding: Encoding,
    largest: u64,
    base: u64,
}

impl<'u, 'a> List<'u, 'a> {
    /// Starts at this offset of the list's section.
    #[inline]
    pub fn new(unit: &'u Unit<'a>, kind: ListKind, offset: usize) -> Self {
        let (encoding, base) = (unit.header.encoding, unit.root.base_address);
        let (section, largest) = (kind.section(encoding.version), encoding.largest_address());
        Self {
            unit,
            kind,
            section,
            cursor: unit.sections.cursor(section, offset),
            encoding,
            largest,
            base,
        }
    }

    /// The section offset of the next entry.
    #[inline]
    pub fn position(&self) -> usize {
        self.cursor.position()
    }

    /// Reads the next entry, or returns `None` at the end of the list.
    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<ListEntry>> {
        let start = self.cursor.position();
        let is_dwarf5 = self.encoding.version >= 5;
        let extent = if is_dwarf5 {
            self.dwarf5_extent()?
        } else {
            self.dwarf4_extent()
        };
        let head = start..self.cursor.position();
        let length = match extent {
            Some(Extent::Base) | None => 0,
            _ if self.kind == ListKind::Ranges => 0,
            _ if is_dwarf5 => self.cursor.uleb(),
            _ => self.cursor.u16().into(),
        };
        let content = self.cursor.position();
        self.cursor.bytes(length);
        let expression = Expression {
            section: self.section,
            range: content..self.cursor.position(),
        };
        self.cursor.check(self.section, start)?;
        Ok(extent.map(|extent| ListEntry {
            extent,
            head,
            expression,
        }))
    }

    #[inline]
    fn relative(&self, begin: u64, end: u64) -> Extent {
        let largest = self.largest;
        if self.base >= largest - 1 {
            return Extent::Tombstone;
        }
        Extent::Range(AddressRange {
            begin: self.base.wrapping_add(begin) & largest,
            end: self.base.wrapping_add(end) & largest,
        })
    }

    #[inline(always)]
    fn dwarf4_extent(&mut self) -> Option<Extent> {
        let encoding = self.encoding;
        let start = self.cursor.position();
        let (begin, end) = (
            self.cursor.sized(encoding.address_size),
            self.cursor.sized(encoding.address_size),
        );
        if begin == self.largest {
            self.base = end;
            Some(Extent::Base)
        } else if begin == 0
            && end == 0
            && self
                .unit
                .sections
                .symbolic_in(self.section, start..self.cursor.position())
                .is_empty()
        {
            None
        } else {
            Some(self.relative(begin, end))
        }
    }

    #[inline(always)]
    fn dwarf5_extent(&mut self) -> Result<Option<Extent>> {
        let (unit, cursor) = (self.unit, &mut self.cursor);
        let (size, largest) = (self.encoding.address_size, self.largest);
        let start = cursor.position();
        let mut code = cursor.u8();
        if code == DW_LLE_GNU_view_pair.0 && self.kind == ListKind::Locations {
            // The pair counts as the start of the entry that it belongs to, which has to be one with a range.
            cursor.uleb();
            cursor.uleb();
            code = cursor.u8();
            if matches!(
                DwLle(code),
                DW_LLE_end_of_list | DW_LLE_base_address | DW_LLE_base_addressx
            ) {
                return Err(Error::unsupported(
                    self.section,
                    start,
                    "view numbers for no range",
                ));
            }
        }
        let range = |begin: u64, end: u64| Extent::Range(AddressRange { begin, end });
        let sized = |begin: u64, length: u64| range(begin, begin.wrapping_add(length) & largest);
        if code == DW_LLE_offset_pair.0 {
            let (begin, end) = (cursor.varied_uleb(), cursor.varied_uleb());
            return Ok(Some(self.relative(begin, end)));
        }
        let skipped = u8::from(self.kind == ListKind::Ranges && code >= DW_LLE_default_location.0);
        Ok(Some(match DwLle(code.saturating_add(skipped)) {
            DW_LLE_end_of_list => return Ok(None),
            DW_LLE_base_address => {
                self.base = cursor.sized(size);
                Extent::Base
            }
            DW_LLE_base_addressx => {
                self.base = unit.indexed_address(cursor.uleb())?;
                Extent::Base
            }
            DW_LLE_start_end => range(cursor.sized(size), cursor.sized(size)),
            DW_LLE_start_length => sized(cursor.sized(size), cursor.uleb()),
            DW_LLE_startx_endx => range(
                unit.indexed_address(cursor.uleb())?,
                unit.indexed_address(cursor.uleb())?,
            ),
            DW_LLE_startx_length => sized(unit.indexed_address(cursor.uleb())?, cursor.uleb()),
            DW_LLE_default_location => Extent::Default,
            _ => {
                return Err(Error::unsupported(
                    self.section,
                    start,
                    format_args!("list entry of kind {code:#04x}"),
                ));
            }
        }))
    }
}

/// Gathers the attributes that say where a DIE's code is.
#[derive(Default)]
pub struct CodeAttributes<'a> {
    low: Option<Attribute<'a>>,
    high: Option<Attribute<'a>>,
    ranges: Option<Attribute<'a>>,
}

impl<'a> CodeAttributes<'a> {
    /// Those of a unit's root.
    pub fn of_root(unit: &'a Unit<'_>) -> Result<Self> {
        let (mut entries, root) = unit.entry(unit.header.entries)?;
        let mut code = Self::default();
        entries.each(root, |attribute| {
            code.note(attribute);
            Ok(())
        })?;
        Ok(code)
    }

    /// Remembers an attribute if it is one of those.
    #[inline]
    pub fn note(&mut self, attribute: &Attribute<'a>) {
        match (attribute.spec.name, attribute.spec.role) {
            (DW_AT_low_pc, _) => self.low = Some(*attribute),
            (DW_AT_high_pc, _) => self.high = Some(*attribute),
            (DW_AT_ranges, Role::RangeList) => self.ranges = Some(*attribute),
            _ => {}
        }
    }

    /// The form of `DW_AT_ranges`, if the DIE has that.
    pub fn list_form(&self) -> Option<DwForm> {
        self.ranges.map(|ranges| ranges.spec.form)
    }

    /// Whether `ranges` can tell where the code is. It cannot if `DW_AT_low_pc` is a constant or an expression.
    pub fn is_understood(&self) -> bool {
        self.ranges.is_some() || self.low.is_none_or(|low| low.spec.role == Role::Address)
    }

    /// The length of the code, if `DW_AT_high_pc` states it and no list takes its place.
    pub fn length(&self) -> Option<u64> {
        let high = self.high.as_ref().filter(|_| self.ranges.is_none())?;
        (high.spec.role != Role::Address).then_some(high.value)
    }

    /// Appends the ranges. One that the linker marked as discarded through its base starts at the largest address.
    pub fn ranges(&self, unit: &Unit<'_>, out: &mut Vec<AddressRange>) -> Result<()> {
        let largest = unit.header.encoding.largest_address();
        if let Some(ranges) = &self.ranges {
            let mut list = List::new(unit, ListKind::Ranges, unit.list_offset(ranges)?);
            while let Some(entry) = list.next()? {
                match entry.extent {
                    Extent::Range(range) => out.push(range),
                    Extent::Tombstone => out.push(AddressRange {
                        begin: largest,
                        end: largest,
                    }),
                    Extent::Base | Extent::Default => {}
                }
            }
        } else if let Some(low) = &self.low {
            // Without its address a function would be taken for discarded.
            if !self.is_understood() {
                let cause = format_args!("DW_AT_low_pc as {}", low.spec.form);
                return Err(Error::unsupported(unit.header.section, low.position, cause));
            }
            let begin = unit.address(low)?;
            let end = match &self.high {
                Some(high) if high.spec.role == Role::Address => unit.address(high)?,
                Some(high) => begin.wrapping_add(high.value) & largest,
                None => begin,
            };
            out.push(AddressRange { begin, end });
        }
        Ok(())
    }
}
