//! Drafts the root DIE of a unit, which points at the unit's part of every other section.

use super::Supplement;
use super::attribute::Pending;
use super::lists::best_base;
use super::part::Fill;
use super::strings::StringUse;
use super::unit::Drafter;
use crate::Result;
use crate::collections::Signature;
use crate::dwarf::entries::Attribute;
use crate::dwarf::lists::{CodeAttributes, Extent};
use crate::dwarf::spec::Role;
use crate::dwarf::strings::Text;
use crate::fold::place::Purpose;
use crate::sections::SectionId;
use gimli::constants::*;

impl<'a> Drafter<'_, 'a> {
    pub fn root(&mut self) -> Result<()> {
        match self.translator.output.purpose {
            Purpose::Own => self.own_root()?,
            Purpose::Partial => self.shared_root(DW_TAG_partial_unit),
            Purpose::Compile => self.shared_root(DW_TAG_compile_unit),
            Purpose::Type(_) => self.shared_root(DW_TAG_type_unit),
        }
        self.end_die();
        Ok(())
    }

    /// Without a language, addr2line misnames inlined frames and lldb loses C++ and Rust types.
    fn shared_root(&mut self, tag: DwTag) {
        let root = &self.translator.unit.root;
        self.begin_die(tag, 0);
        self.unsigned(
            DW_AT_language,
            root.language.map_or(0, |language| language.0).into(),
        );
        if let Some(producer) = root.producer {
            self.root_string(DW_AT_producer, producer);
        }
        if tag == DW_TAG_compile_unit {
            // The name that gcc gives a unit without a source file.
            self.string(DW_AT_name, Text::Found(b"<artificial>"), true);
        }
        self.section_offset(DW_AT_stmt_list, Fill::LineTable, self.id.0);
    }

    /// Never inline, since the base types that follow the root need a bound on their offsets.
    fn root_string(&mut self, name: DwAt, text: &'a [u8]) {
        if let (DW_AT_producer, Supplement::Finished(supplement)) = (name, self.context.supplement)
            && let Some(&offset) = supplement.strings.get(&Signature::of(text))
        {
            self.endian.push(
                &mut self.info.bytes,
                offset,
                self.translator.encoding.offset_size,
            );
            self.field(name, supplement.string_form());
        } else {
            self.string(name, Text::Found(text), true);
        }
    }

    fn own_root(&mut self) -> Result<()> {
        let (unit, encoding) = (self.translator.unit, self.translator.encoding);
        let (mut entries, abbreviation) = unit.entry(unit.header.entries)?;
        let (mut attributes, mut code) = (Vec::new(), CodeAttributes::default());
        entries.each(abbreviation, |attribute| {
            code.note(attribute);
            attributes.push(*attribute);
            Ok(())
        })?;
        self.begin_die(
            if self
                .context
                .analysis
                .units
                .is_dissolved(self.translator.source)
            {
                DW_TAG_partial_unit
            } else {
                abbreviation.tag
            },
            0,
        );
        self.bases.unit = unit.root.base_address;
        // Before the attributes that need it, for readers that take them in order.
        if self.indexes_addresses {
            self.section_offset(
                DW_AT_addr_base,
                Fill::Addresses,
                encoding.length_size() as u32 + 4,
            );
        }
        if self.locations.is_indexed() {
            self.section_offset(DW_AT_loclists_base, Fill::LocationTable, 0);
        }
        if self.ranges.is_indexed() {
            self.section_offset(DW_AT_rnglists_base, Fill::RangeTable, 0);
        }
        attributes.sort_by_key(|attribute| attribute.spec.role != Role::Layout);
        // gdb takes `DW_AT_entry_pc` for the base, and a `.dwo` file counts on the base and may count on the offsets.
        let is_fixed = self.translator.copies_lists()
            || unit.root.is_skeleton
            || self.keeps_ranges()
            || attributes
                .iter()
                .any(|attribute| attribute.spec.name == DW_AT_entry_pc);
        let is_done = !is_fixed && self.root_ranges(&attributes, &code)?;
        let mut pending = Pending::default();
        for attribute in &attributes {
            let name = attribute.spec.name;
            match attribute.spec.role {
                _ if is_done && matches!(name, DW_AT_low_pc | DW_AT_high_pc | DW_AT_ranges) => {}
                Role::Layout
                    if matches!(name, DW_AT_addr_base | DW_AT_GNU_addr_base)
                        && self.context.keeps_addresses =>
                {
                    self.finished_offset(name, SectionId::Addr, attribute.value);
                }
                Role::Layout if name == DW_AT_GNU_ranges_base => {
                    self.finished_offset(name, SectionId::Ranges, attribute.value)
                }
                Role::LineProgram => {
                    let writer = self.lines.writer.map_or(self.id, |unit| {
                        self.context.plan.continuations[unit.index()]
                    });
                    self.section_offset(name, Fill::LineTable, writer.0);
                }
                Role::Macros => self.finished_offset(
                    name,
                    SectionId::Macro,
                    self.context.macro_offsets[&(attribute.value as usize)],
                ),
                Role::MacroInfo => self.finished_offset(name, SectionId::Macinfo, attribute.value),
                // debugedit rewrites these paths where it expects them.
                Role::String if attribute.spec.form == DW_FORM_line_strp => {
                    let index = StringUse::push(&mut self.line_strings, unit.string(attribute)?);
                    self.info
                        .sized_hole(Fill::LineStrOffset, encoding.offset_size, index);
                    self.field(name, DW_FORM_line_strp);
                }
                Role::String => self.root_string(name, unit.string(attribute)?),
                _ if self.relocated(*attribute) => {}
                // `DW_AT_entry_pc` stays here even if it repeats `DW_AT_low_pc`, since it can set the base.
                Role::Address => self.address(attribute, &mut pending.low_pc)?,
                _ => self.attribute(*attribute, &mut pending, true)?,
            }
        }
        self.finish_attributes(&mut pending)
    }

    /// Writes the unit's ranges less the dropped ones, and picks its base address. Returns whether that settles all
    /// attributes that say where the code is.
    fn root_ranges(
        &mut self,
        attributes: &[Attribute<'_>],
        code: &CodeAttributes<'_>,
    ) -> Result<bool> {
        let (unit, encoding) = (self.translator.unit, self.translator.encoding);
        let pruned = &self.context.analysis.pruned[self.translator.source.index()];
        let Some(list) = attributes.iter().find(|attribute| {
            attribute.spec.name == DW_AT_ranges && attribute.spec.role == Role::RangeList
        }) else {
            let mut ranges = Vec::new();
            code.ranges(unit, &mut ranges)?;
            let is_dropped = ranges
                .iter()
                .any(|&range| range.begin != range.end && pruned.drops(unit, range));
            self.bases.unit = if is_dropped { 0 } else { self.bases.unit };
            return Ok(is_dropped);
        };
        self.ranges
            .read(&self.translator, unit.list_offset(list)?)?;
        let range = |extent: Extent| {
            if let Extent::Range(range) = extent {
                Some(range)
            } else {
                None
            }
        };
        self.ranges
            .entries
            .retain(|entry| range(entry.extent).is_some_and(|range| !pruned.drops(unit, range)));
        let ranges = self
            .ranges
            .entries
            .iter()
            .filter_map(|entry| range(entry.extent));
        if encoding.version >= 5 {
            self.bases.unit = best_base(ranges).unwrap_or(0);
            // delve takes the start of the first range for the base.
            let first = self.ranges.entries.iter().position(|entry| {
                range(entry.extent).is_some_and(|range| range.begin == self.bases.unit)
            });
            self.ranges.entries[..first.map_or(0, |first| first + 1)]
                .rotate_right(first.is_some().into());
        } else if unit.is_discarded(self.bases.unit) {
            self.bases.unit = 0;
        }
        // addr2line applies the base that it has seen so far.
        self.plain_address(DW_AT_low_pc, self.bases.unit);
        if !self.ranges.entries.is_empty() {
            let written = self.ranges.write(&mut self.translator, self.bases, None)?;
            self.section_offset(DW_AT_ranges, Fill::Ranges, written.list);
        }
        Ok(true)
    }
}
