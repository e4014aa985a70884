//! Copies the selected DIEs of one unit, with an abbreviation table of their own.

use super::attributes::{keeps, root_keeps};
use super::select::{Selection, is_aggregate};
use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::Attribute;
use crate::dwarf::inherit::{Position, Summary};
use crate::dwarf::spec::{Role, Storage};
use crate::dwarf::unit::{Target, Unit};
use crate::dwarf::units::Units;
use crate::sections::Symbolic;
use crate::sections::bytes::{leb_word, push_sleb, push_string, push_uleb};
use crate::{Error, Result};
use gimli::constants::*;

/// A DIE's abbreviation is known only after its attributes, so each code gets this many bytes.
const CODE_SIZE: usize = 2;
const MOST_ABBREVIATIONS: usize = (1 << (7 * CODE_SIZE)) - 1;
/// The size of a reference within the unit, as `DW_FORM_ref4`.
pub const NEAR_SIZE: u8 = 4;

/// A unit with only its selected DIEs. Its length, the offset of its abbreviations and its references are still open.
#[derive(Default)]
pub struct Rewritten {
    /// The header and the DIEs.
    pub bytes: Vec<u8>,
    pub abbreviations: Vec<u8>,
    /// The new offset of each needed candidate.
    pub offsets: Vec<u32>,
    /// The new offset of the copy of a DIE that a clone refers to, by the clone and the DIE's old offset.
    pub copies: HashMap<(Position, usize), u32>,
    pub references: Vec<Reference>,
    /// The relocations that are left to the linker, by their offset in `bytes`.
    pub symbolic: Vec<Symbolic>,
}

/// A reference whose value is still open.
pub struct Reference {
    /// Its offset in the rewritten unit.
    pub at: usize,
    /// The DIE that has it and the one that it refers to, in the input.
    pub source: Position,
    pub target: Position,
}

/// Rewrites a unit, or returns `None` if nothing of it is needed.
pub fn rewrite(
    units: &Units<'_>,
    selections: &[Selection],
    id: UnitId,
) -> Result<Option<Rewritten>> {
    let unit = &units[id];
    let selection = &selections[id.index()];
    if !selection.is_needed() {
        return Ok(None);
    }
    if unit.is_type_unit() {
        let cause = "a function's name comes from a type unit";
        return Err(Error::unsupported(
            unit.header.section,
            unit.header.start,
            cause,
        ));
    }
    let mut writer = Writer {
        units,
        id,
        unit,
        out: Rewritten::default(),
        declaration: Vec::new(),
        codes: HashMap::default(),
    };
    let header = unit.header.start..unit.header.entries;
    let data = unit.sections.data[unit.header.section];
    writer.out.bytes.extend_from_slice(&data[header]);
    writer.out.offsets = vec![0; selection.candidates.len()];
    let candidates = selection.candidates.iter().enumerate();
    let mut needed = candidates.filter(|(_, die)| die.is_needed).peekable();
    // The candidates whose children are being written.
    let mut open: Vec<u32> = Vec::new();
    while let Some((index, candidate)) = needed.next() {
        while open.pop_if(|outer| *outer != candidate.parent).is_some() {
            writer.out.bytes.push(0);
        }
        let has_children = (needed.peek()).is_some_and(|(_, next)| next.parent as usize == index);
        let offset = candidate.offset as usize;
        for &clone in selection
            .clones
            .get(&candidate.offset)
            .into_iter()
            .flatten()
        {
            let copy = writer.out.bytes.len() as u32;
            writer.out.copies.insert((clone, offset), copy);
            writer.die(unit.header.start + offset, false)?;
        }
        writer.out.offsets[index] = writer.out.bytes.len() as u32;
        writer.die(unit.header.start + offset, has_children)?;
        if has_children {
            open.push(index as u32);
        }
    }
    writer.out.bytes.extend(open.iter().map(|_| 0));
    writer.out.abbreviations.push(0);
    unit.note_read();
    Ok(Some(writer.out))
}

struct Writer<'w, 'a> {
    units: &'w Units<'a>,
    id: UnitId,
    unit: &'w Unit<'a>,
    out: Rewritten,
    /// The abbreviation of the DIE being written, without its code.
    declaration: Vec<u8>,
    codes: HashMap<Vec<u8>, u32>,
}

