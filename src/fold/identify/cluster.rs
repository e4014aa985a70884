//! Clusters: units whose shareable groups refer to each other, joined into one graph. Most hold one unit.

use super::graph::Graph;
use crate::collections::{Partition, Signature, Ticket};
use crate::dwarf::UnitId;
use crate::dwarf::units::Units;
use crate::fold::ids::{GroupId, GroupIndex};
use crate::fold::scan::{GroupKind, Name, Tables, Traits, UnitGraph};
use rayon::prelude::*;

/// What is known of a node.
#[derive(Clone, Copy, Default)]
pub struct Status(u8);

impl Status {
    /// Stays in its unit, as does all that refers to it.
    pub const BOUND: Self = Self(1);
    /// Is, or reaches, a type other than the usual one of its name.
    pub const DEVIANT: Self = Self(1 << 1);
    /// A declaration that stands for the one definition of its name.
    pub const RESOLVED: Self = Self(1 << 2);
    /// Can be shared, but nothing that refers to it can.
    pub(super) const NAMESPACE: Self = Self(1 << 3);
    pub(super) const MEMBER: Self = Self(1 << 4);

    pub(super) const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether it has any of `other`.
    #[inline]
    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    pub(super) fn set(&mut self, other: Self, condition: bool) {
        self.0 |= if condition { other.0 } else { 0 };
    }

    /// Equal to every other node of its shape.
    #[inline]
    pub fn is_usual(self) -> bool {
        self.0 & (Self::BOUND.0 | Self::DEVIANT.0) == 0
    }
}

#[derive(Default)]
pub struct Cluster {
    /// Each unit, with its first node.
    pub units: Vec<(UnitId, u32)>,
    pub graph: Graph,
    pub labels: Vec<Signature>,
    pub status: Vec<Status>,
    /// With `group` counted over the whole cluster.
    pub names: Vec<Name>,
    /// Which shape of its name each of those is.
    pub variants: Vec<Ticket>,
}

impl Cluster {
    pub fn group(&self, node: GroupIndex) -> GroupId {
        let (unit, first) =
            self.units[self.units.partition_point(|&(_, first)| first <= node.0) - 1];
        GroupId {
            unit,
            group: GroupIndex(node.0 - first),
        }
    }
}

pub fn clusters(units: &Units<'_>, tables: &Tables, graphs: Vec<UnitGraph>) -> Vec<Cluster> {
    let neighbours = units.map(|unit| {
        let edges = graphs[unit.index()]
            .far
            .iter()
            .filter(|far| far.edge.is_some());
        let shareable =
            edges.filter(|far| shareable_target(tables, far.unit, far.offset).is_some());
        let mut neighbours: Vec<UnitId> = shareable.map(|far| far.unit).collect();
        neighbours.dedup();
        neighbours
    });
    let mut joined = Partition::new(units.list.len());
    for (unit, neighbours) in neighbours.into_iter().enumerate() {
        neighbours
            .into_iter()
            .for_each(|other| joined.join(unit, other.index()));
    }
    let mut members: Vec<Vec<(UnitId, UnitGraph)>> = graphs.iter().map(|_| Vec::new()).collect();
    for (unit, graph) in graphs.into_iter().enumerate() {
        members[joined.leader(unit)].push((UnitId::new(unit), graph));
    }
    members
        .into_par_iter()
        .filter(|members| !members.is_empty())
        .map(|members| join(tables, members))
        .collect()
}

fn shareable_target(tables: &Tables, unit: UnitId, offset: u32) -> Option<(GroupIndex, u32)> {
    let table = &tables[unit];
    Some(table.place_of(table.die_at(offset as usize)?))
        .filter(|&(group, _)| !table[group].traits.has(Traits::BOUND))
}

fn join(tables: &Tables, mut members: Vec<(UnitId, UnitGraph)>) -> Cluster {
    let mut cluster = Cluster::default();
    for &(unit, _) in &members {
        let table = &tables[unit];
        cluster.units.push((unit, cluster.status.len() as u32));
        cluster.status.extend(table.indices().map(|group| {
            let mut status = Status::default();
            status.set(Status::BOUND, table[group].traits.has(Traits::BOUND));
            status.set(Status::NAMESPACE, table[group].kind == GroupKind::Namespace);
            status.set(Status::MEMBER, table.is_member(group));
            status
        }));
    }
    let places: Vec<Vec<u32>> = members
        .iter_mut()
        .map(|(_, graph)| std::mem::take(&mut graph.places))
        .collect();
    for (index, (_, mut graph)) in members.into_iter().enumerate() {
        let (first_node, first_edge) = (cluster.units[index].1, cluster.graph.edges.len() as u32);
        if index > 0 {
            graph
                .edges
                .iter_mut()
                .for_each(|target| *target += first_node);
            graph
                .edge_ends
                .iter_mut()
                .for_each(|end| *end += first_edge);
            graph
                .names
                .iter_mut()
                .for_each(|name| name.group.0 += first_node);
        }
        for far in &graph.far {
            let Some(edge) = far.edge else { continue };
            let Some((group, position)) = shareable_target(tables, far.unit, far.offset) else {
                cluster.status[(first_node + far.source.0) as usize].set(Status::BOUND, true);
                continue;
            };
            let member = cluster.units.partition_point(|&(unit, _)| unit < far.unit);
            graph.edges[edge as usize] = cluster.units[member].1 + group.0;
            let place = if far.inherits && position == 0 {
                places[member][group.index()]
            } else {
                0
            };
            if position != 0 || place != 0 {
                let ordinal = edge
                    - far
                        .source
                        .0
                        .checked_sub(1)
                        .map_or(0, |before| graph.edge_ends[before as usize] - first_edge);
                let label = &mut graph.labels[far.source.index()];
                *label = label.and(
                    u128::from(ordinal) << 64 | u128::from(position) << 32 | u128::from(place),
                );
            }
        }
        append(&mut cluster.graph.edges, graph.edges);
        append(&mut cluster.graph.edge_ends, graph.edge_ends);
        append(&mut cluster.labels, graph.labels);
        append(&mut cluster.names, graph.names);
    }
    cluster
}

/// Takes over the allocation where it can.
fn append<T>(to: &mut Vec<T>, more: Vec<T>) {
    if to.is_empty() {
        *to = more
    } else {
        to.extend(more)
    }
}
