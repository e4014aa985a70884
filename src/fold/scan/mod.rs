//! Scan: one pass over every DIE, which cuts each unit into groups and hashes their own content.
//!
//! The children of a root, of a namespace and of a named aggregate are groups; so is the own DIE of each of
//! those. `cut` walks a unit, `opening` tells the kind of a group, `content` reads the attributes, `labels` hashes
//! them, and `link` resolves the references that they hold.

mod content;
mod cut;
mod family;
mod labels;
mod link;
mod opening;
mod table;
mod tags;

pub use content::path_key;
pub use family::{Dialect, family};
pub use table::*;
pub use tags::is_type;

use crate::dwarf::UnitId;
use crate::dwarf::budget::Budget;
use crate::dwarf::units::Units;
use crate::fold::ids::DieId;
use crate::sections::SectionId;
use crate::{Options, Result};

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
    /// The DIE at an offset from the start of a unit.
    #[inline]
    pub fn die_at(&self, (unit, offset): (UnitId, usize)) -> Option<DieId> {
        Some(DieId {
            unit,
            die: self[unit].die_at(offset)?,
        })
    }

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
