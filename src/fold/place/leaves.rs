//! Splits the shared classes into a *core* and small *leaves*, which a debugger reads only if it needs them.
//!
//! gdb reads a unit whole, with all units that it refers to. So the core refers to no leaf, and a leaf to nothing but
//! itself and the core. Leaves grow from the classes that nothing refers to. A class joins the leaves of all that
//! refer to it into one, or goes to the core if that would be too large.

use super::choose::Choice;
use crate::Result;
use crate::collections::{Graph, HashMap, Partition, in_order};
use crate::fold::analysis::Analysis;
use crate::fold::ids::ClassId;
use rayon::prelude::*;

/// gdb reads fewer bytes of input than this in about a second, so they are all core.
const SMALLEST_SPLIT: u64 = 3 << 20;
/// Leaves of fewer bytes of input spare gdb nothing more, and cost imports.
const LARGEST_LEAF: u64 = 1 << 16;
/// Stands for a class that is not shared.
const NO_NODE: u32 = u32::MAX;

/// A set of classes that nothing else refers to.
#[derive(Clone, Copy)]
pub struct Leaf {
    pub id: u32,
    pub size: u64,
}

/// The leaf of each class that is no member and lies in one. `shared` has the classes to place.
pub fn leaves(
    analysis: &Analysis<'_>,
    choice: &Choice,
    shared: &[ClassId],
) -> Result<HashMap<ClassId, Leaf>> {
    let size_of = |class: ClassId| u64::from(analysis.size_of(analysis.classes[class].survivor));
    let mut leaves = HashMap::default();
    if shared.par_iter().map(|&class| size_of(class)).sum::<u64>() < SMALLEST_SPLIT {
        return Ok(leaves);
    }
    let (node_of, count) = nodes(analysis, choice, shared);
    let mut sizes = vec![0; count];
    for &class in shared {
        sizes[node_of[class.index()] as usize] += size_of(class);
    }
    let users = users(analysis, shared, &node_of, count)?;

    let mut joined = Partition::new(count);
    let mut is_core = vec![false; count];
    users.each_component(|cycle| {
        let mut parts = Vec::new();
        for &node in cycle.iter() {
            parts.push(joined.leader(node as usize));
            parts.extend(
                users
                    .targets(node)
                    .iter()
                    .map(|&user| joined.leader(user as usize)),
            );
        }
        parts.sort_unstable();
        parts.dedup();
        let size: u64 = parts.iter().map(|&part| sizes[part]).sum();
        if size > LARGEST_LEAF && parts.len() > 1 || parts.iter().any(|&part| is_core[part]) {
            for &node in cycle.iter() {
                is_core[node as usize] = true;
            }
        } else {
            for &part in &parts {
                joined.join(parts[0], part);
            }
            sizes[parts[0]] = size;
        }
    });
    for &class in shared {
        let leader = joined.leader(node_of[class.index()] as usize);
        if !is_core[leader] && !analysis.is_member_class(class) {
            let id = leader as u32;
            let size = sizes[leader];
            leaves.insert(class, Leaf { id, size });
        }
    }
    Ok(leaves)
}

/// What has to stand in one unit is one node: an aggregate with its members, or the restricted classes of one set of
/// users. Returns each class's node, and the number of nodes.
fn nodes(analysis: &Analysis<'_>, choice: &Choice, shared: &[ClassId]) -> (Vec<u32>, usize) {
    let mut node_of = vec![NO_NODE; analysis.classes.list.len()];
    let mut count = 0;
    let mut restricted: HashMap<Option<u128>, u32> = HashMap::default();
    for &class in shared {
        let mut top = class;
        while analysis.is_member_class(top) && analysis.parent_class(top) != ClassId::NONE {
            top = analysis.parent_class(top);
        }
        if node_of[top.index()] == NO_NODE {
            let mut node = count;
            if choice.restricted.contains(top.index()) {
                let users = choice.users.get(&top).map(|users| users.key);
                node = *restricted.entry(users).or_insert(count);
            }
            node_of[top.index()] = node;
            count = count.max(node + 1);
        }
        node_of[class.index()] = node_of[top.index()];
    }
    (node_of, count as usize)
}

/// A graph with an edge from each node to each that refers to it.
fn users(
    analysis: &Analysis<'_>,
    shared: &[ClassId],
    node_of: &[u32],
    count: usize,
) -> Result<Graph> {
    const CLASSES_PER_TASK: usize = 1024;
    let edges = in_order(shared.par_chunks(CLASSES_PER_TASK).map(|classes| {
        let mut edges = Vec::new();
        for class in classes {
            let user = node_of[class.index()];
            analysis.each_target(analysis.classes[*class].survivor, |target, _| {
                if let Some(&node) = node_of.get(analysis.classes.of(target).index())
                    && node != NO_NODE
                    && node != user
                {
                    edges.push((node, user));
                }
            })?;
        }
        Ok(edges)
    }))?;
    Ok(Graph::from_edges(count, edges.iter().flatten().copied()))
}
