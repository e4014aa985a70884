//! The units of a file, of its supplementary file and of its split DWARF, as one list.

use super::budget::Budget;
use super::roles::{Role, read_roles};
use super::split::{SplitFile, SplitUnits};
use super::{Dwarf, Slice, Value, Values, read_attribute};
use crate::collections::HashMap;
use crate::sections::{DebugSections, Endian, SectionId};
use crate::{Error, Result};
use gimli::constants::*;
use gimli::{RunTimeEndian, UnitHeader, UnitRef, UnitType};
use std::sync::Arc;

/// One side of a comparison: the DWARF of a file, with that of the files that it links to.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub sections: &'a DebugSections<'a>,
    pub supplement: Option<&'a DebugSections<'a>>,
    /// The `.dwo` files or the `.dwp`. Without them, a skeleton unit is compared as it stands.
    pub split: &'a [SplitFile<'a>],
}

/// A unit's place in [`Source::units`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UnitId(pub u32);

impl UnitId {
    /// The number, for indexing.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Where a reference points.
#[derive(Clone, Copy)]
pub struct Target {
    pub unit: UnitId,
    /// From the start of the unit.
    pub offset: u32,
}

impl Target {
    /// The target of a reference that leads into no unit.
    pub const NOWHERE: Self = Self {
        unit: UnitId(u32::MAX),
        offset: 0,
    };
}

/// The section that a unit lies in, within which `DW_FORM_ref_addr` counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Home {
    Info,
    Types,
    Supplement,
    /// A `.dwo` file or one contribution to a `.dwp`, by number.
    Split(u32),
}

impl Home {
    /// What messages call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Info => ".debug_info",
            Self::Types => ".debug_types",
            Self::Supplement => "the supplementary .debug_info",
            Self::Split(_) => ".debug_info.dwo",
        }
    }
}

/// A unit that has not been read yet.
#[derive(Clone)]
pub struct UnitSource<'a> {
    pub dwarf: Arc<Dwarf<'a>>,
    pub header: UnitHeader<Slice<'a>, usize>,
    pub home: Home,
    /// The skeleton in the main file, if this is the split unit that stands in for it.
    pub skeleton: Option<UnitHeader<Slice<'a>, usize>>,
}

/// A unit whose root and line header have been read.
pub struct OpenUnit<'s, 'a> {
    pub source: &'s Source<'a>,
    pub id: UnitId,
    unit: gimli::Unit<Slice<'a>>,
    skeleton: Option<gimli::Unit<Slice<'a>>>,
}

impl<'a> OpenUnit<'_, 'a> {
    /// The unit that holds the DIEs.
    pub fn entries(&self) -> UnitRef<'_, Slice<'a>> {
        self.unit
            .unit_ref(&self.source.units[self.id.index()].dwarf)
    }

    /// The skeleton, if the DIEs lie in a split unit.
    pub fn skeleton(&self) -> Option<UnitRef<'_, Slice<'a>>> {
        Some(self.skeleton.as_ref()?.unit_ref(&self.source.main))
    }

    /// The name in its root, or else in that of its skeleton.
    pub fn name(&self) -> Option<&'a [u8]> {
        let unit = self.entries();
        let root = unit.entry(unit.header.root_offset()).ok()?;
        match root.attr_value(DW_AT_name) {
            Some(name) => Values::new(self, unit).string(name),
            None => Some(self.outer().name?.slice()),
        }
    }

    /// The unit that has the line table and the ranges.
    pub fn outer(&self) -> UnitRef<'_, Slice<'a>> {
        self.skeleton().unwrap_or(self.entries())
    }
}

/// All units of one side, and the means to tell where a reference leads.
pub struct Source<'a> {
    pub sections: &'a DebugSections<'a>,
    pub main: Arc<Dwarf<'a>>,
    pub units: Vec<UnitSource<'a>>,
    /// By unit.
    pub roles: Vec<Role>,
    pub budget: Budget,
    /// The home and the offset of each unit, sorted. A skeleton's lead to its split unit too.
    starts: Vec<(Home, usize, UnitId)>,
    signatures: HashMap<u64, Target>,
}

