//! Resolves the references that the walk collected: into graph edges, and into marks on their targets.

use super::Scan;
use super::content::{Reference, Use};
use super::cut::Cut;
use super::graph::{FarReference, UnitGraph};
use super::table::*;
use crate::collections::{BitSet, Signature, fit, in_order};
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
            if inherits_group && reference.is_first {
                note_origin(&mut table, source, target);
            }
            // gdb indexes a static member only through a declaration in the same unit, and this one cannot stand alone.
            if reference.how == Use::Inherits && reference.is_first && position != 0 {
                let is_variable = !table[source]
                    .traits
                    .has(Traits::SUBPROGRAM.or(Traits::TYPE));
                table.groups[target.index()]
                    .traits
                    .set(Traits::PINNED, is_variable);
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
        inherits: reference.how == Use::Inherits,
        pins: reference.how == Use::Operand,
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

/// The first DIE of `heir` inherits from that of `origin`.
#[inline]
fn note_origin(table: &mut UnitTable, heir: GroupIndex, origin: GroupIndex) {
    if table.origins.last().is_none_or(|last| last.0 != heir) {
        table.origins.push((heir, origin));
    }
}

/// Checks and marks the targets of references between units.
pub fn link_far(units: &Units<'_>, tables: &mut [UnitTable], graphs: &[UnitGraph]) -> Result<()> {
    let mut incoming: Vec<Vec<(u32, bool)>> = vec![Vec::new(); tables.len()];
    for reference in graphs.iter().flat_map(|graph| &graph.far) {
        incoming[reference.unit.index()].push((reference.offset, reference.pins));
    }
    let mark_all = |(unit, table): (usize, &mut UnitTable)| {
        for &(offset, pins) in &incoming[unit] {
            let die = table
                .die_at(offset as usize)
                .ok_or_else(|| dangling(units, UnitId::new(unit), offset))?;
            table.referenced.insert(die.index());
            let (group, _) = table.place_of(die);
            table.groups[group.index()]
                .traits
                .set(Traits::USED_ELSEWHERE, true);
            table.groups[group.index()].traits.set(Traits::PINNED, pins);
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
