//! Names: finds the classes that cannot leave their units without changing what a name means.
//!
//! A debugger looks a name up in the current unit first and then in any other. So a type may leave its units only if
//! every unit that has its name means the same by it. Any other class is *restricted*: each unit that had it keeps it,
//! or a marker for it. Not even an import would do, since gdb weighs that differently. `bindings` lists the names that
//! the units declare, `contest` says which of them compete, and `precedence` which came first.

mod bindings;
mod constants;
mod contest;
mod precedence;

pub use bindings::{Binding, Meaning};
pub use contest::each_contested;
pub use precedence::{Predecessor, Predecessors};

use crate::collections::{BitSet, HashSet};
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId};
use crate::fold::scan::{Dialect, Traits, is_template_parameter};
use crate::{Placement, Result};
use rayon::prelude::*;

/// What the names of a file demand of its classes. None of those is a member.
pub struct Names {
    /// All declarations of names outside classes, sorted.
    pub bindings: Vec<Binding>,
    pub restricted: BitSet,
    /// The restricted classes whose enumerators or members may mean something else elsewhere too.
    pub restricted_inside: BitSet,
    /// The constant members that have another value in another definition of their class.
    pub contested_constants: HashSet<ClassId>,
    pub predecessors: Predecessors,
}

impl Names {
    /// Lists the names, and finds which compete.
    pub fn new(analysis: &Analysis<'_>, placement: Placement) -> Result<Self> {
        let classes = &analysis.classes;
        let bindings = bindings::bindings(analysis)?;
        let mut restricted = BitSet::with_capacity(classes.list.len());
        let mut inside = BitSet::with_capacity(classes.list.len());
        let restrict = |binding: &Binding| {
            if binding.class != ClassId::NONE {
                restricted.insert(binding.class.index());
            }
        };
        each_contested(&bindings, |binding| binding, restrict);
        contest::each_contested_inside(&bindings, |class| {
            if restricted.contains(class.index()) {
                inside.insert(class.index());
            }
        });
        // A qualified name is no safer than its first part. A namespace's class comes before those inside it.
        for class in classes.ids() {
            if !analysis.is_member_class(class)
                && restricted.contains(analysis.parent_class(class).index())
            {
                restricted.insert(class.index());
                inside.insert(class.index());
            }
        }
        restrict_unindexed_instances(analysis, &mut inside);
        if placement == Placement::PartialUnits {
            restrict_extended(analysis, &mut inside);
        }
        for class in classes.ids() {
            if inside.contains(class.index()) || classes[class].has_several_positions {
                restricted.insert(class.index());
            }
        }
        Ok(Self {
            predecessors: precedence::predecessors(&bindings),
            bindings,
            restricted,
            restricted_inside: inside,
            contested_constants: constants::contested_constants(analysis)?,
        })
    }

    /// Whether a class must not come before a namesake that stays in its unit.
    pub fn is_late(&self, class: ClassId) -> bool {
        let before = self.predecessors.get(&class);
        before.is_some_and(|before| before.contains(&Predecessor::Bound))
    }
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
