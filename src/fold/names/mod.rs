//! Names: finds the classes that cannot leave their units without changing what a name means.
//!
//! A debugger looks a name up in the current unit first and then in any other. So a type may move to a shared unit
//! only if every unit that has its name means the same by it. Any other class is *restricted* to the units that had
//! it. `bindings` lists the names that the units declare, and `contest` says which of them compete.

mod bindings;
mod contest;
mod precedence;

pub use bindings::{Binding, Meaning, bindings};
pub use contest::each_contested;
pub use precedence::{Predecessor, predecessors};

use crate::collections::BitSet;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId};
use crate::fold::scan::{Dialect, Traits, is_template_parameter};
use crate::{Placement, Result};
use rayon::prelude::*;

/// The classes that declare a name with several meanings, or lie in a namespace that has such a name. None is a member.
///
/// These stay in their units in every placement. Not even an import is as good as the unit's own copy: gdb weighs the
/// two differently, and both debuggers choose among namesakes by the order in which they come to the units.
pub fn contested_classes(analysis: &Analysis<'_>, bindings: &[Binding]) -> BitSet {
    let mut contested = BitSet::with_capacity(analysis.classes.list.len());
    each_contested(
        bindings,
        |binding| binding,
        |binding| {
            if binding.class != ClassId::NONE {
                contested.insert(binding.class.index());
            }
        },
    );
    // A qualified name is no safer than its first part. A namespace's class comes before those inside it.
    for class in analysis.classes.ids() {
        if !analysis.is_member_class(class)
            && contested.contains(analysis.parent_class(class).index())
        {
            contested.insert(class.index());
        }
    }
    contested
}

/// The restricted classes, none of which is a member. `bindings` are those of the same analysis.
pub fn restricted_classes(
    analysis: &Analysis<'_>,
    bindings: &[Binding],
    placement: Placement,
) -> BitSet {
    let classes = &analysis.classes;
    let mut restricted = contested_classes(analysis, bindings);
    for class in classes.ids() {
        if classes[class].has_several_positions {
            restricted.insert(class.index());
        }
    }
    restrict_unindexed_instances(analysis, &mut restricted);
    if placement == Placement::PartialUnits {
        restrict_extended(analysis, &mut restricted);
    }
    restricted
}

/// Restricts the instances of class templates whose names lack their arguments, as under `-gsimple-template-names`.
/// gdb's index lists such an instance by that bare name, so gdb finds `box<int>` only in the current unit.
fn restrict_unindexed_instances(analysis: &Analysis<'_>, restricted: &mut BitSet) {
    let classes = &analysis.classes;
    // A DIE that cannot be read fails the draft, so here it only has to stay.
    let is_unindexed =
        |&class: &ClassId| is_bare_instance(analysis, classes[class].survivor).unwrap_or(true);
    let instances: Vec<ClassId> = classes.par_ids().filter(is_unindexed).collect();
    for class in instances {
        let around = classes.of(analysis.outermost(classes[class].survivor));
        if around != ClassId::NONE {
            restricted.insert(around.index());
        }
    }
}

/// Whether it is a C++ aggregate with template parameters, and with no arguments in its name.
fn is_bare_instance(analysis: &Analysis<'_>, id: GroupId) -> Result<bool> {
    if !analysis.group(id).traits.has(Traits::NAMED_AGGREGATE)
        || Dialect::of(&analysis.units[id.unit]) != Some(Dialect::Cxx)
    {
        return Ok(false);
    }
    let name = analysis.summary(id)?.name(&analysis.units)?;
    if name.is_none_or(|name| name.ends_with(b">")) {
        return Ok(false);
    }
    // The parameters are groups of their own only where members are.
    let mut has_parameter = false;
    analysis.each_die(id, |entries, abbreviation, _, depth| {
        has_parameter |= depth == 1 && is_template_parameter(abbreviation.tag);
        entries.each_notable(abbreviation, |_| Ok(()))
    })?;
    Ok(has_parameter || !analysis.unspelled_parameters(id)?.is_empty())
}

/// Restricts the aggregates of which some unit keeps a copy with a bound member, so that this unit does not import the
/// shared copy. gdb may prefer an import to the unit's own.
fn restrict_extended(analysis: &Analysis<'_>, restricted: &mut BitSet) {
    let classes = &analysis.classes;
    let by_unit = analysis.units.map(|unit| {
        let mut extended = Vec::new();
        for group in analysis.tables[unit].indices() {
            let id = GroupId { unit, group };
            if classes.of(id) == ClassId::NONE
                && analysis.is_member(id)
                && classes.of(analysis.parent(id)) == ClassId::NONE
                && classes.meant_by(id) == ClassId::NONE
                && !analysis.is_dropped(id)
            {
                extended.push(classes.meant_by(analysis.outermost(id)));
            }
        }
        extended.dedup();
        extended
    });
    for class in by_unit.into_iter().flatten() {
        if class != ClassId::NONE {
            restricted.insert(class.index());
        }
    }
}
