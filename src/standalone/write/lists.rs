//! Writes the attributes that name lists, and the location lists that cannot stay as they are.

use super::buffer::Fill;
use super::unit::Writer;
use crate::dwarf::expression::{DEEPEST_NESTING, Expression};
use crate::dwarf::lists::{Extent, List, ListKind};
use crate::sections::SectionId;
use crate::sections::bytes::push_uleb;
use crate::standalone::input::{InputId, SourceId};
use crate::standalone::oddities::Oddity;
use crate::standalone::plan::Origin;
use crate::{Error, Result};
use gimli::constants::*;

impl Writer<'_, '_> {
    /// Writes the offset of a range list.
    pub fn range_list(&mut self, from: InputId, offset: usize) -> Result<()> {
        let inputs = self.plan.inputs;
        let section = ListKind::Ranges.section(self.encoding.version);
        let base = match self.output.origin {
            // Before DWARF 5 the lists of a split unit are in the main file.
            Origin::Split { skeleton } if from != skeleton && section == SectionId::Ranges => {
                let base = inputs.root_attribute(skeleton, &[DW_AT_GNU_ranges_base])?;
                base.map_or(0, |base| base.value)
            }
            _ => inputs.shift(from, section),
        };
        self.offset(section, base.saturating_add(offset as u64))
    }

    /// Writes the offset of a location list, and the list if it changes.
    pub fn location_list(&mut self, from: InputId, offset: usize) -> Result<()> {
        let inputs = self.plan.inputs;
        let section = ListKind::Locations.section(self.encoding.version);
        let start = Fill::Locations(self.locations.bytes.len() as u32);
        self.list_length = 0;
        let end = if section == SectionId::Loc && inputs.source_of(from) != SourceId::MAIN {
            self.split_classic_list(from, offset)?
        } else if self.is_inert_list(from, offset)? {
            return self.offset(section, inputs.shift(from, section) + offset as u64);
        } else {
            self.rewrite_list(from, offset)?
        };
        self.info.hole(start, self.encoding.offset_size);
        self.location_budget.spend(end - offset)
    }

    /// Writes the offset of the views of the list that was written last, which gcc puts just before them.
    ///
    /// BOLT moves lists and leaves this offset as it was. The views that lie outside the section become 0,
    /// which is what their absence means.
    pub fn views(&mut self, from: InputId, offset: u64) -> Result<()> {
        let inputs = self.plan.inputs;
        let section = ListKind::Locations.section(self.encoding.version);
        let mut cursor = inputs[from].sections.cursor(section, offset as usize);
        let count = 2 * std::mem::take(&mut self.list_length);
        for _ in 0..count {
            cursor.uleb();
        }
        if cursor.check(section, 0).is_ok() {
            self.location_budget
                .spend_if_long(cursor.position() - offset as usize)?;
            return self.offset(section, inputs.shift(from, section) + offset);
        }
        let start = self.locations.bytes.len();
        let mut cursor = inputs[from].sections.cursor(section, offset as usize);
        for _ in 0..count {
            let view = cursor.uleb();
            push_uleb(
                &mut self.locations.bytes,
                cursor.check(section, 0).map_or(0, |()| view),
            );
        }
        self.info
            .hole(Fill::Locations(start as u32), self.encoding.offset_size);
        self.info.hole(Fill::Oddity(Oddity::DanglingReference), 0);
        Ok(())
    }

    /// Whether a list holds no reference and no index of an address in its expressions.
    fn is_inert_list(&mut self, from: InputId, offset: usize) -> Result<bool> {
        let unit = self.plan.inputs.unit(from);
        let mut list = List::new(unit, ListKind::Locations, offset);
        let mut is_inert = true;
        while let Some(entry) = list.next()? {
            is_inert &= entry.expression.is_inert(unit);
            self.list_length +=
                usize::from(matches!(entry.extent, Extent::Range(_) | Extent::Tombstone));
        }
        self.location_budget
            .spend_if_long(list.position() - offset)?;
        Ok(is_inert)
    }

