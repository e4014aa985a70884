//! Writes the root of a unit, and any other DIE whose abbreviation cannot be derived from the input's.

use super::abbreviations::Shape;
use super::attribute::{Conversion, Field};
use super::buffer::Fill;
use super::unit::Writer;
use crate::Result;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::spec::Role;
use crate::sections::bytes::{push_string, push_uleb};
use crate::standalone::plan::Origin;
use gimli::constants::*;

/// An attribute that the input lacks.
#[derive(Clone, Copy)]
pub enum Addition {
    /// `DW_AT_stmt_list`.
    LineTable,
    /// The name that gcc gives a compile unit without a source file.
    Name,
}

impl<'a> Writer<'_, 'a> {
    /// Writes the root from its `fields`. That of a split unit gets those of its skeleton too.
    pub fn root(
        &mut self,
        abbreviation: &Abbreviation,
        mut fields: Vec<Field<'a>>,
        has_copies: bool,
    ) -> Result<()> {
        let inputs = self.plan.inputs;
        let mut tag = abbreviation.tag;
        let mut additions = Vec::new();
        if let Origin::Split { skeleton } = self.output.origin {
            let unit = inputs.unit(skeleton);
            let (mut entries, abbreviation) = unit.entry(unit.header.entries)?;
            let stated = Field::read_all(skeleton, unit, &mut entries, abbreviation)?;
            fields.retain(|field| field.attribute.spec.role != Role::Layout);
            fields.retain(|field| stated.iter().all(|other| other.name() != field.name()));
            fields.extend(stated);
            fields.retain(|field| !self.serves_split(field));
        } else if self.output.origin == Origin::SplitType {
            // clang gives a split type unit a directory only to say where its `.dwo` file is.
            fields.retain(|field| !self.serves_split(field) && field.name() != DW_AT_comp_dir);
        }
        let has = |name: DwAt| fields.iter().any(|field| field.name() == name);
        if has_copies && !has(DW_AT_stmt_list) {
            self.files.require_table();
            additions.push(Addition::LineTable);
        }
        if self.is_promoted() {
            tag = DW_TAG_compile_unit;
            if !has(DW_AT_name) {
                additions.push(Addition::Name);
            }
        }
        let shape = Shape::new(tag, abbreviation.has_children || has_copies);
        self.irregular_die(shape, &fields, &additions)
    }

    /// Whether an attribute only serves to connect a skeleton with its split unit.
    fn serves_split(&self, field: &Field<'_>) -> bool {
        match field.name() {
            DW_AT_dwo_name | DW_AT_GNU_dwo_name | DW_AT_GNU_dwo_id => true,
            DW_AT_GNU_pubnames | DW_AT_GNU_pubtypes => true,
            DW_AT_addr_base => self.encoding.version < 5,
            _ => field.attribute.spec.role == Role::Layout,
        }
    }

    /// Writes a DIE with an abbreviation that is made for it.
    pub fn irregular_die(
        &mut self,
        mut shape: Shape,
        fields: &[Field<'_>],
        additions: &[Addition],
    ) -> Result<()> {
        for field in fields {
            let spec = field.attribute.spec;
            let (conversion, form) = self.conversion(field.from, spec);
            if conversion.is_kept() {
                shape.push(spec.name, form, spec.implicit);
            }
        }
        for addition in additions {
            match addition {
                Addition::LineTable => shape.push(DW_AT_stmt_list, self.offset_form(), 0),
                Addition::Name => shape.push(DW_AT_name, DW_FORM_string, 0),
            }
        }
        push_uleb(&mut self.info.bytes, self.table.code(shape));
        for field in fields {
            let unit = &self.plan.inputs[field.from];
            match self.conversion(field.from, field.attribute.spec).0 {
                Conversion::Copy => {
                    self.info
                        .copy(unit.sections, unit.header.section, field.bytes.clone());
                }
                conversion => self.attribute(field.from, &field.attribute, conversion)?,
            }
        }
        for &addition in additions {
            match addition {
                Addition::LineTable => {
                    self.info.hole(
                        Fill::LineTable(self.output.group),
                        self.encoding.offset_size,
                    );
                }
                Addition::Name => push_string(&mut self.info.bytes, b"<artificial>"),
            }
        }
        Ok(())
    }
}
