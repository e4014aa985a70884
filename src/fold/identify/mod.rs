//! Identify: gives each group a signature, equal for groups that can stand for each other.
//!
//! 1. A group's *shape* hashes all that it reaches, except that a named aggregate counts as its qualified name.
//!    That cuts nearly every cycle, and makes a declaration look like its definition.
//! 2. Where a name has several shapes, the most frequent is the *usual* one and the others *deviate*.
//! 3. Groups of one shape that reach only usual shapes are equal throughout, so the shape is their signature.
//!    The few that reach a deviant are hashed again, through every reference that leads to one.
//! 4. A declaration takes the signature of its name's only definition.
//!
//! Each step is one pass; nothing iterates to a fixed point.

mod cluster;
pub mod graph;
mod names;

pub use cluster::Status;

use crate::Options;
use crate::collections::{Signature, map_uneven};
use crate::dwarf::units::Units;
use crate::fold::ids::GroupId;
use crate::fold::scan::{NameKind, Tables, UnitGraph};
use cluster::Cluster;
use graph::{ComponentHasher, Graph};
use names::{Names, Verdict};
use rayon::prelude::*;

/// By group, for one unit.
#[derive(Default)]
pub struct Identities {
    pub signatures: Vec<Signature>,
    pub status: Vec<Status>,
    /// Part of the shape: enough to tell whether two groups of one name mean the same.
    pub meanings: Vec<u32>,
}

pub struct Identified {
    pub units: Vec<Identities>,
    /// For each type name with several definitions, the first of each.
    pub clashes: Vec<Vec<GroupId>>,
}

pub fn identify(
    units: &Units<'_>,
    tables: &Tables,
    graphs: Vec<UnitGraph>,
    options: &Options,
) -> Identified {
    let mut clusters = cluster::clusters(units, tables, graphs);
    let size = |cluster: &&mut Cluster| cluster.labels.len();
    map_uneven(&mut clusters, size, hash_shapes);
    let names = Names::collect(&mut clusters, options.exact_only);
    let meanings: Vec<Vec<u32>> = map_uneven(&mut clusters, size, |cluster| {
        hash_deviants(cluster, &names)
    });
    clusters
        .par_iter_mut()
        .for_each(|cluster| resolve_declarations(cluster, &names));

    let mut identities: Vec<Identities> =
        units.list.iter().map(|_| Identities::default()).collect();
    for (mut cluster, mut meanings) in clusters.into_iter().zip(meanings) {
        for &(unit, first) in cluster.units.iter().rev() {
            let (signatures, status) = (
                tail(&mut cluster.labels, first),
                tail(&mut cluster.status, first),
            );
            identities[unit.index()] = Identities {
                signatures,
                status,
                meanings: tail(&mut meanings, first),
            };
        }
    }
    Identified {
        units: identities,
        clashes: names.clashes,
    }
}

fn tail<T>(items: &mut Vec<T>, first: u32) -> Vec<T> {
    if first == 0 {
        std::mem::take(items)
    } else {
        items.split_off(first as usize)
    }
}

fn hash_shapes(cluster: &mut Cluster) {
    const UNNAMED: u32 = u32::MAX;
    let Cluster {
        graph,
        labels,
        names,
        ..
    } = cluster;
    let mut name_of = vec![UNNAMED; graph.len()];
    for (index, name) in names
        .iter()
        .enumerate()
        .filter(|(_, name)| name.kind != NameKind::Member)
    {
        name_of[name.group.index()] = index as u32;
    }
    let mut hasher = ComponentHasher::default();
    let key = |node: u32| {
        names
            .get(name_of[node as usize] as usize)
            .map(|name| name.key)
    };
    let is_unnamed = |node: u32| name_of[node as usize] == UNNAMED;
    graph.each_component_of(0..graph.len() as u32, is_unnamed, |members| {
        hasher.hash(graph, members, labels, key)
    });
}

/// Also notes the definitions that declarations can stand for. Returns the meanings.
fn hash_deviants(cluster: &mut Cluster, names: &Names) -> Vec<u32> {
    let meanings = cluster
        .labels
        .iter()
        .map(|shape| shape.number() as u32)
        .collect();
    let mut only_definitions = Vec::new();
    for (name, &variant) in cluster.names.iter().zip(&cluster.variants) {
        match names.verdict(variant) {
            Verdict::Deviant => {
                // A united aggregate must not end up with two members of one name.
                let status = &mut cluster.status[name.group.index()];
                status.set(Status::BOUND, status.has(Status::MEMBER));
                status.set(Status::DEVIANT, true);
            }
            Verdict::Single(_) if name.kind == NameKind::Definition => {
                only_definitions.push((name.group, variant))
            }
            _ => {}
        }
    }
    let graph = std::mem::take(&mut cluster.graph);
    let Cluster { labels, status, .. } = cluster;
    spread(&graph, status);
    let is_deviant = |node: u32| {
        status[node as usize].has(Status::DEVIANT) && !status[node as usize].has(Status::BOUND)
    };
    let mut hasher = ComponentHasher::default();
    graph.each_component_of(
        (0..graph.len() as u32).filter(|&node| is_deviant(node)),
        is_deviant,
        |members| {
            // The shape says all there is to say about a usual target.
            hasher.hash(&graph, members, labels, |target| {
                status[target as usize].is_usual().then(Signature::default)
            });
        },
    );
    let usable = only_definitions
        .into_iter()
        .filter(|(group, _)| status[group.index()].is_usual());
    usable.for_each(|(_, definition)| names.note_usable(definition));
    meanings
}

/// Binds all that reaches a bound node or a namespace. Whatever else reaches a deviant is one.
fn spread(graph: &Graph, status: &mut [Status]) {
    let is_source = |status: Status| !status.is_usual() || status.has(Status::NAMESPACE);
    if !graph
        .edges
        .iter()
        .any(|&target| is_source(status[target as usize]))
    {
        return;
    }
    let users = graph.reversed();
    for (sources, verdict) in [
        (Status::BOUND.or(Status::NAMESPACE), Status::BOUND),
        (Status::DEVIANT, Status::DEVIANT),
    ] {
        let sources = (0..graph.len() as u32)
            .filter(|&node| status[node as usize].has(sources))
            .collect();
        users.flood(sources, |user| {
            let is_new = !status[user as usize].has(verdict.or(Status::BOUND));
            status[user as usize].set(verdict, is_new);
            is_new
        });
    }
}

fn resolve_declarations(cluster: &mut Cluster, names: &Names) {
    for (name, variant) in std::mem::take(&mut cluster.names)
        .into_iter()
        .zip(std::mem::take(&mut cluster.variants))
    {
        let node = name.group.index();
        if name.kind != NameKind::Declaration || !cluster.status[node].is_usual() {
            continue;
        }
        cluster.labels[node] = match names.verdict(variant) {
            Verdict::Single(definition) if names.is_usable(definition) => {
                cluster.status[node].set(Status::RESOLVED, true);
                names.shape(definition)
            }
            _ => names.shape(variant),
        };
    }
}