    /// Copies a list with new expressions. Returns where it ended.
    fn rewrite_list(&mut self, from: InputId, offset: usize) -> Result<usize> {
        let unit = self.plan.inputs.unit(from);
        let section = ListKind::Locations.section(self.encoding.version);
        let mut list = List::new(unit, ListKind::Locations, offset);
        let mut copied = offset;
        while let Some(entry) = list.next()? {
            if entry.extent != Extent::Base && !entry.expression.is_inert(unit) {
                self.locations
                    .copy(unit.sections, section, copied..entry.head.end);
                self.list_expression(from, &entry.expression)?;
                copied = entry.expression.range.end;
            }
        }
        self.locations
            .copy(unit.sections, section, copied..list.position());
        Ok(list.position())
    }

    /// Converts a list in the format of `.debug_loc.dwo` to that of `.debug_loc`. Returns where it ended.
    fn split_classic_list(&mut self, from: InputId, offset: usize) -> Result<usize> {
        let unit = self.plan.inputs.unit(from);
        let largest = self.encoding.largest_address();
        let mut cursor = unit.sections.cursor(SectionId::Loc, offset);
        let mut base = unit.root.base_address;
        if base != 0 {
            self.address_pair(largest, 0);
        }
        loop {
            let start = cursor.position();
            let kind = DwLle(cursor.u8());
            let (begin, end) = match kind {
                DW_LLE_end_of_list => break,
                DW_LLE_base_addressx => {
                    base = unit.indexed_address(cursor.uleb())?;
                    continue;
                }
                DW_LLE_startx_endx => (
                    unit.indexed_address(cursor.uleb())?,
                    unit.indexed_address(cursor.uleb())?,
                ),
                DW_LLE_startx_length => {
                    let begin = unit.indexed_address(cursor.uleb())?;
                    (begin, begin.wrapping_add(cursor.u32().into()))
                }
                DW_LLE_offset_pair => (
                    base.wrapping_add(cursor.u32().into()),
                    base.wrapping_add(cursor.u32().into()),
                ),
                _ => {
                    let cause = format_args!("list entry of kind {:#04x}", kind.0);
                    return Err(Error::unsupported(SectionId::Loc, start, cause));
                }
            };
            self.list_length += 1;
            let length = cursor.u16();
            let content = cursor.position();
            cursor.bytes(length.into());
            cursor.check(SectionId::Loc, start)?;
            // These mark discarded code, but would end the list or select a base. GNU ld writes 1 in their place.
            if begin | end == 0 || begin >= largest {
                self.address_pair(1, 1);
            } else {
                self.address_pair(begin, end);
            }
            let expression = Expression {
                section: SectionId::Loc,
                range: content..cursor.position(),
            };
            self.list_expression(from, &expression)?;
        }
        cursor.check(SectionId::Loc, offset)?;
        self.address_pair(0, 0);
        Ok(cursor.position())
    }

    fn address_pair(&mut self, first: u64, second: u64) {
        for address in [first, second] {
            self.endian.push(
                &mut self.locations.bytes,
                address,
                self.encoding.address_size,
            );
        }
    }

    /// Writes the expression of a list entry after its size.
    fn list_expression(&mut self, from: InputId, expression: &Expression) -> Result<()> {
        let unit = self.plan.inputs.unit(from);
        if expression.is_inert(unit) {
            self.expression_size(expression, expression.range.len())?;
            self.locations
                .copy(unit.sections, expression.section, expression.range.clone());
        } else {
            let rewritten = self.expression(from, expression, DEEPEST_NESTING)?;
            self.expression_size(expression, rewritten.bytes.len())?;
            self.locations.append(&rewritten);
        }
        Ok(())
    }

    fn expression_size(&mut self, expression: &Expression, size: usize) -> Result<()> {
        if self.encoding.version >= 5 {
            push_uleb(&mut self.locations.bytes, size as u64);
        } else if size <= u16::MAX.into() {
            self.endian.push(&mut self.locations.bytes, size as u64, 2);
        } else {
            let cause = "an expression that would grow too long for its list";
            return Err(Error::unsupported(
                expression.section,
                expression.range.start,
                cause,
            ));
        }
        Ok(())
    }
}
