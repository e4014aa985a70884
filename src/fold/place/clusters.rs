//! Puts the shared classes in an order in which none refers forward, except within a cycle.
//!
//! abi-dumper finishes each unit before it reads the next. And gdb reads a unit whole, with all units that it refers
//! to. So a large program's classes are split into a *core* and small *leaves*, which a debugger reads only if it needs
//! them. The core refers to no leaf, and a leaf to nothing but itself and the core. Leaves grow from the classes that
//! nothing refers to. A class joins the leaves of all that refer to it into one, or goes to the core if that would be
//! too large.

use crate::collections::{Graph, HashMap, Partition};
use crate::fold::analysis::Analysis;
use crate::fold::ids::ClassId;

/// gdb reads fewer bytes of input than this in about a second, so they are all core.
const SMALLEST_SPLIT: u64 = 3 << 20;
/// Leaves of fewer bytes of input spare gdb nothing more, and cost imports.
const LARGEST_LEAF: u64 = 1 << 16;
/// Stands for a class that is not placed here.
const NO_NODE: u32 = u32::MAX;

/// Classes that are best kept in one unit: a cycle of the core, or a leaf.
#[derive(Default)]
pub struct Cluster {
    /// Each class that is no member, with the input's bytes for it and its members.
    pub classes: Vec<(ClassId, u64)>,
    /// The classes outside aggregates that it needs.
    pub needs: Vec<ClassId>,
    pub is_leaf: bool,
}

/// Sorts `classes` into clusters, each behind all that it needs. `needs` has pairs of a class and what it needs.
pub fn clusters(
    analysis: &Analysis<'_>,
    classes: &[ClassId],
    needs: &[(ClassId, ClassId)],
) -> Vec<Cluster> {
    let (node_of, tops) = nodes(analysis, classes);
    let node = |class: ClassId| *node_of.get(class.index()).unwrap_or(&NO_NODE);
    let edges = needs
        .iter()
        .map(|&(user, needed)| (node(user), node(needed)));
    let edges = edges.filter(|&(user, needed)| user != needed && user.max(needed) != NO_NODE);
    let graph = Graph::from_edges(tops.len(), edges);
    let sizes: Vec<u64> = tops.iter().map(|&(_, size)| size).collect();
    let leaves = leaves(&graph, sizes);

    let mut core = Vec::new();
    let mut outer: Vec<Cluster> = Vec::new();
    let mut leaf_indices: HashMap<usize, usize> = HashMap::default();
    graph.each_component(|cycle| {
        let (list, index) = match leaves[cycle[0] as usize] {
            Some(leaf) => {
                let index = *leaf_indices.entry(leaf).or_insert(outer.len());
                (&mut outer, index)
            }
            None => {
                let index = core.len();
                (&mut core, index)
            }
        };
        if index == list.len() {
            list.push(Cluster::default());
        }
        for &node in cycle.iter() {
            let needs = graph.targets(node).iter();
            let cluster = &mut list[index];
            cluster.classes.push(tops[node as usize]);
            cluster
                .needs
                .extend(needs.map(|&target| tops[target as usize].0));
            cluster.is_leaf = leaves[node as usize].is_some();
        }
    });
    core.append(&mut outer);
    core
}

/// An aggregate and its members are one node. Returns each class's node, and each node's outermost class and size.
fn nodes(analysis: &Analysis<'_>, classes: &[ClassId]) -> (Vec<u32>, Vec<(ClassId, u64)>) {
    let mut node_of = vec![NO_NODE; analysis.classes.list.len()];
    let mut tops = Vec::new();
    for &class in classes {
        if !analysis.is_member_class(class) {
            node_of[class.index()] = tops.len() as u32;
            tops.push((class, 0));
        }
    }
    for &class in classes {
        let mut top = class;
        while analysis.is_member_class(top) && analysis.parent_class(top) != ClassId::NONE {
            top = analysis.parent_class(top);
        }
        node_of[class.index()] = node_of[top.index()];
        if let Some((_, size)) = tops.get_mut(node_of[top.index()] as usize) {
            *size += u64::from(analysis.size_of(analysis.classes[class].survivor));
        }
    }
    (node_of, tops)
}

/// By node, a number for the leaf that it lies in, if any.
fn leaves(graph: &Graph, mut sizes: Vec<u64>) -> Vec<Option<usize>> {
    if sizes.iter().sum::<u64>() < SMALLEST_SPLIT {
        return vec![None; graph.len()];
    }
    let users = graph.reversed();
    let mut joined = Partition::new(graph.len());
    let mut is_core = vec![false; graph.len()];
    let mut parts = Vec::new();
    users.each_component(|cycle| {
        parts.clear();
        for &node in cycle.iter() {
            parts.push(joined.leader(node as usize));
            let of_users = users.targets(node).iter();
            parts.extend(of_users.map(|&user| joined.leader(user as usize)));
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
    let leaf_of = |node: usize| Some(joined.leader(node)).filter(|&leader| !is_core[leader]);
    (0..graph.len()).map(leaf_of).collect()
}
