//! Abbreviation tables, with the decoding and the meaning of each attribute worked out once.

use super::encoding::Encoding;
use super::section::Sections;
use super::spec::{Role, Spec};
use crate::collections::{HashMap, fit};
use crate::sections::SectionId;
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use gimli::constants::*;

/// Attributes whose presence the phases ask about.
#[derive(Clone, Copy, Default)]
pub struct Has {
    /// `DW_AT_low_pc` or `DW_AT_ranges`.
    pub code: bool,
    pub location: bool,
    /// A `DW_AT_location` that is an expression, not a list.
    pub single_location: bool,
    pub declaration: bool,
    pub inline: bool,
    pub virtuality: bool,
    pub external: bool,
    pub decl_file: bool,
    pub name: bool,
    pub signature: bool,
    /// `DW_AT_specification` or `DW_AT_abstract_origin`.
    pub origin: bool,
}

/// One abbreviation. Its table holds its attributes.
#[derive(Clone, Copy)]
pub struct Abbreviation {
    pub tag: DwTag,
    pub has_children: bool,
    pub has: Has,
    /// The bytes after the last notable attribute.
    pub(super) tail: u8,
    /// A bit for each attribute that `Spec::is_notable` picks, and for any that would make a gap too long.
    pub(super) notable: u64,
    first_spec: u32,
    end_spec: u32,
}

/// One table of `.debug_abbrev`.
#[derive(Default)]
pub struct Abbreviations {
    /// Codes from 1 up, as most producers number them.
    dense: Vec<Abbreviation>,
    sparse: HashMap<u64, Abbreviation>,
    specs: Vec<Spec>,
    /// For each attribute that has `DW_FORM_indirect`, a spec in each form.
    indirect: HashMap<DwAt, Vec<Spec>>,
}

impl Abbreviations {
    /// Reads the table at `offset`.
    pub fn parse(sections: &Sections<'_>, offset: usize, encoding: Encoding) -> Result<Self> {
        let mut cursor = sections.cursor(SectionId::Abbrev, offset);
        let mut table = Self {
            dense: Vec::with_capacity(128),
            specs: Vec::with_capacity(640),
            ..Self::default()
        };
        while !cursor.at_end() {
            let start = cursor.position();
            let code = cursor.uleb();
            if code == 0 {
                break;
            }
            let abbreviation = table.parse_one(&mut cursor, encoding)?;
            if table.get(code).is_some() {
                return Err(Error::damaged(
                    SectionId::Abbrev,
                    start,
                    format_args!("code {code} is defined twice"),
                ));
            } else if code == table.dense.len() as u64 + 1 {
                table.dense.push(abbreviation);
            } else {
                table.sparse.insert(code, abbreviation);
            }
        }
        cursor.check(SectionId::Abbrev, offset)?;
        fit(&mut table.specs);
        fit(&mut table.dense);
        Ok(table)
    }

