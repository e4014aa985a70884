//! Splits the shared classes into a *mainland* and small *islands*, which a debugger reads only if it needs them.
//!
//! gdb reads a unit whole, with all units that it refers to. So the mainland refers to no island, and an island to
//! nothing but itself and the mainland. Islands grow from the classes that nothing refers to. A class joins the
//! islands of all that refer to it into one, or goes to the mainland if that would be too large.

use super::choose::Choice;
use crate::Result;
use crate::collections::{HashMap, Partition, in_order};
use crate::fold::analysis::Analysis;
use crate::fold::identify::graph::Graph;
use crate::fold::ids::ClassId;
use rayon::prelude::*;

/// In bytes of input, like the next. gdb reads less than this in about a second, and it is all mainland.
const SMALLEST_SPLIT: u64 = 3 << 20;
/// Smaller islands spare gdb nothing more, and cost imports.
const LARGEST_ISLAND: u64 = 1 << 16;

#[derive(Clone, Copy)]
pub struct Island {
    pub id: u32,
    pub size: u64,
}

/// The island of each class that is no member and lies on one. `shared` has the classes to place.
pub fn islands(
    analysis: &Analysis<'_>,
    choice: &Choice,
    shared: &[ClassId],
) -> Result<HashMap<ClassId, Island>> {
    let size_of = |class: ClassId| u64::from(analysis.size_of(analysis.classes[class].survivor));
    if shared.par_iter().map(|&class| size_of(class)).sum::<u64>() < SMALLEST_SPLIT {
        return Ok(HashMap::default());
    }
    let (node_of, count) = nodes(analysis, choice, shared);
    let mut sizes = vec![0; count];
    shared
        .iter()
        .for_each(|&class| sizes[node_of[class.index()] as usize] += size_of(class));
    let users = users(analysis, shared, &node_of, count)?;

    let (mut joined, mut is_mainland) = (Partition::new(count), vec![false; count]);
    users.each_component(|cycle| {
        let neighbours = cycle
            .iter()
            .flat_map(|&node| users.targets(node))
            .chain(&*cycle);
        let mut parts: Vec<usize> = neighbours
            .map(|&node| joined.leader(node as usize))
            .collect();
        parts.sort_unstable();
        parts.dedup();
        let size: u64 = parts.iter().map(|&part| sizes[part]).sum();
        if size > LARGEST_ISLAND && parts.len() > 1 || parts.iter().any(|&part| is_mainland[part]) {
            cycle
                .iter()
                .for_each(|&node| is_mainland[node as usize] = true);
        } else {
            parts.iter().for_each(|&part| joined.join(parts[0], part));
            sizes[parts[0]] = size;
        }
    });
    let tops = shared
        .iter()
        .filter(|&&class| !analysis.is_member(analysis.classes[class].survivor));
    let island = |&class: &ClassId| {
        let leader = joined.leader(node_of[class.index()] as usize);
        (!is_mainland[leader]).then_some((
            class,
            Island {
                id: leader as u32,
                size: sizes[leader],
            },
        ))
    };
    Ok(tops.filter_map(island).collect())
}

const NO_NODE: u32 = u32::MAX;

/// What has to stand in one unit is one node: an aggregate with its members, or the restricted classes of one set of
/// users. Returns each class's node, and the number of nodes.
fn nodes(analysis: &Analysis<'_>, choice: &Choice, shared: &[ClassId]) -> (Vec<u32>, usize) {
    let (mut node_of, mut count) = (vec![NO_NODE; analysis.classes.list.len()], 0);
    let mut restricted: HashMap<u128, u32> = HashMap::default();
    for &class in shared {
        let mut top = class;
        while analysis.is_member(analysis.classes[top].survivor)
            && analysis.parent_class(top) != ClassId::NONE
        {
            top = analysis.parent_class(top);
        }
        if node_of[top.index()] == NO_NODE {
            let node = choice
                .users
                .get(&top)
                .map_or(count, |users| *restricted.entry(users.key).or_insert(count));
            (node_of[top.index()], count) = (node, count.max(node + 1));
        }
        node_of[class.index()] = node_of[top.index()];
    }
    (node_of, count as usize)
}

/// Has an edge from each node to each that refers to it.
fn users(
    analysis: &Analysis<'_>,
    shared: &[ClassId],
    node_of: &[u32],
    count: usize,
) -> Result<Graph> {
    let edges = in_order(shared.par_chunks(1024).map(|classes| {
        let mut edges = Vec::new();
        for class in classes {
            let user = node_of[class.index()];
            analysis.each_target(analysis.classes[*class].survivor, |target, _| {
                let node = node_of.get(analysis.classes.of(target).index());
                edges.extend(
                    node.filter(|&&node| node != NO_NODE && node != user)
                        .map(|&node| (node, user)),
                );
            })?;
        }
        Ok(edges)
    }))?;
    Ok(Graph::from_edges(count, edges.iter().flatten().copied()))
}
