//! The units of all the files that are being joined, under one numbering.

use crate::collections::index_types;
use crate::dwarf::UnitId;
use crate::dwarf::entries::Attribute;
use crate::dwarf::spec::Role;
use crate::dwarf::unit::{Target, Unit};
use crate::dwarf::units::Units;
use crate::sections::{PerSection, SectionId};
use crate::{Error, Result};
use gimli::constants::*;
use std::ops::{Index, Range};

index_types! {
    /// A unit of any of the files. Those of the main file come first.
    InputId,
    /// One of the files.
    SourceId,
}

impl SourceId {
    /// The file that is made to stand alone.
    pub const MAIN: Self = Self(0);
}

/// A place where a DIE should start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Die {
    pub unit: InputId,
    /// The offset from the start of the unit.
    pub offset: u32,
}

impl Die {
    /// A place where no DIE starts, for a reference from `unit` that leads into no unit.
    fn nowhere(unit: InputId) -> Self {
        Self { unit, offset: 0 }
    }
}

/// The DWARF of one file, or of one compilation in a `.dwp` file.
pub struct Source<'a> {
    pub units: &'a Units<'a>,
    /// What errors call the file. The main file has no name here.
    pub name: Option<&'a [u8]>,
    /// Where each section that is carried over whole starts in the result.
    pub shifts: PerSection<u64>,
    first: usize,
}

/// All the files that are being joined.
pub struct Inputs<'a> {
    pub sources: Vec<Source<'a>>,
    pub supplement: Option<SourceId>,
    units: Vec<(SourceId, &'a Unit<'a>)>,
}

impl<'a> Inputs<'a> {
    /// Starts with the main file.
    pub fn new(main: &'a Units<'a>) -> Self {
        let mut inputs = Self {
            sources: Vec::new(),
            supplement: None,
            units: Vec::new(),
        };
        inputs.add(main, None);
        inputs
    }

    /// Adds the units of another file.
    pub fn add(&mut self, units: &'a Units<'a>, name: Option<&'a [u8]>) -> SourceId {
        let source = SourceId::new(self.sources.len());
        self.sources.push(Source {
            units,
            name,
            shifts: PerSection::default(),
            first: self.units.len(),
        });
        for unit in &units.list {
            self.units.push((source, unit));
        }
        source
    }

    /// The number of units in all files.
    pub fn unit_count(&self) -> usize {
        self.units.len()
    }

    /// The units of the main file.
    pub fn main(&self) -> &'a Units<'a> {
        self.sources[SourceId::MAIN.index()].units
    }

    /// The units of one file.
    pub fn units_of(&self, source: SourceId) -> impl Iterator<Item = InputId> + use<> {
        let source = &self.sources[source.index()];
        let range: Range<usize> = source.first..source.first + source.units.list.len();
        range.map(InputId::new)
    }

    /// A unit by its place in one file.
    pub fn unit_of(&self, source: SourceId, index: usize) -> InputId {
        InputId::new(self.sources[source.index()].first + index)
    }

    /// The file that holds a unit.
    pub fn source_of(&self, unit: InputId) -> SourceId {
        self.units[unit.index()].0
    }

    /// Where a section of the unit's file starts in the result.
    pub fn shift(&self, unit: InputId, section: SectionId) -> u64 {
        self.sources[self.source_of(unit).index()].shifts[section]
    }

    /// Names the unit's file in an error, unless that is the main file.
    pub fn blame(&self, unit: InputId, error: Error) -> Error {
        match self.sources[self.source_of(unit).index()].name {
            Some(name) => error.in_member(name),
            None => error,
        }
    }

    /// The DIE that an attribute refers to by its offset. Any other attribute gives `None`.
    #[inline]
    pub fn target(&self, from: InputId, attribute: &Attribute<'_>) -> Result<Option<Die>> {
        let die = match (attribute.spec.role, attribute.spec.form) {
            (Role::Reference, DW_FORM_ref_sig8) => return Ok(None),
            (Role::Reference, _) => self.locate(from, Target::of(attribute)),
            (Role::Supplementary, form) if !is_supplementary_string(form) => {
                let supplement = self.supplement(from, attribute.position)?;
                self.locate_offset(supplement, attribute.value)
                    .unwrap_or(Die::nowhere(from))
            }
            _ => return Ok(None),
        };
        Ok(Some(die))
    }

