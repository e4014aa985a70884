//! Unite: decides which units' descriptions of an aggregate one shared copy with all their members can stand for.
//!
//! Units describe different members of one C++ class: the instances of templates and the nested types that they use.
//! The shared copy holds the union, with two exceptions:
//!
//! - A member may be bound to its unit, such as a template instantiated with a local type.
//! - Two members may be *rivals*: they have one name, and no unit has both. `rivals` keeps the more frequent.
//!
//! A unit with such a member, or with a reworded variant of a type, keeps its own description of the aggregate and of
//! all that leads to it, so that no path through pointers ends at a copy that lacks the member. Those groups are
//! *withdrawn* from their classes.

mod members;
mod rivals;

pub use members::Members;
pub use rivals::each_claim;

use crate::Result;
use crate::collections::map_uneven;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::classes::Withdrawal;
use crate::fold::identify::References;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::scan::Traits;
use rivals::{Difference, Rivals};

/// Withdraws the groups that the shared copies cannot stand for.
pub fn unite(analysis: &mut Analysis<'_>, references: Vec<References>) -> Result<()> {
    let rivals = rivals::find(analysis)?;
    let size = |references: &References| references.graph.len();
    let withdrawn = map_uneven(references, size, |references| {
        withdrawn_from(analysis, &references, &rivals)
    });
    let mut by_unit = vec![Vec::new(); analysis.units.list.len()];
    for (unit, withdrawal) in withdrawn.into_iter().flatten() {
        by_unit[unit.index()].push(withdrawal);
    }
    for class in rivals.alias_instances {
        analysis.classes.list[class.index()].is_alias_instance = true;
    }
    for GroupId { unit, group } in rivals.pinned {
        let traits = &mut analysis.tables.0[unit.index()].groups[group.index()].traits;
        traits.set(Traits::PINNED, true);
    }
    analysis
        .classes
        .revise(&analysis.tables, &rivals.joins, by_unit);
    Ok(())
}

/// The groups of some units that hold or reach a member that the shared copies will not have, in the input's order.
fn withdrawn_from(
    analysis: &Analysis<'_>,
    references: &References,
    rivals: &Rivals,
) -> Vec<(UnitId, Withdrawal)> {
    let reworded = |&node: &u32| (node, Difference::Wording);
    let mut sources: Vec<(u32, Difference)> = references.reworded.iter().map(reworded).collect();
    for &(unit, first_node) in &references.units {
        for (group, difference) in unshareable_members(analysis, unit, rivals) {
            sources.push((first_node + group.0, difference));
        }
    }
    if sources.is_empty() {
        return Vec::new();
    }

    let differences = spread(analysis, references, &sources);
    let mut withdrawn = Vec::new();
    for (node, difference) in (0..).zip(differences) {
        let Some(difference) = difference else {
            continue;
        };
        let id = references.group(node);
        let class = analysis.classes.of(id);
        if class == ClassId::NONE {
            continue;
        }
        let counterpart = match difference {
            Difference::Scope | Difference::Meaning => ClassId::NONE,
            Difference::Wording => rivals
                .losers
                .get(&class)
                .map_or(class, |loser| loser.winner),
        };
        let group = id.group;
        withdrawn.push((id.unit, Withdrawal { group, counterpart }));
    }
    withdrawn
}

/// How each node differs from its class, given how the `sources` do. The gravest difference that it reaches holds.
fn spread(
    analysis: &Analysis<'_>,
    references: &References,
    sources: &[(u32, Difference)],
) -> Vec<Option<Difference>> {
    let aggregate_around = |node: u32| {
        let id = references.group(node);
        analysis
            .is_member(id)
            .then(|| node - id.group.0 + analysis.group(id).parent.0)
    };
    let users = references.graph.reversed();
    let mut differences = vec![None; users.len()];
    for difference in [Difference::Meaning, Difference::Wording] {
        let mut pending = Vec::new();
        for &(node, own) in sources {
            if own >= difference {
                pending.push(node);
            }
        }
        while let Some(node) = pending.pop() {
            if differences[node as usize].is_none() {
                differences[node as usize] = Some(difference);
                pending.extend_from_slice(users.targets(node));
                pending.extend(aggregate_around(node));
            }
        }
    }
    for &(source, _) in sources.iter().filter(|(_, own)| *own == Difference::Scope) {
        for node in std::iter::successors(Some(source), |&node| aggregate_around(node)) {
            differences[node as usize] = Some(Difference::Scope);
        }
    }
    differences
}

/// The members of a unit's shareable aggregates that are bound or have lost to a rival.
fn unshareable_members(
    analysis: &Analysis<'_>,
    unit: UnitId,
    rivals: &Rivals,
) -> Vec<(GroupIndex, Difference)> {
    let table = &analysis.tables[unit];
    let classes = analysis.classes.of_unit(unit);
    let mut found = Vec::new();
    for (group, &class) in table.indices().zip(classes) {
        if class != ClassId::NONE {
            if rivals.has_lost.contains(class.index()) {
                found.push((group, rivals.losers[&class].difference));
            }
        } else if table.is_member(group)
            && classes[table[group].parent.index()] != ClassId::NONE
            && !analysis.is_dropped(GroupId { unit, group })
        {
            found.push((group, Difference::Wording));
        }
    }
    found
}
