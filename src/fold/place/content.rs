//! Signatures of classes that mean the same in any file.
//!
//! A class's own signature counts on the usual types of its file. These hash all that a class reaches instead: what
//! it refers to, the aggregate around it and all its members.

use crate::Result;
use crate::collections::{ComponentHasher, Graph, Signature, in_order};
use crate::fold::analysis::Analysis;
use crate::fold::ids::ClassId;
use crate::fold::unite::Members;
use rayon::prelude::*;

/// A graph with the classes as nodes.
pub fn class_graph(analysis: &Analysis<'_>, members: &Members) -> Result<Graph> {
    let classes = &analysis.classes;
    let targets_of = |class: ClassId| {
        let mut targets = Vec::new();
        analysis.each_target(classes[class].survivor, |target, _| {
            targets.push(classes.of(target))
        })?;
        if analysis.is_member_class(class) {
            targets.push(analysis.parent_class(class));
        }
        let mut united = members.united(analysis, class);
        // The order of the additions only reflects that of the units.
        let own_count = Members::own(analysis, class).count().min(united.len());
        united[own_count..].sort_unstable_by_key(|&member| classes[member].signature);
        targets.append(&mut united);
        targets.retain(|&target| target != ClassId::NONE);
        Ok(targets)
    };
    let mut graph = Graph::default();
    for targets in in_order(classes.par_ids().map(targets_of))? {
        graph.edges.extend(targets.iter().map(|target| target.0));
        graph.edge_ends.push(graph.edges.len() as u32);
    }
    Ok(graph)
}

/// The content signature of each class.
pub fn content_signatures(analysis: &Analysis<'_>, graph: &Graph) -> Vec<Signature> {
    let classes = analysis.classes.list.iter();
    let mut labels: Vec<Signature> = classes.map(|class| class.signature).collect();
    let mut hasher = ComponentHasher::default();
    graph.each_component(|component| hasher.hash(graph, component, &mut labels, |_| None));
    labels
}
