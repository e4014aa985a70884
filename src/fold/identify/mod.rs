//! Identify: gives each group a signature, equal for groups that can stand for each other.
//!
//! 1. A group's *shape* hashes all that it reaches, except that a named aggregate counts as its qualified name.
//!    That cuts nearly every cycle, and makes a declaration look like its definition.
//! 2. Shapes of one name that differ only in their wording become one. Of those that are left, the most frequent is
//!    the *usual* one. Another is *alike* if it has the same layout, and *unusual* if not. `unite` keeps what reaches
//!    one that is alike in its unit.
//! 3. Groups of one shape that reach only usual shapes are equal throughout, so the shape is their signature.
//!    The few that reach an unusual one are hashed again, through every reference that leads to it.
//! 4. A declaration takes the signature of its name's only definition.
//!
//! Each step is one pass; nothing iterates to a fixed point.

mod cluster;
mod names;
mod verdicts;
mod versions;

pub use cluster::{References, Status};

use crate::collections::{ComponentHasher, Graph, Signature, map_uneven};
use crate::dwarf::units::Units;
use crate::fold::ids::{GroupId, GroupIndex};
use crate::fold::scan::{Group, NameKind, Tables, Traits, UnitGraph};
use crate::{Options, Result};
use cluster::Cluster;
use names::Names;
use verdicts::Verdict;

/// What is known of the groups of one unit, by group.
#[derive(Default)]
pub struct Identities {
    pub signatures: Vec<Signature>,
    pub status: Vec<Status>,
    /// See `Class::meaning`. It is empty unless only what is exactly equal merges.
    pub meanings: Vec<u64>,
    /// See `UnitGraph::places`.
    pub places: Vec<u32>,
}

/// The result of this phase.
pub struct Identified {
    pub units: Vec<Identities>,
    /// The references among shareable groups, for each set of units that refer to each other.
    pub references: Vec<References>,
    /// For each type name with several definitions, the first of each.
    pub clashes: Vec<Vec<GroupId>>,
}

/// Runs the four steps over all units.
pub fn identify(
    units: &Units<'_>,
    tables: &Tables,
    mut graphs: Vec<UnitGraph>,
    options: &Options,
) -> Result<Identified> {
    let mut places = Vec::with_capacity(graphs.len());
    for graph in &mut graphs {
        places.push(std::mem::take(&mut graph.places));
    }
    let mut clusters = cluster::clusters(units, tables, graphs, &places);
    let size = |cluster: &&mut Cluster| cluster.labels.len();
    map_uneven(&mut clusters, size, hash_shapes);
    let names = Names::collect(units, tables, &mut clusters, options)?;
    map_uneven(&mut clusters, size, |cluster| {
        join_wordings(cluster, tables, &names);
        hash_unusual(cluster, tables, &names, options);
        if options.exact_only {
            hash_opposites(cluster, &names);
        }
    });
    map_uneven(&mut clusters, size, |cluster| {
        resolve_declarations(cluster, &names)
    });

    let mut identities: Vec<Identities> = Vec::with_capacity(places.len());
    for places in places {
        identities.push(Identities {
            places,
            ..Identities::default()
        });
    }
    let mut references = Vec::with_capacity(clusters.len());
    for mut cluster in clusters {
        for &(unit, first) in cluster.references.units.iter().rev() {
            identities[unit.index()].signatures = take_from(&mut cluster.labels, first);
            identities[unit.index()].status = take_from(&mut cluster.status, first);
            if options.exact_only {
                identities[unit.index()].meanings = take_from(&mut cluster.meanings, first);
            }
        }
        references.push(cluster.references);
    }
    Ok(Identified {
        units: identities,
        references,
        clashes: names.clashes,
    })
}

/// Like `split_off`, but without a copy where all items go.
fn take_from<T>(items: &mut Vec<T>, first: u32) -> Vec<T> {
    if first == 0 {
        std::mem::take(items)
    } else {
        items.split_off(first as usize)
    }
}

/// Step 1: replaces each label by the group's shape.
fn hash_shapes(cluster: &mut Cluster) {
    const UNNAMED: u32 = u32::MAX;
    let graph = &cluster.references.graph;
    let names = &cluster.names;
    let mut name_of = vec![UNNAMED; graph.len()];
    for (index, name) in names.iter().enumerate() {
        name_of[name.group.index()] = index as u32;
    }
    let key = |node: u32| Some(names.get(name_of[node as usize] as usize)?.key);
    let is_unnamed = |node: u32| name_of[node as usize] == UNNAMED;
    let mut hasher = ComponentHasher::default();
    graph.each_component_of(0..graph.len() as u32, is_unnamed, |members| {
        hasher.hash(graph, members, &mut cluster.labels, key)
    });
}

/// Step 2: gives all wordings of a type one shape, and their fields one too.
fn join_wordings(cluster: &mut Cluster, tables: &Tables, names: &Names) {
    for (name, &variant) in cluster.names.iter().zip(&cluster.variants) {
        let Some(shape) = names.common_shape(variant) else {
            continue;
        };
        cluster.labels[name.group.index()] = shape;
        let GroupId { unit, group } = cluster.references.group(name.group.0);
        let table = &tables[unit];
        let is_field = |&member: &GroupIndex| table[member].traits.has(Traits::FIELD);
        for (field, number) in table.members(group).filter(is_field).zip(1..) {
            let node = name.group.index() + field.index() - group.index();
            cluster.labels[node] = shape.and(number);
        }
    }
}

