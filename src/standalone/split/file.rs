//! The sections of a `.dwo` or `.dwp` file.

use super::package::{Index, Row};
use super::split_id;
use crate::Result;
use crate::dwarf::section::{FileKind, Sections};
use crate::dwarf::units::Units;
use crate::sections::bytes::Cursor;
use crate::sections::{DebugSections, Endian, PerSection, SectionId};
use gimli::constants::DW_UT_split_type;
use std::borrow::Cow;
use std::collections::BTreeMap;

/// The sections that a split file can have, each with `.dwo` after its name.
const SECTIONS: [SectionId; 11] = [
    SectionId::Info,
    SectionId::Types,
    SectionId::Abbrev,
    SectionId::Str,
    SectionId::StrOffsets,
    SectionId::Line,
    SectionId::Loc,
    SectionId::LocLists,
    SectionId::RngLists,
    SectionId::Macro,
    SectionId::Macinfo,
];

/// The DWARF of a `.dwo` or `.dwp` file.
pub struct SplitFile<'a> {
    /// What errors call the file.
    pub name: Vec<u8>,
    sections: DebugSections<'a>,
    /// The compile units and the type units of a `.dwp` file.
    package: Option<[Index; 2]>,
}

impl<'a> SplitFile<'a> {
    /// Reads a file through `named`, which gives the bytes of each section that has a name.
    pub fn read(
        name: Vec<u8>,
        endian: Endian,
        named: impl Fn(&str) -> Result<Vec<Cow<'a, [u8]>>>,
    ) -> Result<Self> {
        let mut sections = DebugSections {
            endian,
            ..DebugSections::default()
        };
        for id in SECTIONS {
            let mut pieces = named(&format!("{id}.dwo"))?;
            if id == SectionId::Info {
                // Offsets between compile units count from the start of their own section.
                pieces.sort_by_key(|piece| starts_with_type_unit(piece, endian));
            }
            for piece in pieces {
                append(&mut sections.data[id], piece);
            }
        }
        let index = |name: &str| match named(name)?.first() {
            Some(bytes) if !bytes.is_empty() => Index::parse(name, bytes, &sections).map(Some),
            _ => Ok(None),
        };
        let package = match index(".debug_cu_index")? {
            Some(units) => Some([units, index(".debug_tu_index")?.unwrap_or_default()]),
            None => None,
        };
        Ok(Self {
            name,
            sections,
            package,
        })
    }

    /// The ids of the compile units in the file.
    pub fn ids(&self) -> Result<Vec<u64>> {
        if let Some([units, _]) = &self.package {
            return Ok(units.rows.iter().map(|row| row.id).collect());
        }
        let sections = Sections::unindexed(&self.sections, FileKind::Split);
        let mut ids = Vec::new();
        for unit in &Units::parse(&sections)?.list {
            ids.extend(split_id(unit)?);
        }
        Ok(ids)
    }

    /// The sections as each `.dwo` file had them: once for a `.dwo` file, and for each compilation in a `.dwp` file.
    pub fn compilations(&self) -> Vec<DebugSections<'_>> {
        let all = PerSection::from_fn(|id| &*self.sections.data[id]);
        let with = |data| DebugSections {
            data,
            endian: self.sections.endian,
            ..DebugSections::default()
        };
        let Some([units, type_units]) = &self.package else {
            return vec![with(PerSection::from_fn(|id| all[id].into()))];
        };
        // The units of one compilation have the same share of every other section.
        let mut by_shares: BTreeMap<_, Vec<&Row>> = BTreeMap::new();
        for row in units.rows.iter().chain(&type_units.rows) {
            let start = |id| row.shares[id].start;
            let key = (start(SectionId::Abbrev), start(SectionId::StrOffsets));
            by_shares.entry(key).or_default().push(row);
        }
        let mut compilations = Vec::new();
        for rows in by_shares.values() {
            let mut data = PerSection::<Cow<'_, [u8]>>::default();
            data[SectionId::Str] = all[SectionId::Str].into();
            for row in rows {
                for id in SECTIONS {
                    if matches!(id, SectionId::Info | SectionId::Types) || data[id].is_empty() {
                        append(&mut data[id], all[id][row.shares[id].clone()].into());
                    }
                }
            }
            compilations.push(with(data));
        }
        compilations
    }
}

fn append<'a>(section: &mut Cow<'a, [u8]>, piece: Cow<'a, [u8]>) {
    if section.is_empty() {
        *section = piece;
    } else if !piece.is_empty() {
        section.to_mut().extend_from_slice(&piece);
    }
}

fn starts_with_type_unit(section: &[u8], endian: Endian) -> bool {
    let (mut header, _) = Cursor::new(section, 0, endian).contribution();
    header.u16() >= 5 && header.u8() == DW_UT_split_type.0
}
