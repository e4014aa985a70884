//! Place: decides which unit of the output holds each group, and numbers the DIEs of the output.
//!
//! By default, a class whose names mean one thing in the whole file goes into one of a few large units, which any
//! unit may import. Any other class is *restricted*: it goes into a unit that only its own users import.
//! `type_units`, `comdat` and `supplement` are other placements of the same classes.

mod choose;
mod comdat;
mod content;
mod copies;
mod islands;
mod members;
mod own;
mod plan;
mod shared;
mod stubs;
mod supplement;
mod type_units;
mod visibility;

pub use choose::whole_size;
pub use comdat::place_in_groups;
pub use content::{class_graph, content_signatures};
pub use copies::Copies;
pub use members::Members;
pub use plan::*;
pub use supplement::{External, place_contribution};
pub use visibility::{declared_names, restricted_classes, users_of_restricted};

use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, OutputUnitId};
use crate::{Options, Placement, Result};
use choose::Choice;
use rayon::prelude::*;
use shared::Bucket;

/// `external` has the classes that a supplementary file holds.
pub fn place(
    analysis: &Analysis<'_>,
    options: &Options,
    external: Option<External>,
) -> Result<Plan> {
    let restricted = restricted_classes(analysis, &declared_names(analysis)?);
    if options.placement == Placement::TypeUnits {
        return type_units::place_in_type_units(analysis, &restricted);
    }
    let External { slots, mut homes } = external.unwrap_or_default();
    let choice = choose::choose(analysis, &restricted, &slots, options)?;
    let buckets = shared::buckets(analysis, &choice, &slots)?;
    let purpose = if options.placement == Placement::PartialUnits {
        Purpose::Partial
    } else {
        Purpose::Compile
    };
    homes.resize(analysis.classes.list.len(), None);
    for (index, bucket) in buckets
        .iter()
        .enumerate()
        .filter(|_| purpose == Purpose::Partial)
    {
        bucket
            .classes
            .iter()
            .for_each(|class| homes[class.index()] = Some(Import::Unit(OutputUnitId::new(index))));
    }
    let is_shared = |class: ClassId| choice.shared.contains(class.index());
    let shared_unit = |bucket: &Bucket| {
        shared::unit(
            analysis,
            &choice.members,
            purpose,
            &bucket.classes,
            &is_shared,
        )
    };
    let (units, remainders) = rayon::join(
        || buckets.par_iter().map(shared_unit).collect(),
        || remainders(analysis, &choice, &homes),
    );
    let mut outline = Outline {
        units,
        external_slots: slots,
        ..Outline::default()
    };
    add_remainders(analysis, remainders, &mut outline);
    Plan::new(analysis, outline)
}

fn remainders(
    analysis: &Analysis<'_>,
    choice: &Choice,
    homes: &[Option<Import>],
) -> Vec<own::Remainder> {
    analysis
        .units
        .map(|unit| own::remainder(analysis, choice, homes, unit))
}

/// Adds what is left of each input unit.
fn add_remainders(
    analysis: &Analysis<'_>,
    mut remainders: Vec<own::Remainder>,
    outline: &mut Outline,
) {
    let units = &analysis.units;
    // gdb finds the names of a partial unit only through an importer. For a dissolved type unit that is the compile
    // unit with the same line table, which it was compiled with.
    let compiled = || {
        units
            .list
            .iter()
            .enumerate()
            .filter(|(_, unit)| unit.root.tag == Some(gimli::DW_TAG_compile_unit))
    };
    let hosts: HashMap<Option<usize>, usize> = compiled()
        .rev()
        .map(|(index, unit)| (unit.root.line_program, index))
        .collect();
    let (mut next, mut written) = (outline.units.len(), Vec::new());
    for unit in units.ids() {
        let host = hosts
            .get(&units[unit].root.line_program)
            .copied()
            .or(compiled().next().map(|(index, _)| index));
        if let Some(host) = host.filter(|_| units.is_dissolved(unit)) {
            let remainder = &mut remainders[unit.index()];
            let is_empty = remainder.front.is_empty() && remainder.rest.is_empty();
            let imports = if is_empty {
                std::mem::take(&mut remainder.imports)
            } else {
                vec![Import::Unit(OutputUnitId::new(next))]
            };
            remainders[host].imports.extend(imports);
            if is_empty {
                outline.absorbed.push((unit, UnitId::new(host)));
                written.push(false);
                continue;
            }
        }
        written.push(true);
        next += 1;
    }
    outline.twins = remainders
        .iter_mut()
        .flat_map(|remainder| std::mem::take(&mut remainder.twins))
        .collect();
    let unit = |(index, remainder): (usize, own::Remainder)| {
        OutputUnit::new(
            analysis,
            Purpose::Own,
            UnitId::new(index),
            remainder.into_items(),
        )
    };
    outline.units.par_extend(
        remainders
            .into_par_iter()
            .enumerate()
            .filter(|(index, _)| written[*index])
            .map(unit),
    );
}
