//! Clusters: units whose shareable groups refer to each other, joined into one graph. Most hold one unit.

use crate::collections::{Graph, Partition, Signature, Ticket};
use crate::dwarf::UnitId;
use crate::dwarf::units::Units;
use crate::fold::ids::{GroupId, GroupIndex};
use crate::fold::scan::{GroupKind, Name, Tables, Traits, UnitGraph, UnitTable, Use};
use rayon::prelude::*;

/// Which other groups a group can be equal to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    /// It is equal to every other usual group of its shape.
    Usual,
    /// It is, or reaches, a type other than the usual one of its name.
    Unusual,
    /// It can be shared, but nothing that refers to it can: a namespace or a variable.
    Unreferable,
    /// It stays in its unit, as does all that refers to it.
    Bound,
}

impl Status {
    fn of(table: &UnitTable, group: GroupIndex) -> Self {
        if table[group].traits.has(Traits::BOUND) {
            Self::Bound
        } else if table[group].kind == GroupKind::Namespace || table.is_variable(group) {
            Self::Unreferable
        } else {
            Self::Usual
        }
    }
}

/// The groups of a cluster's units as the nodes of one graph.
#[derive(Default)]
pub struct References {
    /// Each unit, with its first node.
    pub units: Vec<(UnitId, u32)>,
    /// See `UnitGraph::edges`.
    pub graph: Graph,
    /// The nodes that are not the usual variant of their name, though their objects are read alike.
    pub alike: Vec<u32>,
}

impl References {
    /// The group that a node stands for.
    pub fn group(&self, node: u32) -> GroupId {
        let after = self.units.partition_point(|&(_, first)| first <= node);
        let (unit, first) = self.units[after - 1];
        GroupId {
            unit,
            group: GroupIndex(node - first),
        }
    }

    /// The first node of one of the cluster's units.
    pub fn first_node(&self, unit: UnitId) -> u32 {
        self.units[self.units.partition_point(|&(other, _)| other < unit)].1
    }
}

/// A cluster while it is identified. Its lists are by node.
#[derive(Default)]
pub struct Cluster {
    pub references: References,
    pub labels: Vec<Signature>,
    pub status: Vec<Status>,
    /// See `Identities::meanings`.
    pub meanings: Vec<u64>,
    /// Each one's `group` is a node.
    pub names: Vec<Name>,
    /// See `UnitGraph::arguments`.
    pub arguments: Vec<(u32, u32)>,
    /// Which shape of its name each of those is.
    pub variants: Vec<Ticket>,
}

/// Joins the units' graphs into as many clusters as possible. `places` is by unit and group.
pub fn clusters(
    units: &Units<'_>,
    tables: &Tables,
    graphs: Vec<UnitGraph>,
    places: &[Vec<u32>],
) -> Vec<Cluster> {
    let neighbours = units.map(|unit| {
        let mut neighbours = Vec::new();
        for far in &graphs[unit.index()].far {
            if far.edge.is_some()
                && neighbours.last() != Some(&far.unit)
                && shareable_target(tables, far.unit, far.offset).is_some()
            {
                neighbours.push(far.unit);
            }
        }
        neighbours
    });
    let mut joined = Partition::new(units.list.len());
    for (unit, neighbours) in neighbours.into_iter().enumerate() {
        for other in neighbours {
            joined.join(unit, other.index());
        }
    }
    let mut members: Vec<Vec<(UnitId, UnitGraph)>> = graphs.iter().map(|_| Vec::new()).collect();
    for (unit, graph) in graphs.into_iter().enumerate() {
        members[joined.leader(unit)].push((UnitId::new(unit), graph));
    }
    members
        .into_par_iter()
        .filter(|members| !members.is_empty())
        .map(|members| join(tables, members, places))
        .collect()
}

/// The group that holds the DIE at an offset and the DIE's position in it, unless the group is bound.
fn shareable_target(tables: &Tables, unit: UnitId, offset: u32) -> Option<(GroupIndex, u32)> {
    let table = &tables[unit];
    let (group, position) = table.place_of(table.die_at(offset as usize)?);
    (!table[group].traits.has(Traits::BOUND)).then_some((group, position))
}

fn join(tables: &Tables, members: Vec<(UnitId, UnitGraph)>, places: &[Vec<u32>]) -> Cluster {
    let mut cluster = Cluster::default();
    for &(unit, _) in &members {
        let first_node = cluster.status.len() as u32;
        cluster.references.units.push((unit, first_node));
        let table = &tables[unit];
        let status = table.indices().map(|group| Status::of(table, group));
        cluster.status.extend(status);
    }
    for (unit, mut graph) in members {
        let first_node = cluster.references.first_node(unit);
        if first_node > 0 {
            for target in &mut graph.edges {
                *target += first_node;
            }
            for name in &mut graph.names {
                name.group.0 += first_node;
            }
            for (parameter, aggregate) in &mut graph.arguments {
                *parameter += first_node;
                *aggregate += first_node;
            }
        }
        aim_far_edges(tables, &mut graph, first_node, &mut cluster, places);
        let joined = &mut cluster.references.graph;
        let first_edge = joined.edges.len() as u32;
        for end in &mut graph.edge_ends {
            *end += first_edge;
        }
        append(&mut joined.edges, graph.edges);
        append(&mut joined.edge_ends, graph.edge_ends);
        append(&mut cluster.labels, graph.labels);
        append(&mut cluster.names, graph.names);
        append(&mut cluster.arguments, graph.arguments);
    }
    cluster
}

/// Does for references into other units what the scan has done for the others.
fn aim_far_edges(
    tables: &Tables,
    graph: &mut UnitGraph,
    first_node: u32,
    cluster: &mut Cluster,
    places: &[Vec<u32>],
) {
    for far in &graph.far {
        let Some(edge) = far.edge else { continue };
        let source = far.source.index();
        let Some((group, position)) = shareable_target(tables, far.unit, far.offset) else {
            cluster.status[first_node as usize + source] = Status::Bound;
            continue;
        };
        graph.edges[edge as usize] = cluster.references.first_node(far.unit) + group.0;
        let place = if far.how == Use::Inherits && position == 0 {
            places[far.unit.index()][group.index()]
        } else {
            0
        };
        if position != 0 || place != 0 {
            // The source is not the root, which is bound.
            let ordinal = edge - graph.edge_ends[source - 1];
            let label = &mut graph.labels[source];
            for word in [ordinal, position, place] {
                *label = label.and(word.into());
            }
        }
    }
}

/// Takes over the allocation where it can.
fn append<T>(to: &mut Vec<T>, more: Vec<T>) {
    if to.is_empty() {
        *to = more
    } else {
        to.extend(more)
    }
}
