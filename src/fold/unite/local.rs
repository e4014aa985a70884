//! The members of shareable aggregates that are bound to their unit.
//!
//! Most are types, or instances of templates for a local type such as a lambda's. The unit states those in a
//! declaration of the aggregate, as clang does for a class that is defined elsewhere. But a debugger finds any other
//! method or static member only through the aggregate's definition, so for one of those the unit keeps its own.

use super::claims::{Claimed, each_claim};
use crate::Result;
use crate::collections::HashSet;
use crate::dwarf::UnitId;
use crate::dwarf::spec::Role;
use crate::dwarf::unit::Target;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::scan::{Dialect, Traits, is_template_parameter};

/// The names of the bound member types, each with the class of its aggregate.
pub type LocalNames = HashSet<(ClassId, Claimed)>;

/// What the bound members of all units amount to.
pub struct LocalMembers {
    pub names: LocalNames,
    /// By unit: those that need the unit's own definition of their aggregate.
    pub indispensable: Vec<Vec<GroupIndex>>,
}

impl LocalMembers {
    /// Looks through all units.
    pub fn find(analysis: &Analysis<'_>) -> Result<Self> {
        let by_unit = analysis.units.try_map(|unit| in_unit(analysis, unit))?;
        let (names, indispensable): (Vec<_>, _) = by_unit.into_iter().unzip();
        Ok(Self {
            names: names.into_iter().flatten().collect(),
            indispensable,
        })
    }
}

fn in_unit(analysis: &Analysis<'_>, unit: UnitId) -> Result<(LocalNames, Vec<GroupIndex>)> {
    let table = &analysis.tables[unit];
    let classes = analysis.classes.of_unit(unit);
    // Debuggers find a Rust method by its path.
    let has_methods = Dialect::of(&analysis.units[unit]) == Some(Dialect::Cxx);
    let mut names = LocalNames::default();
    let mut indispensable = Vec::new();
    for (group, &class) in table.indices().zip(classes) {
        let id = GroupId { unit, group };
        if class != ClassId::NONE || !table.is_member(group) || analysis.is_dropped(id) {
            continue;
        }
        let parent = table[group].parent;
        let aggregate = classes[parent.index()];
        if aggregate == ClassId::NONE {
            continue;
        }
        let traits = table[group].traits;
        if traits.has(Traits::TYPE) {
            if !traits.has(Traits::DECLARATION) {
                each_claim(analysis, id, |claimed| {
                    names.insert((aggregate, claimed));
                })?;
            }
        } else if has_methods
            && !table[parent].traits.has(Traits::DECLARATION)
            && !is_local_instance(analysis, id)?
        {
            indispensable.push(group);
        }
    }
    Ok((names, indispensable))
}

/// Whether a member is an instance of a template with a bound type among its arguments or parameters.
fn is_local_instance(analysis: &Analysis<'_>, member: GroupId) -> Result<bool> {
    let name = analysis.summary(member)?.name(&analysis.units)?;
    let mut is_instance = name.is_some_and(|name| name.ends_with(b">"));
    let mut takes_local_type = false;
    analysis.each_die(member, |entries, abbreviation, _, depth| {
        is_instance |= is_template_parameter(abbreviation.tag);
        entries.each_notable(abbreviation, |attribute| {
            if depth > 0
                && attribute.spec.role == Role::Reference
                && let Some(die) = analysis.locate(member.unit, Target::of(&attribute))
            {
                let (target, _) = analysis.place_of(die);
                takes_local_type |=
                    target != member && analysis.classes.of(target) == ClassId::NONE;
            }
            Ok(())
        })
    })?;
    Ok(is_instance && takes_local_type)
}
