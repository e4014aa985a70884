//! Lets a typedef count as its name and the type that it comes to, whichever other typedefs lie between.
//!
//! glibc, for one, defines `intptr_t` as `long` in one header and as `__intptr_t` in another. Every type with such a
//! field would otherwise have two variants, and so would all that lead to it.

use super::graph::UnitGraph;
use super::table::{Traits, UnitTable};
use crate::collections::HashSet;
use crate::fold::ids::GroupIndex;

/// No more typedefs than this are stripped, which ends a cycle of them.
pub const LONGEST_TYPEDEF_CHAIN: usize = 16;

/// Points the edge of each typedef past further typedefs.
pub fn skip_chains(table: &UnitTable, graph: &mut UnitGraph) {
    let mut skips = Vec::new();
    let mut seen = HashSet::default();
    let mut repeated = HashSet::default();
    for typedef in table.indices() {
        let Some(edge) = edge_of_typedef(table, graph, typedef) else {
            continue;
        };
        let label = graph.labels[typedef.index()];
        if !seen.insert(label) {
            repeated.insert(label);
        }
        let mut target = graph.edges[edge];
        for _ in 0..LONGEST_TYPEDEF_CHAIN {
            let Some(next) = edge_of_typedef(table, graph, GroupIndex(target)) else {
                break;
            };
            target = graph.edges[next];
        }
        if target != graph.edges[edge] {
            skips.push((typedef, edge, target));
        }
    }
    for (typedef, edge, target) in skips {
        // For libc++'s preferred names, clang lets one `std::string` name another. As one class it would name itself.
        if repeated.contains(&graph.labels[typedef.index()]) {
            continue;
        }
        graph.edges[edge] = target;
    }
}

/// The one edge of a shareable typedef outside any class, unless it leads into another unit.
#[inline]
pub fn edge_of_typedef(table: &UnitTable, graph: &UnitGraph, typedef: GroupIndex) -> Option<usize> {
    let group = &table[typedef];
    if !group.is_placeless_type() || group.traits.has(Traits::HOLDS_AGGREGATE) {
        return None;
    }
    let first = graph.edge_ends[typedef.index() - 1];
    let has_one = graph.edge_ends[typedef.index()] == first + 1;
    (has_one && graph.edges[first as usize] != typedef.0).then_some(first as usize)
}
