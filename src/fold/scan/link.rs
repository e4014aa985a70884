//! Resolves the references that the walk collected: into graph edges, and into marks on their targets.

use super::Scan;
use super::content::{Reference, Use};
use super::cut::Cut;
use super::graph::{FarReference, UnitGraph};
use super::table::*;
use crate::collections::{BitSet, HashSet, Signature, fit, in_order};
use crate::dwarf::UnitId;
use crate::dwarf::unit::UnitKind;
use crate::dwarf::units::Units;
use crate::fold::ids::{DieIndex, GroupIndex};
use crate::{Error, Result};
use rayon::prelude::*;

/// Resolves the references of one unit. Those into other units are left to `link_far`.
pub fn link(scan: &Scan<'_, '_>, id: UnitId, cut: Cut) -> Result<(UnitTable, UnitGraph)> {
    let Cut {
        mut table,
        mut graph,
        references,
        layout,
    } = cut;
    table.referenced = BitSet::with_capacity(table.die_count as usize);
    graph.edge_ends.reserve_exact(table.groups.len());
    graph.edges.reserve(2 * table.groups.len() + layout.len());
    let mut references = &references[..];
    let mut layout = &layout[..];
    // Where each reference lands in its target's group, which an edge does not say.
    let mut landings: Vec<u8> = Vec::new();
    for source in table.indices() {
        let is_bound = table[source].traits.has(Traits::BOUND);
        if !is_bound && table.is_member(source) {
            graph.edges.push(table[source].parent.0);
        }
        let mut ordinal = 0u32;
        while let [reference, later @ ..] = references
            && reference.source == source
        {
            references = later;
            ordinal += 1;
            if reference.unit != id {
                add_far_reference(&mut graph, reference, is_bound);
                continue;
            }
            let die = table
                .die_at(reference.offset as usize)
                .ok_or_else(|| dangling(scan.units, id, reference.offset))?;
            let (target, position) = table.place_of(die);
            if target != source || is_bound && !table.is_innermost(reference.function, die) {
                mark(&mut table, reference, die, target, is_bound);
            }
            let inherits_group = reference.how == Use::Inherits && position == 0;
            if target != source {
                note_continuation(&mut table, reference, target, position);
                bind_entered_function(&mut table.groups[target.index()], position);
            }
            if is_bound {
                continue;
            }
            if target != source {
                graph.edges.push(target.0);
            }
            let place = if inherits_group {
                graph.places[target.index()]
            } else {
                0
            };
            if target == source || position != 0 || place != 0 {
                let words = [ordinal, position, place, u32::from(target == source)];
                landings.extend_from_slice(words.map(u32::to_le_bytes).as_flattened());
            }
        }
        while let [(parent, child), later @ ..] = layout
            && *parent == source
        {
            layout = later;
            if !is_bound {
                graph.edges.push(child.0);
            }
        }
        if !landings.is_empty() {
            landings.extend_from_slice(&graph.labels[source.index()].bytes());
            graph.labels[source.index()] = Signature::of(&landings);
            landings.clear();
        }
        graph.edge_ends.push(graph.edges.len() as u32);
    }
    if let UnitKind::Type { type_offset, .. } = scan.units[id].header.kind {
        let die = table
            .die_at(type_offset as usize)
            .ok_or_else(|| dangling(scan.units, id, type_offset as u32))?;
        table.referenced.insert(die.index());
    }
    super::unnamed::tell_apart(scan.units, id, &table, &mut graph)?;
    super::typedefs::skip_chains(&table, &mut graph);
    fit(&mut table.groups);
    fit(&mut graph.labels);
    fit(&mut graph.places);
    fit(&mut graph.edges);
    fit(&mut graph.names);
    Ok((table, graph))
}

/// The edge points at its own source until the target's unit has been scanned.
fn add_far_reference(graph: &mut UnitGraph, reference: &Reference, is_bound: bool) {
    let mut edge = None;
    if !is_bound {
        edge = Some(graph.edges.len() as u32);
        graph.edges.push(reference.source.0);
    }
    graph.far.push(FarReference {
        unit: reference.unit,
        offset: reference.offset,
        source: reference.source,
        edge,
        how: reference.how,
    });
}

