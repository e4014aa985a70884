//! Draft: turns each planned unit into bytes, leaving holes for offsets and for the forms that depend on them.
//!
//! This is the second and last time that the input's attributes are read, and only the survivors'. `unit` walks a
//! unit's DIEs with a `drafter`, which `root`, `attribute`, `value`, `reference` and `restate` extend. Attributes lead
//! to `expression`s, `lists` and the `files` of the unit's `lines`. `conventions` says which encodings a unit may have.

mod aranges;
mod attribute;
mod call_ranges;
mod calls;
mod context;
mod conventions;
mod drafter;
mod expression;
mod files;
mod line_header;
mod line_users;
mod lines;
mod list_base;
mod listed_files;
mod lists;
mod macros;
mod part;
mod position;
mod reference;
mod restate;
mod result;
mod root;
mod rows;
mod shape;
mod strings;
mod thin;
mod unit;
mod value;

pub use context::{Finished, Supplement};
pub use macros::{MacroUnit, Macros, macro_units};
pub use part::{Fill, Part};
pub use position::SourcePosition;
pub use result::{Draft, Parts, UnitDraft};
pub use shape::{Field, Head, ShapeList, Shapes};
pub use strings::StringUse;

use crate::collections::map_uneven;
use crate::dwarf::budget::Budget;
use crate::dwarf::unit::Unit;
use crate::fold::analysis::Analysis;
use crate::fold::ids::OutputUnitId;
use crate::fold::place::{OutputUnit, Plan, Purpose};
use crate::fold::scan::Dialect;
use crate::sections::{Linkage, SectionId};
use crate::{Keep, Options, Result};
use context::Context;
use gimli::constants::DW_LANG_Go;

/// Says why a file's units have to keep their DWARF version, if they do.
pub fn obstacle_to_upgrade(analysis: &Analysis<'_>) -> Option<&'static str> {
    for unit in analysis.units.list.iter().filter(|unit| is_old(unit)) {
        if unit.sections.is_relocatable() {
            return Some("the file is relocatable");
        } else if unit.root.is_skeleton {
            return Some("its .dwo files would not match");
        } else if unit.header.encoding.version == 2 && Dialect::of(unit) == Some(Dialect::Cxx) {
            return Some("the members of C++ classes are public by default in DWARF 2 alone");
        }
    }
    None
}

/// Drafts every unit of the plan, and the sections that belong to no unit.
pub fn draft<'a>(
    analysis: &Analysis<'a>,
    plan: &Plan,
    options: &Options,
    supplement: Supplement<'_>,
) -> Result<Draft<'a>> {
    let units = &analysis.units.list;
    let line_users = line_users::line_users(analysis);
    let is_whole_file = !matches!(supplement, Supplement::Within);
    let macros = if is_whole_file {
        macros::draft_macros(analysis, plan, &line_users, supplement)?
    } else {
        Macros::default()
    };
    let range_sections = [SectionId::Ranges, SectionId::RngLists];
    let is_go = |unit: &Unit<'_>| unit.root.language == Some(DW_LANG_Go);
    let mut context = Context {
        analysis,
        plan,
        line_users,
        listed_files: listed_files::listed_files(analysis, plan, options.keep),
        macro_offsets: macros.offsets,
        range_budget: Budget::new(analysis.units.sections, &range_sections),
        keeps_addresses: keeps_addresses(analysis),
        keeps_dwarf4_ranges: units.iter().any(Unit::is_dwarf4_skeleton),
        counts_from_zero: !units.iter().any(is_go),
        upgrades: options.upgrade_dwarf && obstacle_to_upgrade(analysis).is_none(),
        keep: options.keep,
        unused_address_table: None,
        supplement,
    };
    context.unused_address_table = unit_for_unused_address_table(&context);
    let draft_units = || {
        let ids = (0..plan.units.len()).map(OutputUnitId::new);
        let weight = |&id: &OutputUnitId| plan[id].slot_count as usize;
        let drafts = map_uneven(ids, weight, |id| unit::draft_unit(&context, id));
        drafts.into_iter().collect::<Result<_>>()
    };
    let draft_aranges = || {
        if is_whole_file {
            aranges::draft_aranges(analysis, plan)
        } else {
            Ok(Part::default())
        }
    };
    let (units, aranges) = rayon::join(draft_units, draft_aranges);
    let mut kept = vec![SectionId::Macinfo];
    if context.keeps_addresses {
        kept.push(SectionId::Addr);
    }
    if context.keeps_dwarf4_ranges {
        kept.push(SectionId::Ranges);
    }
    Ok(Draft {
        units: units?,
        aranges: aranges?,
        macros: macros.part,
        macro_strings: macros.strings,
        kept,
    })
}

/// Breakpad reads the range lists of DWARF 5 only in a file that has `.debug_addr`, whatever that holds. So if the
/// input had the section, or had ranges that Breakpad read without it, and no unit gets a table, this one gets an
/// unused one. Traces need it too, since they give lists to calls that had none.
fn unit_for_unused_address_table(context: &Context<'_, '_>) -> Option<OutputUnitId> {
    let Context { analysis, plan, .. } = context;
    let sections = analysis.units.sections;
    let is_needed = !sections.data[SectionId::Addr].is_empty()
        || context.upgrades && !sections.data[SectionId::Ranges].is_empty()
        || context.keep == Keep::Traces;
    let has_table = context.keeps_addresses
        || (analysis.units.ids()).any(|id| analysis.tables[id].indexes_addresses);
    if !is_needed || has_table {
        return None;
    }
    let can_have_one = |unit: &OutputUnit| {
        unit.purpose == Purpose::Own && context.encoding(unit.model).version >= 5
    };
    plan.units
        .iter()
        .position(can_have_one)
        .map(OutputUnitId::new)
}

fn is_old(unit: &Unit<'_>) -> bool {
    unit.header.encoding.version < 5
}

/// Whether `.debug_addr` has to stay as it is, so that no unit can get a table of its own.
fn keeps_addresses(analysis: &Analysis<'_>) -> bool {
    let sections = analysis.units.sections;
    // In a module an address table pays, since equal addresses then have one relocation.
    let shares_relocations = sections.linkage == Linkage::Module
        && sections.address_relocation.is_some()
        && sections.data[SectionId::Addr].is_empty();
    // Before DWARF 5 the table is an extension without headers.
    let counts_on_table = |id| {
        let unit = &analysis.units[id];
        unit.root.is_skeleton || is_old(unit) && analysis.tables[id].indexes_addresses
    };
    sections.is_relocatable() && !shares_relocations || analysis.units.ids().any(counts_on_table)
}
