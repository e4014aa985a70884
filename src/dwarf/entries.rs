//! DIEs and their attributes, read in place.

use super::abbreviations::{Abbreviation, Role, Spec, Storage};
use super::bytes::Cursor;
use super::unit::Unit;
use crate::Result;
use gimli::constants::*;

/// An attribute as it stands in the input. `Unit` has the methods that resolve it.
#[derive(Clone, Copy)]
pub struct Attribute<'a> {
    pub spec: Spec,
    /// The number, offset or index; signed ones in two's complement.
    pub value: u64,
    /// The content of a block or an inline string.
    pub bytes: &'a [u8],
    /// The section offset of the value, or of a block's content.
    pub position: usize,
}

/// Steps through a unit's DIEs. After each `next`, read or skip all of the DIE's attributes.
pub struct Entries<'u, 'a> {
    unit: &'u Unit<'a>,
    cursor: Cursor<'a>,
}

impl<'u, 'a> Entries<'u, 'a> {
    /// `position` is the section offset of a DIE.
    #[inline]
    pub fn new(unit: &'u Unit<'a>, position: usize) -> Self {
        Self { unit, cursor: unit.sections.cursor(unit.header.section, position).until(unit.header.end) }
    }

    #[inline]
    pub fn position(&self) -> usize {
        self.cursor.position()
    }

    #[inline]
    pub fn at_end(&self) -> bool {
        self.cursor.at_end()
    }

    /// Fails if the DIE at `start` ran past the end of the unit.
    #[inline]
    pub fn check(&self, start: usize) -> Result<()> {
        self.cursor.check(self.unit.header.section, start)
    }

    /// The next DIE's abbreviation, or `None` at the end of a list of children.
    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<&'u Abbreviation>> {
        let start = self.position();
        match self.cursor.uleb() {
            0 => Ok(None),
            code => match self.unit.abbreviations.get(code) {
                None => Err(self.unit.damaged(start, format_args!("no abbreviation {code}"))),
                found => Ok(found),
            },
        }
    }

    #[inline]
    pub fn specs(&self, abbreviation: &Abbreviation) -> &'u [Spec] {
        self.unit.abbreviations.specs(abbreviation)
    }

    /// A failure shows in the next `check`. A `Result` would pass through memory, in the hottest loops there are.
    #[inline(always)]
    pub fn read(&mut self, spec: &Spec) -> Attribute<'a> {
        let resolved;
        let spec = if spec.storage == Storage::Indirect {
            resolved = self.read_indirect(spec.name);
            &resolved
        } else {
            spec
        };
        read_value(&mut self.cursor, spec)
    }

    /// An unknown form has no known size, so the DIE cannot be read to its end.
    #[cold]
    fn read_indirect(&mut self, name: DwAt) -> Spec {
        let form = DwForm(self.cursor.uleb().try_into().unwrap_or(u16::MAX));
        let spec = Spec::new(name, form, self.unit.header.encoding)
            .filter(|_| !matches!(form, DW_FORM_indirect | DW_FORM_implicit_const));
        spec.unwrap_or_else(|| {
            self.cursor.bytes(u64::MAX);
            Spec { name, form, role: Role::Layout, storage: Storage::Implicit, size: 0, implicit: 0 }
        })
    }

    /// Calls `visit` on each attribute of the DIE whose abbreviation was just read.
    #[inline]
    pub fn each(
        &mut self,
        abbreviation: &Abbreviation,
        mut visit: impl FnMut(&Attribute<'a>) -> Result<()>,
    ) -> Result<()> {
        let start = self.position();
        for spec in self.specs(abbreviation) {
            visit(&self.read(spec))?;
        }
        self.check(start)
    }
}

#[inline(always)]
pub fn read_value<'a>(cursor: &mut Cursor<'a>, spec: &Spec) -> Attribute<'a> {
    let mut attribute = Attribute { spec: *spec, value: spec.implicit as u64, bytes: &[], position: cursor.position() };
    if spec.storage == Storage::Fixed {
        attribute.value = cursor.sized(spec.size);
        return attribute;
    }
    match spec.storage {
        Storage::Fixed | Storage::Implicit | Storage::Indirect => {}
        Storage::Uleb => attribute.value = cursor.uleb(),
        Storage::Sleb => attribute.value = cursor.sleb() as u64,
        Storage::String => attribute.bytes = cursor.string(),
        Storage::Sixteen => attribute.bytes = cursor.bytes(16),
        Storage::Block => {
            let length = if spec.size == 0 { cursor.uleb() } else { cursor.sized(spec.size) };
            attribute.position = cursor.position();
            attribute.bytes = cursor.bytes(length);
        }
    }
    attribute
}
