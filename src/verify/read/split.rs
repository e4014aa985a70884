//! Finds the split unit of each skeleton, in `.dwo` files or in a `.dwp`.

use super::source::{Home, UnitSource, list_units, load, type_of_unit};
use super::{Dwarf, Slice};
use crate::collections::{HashMap, HashSet};
use crate::sections::DebugSections;
use crate::{Error, Result};
use gimli::{
    DebugStrOffset, DebugStrOffsetsBase, DebugStrOffsetsIndex, DwarfFileType, DwarfPackage, DwoId,
    Reader, Section, SectionId, UnitHeader, UnitRef, UnitType,
};
use std::borrow::Cow;
use std::sync::Arc;

/// The sections of a split file that the verifier reads.
const SECTIONS: [SectionId; 13] = [
    SectionId::DebugAbbrev,
    SectionId::DebugInfo,
    SectionId::DebugTypes,
    SectionId::DebugLine,
    SectionId::DebugLoc,
    SectionId::DebugLocLists,
    SectionId::DebugRngLists,
    SectionId::DebugMacinfo,
    SectionId::DebugMacro,
    SectionId::DebugStr,
    SectionId::DebugStrOffsets,
    SectionId::DebugCuIndex,
    SectionId::DebugTuIndex,
];

/// The sections of a `.dwo` or `.dwp` file.
pub struct SplitFile<'a> {
    sections: Vec<(SectionId, Cow<'a, [u8]>)>,
}

impl<'a> SplitFile<'a> {
    /// Takes the sections from `named`, which returns all of one name. Each type unit may have its own.
    pub fn read(named: impl Fn(&str) -> Result<Vec<Cow<'a, [u8]>>>) -> Result<Self> {
        let mut sections = Vec::new();
        for id in SECTIONS {
            let mut pieces = named(id.dwo_name().unwrap_or_default())?;
            let joined = match pieces.len() {
                1 => pieces.remove(0),
                _ => pieces.concat().into(),
            };
            sections.push((id, joined));
        }
        Ok(Self { sections })
    }

    /// The size of all its sections.
    pub(super) fn size(&self) -> usize {
        self.sections.iter().map(|(_, bytes)| bytes.len()).sum()
    }

    fn section(&self, id: SectionId) -> &[u8] {
        let found = self.sections.iter().find(|(own, _)| *own == id);
        found.map_or(&[], |(_, bytes)| bytes)
    }
}

/// Whether a file has a unit whose entries lie in another.
pub fn has_skeletons(sections: &DebugSections<'_>) -> bool {
    let dwarf = load(sections);
    let is_skeleton = |header: UnitHeader<_>| -> gimli::Result<bool> {
        if header.version() >= 5 {
            return Ok(matches!(header.type_(), UnitType::Skeleton(_)));
        }
        let abbreviations = header.abbreviations(&dwarf.debug_abbrev)?;
        let root = header.entry(&abbreviations, header.root_offset())?;
        Ok(root.has_attr(gimli::DW_AT_GNU_dwo_id))
    };
    let mut headers = dwarf.units();
    while let Ok(Some(header)) = headers.next() {
        if is_skeleton(header) == Ok(true) {
            return true;
        }
    }
    false
}

/// Looks an index up in a unit's string offsets.
///
/// gimli takes their width from the unit. In a split file the table's own header gives it, and the two may differ.
pub fn string_offset(
    unit: UnitRef<'_, Slice<'_>>,
    index: DebugStrOffsetsIndex,
) -> gimli::Result<DebugStrOffset> {
    if unit.dwarf.file_type != DwarfFileType::Dwo || unit.encoding().version < 5 {
        return unit.string_offset(index);
    }
    let table = &unit.dwarf.debug_str_offsets;
    let mut header = *table.reader();
    let (_length, format) = header.read_initial_length()?;
    let _version_and_padding = header.read_u32()?;
    let base = DebugStrOffsetsBase(header.offset_from(*table.reader()));
    table.get_str_offset(format, base, index)
}

/// The units of all split files.
#[derive(Default)]
pub struct SplitUnits<'a> {
    by_id: HashMap<DwoId, UnitSource<'a>>,
    /// The first type unit of each signature.
    types: Vec<UnitSource<'a>>,
    signatures: HashSet<u64>,
    homes: u32,
}

impl<'a> SplitUnits<'a> {
    /// Lists the units of `files`, which belong to the program `main`.
    pub fn read(files: &'a [SplitFile<'a>], main: &Dwarf<'a>) -> Result<Self> {
        let mut units = Self::default();
        for file in files {
            for dwarf in contributions(file, main).map_err(damaged)? {
                units.add(&Arc::new(dwarf))?;
            }
        }
        Ok(units)
    }

    fn add(&mut self, dwarf: &Arc<Dwarf<'a>>) -> Result<()> {
        let info = Home::Split(self.homes);
        let types = Home::Split(self.homes + 1);
        self.homes += 2;
        for unit in list_units(dwarf, info, types)? {
            if let Some((signature, _)) = type_of_unit(&unit.header) {
                if self.signatures.insert(signature) {
                    self.types.push(unit);
                }
            } else if let Some(id) = dwarf.unit(unit.header).map_err(damaged)?.dwo_id {
                self.by_id.entry(id).or_insert(unit);
            }
        }
        Ok(())
    }

    /// Puts each split unit in the place of its skeleton, and the type units behind all.
    pub fn replace_skeletons(self, units: &mut Vec<UnitSource<'a>>) -> Result<()> {
        for unit in units.iter_mut() {
            let place = |cause: &dyn std::fmt::Display| {
                Error::damaged(unit.home.name(), unit.header.offset().0, cause)
            };
            let skeleton = unit.dwarf.unit(unit.header);
            let Some(id) = skeleton.map_err(|error| place(&error))?.dwo_id else {
                continue;
            };
            let Some(split) = self.by_id.get(&id) else {
                return Err(place(&format_args!("no split unit has the id {:#x}", id.0)));
            };
            *unit = UnitSource {
                skeleton: Some(unit.header),
                ..split.clone()
            };
        }
        units.extend(self.types);
        Ok(())
    }
}

fn damaged(error: gimli::Error) -> Error {
    Error::damaged(Home::Split(0).name(), 0, error)
}

/// The sections of a `.dwo` file, or those of each unit of a `.dwp`.
fn contributions<'a>(file: &'a SplitFile<'a>, main: &Dwarf<'a>) -> gimli::Result<Vec<Dwarf<'a>>> {
    let empty = main.debug_info.reader().range(0..0);
    let section = |id| Ok::<_, gimli::Error>(Slice::new(file.section(id), empty.endian()));
    if file.section(SectionId::DebugCuIndex).is_empty() {
        let mut dwarf = Dwarf::load(section)?;
        dwarf.make_dwo(main);
        return Ok(vec![dwarf]);
    }
    let package = DwarfPackage::load(section, empty)?;
    let mut all = Vec::new();
    for row in 1..=package.cu_index.unit_count() {
        all.push(package.cu_sections(row, main)?);
    }
    for row in 1..=package.tu_index.unit_count() {
        all.push(package.tu_sections(row, main)?);
    }
    Ok(all)
}
