//! The units of a file, and which of them a reference points into.

use super::abbreviations::Abbreviations;
use super::budget::Budget;
use super::line::LineHeader;
use super::section::Sections;
use super::unit::{Header, Target, Unit, UnitKind};
use crate::Result;
use crate::collections::{HashMap, Runs, in_order, map_uneven};
use crate::dwarf::UnitId;
use crate::sections::SectionId;
use rayon::prelude::*;
use std::sync::Arc;

/// All units of a file: those of `.debug_info`, then those of `.debug_types`.
pub struct Units<'a> {
    pub sections: &'a Sections<'a>,
    pub list: Vec<Unit<'a>>,
    /// The types of type units join the shared ones, and are reached by offset.
    pub dissolves_type_units: bool,
    /// The output will have type units. gdb 13 may then crash on any `DW_FORM_ref_addr`, so none is to be added.
    pub keeps_type_units: bool,
    /// The first type unit of each signature.
    signatures: HashMap<u64, UnitId>,
    /// Of those in `.debug_info`.
    starts: Runs,
}

impl<'a> Units<'a> {
    /// Reads the header, the root, the abbreviations and the file table of each unit.
    pub fn parse(sections: &'a Sections<'a>) -> Result<Self> {
        let mut headers = Vec::new();
        for section in [SectionId::Info, SectionId::Types] {
            let mut cursor = sections.cursor(section, 0);
            while !cursor.at_end() {
                headers.push(Header::parse(&mut cursor, section, sections.kind)?);
            }
        }
        let abbreviations = headers
            .iter()
            .map(|header| (header.abbreviations, header.encoding));
        let budget = Budget::new(sections, &[SectionId::Abbrev]);
        let abbreviations = parse_distinct(abbreviations, |(offset, encoding)| {
            let table = Abbreviations::parse(sections, offset, encoding)?;
            budget.spend(table.spec_count()).map(|()| table)
        })?;
        let budget = Budget::new(sections, &[SectionId::Ranges, SectionId::RngLists]);
        let mut list = in_order(headers.par_iter().map(|&header| {
            let abbreviations = &abbreviations[&(header.abbreviations, header.encoding)];
            let mut unit = Unit::new(sections, header, abbreviations.clone())?;
            unit.find_discarded_sections(&budget).map(|()| unit)
        }))?;

        let key =
            |unit: &Unit<'_>| Some((unit.root.line_program?, unit.header.encoding.address_size));
        let budget = Budget::new(sections, &[SectionId::Line]);
        let lines = parse_distinct(list.iter().filter_map(key), |(offset, address_size)| {
            let header = LineHeader::parse(sections, offset, address_size)?;
            budget.spend(header.program.end - offset).map(|()| header)
        })?;
        let mut signatures = HashMap::default();
        for (index, unit) in list.iter_mut().enumerate() {
            unit.lines = key(unit).map(|key| lines[&key].clone());
            if let UnitKind::Type { signature, .. } = unit.header.kind {
                signatures.entry(signature).or_insert(UnitId::new(index));
            }
        }
        let in_info = headers
            .iter()
            .filter(|header| header.section == SectionId::Info);
        let starts = Runs::new(in_info.map(|header| header.start as u64).collect());
        Ok(Self {
            sections,
            list,
            dissolves_type_units: false,
            keeps_type_units: false,
            signatures,
            starts,
        })
    }

    /// The unit that a reference from `from` points into, and the offset from that unit's start.
    #[inline]
    pub fn locate(&self, from: UnitId, target: Target) -> Option<(UnitId, usize)> {
        match target {
            Target::Near(offset) => Some((from, offset as usize)),
            Target::Far(offset) => self.locate_offset(offset),
            Target::Signature(signature) => self.locate_signature(signature),
        }
    }

    /// The same for an offset into `.debug_info`.
    pub fn locate_offset(&self, offset: u64) -> Option<(UnitId, usize)> {
        let (index, within) = self.starts.find(offset)?;
        (offset < self.sections.data[SectionId::Info].len() as u64)
            .then_some((UnitId::new(index), within as usize))
    }

    /// The type unit of a signature, and the offset of its type.
    pub fn locate_signature(&self, signature: u64) -> Option<(UnitId, usize)> {
        let unit = *self.signatures.get(&signature)?;
        let UnitKind::Type { type_offset, .. } = self[unit].header.kind else {
            return None;
        };
        Some((unit, type_offset as usize))
    }

    /// Whether a reference is a signature that no type unit has. Readers take it for an unknown type.
    #[inline]
    pub fn lacks_signature(&self, target: Target) -> bool {
        matches!(target, Target::Signature(signature) if !self.signatures.contains_key(&signature))
    }

    /// Whether a unit is a type unit that will not stay one.
    pub fn is_dissolved(&self, id: UnitId) -> bool {
        self.dissolves_type_units && self[id].is_type_unit()
    }

    /// All units, in the order of the input.
    pub fn ids(&self) -> impl Iterator<Item = UnitId> + use<> {
        (0..self.list.len()).map(UnitId::new)
    }

    /// Calls `work` on each unit, in parallel.
    pub fn map<T: Send>(&self, work: impl Fn(UnitId) -> T + Sync) -> Vec<T> {
        map_uneven(
            self.ids(),
            |&id| self[id].header.end - self[id].header.start,
            work,
        )
    }

    /// Like `map`, for work that can fail. The earliest unit's error wins.
    pub fn try_map<T: Send>(&self, work: impl Fn(UnitId) -> Result<T> + Sync) -> Result<Vec<T>> {
        self.map(work).into_iter().collect()
    }
}

impl<'a> std::ops::Index<UnitId> for Units<'a> {
    type Output = Unit<'a>;

    #[inline]
    fn index(&self, id: UnitId) -> &Unit<'a> {
        &self.list[id.index()]
    }
}

/// Parses each table once, however many units share it.
fn parse_distinct<K, T>(
    keys: impl Iterator<Item = K>,
    parse: impl Fn(K) -> Result<T> + Sync,
) -> Result<HashMap<K, Arc<T>>>
where
    K: Copy + Ord + std::hash::Hash + Send + Sync,
    T: Send + Sync,
{
    let mut keys: Vec<K> = keys.collect();
    keys.sort_unstable();
    keys.dedup();
    Ok(
        in_order(keys.par_iter().map(|&key| Ok((key, Arc::new(parse(key)?)))))?
            .into_iter()
            .collect(),
    )
}