    /// The DIE that a reference within one file means.
    #[inline]
    pub fn locate(&self, from: InputId, target: Target) -> Die {
        let header = &self[from].header;
        let own = header.start as u64..header.end as u64;
        let die = match target {
            // A split unit may stand for several skeletons, and then each copy refers to itself.
            Target::Far(offset) if header.section == SectionId::Info && own.contains(&offset) => {
                Some(Die {
                    unit: from,
                    offset: (offset - own.start) as u32,
                })
            }
            Target::Near(offset) => u32::try_from(offset)
                .ok()
                .map(|offset| Die { unit: from, offset }),
            Target::Far(offset) => self.locate_offset(self.source_of(from), offset),
            Target::Signature(_) => None,
        };
        die.unwrap_or(Die::nowhere(from))
    }

    /// The place at an offset of one file's `.debug_info`.
    pub fn locate_offset(&self, source: SourceId, offset: u64) -> Option<Die> {
        let source = &self.sources[source.index()];
        let (unit, offset): (UnitId, usize) = source.units.locate_offset(offset)?;
        Some(Die {
            unit: InputId::new(source.first + unit.index()),
            offset: offset as u32,
        })
    }

    /// The supplementary file, which something at `position` of a unit points into.
    pub fn supplement(&self, from: InputId, position: usize) -> Result<SourceId> {
        match self.supplement {
            Some(supplement) if self.source_of(from) == SourceId::MAIN => Ok(supplement),
            _ => Err(self[from].damaged(
                position,
                "it points into a supplementary file, and the file links to none",
            )),
        }
    }

    /// The text of a string attribute, which may lie in the supplementary file. Any other attribute gives `None`.
    pub fn string(&self, from: InputId, attribute: &Attribute<'_>) -> Result<Option<&'a [u8]>> {
        if attribute.spec.role == Role::String {
            return self[from].string(attribute).map(Some);
        }
        if !is_supplementary_string(attribute.spec.form) {
            return Ok(None);
        }
        let supplement = self.supplement(from, attribute.position)?;
        let sections = self.sources[supplement.index()].units.sections;
        sections.string(SectionId::Str, attribute.value).map(Some)
    }

    /// An attribute of a unit's root DIE.
    pub fn root_attribute(&self, id: InputId, names: &[DwAt]) -> Result<Option<Attribute<'a>>> {
        let unit = self.units[id.index()].1;
        let (mut entries, abbreviation) = unit.entry(unit.header.entries)?;
        let mut found = None;
        entries.each(abbreviation, |attribute| {
            if names.contains(&attribute.spec.name) {
                found = Some(*attribute);
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// A string attribute of a unit's root DIE, or nothing if the root lacks it.
    pub fn root_string(&self, id: InputId, names: &[DwAt]) -> Result<&'a [u8]> {
        match self.root_attribute(id, names)? {
            Some(attribute) => Ok(self.string(id, &attribute)?.unwrap_or_default()),
            None => Ok(&[]),
        }
    }

    /// A unit, for as long as its file is there.
    pub fn unit(&self, id: InputId) -> &'a Unit<'a> {
        self.units[id.index()].1
    }

    /// Whether a place is that of its unit's root DIE.
    #[inline]
    pub fn is_root(&self, die: Die) -> bool {
        let header = &self[die.unit].header;
        die.offset as usize == header.entries - header.start
    }

    /// The error for a reference to a place where no DIE starts.
    #[cold]
    pub fn no_die(&self, die: Die) -> Error {
        let unit = &self[die.unit];
        let position = unit.header.start + die.offset as usize;
        let error = unit.damaged(position, "a reference dangles: no DIE starts here");
        self.blame(die.unit, error)
    }
}

impl<'a> Index<InputId> for Inputs<'a> {
    type Output = Unit<'a>;

    #[inline]
    fn index(&self, id: InputId) -> &Unit<'a> {
        self.units[id.index()].1
    }
}

/// Whether a form is an offset into the supplementary file's `.debug_str`.
pub fn is_supplementary_string(form: DwForm) -> bool {
    matches!(form, DW_FORM_strp_sup | DW_FORM_GNU_strp_alt)
}