/// Notes on a group what a reference to it means for its placement.
#[inline]
fn mark(
    table: &mut UnitTable,
    reference: &Reference,
    die: DieIndex,
    target: GroupIndex,
    is_from_bound: bool,
) {
    let group = &mut table.groups[target.index()];
    match reference.how {
        Use::Plain | Use::Inherits => {}
        // gdb looks for a global typedef that a `using` names only in the unit of the `using`.
        Use::Imports => {
            let stays = group.is_placeless_type()
                && !group.traits.has(Traits::HOLDS_AGGREGATE)
                && group.parent == GroupIndex::ROOT;
            group.traits.set(Traits::PINNED, stays);
        }
        Use::SameUnit => group.traits.set(Traits::PINNED, !reference.is_discarded),
        Use::Operand => group.traits.set(Traits::PINNED, true),
        Use::BaseType => group.traits.set(Traits::PINNED.or(Traits::OPERAND), true),
    }
    if reference.is_discarded {
        group.traits.set(Traits::USED_BY_DISCARDED, true);
    } else {
        group.uses = group.uses.saturating_add(is_from_bound.into());
        table.referenced.insert(die.index());
    }
}

/// A declaration stays in the unit of a function or a variable that continues it. Whether it has to is known only once
/// the heir is pruned, so the usual case, a whole group that continues another, goes into `UnitTable::origins`.
#[inline]
fn note_continuation(
    table: &mut UnitTable,
    reference: &Reference,
    target: GroupIndex,
    position: u32,
) {
    if reference.how != Use::Inherits {
        return;
    }
    let heir = reference.source;
    if reference.is_first && position == 0 {
        if table.origins.last().is_none_or(|last| last.0 != heir) {
            table.origins.push((heir, target));
        }
    } else if !(reference.is_first && table[heir].traits.has(Traits::TYPE)) {
        let traits = &mut table.groups[target.index()].traits;
        traits.set(Traits::PINNED, !traits.has(Traits::ABSTRACT));
    }
}

/// Nothing refers into a function from another unit, so one that is referred into stays, even as a declaration.
#[inline]
fn bind_entered_function(target: &mut Group, position: u32) {
    let is_entered = position != 0 && target.traits.has(Traits::SUBPROGRAM);
    target.traits.set(Traits::BOUND, is_entered);
}

/// Checks and marks the targets of references between units.
pub fn link_far(units: &Units<'_>, tables: &mut [UnitTable], graphs: &[UnitGraph]) -> Result<()> {
    let mut incoming: Vec<Vec<(u32, bool)>> = vec![Vec::new(); tables.len()];
    for graph in graphs {
        // gdb aborts if an expression leads it into a unit that no attribute has made it read.
        let operands = graph.far.iter().filter(|far| far.how == Use::Operand);
        let entered: HashSet<UnitId> = operands.map(|far| far.unit).collect();
        for far in &graph.far {
            let pins = far.how == Use::Inherits || entered.contains(&far.unit);
            incoming[far.unit.index()].push((far.offset, pins));
        }
    }
    let mark_all = |(unit, table): (usize, &mut UnitTable)| {
        for &(offset, pins) in &incoming[unit] {
            let die = table
                .die_at(offset as usize)
                .ok_or_else(|| dangling(units, UnitId::new(unit), offset))?;
            table.referenced.insert(die.index());
            let (group, position) = table.place_of(die);
            let group = &mut table.groups[group.index()];
            group.traits.set(Traits::USED_ELSEWHERE, true);
            group.traits.set(Traits::PINNED, pins);
            bind_entered_function(group, position);
        }
        Ok(())
    };
    in_order(tables.par_iter_mut().enumerate().map(mark_all)).map(drop)
}

#[cold]
fn dangling(units: &Units<'_>, unit: UnitId, offset: u32) -> Error {
    units[unit].damaged(
        units[unit].header.start + offset as usize,
        "a reference dangles: no DIE starts here",
    )
}
