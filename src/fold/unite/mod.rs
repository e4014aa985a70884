//! Unite: decides which units' descriptions of an aggregate one shared copy with all their members can stand for.
//!
//! Units describe different members of one C++ class: the instances of templates and the nested types that they use.
//! The shared copy holds the union, and of the wordings of one member the most frequent. There are two exceptions:
//!
//! - A member may be bound to its unit, such as a template instantiated with a local type. `local` tells whether the
//!   unit can state it in a declaration of the aggregate.
//! - Two members may be *rivals*: they make one of the `claims`, mean different things, and no unit has both.
//!
//! A unit with a member that it cannot state so, with the rarer rival, or with a variant that is only like the usual
//! one, keeps its own description of the aggregate and of all that leads to it. No path through pointers then ends at
//! a copy that lacks the member. Those groups are *withdrawn* from their classes.

mod claims;
mod local;
mod members;
mod rivals;

pub use claims::each_claim;
pub use members::Members;

use crate::Result;
use crate::collections::map_uneven;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::classes::Withdrawal;
use crate::fold::identify::References;
use crate::fold::ids::{ClassId, GroupId};
use crate::fold::scan::Traits;
use local::LocalMembers;
use rivals::{Difference, Rivals};

/// Withdraws the groups that the shared copies cannot stand for.
pub fn unite(analysis: &mut Analysis<'_>, references: Vec<References>) -> Result<()> {
    let local = LocalMembers::find(analysis)?;
    let rivals = rivals::find(analysis, &local.names)?;
    let size = |references: &References| references.graph.len();
    let withdrawn = map_uneven(references, size, |references| {
        withdrawn_from(analysis, &references, &local, &rivals)
    });
    let mut by_unit = vec![Vec::new(); analysis.units.list.len()];
    for (unit, withdrawal) in withdrawn.into_iter().flatten() {
        by_unit[unit.index()].push(withdrawal);
    }
    for class in rivals.namesakes {
        analysis.classes.list[class.index()].has_namesakes = true;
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
    local: &LocalMembers,
    rivals: &Rivals,
) -> Vec<(UnitId, Withdrawal)> {
    let alike = |&node: &u32| (node, Difference::Detail);
    let mut sources: Vec<(u32, Difference)> = references.alike.iter().map(alike).collect();
    for &(unit, first_node) in &references.units {
        for group in &local.indispensable[unit.index()] {
            sources.push((first_node + group.0, Difference::Detail));
        }
        for (node, class) in (first_node..).zip(analysis.classes.of_unit(unit)) {
            if rivals.has_lost.contains(class.index()) {
                sources.push((node, rivals.losers[class].difference));
            }
        }
    }
    if sources.is_empty() {
        return Vec::new();
    }

    let differences = spread(analysis, references, &sources);
    let mut withdrawn = Vec::new();
    for (node, difference) in (0..).zip(differences) {
        let Some((difference, source)) = difference else {
            continue;
        };
        let id = references.group(node);
        let class = analysis.classes.of(id);
        if class == ClassId::NONE {
            continue;
        }
        let counterpart = match difference {
            Difference::Scope | Difference::Meaning => ClassId::NONE,
            Difference::Detail => rivals
                .losers
                .get(&class)
                .map_or(class, |loser| loser.winner),
        };
        let group = id.group;
        let cause = references.group(source);
        withdrawn.push((
            id.unit,
            Withdrawal {
                group,
                counterpart,
                cause,
            },
        ));
    }
    withdrawn
}

/// How each node differs from its class, and by which of the `sources`. The gravest difference that it reaches holds.
fn spread(
    analysis: &Analysis<'_>,
    references: &References,
    sources: &[(u32, Difference)],
) -> Vec<Option<(Difference, u32)>> {
    let aggregate_around = |node: u32| {
        let id = references.group(node);
        analysis
            .is_member(id)
            .then(|| node - id.group.0 + analysis.group(id).parent.0)
    };
    let users = references.graph.reversed();
    let mut differences = vec![None; users.len()];
    for difference in [Difference::Meaning, Difference::Detail] {
        for &(source, _) in sources.iter().filter(|(_, own)| *own >= difference) {
            let mut pending = vec![source];
            while let Some(node) = pending.pop() {
                if differences[node as usize].is_none() {
                    differences[node as usize] = Some((difference, source));
                    pending.extend_from_slice(users.targets(node));
                    pending.extend(aggregate_around(node));
                }
            }
        }
    }
    for &(source, _) in sources.iter().filter(|(_, own)| *own == Difference::Scope) {
        for node in std::iter::successors(Some(source), |&node| aggregate_around(node)) {
            differences[node as usize] = Some((Difference::Scope, source));
        }
    }
    differences
}
