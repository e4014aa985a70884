//! Keeps unnamed structures and unions apart that one macro has made with equal content and at one position.

use super::graph::UnitGraph;
use super::table::{Group, Traits, UnitTable};
use super::typedefs::edge_of_typedef;
use crate::Result;
use crate::collections::{HashMap, Signature};
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Summary;
use crate::dwarf::units::Units;
use crate::fold::ids::GroupIndex;

/// Changes the label of each unnamed aggregate: by the name of a typedef on its own line, which tells it from its
/// like in other units, and by how many equal ones its unit has before it.
pub fn tell_apart(
    units: &Units<'_>,
    unit: UnitId,
    table: &UnitTable,
    graph: &mut UnitGraph,
) -> Result<()> {
    let summary = |group: GroupIndex| Summary::own(units, (unit, table[group].offset as usize));
    let mut counts: HashMap<Signature, u32> = HashMap::default();
    let mut typedefs: HashMap<GroupIndex, Signature> = HashMap::default();
    for typedef in table.indices() {
        let Some(edge) = edge_of_typedef(table, graph, typedef) else {
            continue;
        };
        let target = GroupIndex(graph.edges[edge]);
        if is_unnamed_aggregate(&table[target]) && summary(typedef)?.line == summary(target)?.line {
            typedefs
                .entry(target)
                .or_insert(graph.labels[typedef.index()]);
        }
    }
    for group in table.indices() {
        if !is_unnamed_aggregate(&table[group]) {
            continue;
        }
        let label = &mut graph.labels[group.index()];
        if let Some(typedef) = typedefs.get(&group) {
            *label = label.and(typedef.number());
        }
        let earlier = counts.entry(*label).or_default();
        if *earlier > 0 {
            *label = label.and((*earlier).into());
        }
        *earlier += 1;
    }
    Ok(())
}

fn is_unnamed_aggregate(group: &Group) -> bool {
    group.traits.has(Traits::NAMELESS)
        && group.traits.has(Traits::TYPE)
        && group.traits.has(Traits::HOLDS_AGGREGATE)
        && !group.traits.has(Traits::BOUND)
}