impl<'a> Source<'a> {
    /// Lists the units and reads their roots.
    pub fn new(input: Input<'a>) -> Result<Self> {
        let with_cache = |sections| {
            let mut dwarf = load(sections);
            dwarf.populate_abbreviations_cache(gimli::AbbreviationsCacheStrategy::Duplicates);
            dwarf
        };
        let mut main = with_cache(input.sections);
        if let Some(supplement) = input.supplement {
            main.set_sup(with_cache(supplement));
        }
        let main = Arc::new(main);
        let mut units = list_units(&main, Home::Info, Home::Types)?;
        if !input.split.is_empty() {
            SplitUnits::read(input.split, &main)?.replace_skeletons(&mut units)?;
        }
        if let Some(supplement) = &main.sup {
            units.extend(list_units(supplement, Home::Supplement, Home::Types)?);
        }
        let mut source = Self {
            sections: input.sections,
            main,
            units,
            roles: Vec::new(),
            budget: Budget::new(input),
            starts: Vec::new(),
            signatures: HashMap::default(),
        };
        source.note_starts();
        source.roles = read_roles(&source)?;
        Ok(source)
    }

    fn note_starts(&mut self) {
        for (index, unit) in self.units.iter().enumerate() {
            let id = UnitId(index as u32);
            if let Some(skeleton) = &unit.skeleton {
                self.starts.push((Home::Info, skeleton.offset().0, id));
            }
            self.starts.push((unit.home, unit.header.offset().0, id));
            if let Some((signature, offset)) = type_of_unit(&unit.header) {
                let target = Target { unit: id, offset };
                self.signatures.entry(signature).or_insert(target);
            }
        }
        self.starts.sort_unstable();
        // Several skeletons may have one split unit.
        self.starts.dedup_by_key(|start| (start.0, start.1));
    }

    /// The ids of all units.
    pub fn ids(&self) -> impl Iterator<Item = UnitId> + use<> {
        (0..self.units.len() as u32).map(UnitId)
    }

    /// The ids of the program's units, in order.
    pub fn program(&self) -> Vec<UnitId> {
        let is_program = |id: &UnitId| self.roles[id.index()] == Role::Program;
        self.ids().filter(is_program).collect()
    }

    /// The lowest address that is not one of discarded code.
    pub fn lowest_code(&self) -> u64 {
        self.sections.code.lowest
    }

