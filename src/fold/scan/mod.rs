//! Scan: one pass over every DIE, which cuts each unit into groups and hashes their own content.
//!
//! The children of a root, of a namespace and of a named aggregate are groups; so is the own DIE of each of
//! those. `cut` walks a unit, `classify` tells the kind of a group, `content` reads the attributes, `labels` hashes
//! them, and `link` resolves the references that they hold. `table` and `graph` are the results.

mod classify;
mod compatibility;
mod content;
mod cut;
mod files;
mod graph;
mod labels;
mod link;
mod scope;
mod table;
mod tags;
mod typedefs;
mod unnamed;

pub use compatibility::{Dialect, compatibility_key};
pub use content::{Use, sign_class};
pub use files::{path_key, source_key};
pub use graph::{Name, NameKind, UnitGraph};
pub use table::*;
pub use tags::{AggregateKind, DW_AT_GNU_ANNOTATION, is_template_parameter, is_type};
pub use typedefs::LONGEST_TYPEDEF_CHAIN;

use crate::dwarf::UnitId;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::budget::Budget;
use crate::dwarf::entries::Entries;
use crate::dwarf::spec::Role;
use crate::dwarf::strings::Text;
use crate::dwarf::units::Units;
use crate::fold::ids::{DieId, DieIndex, GroupId};
use crate::sections::SectionId;
use crate::{Options, Result};
use gimli::constants::*;

/// The tables of all units.
pub struct Tables(pub Vec<UnitTable>);

impl std::ops::Index<UnitId> for Tables {
    type Output = UnitTable;

    #[inline]
    fn index(&self, unit: UnitId) -> &UnitTable {
        &self.0[unit.index()]
    }
}

impl Tables {
    /// A cursor at the attributes of a group's first DIE, and that DIE's abbreviation.
    pub fn first_entry<'u, 'a>(
        &self,
        units: &'u Units<'a>,
        id: GroupId,
    ) -> Result<(Entries<'u, 'a>, &'u Abbreviation)> {
        let unit = &units[id.unit];
        unit.entry(unit.header.start + self[id.unit][id.group].offset as usize)
    }

    /// The DIE at an offset from the start of a unit.
    #[inline]
    pub fn die_at(&self, (unit, offset): (UnitId, usize)) -> Option<DieId> {
        Some(DieId {
            unit,
            die: self[unit].die_at(offset)?,
        })
    }

    /// The tags and names of the aggregates, typedefs and enumerators below a group's first DIE. It leaves out
    /// declarations, and the enumerators of an `enum class`, which no outer scope sees.
    pub fn inner_names<'a>(
        &self,
        units: &Units<'a>,
        id: GroupId,
    ) -> Result<Vec<(DwTag, Text<'a>)>> {
        let mut names = Vec::new();
        let mut is_in_enum_class = false;
        self.each_die(units, id, |entries, abbreviation, _, depth| {
            let tag = abbreviation.tag;
            let is_wanted = match tag {
                DW_TAG_enumerator => !is_in_enum_class,
                DW_TAG_typedef => true,
                _ => AggregateKind::of(tag).is_some() && !abbreviation.has.declaration,
            };
            if !is_wanted {
                return entries.each_notable(abbreviation, |_| Ok(()));
            }
            is_in_enum_class = false;
            entries.each(abbreviation, |attribute| {
                match (attribute.spec.name, attribute.spec.role) {
                    (DW_AT_name, Role::String) if depth > 0 => {
                        names.push((tag, units[id.unit].text(attribute)?));
                    }
                    (DW_AT_enum_class, Role::Flag) => is_in_enum_class = attribute.value != 0,
                    _ => {}
                }
                Ok(())
            })
        })?;
        Ok(names)
    }

    /// Calls `visit` with each DIE of a group and its depth in that. `visit` has to read the DIE's attributes.
    #[inline]
    pub fn each_die<'s, 'a>(
        &self,
        units: &'s Units<'a>,
        id: GroupId,
        mut visit: impl FnMut(&mut Entries<'s, 'a>, &'s Abbreviation, DieId, usize) -> Result<()>,
    ) -> Result<()> {
        let unit = &units[id.unit];
        let mut entries = Entries::new(
            unit,
            unit.header.start + self[id.unit][id.group].offset as usize,
        );
        let mut dies = self[id.unit].dies_of(id.group);
        let mut depth = 0usize;
        while !dies.is_empty() {
            let Some(abbreviation) = entries.next()? else {
                depth = depth
                    .checked_sub(1)
                    .ok_or_else(|| unit.damaged(entries.position(), "no DIE here"))?;
                continue;
            };
            let die = DieId {
                unit: id.unit,
                die: DieIndex(dies.start),
            };
            visit(&mut entries, abbreviation, die, depth)?;
            dies.start += 1;
            depth += usize::from(abbreviation.has_children);
        }
        Ok(())
    }

    /// The number of DIEs in all units.
    pub fn die_count(&self) -> u64 {
        self.0.iter().map(|table| u64::from(table.die_count)).sum()
    }
}

/// What all units' scans have in common.
struct Scan<'s, 'a> {
    units: &'s Units<'a>,
    options: &'s Options,
    location_budget: Budget,
    range_budget: Budget,
}

/// Scans every unit. Fails on the first that is damaged or not understood.
pub fn scan(units: &Units<'_>, options: &Options) -> Result<(Tables, Vec<UnitGraph>)> {
    let location_budget = Budget::new(units.sections, &[SectionId::Loc, SectionId::LocLists]);
    let range_budget = Budget::new(units.sections, &[SectionId::Ranges, SectionId::RngLists]);
    let scan = Scan {
        units,
        options,
        location_budget,
        range_budget,
    };
    let scanned = units.try_map(|id| link::link(&scan, id, cut::cut(&scan, id)?))?;
    if let Some(pages) = units.sections.pages {
        pages.note_pass();
    }
    let (mut tables, graphs): (Vec<_>, Vec<_>) = scanned.into_iter().unzip();
    link::link_far(units, &mut tables, &graphs)?;
    Ok((Tables(tables), graphs))
}
