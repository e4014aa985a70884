//! Drafts the root DIE of a unit, which points at the unit's part of every other section.

use super::attribute::Pending;
use super::context::Supplement;
use super::drafter::Drafter;
use super::part::Fill;
use super::strings::StringUse;
use super::value::StringPlace;
use crate::Result;
use crate::collections::Signature;
use crate::dwarf::entries::Attribute;
use crate::dwarf::lists::{CodeAttributes, Extent};
use crate::dwarf::spec::Role;
use crate::dwarf::strings::Text;
use crate::dwarf::unit::UnitKind;
use crate::fold::place::Purpose;
use crate::sections::SectionId;
use gimli::constants::*;

/// The name that gcc gives a compile unit without a source file.
const NO_SOURCE: &[u8] = b"<artificial>";

impl<'a> Drafter<'_, 'a> {
    /// Drafts the root of a unit that is written as `kind`.
    pub fn root(&mut self, kind: UnitKind) -> Result<()> {
        let tag = match kind {
            UnitKind::Partial => DW_TAG_partial_unit,
            UnitKind::Type { .. } => DW_TAG_type_unit,
            UnitKind::Compile | UnitKind::Skeleton { .. } => DW_TAG_compile_unit,
        };
        if self.translator.output.purpose == Purpose::Own {
            self.own_root(tag)?;
        } else {
            self.shared_root(tag);
        }
        self.end_die();
        Ok(())
    }

    /// Without a language, addr2line misnames inlined frames and lldb loses C++ and Rust types.
    fn shared_root(&mut self, tag: DwTag) {
        let root = &self.translator.unit.root;
        self.begin_die(tag, 0);
        let language = root.language.map_or(0, |language| language.0);
        self.unsigned(DW_AT_language, language.into());
        if let Some(producer) = root.producer {
            self.root_string(DW_AT_producer, producer);
        }
        if tag == DW_TAG_compile_unit {
            self.root_string(DW_AT_name, NO_SOURCE);
        }
        self.section_offset(DW_AT_stmt_list, Fill::LineTable, self.id.0);
    }

    /// The root's strings are never inline, since the base types that follow it need a bound on their offsets.
    fn root_string(&mut self, name: DwAt, text: &'a [u8]) {
        if let (DW_AT_producer, Supplement::Finished(supplement)) = (name, self.context.supplement)
            && let Some(&offset) = supplement.strings.get(&Signature::of(text))
        {
            let size = self.translator.encoding.offset_size;
            self.endian.push(&mut self.info.bytes, offset, size);
            self.field(name, supplement.string_form());
        } else {
            self.string(name, Text::Found(text), StringPlace::Section);
        }
    }

    /// `new_tag` replaces the tag of a type unit or a partial unit, which may be written as another kind.
    fn own_root(&mut self, new_tag: DwTag) -> Result<()> {
        let unit = self.translator.unit;
        let (mut entries, abbreviation) = unit.entry(unit.header.entries)?;
        let mut attributes = Vec::new();
        entries.each(abbreviation, |attribute| {
            attributes.push(*attribute);
            Ok(())
        })?;
        let tag = match abbreviation.tag {
            DW_TAG_type_unit | DW_TAG_partial_unit => new_tag,
            tag => tag,
        };
        self.begin_die(tag, 0);
        if tag == DW_TAG_compile_unit && tag != abbreviation.tag && !abbreviation.has.name {
            self.root_string(DW_AT_name, NO_SOURCE);
        }
        self.bases.unit = unit.root.base_address;
        // The bases stand before the attributes that need them, for readers that take them in order.
        self.table_bases();
        attributes.sort_by_key(|attribute| attribute.spec.role != Role::Layout);
        // A `.dwo` file counts on the base address, and may count on the offsets of the ranges.
        let keeps_ranges =
            self.translator.copies_lists() || unit.root.is_skeleton || self.keeps_ranges();
        let has_written_ranges = !keeps_ranges && self.root_ranges(&attributes)?;
        let mut pending = Pending::default();
        for attribute in &attributes {
            let is_range = matches!(
                attribute.spec.name,
                DW_AT_low_pc | DW_AT_high_pc | DW_AT_ranges
            );
            if !(is_range && has_written_ranges) {
                self.root_attribute(attribute, &mut pending)?;
            }
        }
        self.finish_attributes(&mut pending)
    }

    /// Points at the tables of addresses and of lists that are made anew for the unit.
    fn table_bases(&mut self) {
        if self.has_address_table() {
            let header_size = self.translator.encoding.length_size() as u32 + 4;
            self.section_offset(DW_AT_addr_base, Fill::Addresses, header_size);
        }
        if self.locations.is_indexed() {
            self.section_offset(DW_AT_loclists_base, Fill::LocationTable, 0);
        }
        if self.ranges.is_indexed() {
            self.section_offset(DW_AT_rnglists_base, Fill::RangeTable, 0);
        }
    }

    fn root_attribute<'u>(
        &mut self,
        attribute: &Attribute<'u>,
        pending: &mut Pending<'u>,
    ) -> Result<()> {
        let unit = self.translator.unit;
        let name = attribute.spec.name;
        match attribute.spec.role {
            Role::Layout => match name {
                DW_AT_addr_base | DW_AT_GNU_addr_base if self.context.keeps_addresses => {
                    self.finished_offset(name, SectionId::Addr, attribute.value)
                }
                DW_AT_GNU_ranges_base => {
                    self.finished_offset(name, SectionId::Ranges, attribute.value)
                }
                _ => {}
            },
            Role::LineProgram => self.line_table(name),
            Role::Macros => {
                let offset = self.context.macro_offsets[&(attribute.value as usize)];
                self.finished_offset(name, SectionId::Macro, offset);
            }
            Role::MacroInfo => self.finished_offset(name, SectionId::Macinfo, attribute.value),
            // debugedit rewrites these paths where it expects them.
            Role::String if attribute.spec.form == DW_FORM_line_strp => {
                let index = StringUse::push(&mut self.line_strings, unit.string(attribute)?);
                let size = self.translator.encoding.offset_size;
                self.info.sized_hole(Fill::LineStrOffset, size, index);
                self.field(name, DW_FORM_line_strp);
            }
            Role::String => self.root_string(name, unit.string(attribute)?),
            _ if self.is_relocated(attribute) => self.verbatim(attribute),
            // `DW_AT_entry_pc` stays here even if it repeats `DW_AT_low_pc`, since it can set the base.
            Role::Address => self.address(attribute, &mut pending.low_pc)?,
            _ => self.attribute(*attribute, pending, StringPlace::Section)?,
        }
        Ok(())
    }

    fn line_table(&mut self, name: DwAt) {
        let writer = match self.lines.writer {
            Some(unit) => self.context.plan.continuations[unit.index()],
            None => self.id,
        };
        self.section_offset(name, Fill::LineTable, writer.0);
    }

    /// Writes the unit's ranges less the dropped ones, with its base address. Returns whether that settles all
    /// attributes that say where the code is.
    fn root_ranges(&mut self, attributes: &[Attribute<'_>]) -> Result<bool> {
        let unit = self.translator.unit;
        let pruned = &self.context.analysis.pruned[self.translator.source.index()];
        let find = |name: DwAt| attributes.iter().find(|known| known.spec.name == name);
        // gdb takes `DW_AT_entry_pc` for the base, so with that the base has to stay.
        let is_base_fixed = unit.root.has_entry_pc;
        let Some(list) = find(DW_AT_ranges).filter(|list| list.spec.role == Role::RangeList) else {
            let mut code = CodeAttributes::default();
            for attribute in attributes {
                code.note(attribute);
            }
            let mut ranges = Vec::new();
            if code.is_understood() {
                code.ranges(unit, &mut ranges)?;
            }
            let is_dropped = !is_base_fixed
                && ranges
                    .iter()
                    .any(|&range| range.begin != range.end && pruned.drops(unit, range));
            if is_dropped {
                self.bases.unit = 0;
            }
            // Only an address tells such a unit from a shared one, once its functions have gone.
            let looks_shared = unit.root.tag == Some(DW_TAG_partial_unit)
                || unit.root.name == NO_SOURCE && find(DW_AT_comp_dir).is_none();
            let table = &self.context.analysis.tables[self.translator.source];
            let lacks_address = find(DW_AT_low_pc).is_none() && !table.functions.is_empty();
            if looks_shared && (is_dropped || lacks_address) {
                self.plain_address(DW_AT_low_pc, 0);
            }
            return Ok(is_dropped);
        };
        self.ranges
            .read(&self.translator, unit.list_offset(list)?)?;
        self.ranges.entries.retain(|entry| match entry.extent {
            Extent::Range(range) => !pruned.drops(unit, range),
            _ => false,
        });
        // Before DWARF 5 a list cannot be shortened by another base, and so the compiler's is kept.
        let keeps_base =
            self.conventions.has_base_with_ranges || self.translator.encoding.version < 5;
        if !is_base_fixed && (!keeps_base || unit.is_discarded(self.bases.unit)) {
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
