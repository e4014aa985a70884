//! Signatures of classes that mean the same in any file.
//!
//! A class's own signature counts on the usual types of its file. These hash all that a class reaches instead: what
//! it refers to, the aggregate around it and all its members.

use super::members::Members;
use crate::Result;
use crate::collections::{BitSet, Signature, in_order};
use crate::fold::analysis::Analysis;
use crate::fold::identify::graph::{ComponentHasher, Graph};
use crate::fold::ids::ClassId;
use crate::fold::merge::Class;
use rayon::prelude::*;

/// The classes as nodes.
pub fn class_graph(analysis: &Analysis<'_>, members: &Members) -> Result<Graph> {
    let classes = &analysis.classes;
    let edges_of = |class: ClassId| {
        let (survivor, mut targets) = (classes[class].survivor, Vec::new());
        analysis.each_target(survivor, |target, _| targets.push(classes.of(target)))?;
        targets.extend(
            analysis
                .is_member(survivor)
                .then(|| analysis.parent_class(class)),
        );
        let (mut united, own_count) = (
            members.united(analysis, class),
            Members::own(analysis, class).count(),
        );
        // The order of the additions only reflects that of the units.
        let additions = own_count.min(united.len());
        united[additions..].sort_unstable_by_key(|&member| classes[member].signature);
        Ok(targets
            .into_iter()
            .chain(united)
            .filter(|&target| target != ClassId::NONE)
            .map(|target| target.0)
            .collect::<Vec<u32>>())
    };
    let mut graph = Graph::default();
    for targets in in_order(
        (0..classes.list.len())
            .into_par_iter()
            .map(ClassId::new)
            .map(edges_of),
    )? {
        graph.edges.extend(targets);
        graph.edge_ends.push(graph.edges.len() as u32);
    }
    Ok(graph)
}

/// By class. The `unique` classes, and all that reach them, get signatures that depend on `salt`.
pub fn content_signatures(
    analysis: &Analysis<'_>,
    graph: &Graph,
    unique: &BitSet,
    salt: u128,
) -> Vec<Signature> {
    let label = |(index, class): (usize, &Class)| {
        if unique.contains(index) {
            class.signature.and(salt)
        } else {
            class.signature
        }
    };
    let mut labels: Vec<Signature> = analysis
        .classes
        .list
        .iter()
        .enumerate()
        .map(label)
        .collect();
    let mut hasher = ComponentHasher::default();
    graph.each_component(|component| hasher.hash(graph, component, &mut labels, |_| None));
    labels
}
