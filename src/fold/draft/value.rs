//! Drafts numbers, flags and strings, each in the shortest form that means the same to every reader.

use super::part::Fill;
use super::shape::Field;
use super::unit::Drafter;
use crate::dwarf::entries::Attribute;
use crate::dwarf::spec::{Role, Storage};
use crate::dwarf::strings::Text;
use crate::sections::bytes::push_sleb;
use gimli::constants::*;

/// The encoder has room for the forms of so many strings on one DIE.
const MOST_OPEN_STRINGS: u32 = 4;

impl<'a> Drafter<'_, 'a> {
    /// Copies a number that the linker has yet to fill in. Returns whether it is one.
    #[cold]
    pub fn relocated(&mut self, attribute: Attribute<'_>) -> bool {
        let (unit, position) = (self.translator.unit, attribute.position);
        let is_number = matches!(
            attribute.spec.role,
            Role::Unsigned | Role::Constant | Role::Address
        ) && attribute.spec.storage != Storage::Implicit;
        let is_indexed = attribute.spec.role == Role::Address
            && self.indexes_addresses
            && attribute.value >> 32 != 0
            && attribute.spec.name != DW_AT_high_pc;
        let is_relocated = unit.sections.is_relocatable()
            && !is_indexed
            && is_number
            && (attribute.spec.role == Role::Address
                || !unit
                    .sections
                    .symbolic_in(unit.header.section, position..position + 1)
                    .is_empty());
        if is_relocated {
            self.verbatim(&attribute);
        }
        is_relocated
    }

    /// Copies a number or a block in the form that it has.
    pub fn verbatim(&mut self, attribute: &Attribute<'_>) {
        let (unit, spec) = (self.translator.unit, attribute.spec);
        let mut cursor = unit
            .sections
            .cursor(unit.header.section, attribute.position);
        match spec.storage {
            Storage::Uleb | Storage::Sleb => _ = cursor.uleb(),
            Storage::Fixed => _ = cursor.sized(spec.size),
            _ => _ = cursor.bytes(attribute.value),
        }
        match (spec.storage, spec.size) {
            (Storage::Block, 0) => self.info.uleb(attribute.value),
            (Storage::Block, size) => self
                .endian
                .push(&mut self.info.bytes, attribute.value, size),
            _ => {}
        }
        self.info.copy(
            unit.sections,
            unit.header.section,
            attribute.position..cursor.position(),
        );
        self.field(spec.name, spec.form);
    }

    #[inline]
    pub fn constant(&mut self, attribute: &Attribute<'_>) {
        let (name, value) = (attribute.spec.name, attribute.value);
        // With its top bit clear, a number is the same whether a reader extends its sign or not. A variable's value
        // keeps its form all the same, since lldb takes its size from that.
        let may_narrow = self.shape.head.tag == DW_TAG_enumerator
            || matches!(name, DW_AT_upper_bound | DW_AT_count | DW_AT_language);
        if attribute.spec.storage == Storage::Implicit {
            push_sleb(&mut self.info.bytes, value as i64);
            self.field(name, DW_FORM_sdata);
        } else if may_narrow && attribute.spec.storage == Storage::Fixed && value < 0x80 {
            self.info.bytes.push(value as u8);
            self.field(name, DW_FORM_data1);
        } else {
            self.verbatim(attribute);
        }
    }

    #[inline(always)]
    pub fn unsigned(&mut self, name: DwAt, value: u64) {
        for field in 0..3 {
            let fields = &mut self.shape.head.position_fields;
            if name == self.position_names[field]
                && *fields & 1 << field == 0
                && self.position.set(field, value)
            {
                *fields |= 1 << field;
                return;
            }
        }
        self.number(name, value);
    }

    /// An unsigned number that is no part of the source position.
    fn number(&mut self, name: DwAt, value: u64) {
        let version = self.translator.encoding.version;
        let has_few_values = matches!(
            name,
            DW_AT_accessibility
                | DW_AT_inline
                | DW_AT_virtuality
                | DW_AT_defaulted
                | DW_AT_calling_convention
                | DW_AT_address_class
        ) || name == DW_AT_byte_size
            && matches!(
                self.shape.head.tag,
                DW_TAG_pointer_type | DW_TAG_reference_type | DW_TAG_rvalue_reference_type
            )
            || name == DW_AT_alignment && value <= 8
            || name == DW_AT_GNU_entry_view && value <= 2
            || value == 0
                && matches!(
                    (name, self.shape.head.tag),
                    (
                        DW_AT_high_pc,
                        DW_TAG_inlined_subroutine | DW_TAG_lexical_block
                    ) | (DW_AT_data_member_location, DW_TAG_inheritance)
                );
        if has_few_values && version >= 5 && value < 0x100 {
            self.shape
                .push(Field::new(name, DW_FORM_implicit_const, value as u32));
        } else if value < 0x100 {
            self.info.bytes.push(value as u8);
            self.field(name, DW_FORM_data1);
        } else if value < 0x1_0000 {
            self.endian.push(&mut self.info.bytes, value, 2);
            self.field(name, DW_FORM_data2);
        } else {
            // Before DWARF 4 the wider forms could be taken for section offsets.
            self.info.uleb(value);
            self.field(name, DW_FORM_udata);
        }
    }

    #[inline]
    pub fn string(&mut self, name: DwAt, text: Text<'a>, needs_offset: bool) {
        let needs_offset = needs_offset || self.string_count == MOST_OPEN_STRINGS;
        let index = self.strings.add(text, needs_offset);
        if needs_offset {
            self.info
                .sized_hole(Fill::StrOffset, self.translator.encoding.offset_size, index);
            self.field(name, DW_FORM_strp);
        } else {
            self.string_count += 1;
            self.info.hole(Fill::String, 0, index);
            self.field(name, Field::STRING);
        }
    }

    #[inline(always)]
    pub fn flag(&mut self, name: DwAt, is_set: bool) {
        let is_implicit = is_set && self.translator.encoding.version >= 4;
        if !is_implicit {
            self.info.bytes.push(is_set.into());
        }
        self.field(
            name,
            if is_implicit {
                DW_FORM_flag_present
            } else {
                DW_FORM_flag
            },
        );
    }
}
