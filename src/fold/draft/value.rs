//! Drafts numbers, flags and strings, each in the shortest form that means the same to every reader.

use super::drafter::Drafter;
use super::part::Fill;
use super::shape::Field;
use crate::dwarf::entries::Attribute;
use crate::dwarf::spec::{Role, Storage};
use crate::dwarf::strings::Text;
use crate::sections::bytes::{push_sleb, push_string};
use gimli::constants::*;

/// The encoder has room for the forms of so many strings on one DIE.
const MOST_OPEN_STRINGS: u32 = 4;

/// Where a string attribute's text may go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StringPlace {
    /// Inline or in `.debug_str`, whichever the encoder finds shorter.
    Anywhere,
    /// In `.debug_str`, so that the size of the DIE is known now.
    Section,
}

impl<'a> Drafter<'_, 'a> {
    /// Whether an attribute is a number that the linker has yet to fill in, and so has to be copied.
    pub fn is_relocated(&self, attribute: &Attribute<'_>) -> bool {
        let unit = self.translator.unit;
        let spec = attribute.spec;
        if !unit.sections.is_relocatable() || spec.storage == Storage::Implicit {
            return false;
        }
        match spec.role {
            Role::Address => {
                // A made-up address stands for its relocation, and can go into the unit's address table.
                let is_made_up = attribute.value >> 32 != 0;
                !(self.indexes_addresses && is_made_up && spec.name != DW_AT_high_pc)
            }
            Role::Unsigned | Role::Constant => {
                let field = attribute.position..attribute.position + 1;
                let relocations = unit.sections.symbolic_in(unit.header.section, field);
                !relocations.is_empty()
            }
            _ => false,
        }
    }

    /// Copies a number or a block in the form that it has.
    pub fn verbatim(&mut self, attribute: &Attribute<'_>) {
        let unit = self.translator.unit;
        let spec = attribute.spec;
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
            unit.value_bytes(attribute),
        );
        self.field(spec.name, spec.form);
    }

    /// Drafts a number whose sign may depend on its form.
    #[inline]
    pub fn constant(&mut self, attribute: &Attribute<'_>) {
        let name = attribute.spec.name;
        let value = attribute.value;
        // With its top bit clear, a number is the same whether a reader extends its sign or not. A variable's value
        // keeps its form all the same, since lldb takes its size from that.
        let may_narrow = self.shape.head.tag == DW_TAG_enumerator
            || matches!(name, DW_AT_upper_bound | DW_AT_count | DW_AT_language);
        if may_narrow && attribute.spec.storage.is_sized() && value < 0x80 {
            self.info.bytes.push(value as u8);
            self.field(name, DW_FORM_data1);
        } else if attribute.spec.storage == Storage::Implicit {
            push_sleb(&mut self.info.bytes, value as i64);
            self.field(name, DW_FORM_sdata);
        } else {
            self.verbatim(attribute);
        }
    }

    /// Drafts a number that no reader takes as signed.
    #[inline(always)]
    pub fn unsigned(&mut self, name: DwAt, value: u64) {
        for field in 0..self.position_names.len() {
            let present = &mut self.shape.head.position_fields;
            if name == self.position_names[field]
                && *present & 1 << field == 0
                && self.position.set(field, value)
            {
                *present |= 1 << field;
                return;
            }
        }
        self.number(name, value);
    }

    /// Drafts an unsigned number that is no part of the source position.
    fn number(&mut self, name: DwAt, value: u64) {
        if self.conventions.has_implicit_constants
            && value < 0x100
            && is_common_value(self.shape.head.tag, name, value)
        {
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

    /// Drafts a string whose form the encoder may still choose.
    #[inline]
    pub fn string(&mut self, name: DwAt, text: Text<'a>, mut place: StringPlace) {
        if self.string_count == MOST_OPEN_STRINGS {
            place = StringPlace::Section;
        }
        let index = self.strings.add(text, place == StringPlace::Section);
        match place {
            StringPlace::Section => {
                let size = self.translator.encoding.offset_size;
                self.info.sized_hole(Fill::StrOffset, size, index);
                self.field(name, DW_FORM_strp);
            }
            StringPlace::Anywhere => {
                self.string_count += 1;
                self.info.hole(Fill::String, 0, index);
                self.field(name, Field::STRING);
            }
        }
    }

    /// Drafts a string as `DW_FORM_string`.
    pub fn inline_string(&mut self, name: DwAt, text: &[u8]) {
        push_string(&mut self.info.bytes, text);
        self.field(name, DW_FORM_string);
    }

    /// Drafts a flag, which from DWARF 4 on takes no room if it is set.
    #[inline]
    pub fn flag(&mut self, name: DwAt, is_set: bool) {
        if is_set && self.translator.encoding.version >= 4 {
            self.field(name, DW_FORM_flag_present);
        } else {
            self.info.bytes.push(is_set.into());
            self.field(name, DW_FORM_flag);
        }
    }
}

/// Whether so many DIEs have this value that it pays to put it in their abbreviation. gcc does so with each of these.
fn is_common_value(tag: DwTag, name: DwAt, value: u64) -> bool {
    match name {
        DW_AT_accessibility
        | DW_AT_inline
        | DW_AT_virtuality
        | DW_AT_defaulted
        | DW_AT_calling_convention
        | DW_AT_address_class => true,
        DW_AT_byte_size => matches!(
            tag,
            DW_TAG_pointer_type | DW_TAG_reference_type | DW_TAG_rvalue_reference_type
        ),
        DW_AT_alignment => value <= 8,
        DW_AT_GNU_entry_view => value <= 2,
        DW_AT_data_member_location => tag == DW_TAG_inheritance && value == 0,
        _ => false,
    }
}
