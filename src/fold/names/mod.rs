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
use crate::fold::scan::{Dialect, GroupKind, Traits, is_template_parameter};
use crate::{Placement, Result};
use rayon::prelude::*;

/// The restricted classes, none of which is a member. `bindings` are those of the same analysis.
pub fn restricted_classes(
    analysis: &Analysis<'_>,
    bindings: &[Binding],
    placement: Placement,
) -> BitSet {
    let classes = &analysis.classes;
    let mut restricted = BitSet::with_capacity(classes.list.len());
    let mut has_namespace = false;
    each_contested(
        bindings,
        |binding| binding,
        |binding| {
            if binding.class != ClassId::NONE {
                restricted.insert(binding.class.index());
                has_namespace |= analysis.survivor(binding.class).kind == GroupKind::Namespace;
            }
        },
    );
    for class in classes.ids() {
        if classes[class].has_several_positions {
            restricted.insert(class.index());
        }
        // A qualified name is no safer than its first part. A namespace's class comes before those inside it.
        if has_namespace
            && !analysis.is_member_class(class)
            && restricted.contains(analysis.parent_class(class).index())
        {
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

/// The restricted classes that cannot even go into a partial unit of their users, since something may hide them.
pub fn hidden_classes(bindings: &[Binding]) -> BitSet {
    let mut hidden = BitSet::default();
    contest::each_hidden(bindings, |binding| {
        if binding.class != ClassId::NONE {
            hidden.insert(binding.class.index());
        }
    });
    hidden
}