impl Writer<'_, '_> {
    fn die(&mut self, start: usize, has_children: bool) -> Result<()> {
        let unit = self.unit;
        let (mut entries, abbreviation) = unit.entry(start)?;
        let tag = abbreviation.tag;
        let is_root = start == unit.header.entries;
        let code_at = self.out.bytes.len();
        self.out.bytes.extend([0; CODE_SIZE]);
        self.declaration.clear();
        push_uleb(&mut self.declaration, tag.0.into());
        self.declaration.push(has_children.into());
        let mut signature = None;
        entries.each(abbreviation, |attribute| {
            let spec = attribute.spec;
            if spec.name == DW_AT_signature && spec.role == Role::Reference {
                signature = Some(Target::of(attribute));
            }
            if is_root && root_keeps(spec) || !is_root && keeps(tag, spec) {
                self.attribute((self.id, start - unit.header.start), attribute);
            }
            Ok(())
        })?;
        if is_aggregate(tag) {
            self.declare_type(abbreviation, signature)?;
        }
        self.declaration.extend([0, 0]);
        let code = leb_word(self.code(start)?, CODE_SIZE as u8).to_le_bytes();
        self.out.bytes[code_at..][..CODE_SIZE].copy_from_slice(&code[..CODE_SIZE]);
        Ok(())
    }

    /// A type stays only as the scope of its functions, and says so by being a declaration.
    fn declare_type(
        &mut self,
        abbreviation: &Abbreviation,
        signature: Option<Target>,
    ) -> Result<()> {
        // clang leaves the name of a type in a type unit to that unit, which goes.
        let definition = signature.and_then(|target| self.units.locate(self.id, target));
        if let Some(definition) = definition.filter(|_| !abbreviation.has.name)
            && let Some(name) = Summary::inherited(self.units, definition)?.name(self.units)?
        {
            self.field(DW_AT_name, DW_FORM_string);
            push_string(&mut self.out.bytes, name);
        }
        self.field(DW_AT_declaration, DW_FORM_flag);
        self.out.bytes.push(1);
        Ok(())
    }

    fn attribute(&mut self, source: Position, attribute: &Attribute<'_>) {
        let unit = self.unit;
        let spec = attribute.spec;
        let endian = unit.sections.endian;
        if spec.role == Role::Reference {
            // The selection has followed each reference that stays.
            if let Some(target) = self.units.locate(self.id, Target::of(attribute)) {
                let (form, size) = if target.0 == self.id {
                    (DW_FORM_ref4, NEAR_SIZE)
                } else {
                    (DW_FORM_ref_addr, unit.header.encoding.reference_size())
                };
                self.field(spec.name, form);
                let at = self.out.bytes.len();
                self.out.references.push(Reference { at, source, target });
                endian.push(&mut self.out.bytes, 0, size);
            }
            return;
        }
        self.field(spec.name, spec.form);
        match (spec.storage, spec.size) {
            (Storage::Block, 0) => push_uleb(&mut self.out.bytes, attribute.value),
            (Storage::Block, size) => endian.push(&mut self.out.bytes, attribute.value, size),
            _ if spec.form == DW_FORM_implicit_const => {
                push_sleb(&mut self.declaration, spec.implicit)
            }
            _ => {}
        }
        let value = unit.value_bytes(attribute);
        for relocation in unit
            .sections
            .symbolic_in(unit.header.section, value.clone())
        {
            self.out.symbolic.push(Symbolic {
                offset: self.out.bytes.len() + relocation.offset - value.start,
                ..*relocation
            });
        }
        // A value that runs past the unit's end is reported once the DIE has been read.
        let bytes = unit.sections.data[unit.header.section].get(value);
        self.out.bytes.extend_from_slice(bytes.unwrap_or_default());
        if spec.storage == Storage::String {
            self.out.bytes.push(0);
        }
    }

    fn field(&mut self, name: DwAt, form: DwForm) {
        push_uleb(&mut self.declaration, name.0.into());
        push_uleb(&mut self.declaration, form.0.into());
    }

    /// The code of the abbreviation that has just been put together for the DIE at `start`.
    fn code(&mut self, start: usize) -> Result<u32> {
        if let Some(&code) = self.codes.get(&self.declaration) {
            return Ok(code);
        }
        if self.codes.len() == MOST_ABBREVIATIONS {
            let cause = format_args!("functions of more than {MOST_ABBREVIATIONS} abbreviations");
            return Err(Error::unsupported(self.unit.header.section, start, cause));
        }
        let code = self.codes.len() as u32 + 1;
        self.codes.insert(self.declaration.clone(), code);
        push_uleb(&mut self.out.abbreviations, code.into());
        self.out.abbreviations.extend_from_slice(&self.declaration);
        Ok(code)
    }
}
