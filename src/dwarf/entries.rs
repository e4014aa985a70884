//! DIEs and their attributes, read in place.

use super::abbreviations::{Abbreviation, Abbreviations};
use super::spec::{Spec, Storage};
use crate::sections::SectionId;
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use gimli::constants::DW_FORM_exprloc;
use std::ops::Range;

/// An attribute as it stands in the input. `Unit` has the methods that resolve it.
#[derive(Clone, Copy)]
pub struct Attribute<'u> {
    pub spec: &'u Spec,
    /// The number, offset or index, signed ones in two's complement; or the length of a block or an inline string.
    pub value: u64,
    /// The section offset of the value, or of a block's content.
    pub position: usize,
}

impl Attribute<'_> {
    /// Where the content of a block or an inline string lies in the section.
    #[inline]
    pub fn content(&self) -> Range<usize> {
        self.position..self.position + self.value as usize
    }
}

/// Steps through a unit's DIEs. After each `next`, read or skip all of the DIE's attributes.
pub struct Entries<'u, 'a> {
    section: SectionId,
    abbreviations: &'u Abbreviations,
    cursor: Cursor<'a>,
}

impl<'u, 'a> Entries<'u, 'a> {
    /// Reads from a cursor that stands at a DIE of `section`, and ends with the unit.
    #[inline]
    pub(super) fn within(
        section: SectionId,
        cursor: Cursor<'a>,
        abbreviations: &'u Abbreviations,
    ) -> Self {
        Self {
            section,
            abbreviations,
            cursor,
        }
    }

    /// The section offset of what is read next.
    #[inline]
    pub fn position(&self) -> usize {
        self.cursor.position()
    }

    /// Whether the whole unit has been read.
    #[inline]
    pub fn at_end(&self) -> bool {
        self.cursor.at_end()
    }

    /// Fails if the DIE at `start` ran past the end of the unit.
    #[inline]
    pub fn check(&self, start: usize) -> Result<()> {
        self.cursor.check(self.section, start)
    }

    /// The next DIE's abbreviation, or `None` at the end of a list of children.
    #[inline]
    pub fn next(&mut self) -> Result<Option<&'u Abbreviation>> {
        let start = self.position();
        match self.cursor.uleb() {
            0 => Ok(None),
            code => match self.abbreviations.get(code) {
                None => Err(unknown_code(self.section, start, code)),
                found => Ok(found),
            },
        }
    }

    /// The attributes of an abbreviation, in order.
    #[inline]
    pub fn specs(&self, abbreviation: &Abbreviation) -> &'u [Spec] {
        self.abbreviations.specs(abbreviation)
    }

    /// A failure shows in the next `check`. A `Result` would pass through memory, in the hottest loops there are.
    #[inline(always)]
    pub fn read(&mut self, mut spec: &'u Spec) -> Attribute<'u> {
        let position = self.position();
        if spec.storage.is_sized() {
            if let Some(value) = self.cursor.quick_sized(spec.size) {
                return Attribute {
                    spec,
                    value: value | spec.implicit as u64,
                    position,
                };
            }
        } else if spec.form == DW_FORM_exprloc {
            if let Some(value) = self.cursor.quick_block() {
                return Attribute {
                    spec,
                    value,
                    position: position + 1,
                };
            }
        } else if spec.storage == Storage::Indirect {
            spec = self.read_indirect(spec);
        }
        let (value, position) = read_any(&mut self.cursor, spec);
        Attribute {
            spec,
            value,
            position,
        }
    }

    /// An unknown form has no known size, so the DIE cannot be read to its end.
    #[cold]
    fn read_indirect(&mut self, spec: &Spec) -> &'u Spec {
        self.abbreviations
            .indirect(spec.name, self.cursor.uleb())
            .unwrap_or_else(|| {
                self.cursor.bytes(u64::MAX);
                &Spec::UNREADABLE
            })
    }

    /// Like `each` without its check, for the attributes that `Spec::is_notable` picks and maybe a few more.
    #[inline(always)]
    pub fn each_notable(
        &mut self,
        abbreviation: &Abbreviation,
        mut visit: impl FnMut(Attribute<'u>) -> Result<()>,
    ) -> Result<()> {
        let (specs, mut left) = (self.specs(abbreviation), abbreviation.notable);
        while let Some(spec) = specs.get(left.trailing_zeros() as usize) {
            self.cursor.skip(spec.gap);
            visit(self.read(spec))?;
            left &= left - 1;
        }
        self.cursor.skip(abbreviation.tail);
        Ok(())
    }

    /// Calls `visit` on each attribute of the DIE whose abbreviation was just read.
    #[inline(always)]
    pub fn each(
        &mut self,
        abbreviation: &Abbreviation,
        mut visit: impl FnMut(&Attribute<'u>) -> Result<()>,
    ) -> Result<()> {
        let start = self.position();
        for spec in self.specs(abbreviation) {
            visit(&self.read(spec))?;
        }
        self.check(start)
    }
}

#[cold]
fn unknown_code(section: SectionId, position: usize, code: u64) -> Error {
    Error::damaged(section, position, format_args!("no abbreviation {code}"))
}

/// Reads a value outside a unit, as file tables and name indexes have them.
pub fn read_value<'u>(cursor: &mut Cursor<'_>, spec: &'u Spec) -> Attribute<'u> {
    let (value, position) = read_any(cursor, spec);
    Attribute {
        spec,
        value,
        position,
    }
}

/// The value and the position of an `Attribute`, as a pair so that they come back in registers.
#[inline(never)]
fn read_any(cursor: &mut Cursor<'_>, spec: &Spec) -> (u64, usize) {
    let mut position = cursor.position();
    let value = match spec.storage {
        Storage::Fixed | Storage::Implicit => cursor.sized(spec.size) | spec.implicit as u64,
        Storage::Block => {
            let length = if spec.size == 0 {
                cursor.uleb()
            } else {
                cursor.sized(spec.size)
            };
            position = cursor.position();
            cursor.bytes(length).len() as u64
        }
        Storage::Uleb => cursor.uleb(),
        Storage::Sleb => cursor.sleb() as u64,
        Storage::String => cursor.string().len() as u64,
        Storage::Sixteen => cursor.bytes(16).len() as u64,
        Storage::IndexAndOffset => {
            cursor.uleb().min(u32::MAX.into()) << 32 | u64::from(cursor.u32())
        }
        Storage::Indirect => 0,
    };
    (value, position)
}
