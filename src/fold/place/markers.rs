//! What a unit keeps of a shared class whose name it has to declare itself.
//!
//! gdb looks a name up in the current unit first, and lldb lists constants by unit. A *marker* gives the unit the name
//! in a few bytes, and leads to the shared copy for all else. For an aggregate it is a declaration with
//! `DW_AT_signature`, as beside type units. For a variable it has `DW_AT_abstract_origin`, as after link-time
//! optimisation.

use super::choose::whole_size;
use super::stay::continued_declarations;
use crate::Result;
use crate::collections::{BitSet, in_order};
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId};
use crate::fold::names::Names;
use crate::fold::scan::{GroupKind, Traits};
use crate::fold::unite::Members;
use gimli::constants::*;
use rayon::prelude::*;

/// An aggregate of no more bytes in the input takes no more than its marker.
const MARKER_SIZE: u64 = 24;

/// The classes for which a marker will do.
pub fn marked_classes(analysis: &Analysis<'_>, names: &Names, members: &Members) -> Result<BitSet> {
    let classes = &analysis.classes;
    let restricted = classes.par_ids();
    let restricted = restricted.filter(|class| names.restricted.contains(class.index()));
    let judged = restricted.map(|class| Ok((class, can_mark(analysis, names, members, class)?)));
    let mut marked = BitSet::with_capacity(classes.list.len());
    for (class, can_mark) in in_order(judged)? {
        if can_mark {
            marked.insert(class.index());
        }
    }

    // The shared copy of a variable comes first in the file, so it must have done so before. Or else a lookup from no
    // unit would find a declaration in place of the definition.
    let continued = analysis
        .units
        .map(|unit| continued_declarations(analysis, unit));
    for binding in &names.bindings {
        let GroupId { unit, group } = binding.first;
        let class = classes.of(binding.first);
        if class != ClassId::NONE
            && analysis.tables[unit].is_variable(group)
            && !continued[unit.index()].contains(group.index())
        {
            marked.insert(class.index());
        }
    }
    Ok(marked)
}

/// Whether a declaration can give a unit all names of a restricted class that may mean something else elsewhere.
fn can_mark(
    analysis: &Analysis<'_>,
    names: &Names,
    members: &Members,
    class: ClassId,
) -> Result<bool> {
    let id = analysis.classes[class].survivor;
    let group = analysis.group(id);
    // A marker for a late class would refer forward.
    if !group.traits.has(Traits::NAMED_AGGREGATE)
        || group.traits.has(Traits::DECLARATION)
        || whole_size(analysis, id) <= MARKER_SIZE
        || names.is_late(class)
    {
        return Ok(false);
    }
    let is_contested_inside = names.restricted_inside.contains(class.index());
    if group.kind == GroupKind::Subtree {
        let is_enumeration = analysis.tag(id)? == DW_TAG_enumeration_type;
        let has_names = is_enumeration || !analysis.inner_names(id)?.is_empty();
        return Ok(!has_names || is_enumeration && !is_contested_inside);
    }
    // gdb makes no symbol of a constant in a declaration, and would find that of the namesake.
    let mut pending = Vec::from_iter(is_contested_inside.then_some(class));
    while let Some(aggregate) = pending.pop() {
        for member in members.optional(analysis, aggregate) {
            if analysis.survivor(member).kind == GroupKind::Aggregate {
                pending.push(member);
            } else if names.contested_constants.contains(&member) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
