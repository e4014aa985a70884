//! Place: decides which unit of the output holds each group, and numbers the DIEs of the output.
//!
//! `stay` says which groups cannot leave their unit, `choose` picks the classes to share, `clusters` and `shared` sort
//! them into units, and `own` lists what is left of each input unit. A class that `names` has restricted stays in the units that had it or, with partial units, goes into one that
//! only those import. `type_units`, `comdat` and `supplement` are other placements of the same classes.

mod choose;
mod clusters;
mod comdat;
mod content;
mod copies;
mod items;
mod order;
mod own;
mod plan;
mod remainders;
mod shared;
mod stay;
mod supplement;
mod type_units;
mod unit;
mod users;

pub use choose::whole_size;
pub use comdat::place_in_groups;
pub use content::{class_graph, content_signatures};
pub use copies::Copies;
pub use plan::*;
pub use supplement::{External, place_contribution};
pub use unit::*;
pub use users::users_of_restricted;

use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, OutputUnitId};
use crate::fold::names::{bindings, predecessors, restricted_classes};
use crate::{Options, Placement, Result};
use rayon::prelude::*;
use shared::Bucket;

/// Plans the output of one file. `external` has the classes that a supplementary file holds.
pub fn place(
    analysis: &Analysis<'_>,
    options: &Options,
    external: Option<External>,
) -> Result<Plan> {
    let bindings = bindings(analysis)?;
    let restricted = restricted_classes(analysis, &bindings, options.placement);
    let kind = match options.placement {
        Placement::TypeUnits => return type_units::place_in_type_units(analysis, &restricted),
        Placement::PartialUnits => SharedKind::Partial,
        Placement::CompileUnits | Placement::Automatic => SharedKind::Compile,
    };
    let immovable = choose::immovable_classes(analysis, &bindings, &restricted, kind);
    let predecessors = predecessors(&bindings);
    drop(bindings);
    let External { slots, mut homes } = external.unwrap_or_default();
    let choice = choose::choose(
        analysis,
        restricted,
        &immovable,
        &predecessors,
        &slots,
        kind,
    )?;
    let buckets = shared::buckets(analysis, &choice, &predecessors, &slots, kind);
    homes.resize(analysis.classes.list.len(), None);
    if kind == SharedKind::Partial {
        for (index, bucket) in buckets.iter().enumerate() {
            for class in &bucket.classes {
                homes[class.index()] = Some(Import::Unit(OutputUnitId::new(index)));
            }
        }
    }

    let is_shared = |class: ClassId| choice.shared.contains(class.index());
    let shared_unit = |bucket: &Bucket| {
        shared::unit(analysis, &choice.members, kind, &bucket.classes, &is_shared)
    };
    let (units, remainders) = rayon::join(
        || buckets.par_iter().map(shared_unit).collect(),
        || remainders::all(analysis, &choice, &homes),
    );
    let mut outline = Outline {
        units,
        shared_kind: kind,
        external_slots: slots,
        ..Outline::default()
    };
    remainders::add(analysis, remainders?, &mut outline);
    let namespaces = order::first_namespaces(analysis, &outline.units, kind)?;
    outline.units = order::sorted(outline.units, namespaces, &buckets);
    Plan::new(analysis, outline)
}