    fn parse_one(&mut self, cursor: &mut Cursor<'_>, encoding: Encoding) -> Result<Abbreviation> {
        let start = cursor.position();
        let narrow = |value: u64| {
            u16::try_from(value).map_err(|_| {
                Error::damaged(SectionId::Abbrev, start, "a tag, name or form is too large")
            })
        };
        let (tag, has_children) = (DwTag(narrow(cursor.uleb())?), cursor.u8() != 0);
        let (first_spec, mut has, mut notable, mut tail) =
            (self.specs.len(), Has::default(), 0, 0u8);
        loop {
            let (name, form) = (DwAt(narrow(cursor.uleb())?), DwForm(narrow(cursor.uleb())?));
            if name.0 == 0 && form.0 == 0 {
                break;
            }
            let mut spec = Spec::new(name, form, encoding)
                .ok_or_else(|| Error::unsupported(SectionId::Abbrev, start, form))?;
            if form == DW_FORM_implicit_const {
                spec.implicit = cursor.sleb();
                if spec.implicit < 0 && spec.role == Role::Unsigned {
                    spec.role = Role::Constant;
                }
            } else if form == DW_FORM_indirect {
                self.indirect
                    .entry(name)
                    .or_insert_with(|| in_each_form(name, encoding));
            }
            match name {
                DW_AT_low_pc | DW_AT_ranges => has.code = true,
                DW_AT_location => {
                    has.location = true;
                    has.single_location = spec.role == Role::Expression;
                }
                DW_AT_declaration => has.declaration = true,
                DW_AT_inline => has.inline = true,
                DW_AT_virtuality => has.virtuality = true,
                DW_AT_external => has.external = true,
                DW_AT_name => has.name = true,
                DW_AT_signature => has.signature = true,
                DW_AT_decl_file => has.decl_file = true,
                DW_AT_specification | DW_AT_abstract_origin => has.origin = true,
                _ => {}
            }
            match tail.checked_add(spec.size).filter(|_| !spec.is_notable()) {
                Some(longer) => tail = longer,
                None => {
                    (spec.gap, tail, notable) =
                        (tail, 0, notable | 1 << (self.specs.len() - first_spec))
                }
            }
            self.specs.push(spec);
            if self.specs.len() - first_spec > MOST_ATTRIBUTES {
                let cause = format_args!("more than {MOST_ATTRIBUTES} attributes on one DIE");
                return Err(Error::unsupported(SectionId::Abbrev, start, cause));
            }
        }
        // NASM gives a function a start and a frame base of 0, which would read as the offset of another's list.
        if let [start, frame_base] = &mut self.specs[first_spec..]
            && (start.name, start.form) == (DW_AT_low_pc, DW_FORM_addr)
            && (frame_base.name, frame_base.form) == (DW_AT_frame_base, DW_FORM_data4)
        {
            frame_base.role = Role::Constant;
        }
        if tag.0 == 0 {
            return Err(Error::damaged(
                SectionId::Abbrev,
                start,
                "an abbreviation without a tag",
            ));
        }
        Ok(Abbreviation {
            tag,
            has_children,
            has,
            tail,
            notable,
            first_spec: first_spec as u32,
            end_spec: self.specs.len() as u32,
        })
    }

    /// The abbreviation with this code.
    #[inline]
    pub fn get(&self, code: u64) -> Option<&Abbreviation> {
        self.dense
            .get(code.wrapping_sub(1) as usize)
            .or_else(|| self.get_sparse(code))
    }

    #[inline(never)]
    fn get_sparse(&self, code: u64) -> Option<&Abbreviation> {
        self.sparse.get(&code)
    }

    /// The spec of an attribute of `DW_FORM_indirect`, once a DIE has given its form.
    #[cold]
    pub fn indirect(&self, name: DwAt, form: u64) -> Option<&Spec> {
        self.indirect
            .get(&name)?
            .iter()
            .find(|spec| u64::from(spec.form.0) == form)
    }

    /// The attributes of an abbreviation, in order.
    #[inline]
    pub fn specs(&self, abbreviation: &Abbreviation) -> &[Spec] {
        &self.specs[abbreviation.first_spec as usize..abbreviation.end_spec as usize]
    }

    /// How many specs the table holds, which measures its memory.
    pub fn spec_count(&self) -> usize {
        self.specs.len() + self.indirect.values().map(Vec::len).sum::<usize>()
    }
}

#[cold]
fn in_each_form(name: DwAt, encoding: Encoding) -> Vec<Spec> {
    let forms = (DW_FORM_addr.0..=DW_FORM_addrx4.0)
        .chain(DW_FORM_GNU_addr_index.0..=DW_FORM_GNU_strp_alt.0)
        .map(DwForm);
    let forms = forms.filter(|&form| !matches!(form, DW_FORM_indirect | DW_FORM_implicit_const));
    forms
        .filter_map(|form| Spec::new(name, form, encoding))
        .collect()
}

/// Attributes can take no room in a DIE, so without a bound one byte of input could stand for any amount of work.
const MOST_ATTRIBUTES: usize = 60;
