//! What the drafts of all units have in common.

use super::line_users::LineUsers;
use crate::Keep;
use crate::collections::{HashMap, Signature};
use crate::dwarf::UnitId;
use crate::dwarf::budget::Budget;
use crate::dwarf::unit::Encoding;
use crate::fold::analysis::Analysis;
use crate::fold::ids::OutputUnitId;
use crate::fold::place::Plan;
use gimli::constants::*;

/// The earlier phases' results, and the choices that hold for the whole file.
pub struct Context<'d, 'a> {
    pub analysis: &'d Analysis<'a>,
    pub plan: &'d Plan,
    /// By the offset of a line table in the input.
    pub line_users: HashMap<usize, LineUsers>,
    /// By input unit, the numbers of the files that stay even if nothing refers to them.
    pub listed_files: Vec<Vec<u64>>,
    /// The new offset of each macro unit, by its old one.
    pub macro_offsets: HashMap<usize, u64>,
    pub range_budget: Budget,
    /// `.debug_addr` stays as it is: `.dwo` files index it, or its entries are relocated.
    pub keeps_addresses: bool,
    /// `.debug_ranges` stays as it is: `.dwo` files point into it.
    pub keeps_dwarf4_ranges: bool,
    /// A location list may count from a unit's base address of 0. delve, which reads Go programs with their C units,
    /// would count from the unit's first range.
    pub counts_from_zero: bool,
    /// Every unit is written as DWARF 5.
    pub upgrades: bool,
    /// The unit that gets a table of addresses though it indexes none.
    pub unused_address_table: Option<OutputUnitId>,
    pub keep: Keep,
    pub supplement: Supplement<'d>,
}

impl Context<'_, '_> {
    /// The encoding in which an input unit's entries are written.
    pub fn encoding(&self, id: UnitId) -> Encoding {
        let encoding = self.analysis.units[id].header.encoding;
        Encoding {
            version: if self.upgrades { 5 } else { encoding.version },
            ..encoding
        }
    }
}

/// How the output relates to a supplementary file.
#[derive(Clone, Copy, Default)]
pub enum Supplement<'s> {
    #[default]
    None,
    /// It is part of one. References to other files' parts stay holes.
    Within,
    /// It refers to a finished one.
    Finished(&'s Finished),
}

/// Where things are in a supplementary file.
#[derive(Default)]
pub struct Finished {
    /// It is reached by the forms of DWARF 5, not by the GNU ones.
    pub is_standard: bool,
    /// The offset of each DIE, by external slot.
    pub dies: Vec<u64>,
    pub strings: HashMap<Signature, u64>,
    pub macros: HashMap<Signature, u64>,
    pub unit_count: usize,
}

impl Finished {
    /// The form of a string that lies in the supplementary file.
    pub fn string_form(&self) -> DwForm {
        if self.is_standard {
            DW_FORM_strp_sup
        } else {
            DW_FORM_GNU_strp_alt
        }
    }
}
