//! Prune: finds the DIEs that describe code which is not in the file, or which an earlier unit describes already.
//!
//! Such a function goes whole, unless it holds a type or a static variable or something refers into it. Then it
//! stays without its addresses, its inlined calls and its call sites.

mod claims;
mod namesakes;
mod repeats;
mod unit;

use crate::collections::{BitSet, HashMap};
use crate::dwarf::entries::Attribute;
use crate::dwarf::expression::{Operand, each_operand};
use crate::dwarf::lists::AddressRange;
use crate::dwarf::spec::{DW_AT_LLVM_STMT_SEQUENCE, Role};
use crate::dwarf::unit::Unit;
use crate::dwarf::units::Units;
use crate::fold::ids::{DieId, DieIndex};
use crate::fold::scan::Tables;
use crate::{Options, Result};
use gimli::constants::*;
use repeats::find_repeats;

/// The functions of a unit that repeat an earlier unit's, by their index, each with the first copy.
type Repeats = HashMap<usize, DieId>;

/// What goes of one unit.
#[derive(Default)]
pub struct Pruned {
    /// DIEs that are not written.
    pub dropped: BitSet,
    /// DIEs that are written without what `describes_code` names.
    pub stripped: BitSet,
    /// For a later copy of a function, the first copy.
    pub redirects: HashMap<DieIndex, DieId>,
    /// The code that only dropped copies describe in this unit, sorted.
    pub repeated_code: Vec<AddressRange>,
    /// Whether anything is dropped on account of its address.
    pub is_enabled: bool,
}

impl Pruned {
    /// Whether a range of the unit, of its line table or of `.debug_aranges` can go.
    pub fn drops(&self, unit: &Unit<'_>, range: AddressRange) -> bool {
        let after = self
            .repeated_code
            .partition_point(|code| code.begin <= range.begin);
        let is_repeated =
            after > 0 && range.end <= self.repeated_code[after - 1].end && range.begin < range.end;
        self.is_enabled && (unit.is_discarded(range.begin) || is_repeated)
    }
}

/// Whether an attribute means nothing once the DIE's function has no code.
pub fn describes_code(unit: &Unit<'_>, attribute: &Attribute<'_>) -> Result<bool> {
    Ok(match attribute.spec.name {
        DW_AT_location => !is_static_location(unit, attribute)?,
        DW_AT_low_pc
        | DW_AT_high_pc
        | DW_AT_ranges
        | DW_AT_entry_pc
        | DW_AT_frame_base
        | DW_AT_static_link
        | DW_AT_GNU_locviews
        | DW_AT_GNU_entry_view
        | DW_AT_call_return_pc
        | DW_AT_call_pc
        | DW_AT_call_all_calls
        | DW_AT_call_all_tail_calls
        | DW_AT_GNU_all_call_sites
        | DW_AT_GNU_all_tail_call_sites
        | DW_AT_LLVM_STMT_SEQUENCE => true,
        _ => false,
    })
}

fn is_static_location(unit: &Unit<'_>, attribute: &Attribute<'_>) -> Result<bool> {
    let mut has_address = false;
    if attribute.spec.name == DW_AT_location && attribute.spec.role == Role::Expression {
        each_operand(unit, &unit.expression(attribute), &mut |operand| {
            has_address |= matches!(operand, Operand::Address | Operand::AddressIndex(_))
        })?;
    }
    // With `DW_OP_stack_value` the address is an automatic variable's value. An address can end in that byte too.
    let is_bare_address = attribute.value == 1 + u64::from(unit.header.encoding.address_size);
    Ok(has_address
        && (is_bare_address || unit.bytes(attribute).last() != Some(&DW_OP_stack_value.0)))
}

/// Prunes each unit, unless the options or the file's relocations forbid it.
pub fn prune(units: &Units<'_>, tables: &Tables, options: &Options) -> Result<Vec<Pruned>> {
    if options.keep_discarded || units.sections.is_relocatable() {
        return Ok(units.list.iter().map(|_| Pruned::default()).collect());
    }
    let repeats = if units.keeps_type_units {
        vec![HashMap::default(); units.list.len()]
    } else {
        find_repeats(units, tables)?
    };
    units.try_map(|id| unit::prune_unit(units, id, &tables[id], &repeats[id.index()]))
}