    /// The bytes of one of the main file's sections.
    pub fn section(&self, id: SectionId) -> Slice<'a> {
        Slice::new(&self.sections.data[id], byte_order(self.sections))
    }

    /// Reads a unit's abbreviations, root and line header.
    pub fn open(&self, id: UnitId) -> Result<OpenUnit<'_, 'a>> {
        let source = &self.units[id.index()];
        let damaged = |error| self.damaged(id, error);
        let mut unit = source.dwarf.unit(source.header).map_err(damaged)?;
        let skeleton = source.skeleton.map(|header| self.main.unit(header));
        let skeleton = skeleton.transpose().map_err(damaged)?;
        if let Some(skeleton) = &skeleton {
            unit.copy_relocated_attributes(skeleton);
        }
        Ok(OpenUnit {
            source: self,
            id,
            unit,
            skeleton,
        })
    }

    /// The name that a DIE states itself. This opens its unit anew, and so is for rare uses.
    pub fn name_at(&self, target: Target) -> Option<&'a [u8]> {
        self.units.get(target.unit.index())?;
        let open = self.open(target.unit).ok()?;
        let unit = open.entries();
        let offset = gimli::UnitOffset(target.offset as usize);
        let mut entries = unit.entries_raw(Some(offset)).ok()?;
        for &spec in entries.read_abbreviation().ok()??.attributes() {
            let (_, value) = read_attribute(unit, &mut entries, spec).ok()?;
            if spec.name() == DW_AT_name {
                return Values::new(&open, unit).string(value);
            }
        }
        None
    }

    /// The error for a unit that gimli cannot read.
    pub fn damaged(&self, id: UnitId, error: gimli::Error) -> Error {
        let unit = &self.units[id.index()];
        Error::damaged(unit.home.name(), unit.header.offset().0, error)
    }

    /// The unit that starts exactly here.
    pub fn unit_at(&self, home: Home, offset: usize) -> Option<UnitId> {
        let target = self.locate(home, offset)?;
        (target.offset == 0).then_some(target.unit)
    }

    /// The unit that an offset of a section falls into.
    pub fn locate(&self, home: Home, offset: usize) -> Option<Target> {
        let is_before = |start: &(Home, usize, UnitId)| (start.0, start.1) <= (home, offset);
        let &(found, start, unit) = self.starts[..self.starts.partition_point(is_before)].last()?;
        if found != home {
            return None;
        }
        let offset = u32::try_from(offset - start).ok()?;
        Some(Target { unit, offset })
    }

    /// Where a value in the unit `from` points, if it is a reference.
    #[inline]
    pub fn target(&self, from: UnitId, value: Value<'_>) -> Option<Target> {
        let target = match value {
            Value::UnitRef(offset) => {
                let offset = u32::try_from(offset.0).ok();
                offset.map(|offset| Target { unit: from, offset })
            }
            Value::DebugInfoRef(offset) => {
                let unit = &self.units[from.index()];
                match (unit.home, offset.to_unit_offset(&unit.header)) {
                    (Home::Types, _) => self.locate(Home::Info, offset.0),
                    (_, Some(within)) => return self.target(from, Value::UnitRef(within)),
                    (home, None) => self.locate(home, offset.0),
                }
            }
            Value::DebugInfoRefSup(offset) => self.locate(Home::Supplement, offset.0),
            Value::DebugTypesRef(signature) => self.signatures.get(&signature.0).copied(),
            _ => return None,
        };
        Some(target.unwrap_or(Target::NOWHERE))
    }
}

/// The signature of a type unit, and the offset of its type.
pub fn type_of_unit(header: &UnitHeader<Slice<'_>>) -> Option<(u64, u32)> {
    match header.type_() {
        UnitType::Type {
            type_signature,
            type_offset,
        }
        | UnitType::SplitType {
            type_signature,
            type_offset,
        } => Some((type_signature.0, type_offset.0 as u32)),
        _ => None,
    }
}

/// The units of a file's `.debug_info` and `.debug_types`, with these homes.
pub fn list_units<'a>(
    dwarf: &Arc<Dwarf<'a>>,
    info: Home,
    types: Home,
) -> Result<Vec<UnitSource<'a>>> {
    let mut units = Vec::new();
    let mut info_headers = dwarf.units();
    let mut type_headers = dwarf.type_units();
    let mut add_all = |home: Home, next: &mut dyn FnMut() -> gimli::Result<_>| -> Result<()> {
        let mut offset = 0;
        while let Some(header) =
            next().map_err(|error| Error::damaged(home.name(), offset, error))?
        {
            offset += UnitHeader::length_including_self(&header);
            units.push(UnitSource {
                dwarf: dwarf.clone(),
                header,
                home,
                skeleton: None,
            });
        }
        Ok(())
    };
    add_all(info, &mut || info_headers.next())?;
    add_all(types, &mut || type_headers.next())?;
    Ok(units)
}

fn byte_order(sections: &DebugSections<'_>) -> RunTimeEndian {
    match sections.endian {
        Endian::Big => RunTimeEndian::Big,
        Endian::Little => RunTimeEndian::Little,
    }
}

/// Hands a file's sections to gimli.
pub fn load<'a>(sections: &'a DebugSections<'a>) -> Dwarf<'a> {
    let section = |id: gimli::SectionId| {
        let bytes = SectionId::from_name(id.name().as_bytes()).map(|id| &*sections.data[id]);
        Ok::<_, std::convert::Infallible>(Slice::new(bytes.unwrap_or(&[]), byte_order(sections)))
    };
    let Ok(dwarf) = Dwarf::load(section);
    dwarf
}
