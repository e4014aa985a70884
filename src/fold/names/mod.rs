//! Names: finds the classes that cannot leave their units without changing what a name means.
//!
//! A debugger looks a name up in the current unit first and then in any other. So a type may move to a shared unit
//! only if every unit that has its name means the same by it. Any other class is *restricted* to the units that had
//! it. `bindings` lists the names that the units declare, and `contest` says which of them compete.

mod bindings;
mod contest;

pub use bindings::{Binding, Meaning, bindings};
pub use contest::each_contested;

use crate::collections::BitSet;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId};
use crate::fold::scan::{GroupKind, Traits};
use rayon::prelude::*;

/// The restricted classes, none of which is a member. `bindings` are those of the same analysis.
pub fn restricted_classes(analysis: &Analysis<'_>, bindings: &[Binding]) -> BitSet {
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
    restrict_continuations(analysis, &mut restricted);
    restricted
}

/// Restricts the functions that continue a declaration in a restricted class. The shared copy of that class may lie
/// behind the program's units, and addr2line misses each unit that such a reference makes it pass over.
fn restrict_continuations(analysis: &Analysis<'_>, restricted: &mut BitSet) {
    let classes = &analysis.classes;
    let continues_restricted = |&class: &ClassId| {
        let survivor = classes[class].survivor;
        if !analysis.group(survivor).traits.has(Traits::SUBPROGRAM) || analysis.is_member(survivor)
        {
            return false;
        }
        let group = analysis.tables[survivor.unit].declaration_of(survivor.group);
        let mut outermost = GroupId { group, ..survivor };
        while analysis.is_member(outermost) {
            outermost = analysis.parent(outermost);
        }
        restricted.contains(classes.of(outermost).index())
    };
    let continuations: Vec<ClassId> = classes.par_ids().filter(continues_restricted).collect();
    for class in continuations {
        restricted.insert(class.index());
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