/// Step 3. It also notes the definitions that declarations can stand for.
fn hash_unusual(cluster: &mut Cluster, tables: &Tables, names: &Names, options: &Options) {
    let status = &mut cluster.status;
    let mut only_definitions = Vec::new();
    for (name, &variant) in cluster.names.iter().zip(&cluster.variants) {
        let node = name.group.index();
        match (names.verdict(variant), name.kind) {
            (Verdict::Unusual, _) if status[node] == Status::Usual => {
                status[node] = Status::Unusual;
            }
            (Verdict::Alike, _) => cluster.references.alike.push(name.group.0),
            (Verdict::Single(only), NameKind::Definition) => only_definitions.push((node, only)),
            _ => {}
        }
    }
    hash_again(cluster, |references, user, target| {
        !options.exact_only && is_typedef_in(references, tables, user, target)
    });
    // What reaches an unusual node has been told apart by all that is in that.
    let is_usual = |&node: &u32| cluster.status[node as usize] != Status::Unusual;
    cluster.references.alike.retain(is_usual);
    for (node, definition) in only_definitions {
        if cluster.status[node] == Status::Usual {
            names.note_usable(definition);
        }
    }
}

/// Tells apart the groups that differ only in whether a pointer leads to a declaration, and keeps what they mean.
fn hash_opposites(cluster: &mut Cluster, names: &Names) {
    let labels = cluster.labels.iter();
    cluster.meanings = labels.map(|label| label.number() as u64).collect();
    for (name, &variant) in cluster.names.iter().zip(&cluster.variants) {
        let status = &mut cluster.status[name.group.index()];
        if matches!(names.verdict(variant), Verdict::Opposite) && *status == Status::Usual {
            *status = Status::Unusual;
        }
    }
    hash_again(cluster, |_, _, _| false);
}

/// Whether a node is a typedef that refers to an aggregate only by being its member. To its users it is just a wording
/// of its type, however the aggregate differs.
fn is_typedef_in(references: &References, tables: &Tables, node: u32, aggregate: u32) -> bool {
    let GroupId { unit, group } = references.group(node);
    let Group { traits, parent, .. } = tables[unit][group];
    let targets = references.graph.targets(node).iter();
    traits.has(Traits::TYPE)
        && !traits.has(Traits::HOLDS_AGGREGATE.or(Traits::NAMELESS))
        && references.first_node(unit) + parent.0 == aggregate
        && targets.filter(|&&target| target == aggregate).count() == 1
}

/// Hashes all that reaches an unusual node through every reference that leads there, up to those that `is_wording`.
fn hash_again(cluster: &mut Cluster, is_wording: impl Fn(&References, u32, u32) -> bool) {
    let references = &cluster.references;
    let graph = &references.graph;
    let is_wording = |user: u32, target: u32| is_wording(references, user, target);
    spread(graph, &cluster.arguments, &mut cluster.status, is_wording);
    let status = &cluster.status;
    let is_unusual = |node: u32| status[node as usize] == Status::Unusual;
    // The shape says all there is to say about a usual target.
    let stand_in = |node: u32| (status[node as usize] == Status::Usual).then(Signature::default);
    let starts = (0..graph.len() as u32).filter(|&node| is_unusual(node));
    let mut hasher = ComponentHasher::default();
    graph.each_component_of(starts, is_unusual, |members| {
        hasher.hash(graph, members, &mut cluster.labels, stand_in)
    });
}

/// Binds all that reaches a bound or unreferable node. Whatever else reaches an unusual node becomes one, but not by way of
/// a reference that `is_wording`. An instance of a template reaches its `arguments`, which are sorted.
fn spread(
    graph: &Graph,
    arguments: &[(u32, u32)],
    status: &mut [Status],
    is_wording: impl Fn(u32, u32) -> bool,
) {
    let is_usual = |&target: &u32| status[target as usize] == Status::Usual;
    if graph.edges.iter().all(is_usual) && arguments.iter().all(|(node, _)| is_usual(node)) {
        return;
    }
    let users = graph.reversed();
    let instance_for = |parameter: u32| {
        let found = arguments.binary_search_by_key(&parameter, |&(node, _)| node);
        found.ok().map(|at| &arguments[at].1)
    };
    let mut ends = Vec::new();
    for (sources, result) in [
        (&[Status::Bound, Status::Unreferable][..], Status::Bound),
        (&[Status::Unusual], Status::Unusual),
    ] {
        let is_source = |&node: &u32| sources.contains(&status[node as usize]);
        let mut pending: Vec<u32> = (0..graph.len() as u32).filter(is_source).collect();
        while let Some(node) = pending.pop() {
            for &user in users.targets(node).iter().chain(instance_for(node)) {
                let known = &mut status[user as usize];
                if *known == result || *known == Status::Bound {
                    continue;
                }
                if result == Status::Unusual && is_wording(user, node) {
                    ends.push(user);
                } else {
                    *known = result;
                    pending.push(user);
                }
            }
        }
    }
    for node in ends {
        status[node as usize] = Status::Unusual;
    }
}

/// Step 4. A declaration that stays one gets the same signature as all others of its name.
fn resolve_declarations(cluster: &mut Cluster, names: &Names) {
    let variants = std::mem::take(&mut cluster.variants);
    for (name, variant) in std::mem::take(&mut cluster.names).into_iter().zip(variants) {
        let node = name.group.index();
        if name.kind != NameKind::Declaration || cluster.status[node] != Status::Usual {
            continue;
        }
        cluster.labels[node] = match names.verdict(variant) {
            Verdict::Single(definition) if names.is_usable(definition) => names.shape(definition),
            _ => names.shape(variant),
        };
    }
}
