//! The placement of classes in a supplementary file.

use super::plan::{Outline, Plan, SharedKind};
use super::unit::Import;
use crate::Result;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, Slot};
use crate::fold::unite::Members;

/// Where the supplementary file has the classes of one file.
#[derive(Default)]
pub struct External {
    /// By class; `Slot::NONE` for those that it lacks.
    pub slots: Vec<Slot>,
    /// By class, for those that are no member.
    pub homes: Vec<Option<Import>>,
}

/// Plans the units that one file gives to the supplementary file, each with the classes at its top. References
/// to any other class go to `slots`.
pub fn place_contribution(
    analysis: &Analysis<'_>,
    buckets: &[Vec<ClassId>],
    slots: Vec<Slot>,
) -> Result<Plan> {
    let members = Members::new(analysis);
    let is_shared = |class: ClassId| slots[class.index()] != Slot::NONE;
    let units = buckets
        .iter()
        .map(|classes| {
            super::shared::unit(analysis, &members, SharedKind::Partial, classes, &is_shared)
        })
        .collect();
    Plan::new(
        analysis,
        Outline {
            units,
            external_slots: slots,
            ..Outline::default()
        },
    )
}
