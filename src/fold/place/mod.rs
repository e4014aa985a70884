//! Place: decides which unit of the output holds each group, and numbers the DIEs of the output.
//!
//! `stay` says which groups cannot leave their unit, `choose` picks the classes to share, `clusters` and `shared` sort
//! them into units, and `own` lists what is left of each input unit. A class that `names` has restricted leaves one of the `markers` in the units that had it, or stays there.
//! `type_units`, `comdat` and `supplement` are other placements of the same classes.

mod choose;
mod clusters;
mod comdat;
mod content;
mod copies;
mod items;
mod markers;
mod order;
mod own;
mod plan;
mod remainders;
mod sequence;
mod shared;
mod stay;
mod supplement;
mod type_units;
mod unit;

pub use choose::whole_size;
pub use comdat::place_in_groups;
pub use content::{class_graph, content_signatures};
pub use copies::Copies;
pub use plan::*;
pub use stay::{Demands, Reason, Reasons};
pub use supplement::{External, place_contribution};
pub use unit::*;

use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, OutputUnitId};
use crate::fold::names::Names;
use crate::fold::unite::Members;
use crate::{Options, Placement, Result};
use rayon::prelude::*;
use shared::Bucket;

/// Plans the output of one file. `external` has the classes that a supplementary file holds.
pub fn place(
    analysis: &Analysis<'_>,
    options: &Options,
    external: Option<External>,
) -> Result<Plan> {
    let names = Names::new(analysis, options.placement)?;
    let kind = match options.placement {
        Placement::TypeUnits => {
            return type_units::place_in_type_units(analysis, &names.restricted);
        }
        Placement::PartialUnits => SharedKind::Partial,
        Placement::CompileUnits | Placement::Automatic => SharedKind::Compile,
    };
    let External { slots, mut homes } = external.unwrap_or_default();
    let members = Members::new(analysis);
    let mut marked = markers::marked_classes(analysis, &names, &members)?;
    homes.resize(analysis.classes.list.len(), None);
    for class in analysis.classes.ids() {
        // No unit imports a restricted class, so in a supplementary file gdb would not find its name.
        if names.restricted.contains(class.index()) && homes[class.index()].take().is_some() {
            marked.remove(class.index());
        }
    }
    let demands = Demands {
        kind,
        names: &names,
        marked: Some(&marked),
    };
    let choice = choose::choose(analysis, demands, members, &slots)?;
    let buckets = shared::buckets(analysis, &choice, demands, &slots);
    for (index, bucket) in buckets.iter().enumerate() {
        if bucket.kind(kind) == SharedKind::Partial {
            for class in &bucket.classes {
                homes[class.index()] = Some(Import::Unit(OutputUnitId::new(index)));
            }
        }
    }

    let is_shared = |class: ClassId| choice.shared.contains(class.index());
    let shared_unit = |bucket: &Bucket| {
        let kind = bucket.kind(kind);
        shared::unit(analysis, &choice.members, kind, &bucket.classes, &is_shared)
    };
    let (units, remainders) = rayon::join(
        || buckets.par_iter().map(shared_unit).collect(),
        || remainders::all(analysis, &choice, &names, &homes),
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
