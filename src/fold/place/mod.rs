//! Place: decides which unit of the output holds each group, and numbers the DIEs of the output.
//!
//! `choose` picks the classes to share, `shared` sorts them into units, and `own` lists what is left of each input
//! unit. A class that `names` has restricted stays in the units that had it or, with partial units, goes into one that
//! only those import. `type_units`, `comdat` and `supplement` are other placements of the same classes.

mod choose;
mod comdat;
mod content;
mod copies;
mod items;
mod leaves;
mod own;
mod plan;
mod remainders;
mod shared;
mod stubs;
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
use crate::fold::names::{bindings, restricted_classes};
use crate::{Options, Placement, Result};
use rayon::prelude::*;
use shared::Bucket;

/// Plans the output of one file. `external` has the classes that a supplementary file holds.
pub fn place(
    analysis: &Analysis<'_>,
    options: &Options,
    external: Option<External>,
) -> Result<Plan> {
    let restricted = restricted_classes(analysis, &bindings(analysis)?);
    let kind = match options.placement {
        Placement::TypeUnits => return type_units::place_in_type_units(analysis, &restricted),
        Placement::PartialUnits => SharedKind::Partial,
        Placement::CompileUnits | Placement::Automatic => SharedKind::Compile,
    };
    let External { slots, mut homes } = external.unwrap_or_default();
    let choice = choose::choose(analysis, restricted, &slots, kind)?;
    let mut buckets = shared::buckets(analysis, &choice, &slots)?;

    // A reader takes the first description of a name that it comes to. So the restricted ones go before the others
    // where only their users import them, and behind the program's units where everybody sees them.
    homes.resize(analysis.classes.list.len(), None);
    let mut last_buckets = Vec::new();
    match kind {
        SharedKind::Partial => {
            buckets.sort_by_key(|bucket| !bucket.is_restricted);
            for (index, bucket) in buckets.iter().enumerate() {
                for class in &bucket.classes {
                    homes[class.index()] = Some(Import::Unit(OutputUnitId::new(index)));
                }
            }
        }
        SharedKind::Compile => {
            last_buckets.extend(buckets.extract_if(.., |bucket| bucket.is_restricted))
        }
    }

    let is_shared = |class: ClassId| choice.shared.contains(class.index());
    let shared_units = |buckets: &[Bucket]| -> Vec<OutputUnit> {
        let unit = |bucket: &Bucket| {
            shared::unit(analysis, &choice.members, kind, &bucket.classes, &is_shared)
        };
        buckets.par_iter().map(unit).collect()
    };
    let (units, remainders) = rayon::join(
        || shared_units(&buckets),
        || remainders::all(analysis, &choice, &homes),
    );
    let mut outline = Outline {
        units,
        shared_kind: kind,
        external_slots: slots,
        ..Outline::default()
    };
    remainders::add(analysis, remainders?, &mut outline);
    outline.units.extend(shared_units(&last_buckets));
    Plan::new(analysis, outline)
}
