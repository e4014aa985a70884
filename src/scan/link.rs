//! Resolves the references that the walk collected: into graph edges, and into marks on their targets.

use super::Scan;
use super::content::{Reference, Use};
use super::cut::Cut;
use super::table::*;
use crate::bits::BitSet;
use crate::dwarf::unit::{UnitKind, Units};
use crate::ids::{DieIndex, GroupIndex, Signature, UnitId};
use crate::{Error, Result};

pub fn link(scan: &Scan<'_, '_>, id: UnitId, cut: Cut) -> Result<(UnitTable, UnitGraph)> {
    let Cut { mut table, mut graph, references, function_of, layout } = cut;
    table.referenced = BitSet::with_capacity(function_of.len());
    graph.edge_ends.reserve_exact(table.groups.len());
    let (mut references, mut layout) = (references.iter().peekable(), layout.iter().peekable());
    // Where each reference lands in its target's group, which an edge does not say.
    let mut landings: Vec<u8> = Vec::new();
    for source in table.indices() {
        let is_bound = table[source].traits.has(Traits::BOUND);
        if !is_bound && table.is_member(source) {
            graph.edges.push(table[source].parent.0);
        }
        landings.clear();
        let mut ordinal = 0u32;
        while let Some(reference) = references.next_if(|reference| reference.source == source) {
            ordinal += 1;
            if reference.unit != id {
                let edge = (!is_bound).then_some(graph.edges.len() as u32);
                graph.edges.extend(edge.map(|_| source.0));
                let (inherits, pins) = (reference.how == Use::Inherits, reference.how == Use::Operand);
                graph.far.push(FarReference {
                    unit: reference.unit,
                    offset: reference.offset,
                    source,
                    edge,
                    inherits,
                    pins,
                });
                continue;
            }
            let die =
                table.die_at(reference.offset as usize).ok_or_else(|| dangling(scan.units, id, reference.offset))?;
            let (target, position) = table.place_of(die);
            if target != source || function_of[die.index()] != reference.function {
                mark(&mut table, reference, die, target);
            }
            if reference.how == Use::Inherits
                && reference.is_first
                && position == 0
                && table.origins.last().is_none_or(|last| last.0 != source)
            {
                table.origins.push((source, target));
                // gdb's index finds a variable's namespace only through a declaration in the same unit.
                let is_variable = is_bound && !table[source].traits.has(Traits::SUBPROGRAM.or(Traits::TYPE));
                let pins = is_variable && table[table[target].parent].kind == GroupKind::Namespace;
                table.groups[target.index()].traits.set(Traits::PINNED, pins);
            }
            if is_bound {
                continue;
            }
            if target != source {
                graph.edges.push(target.0);
            }
            let place = if reference.how == Use::Inherits && position == 0 { graph.places[target.index()] } else { 0 };
            if target == source || position != 0 || place != 0 {
                landings.extend(
                    [ordinal, position, place, u32::from(target == source)].iter().flat_map(|word| word.to_le_bytes()),
                );
            }
        }
        while let Some((_, child)) = layout.next_if(|(parent, _)| *parent == source) {
            graph.edges.extend((!is_bound).then_some(child.0));
        }
        if !landings.is_empty() {
            landings.extend_from_slice(&graph.labels[source.index()].bytes());
            graph.labels[source.index()] = Signature::of(&landings);
        }
        graph.edge_ends.push(graph.edges.len() as u32);
    }
    if let UnitKind::Type { type_offset, .. } = scan.units[id].header.kind {
        let die = table.die_at(type_offset as usize).ok_or_else(|| dangling(scan.units, id, type_offset as u32))?;
        table.referenced.insert(die.index());
    }
    table.groups.shrink_to_fit();
    graph.labels.shrink_to_fit();
    graph.edges.shrink_to_fit();
    Ok((table, graph))
}

#[inline]
fn mark(table: &mut UnitTable, reference: &Reference, die: DieIndex, target: GroupIndex) {
    let is_discarded = table.functions.get(reference.function as usize).is_some_and(|function| function.is_discarded);
    let source = table[reference.source];
    let is_operand = matches!(reference.how, Use::Operand | Use::BaseType);
    let group = &mut table.groups[target.index()];
    group.traits.set(Traits::OPERAND, reference.how == Use::BaseType);
    group.traits.set(Traits::PINNED, is_operand || reference.how == Use::SameUnit && !is_discarded);
    if is_discarded {
        group.traits.set(Traits::USED_BY_DISCARDED, true);
        return;
    }
    group.uses = group.uses.saturating_add(source.traits.has(Traits::BOUND).into());
    table.referenced.insert(die.index());
}

/// Checks and marks the targets of references between units.
pub fn link_far(units: &Units<'_>, tables: &mut [UnitTable], graphs: &[UnitGraph]) -> Result<()> {
    for reference in graphs.iter().flat_map(|graph| &graph.far) {
        let table = &mut tables[reference.unit.index()];
        let die =
            table.die_at(reference.offset as usize).ok_or_else(|| dangling(units, reference.unit, reference.offset))?;
        table.referenced.insert(die.index());
        let group = table.group_of(die);
        table.groups[group.index()].traits.set(Traits::USED_ELSEWHERE, true);
        table.groups[group.index()].traits.set(Traits::PINNED, reference.pins);
    }
    Ok(())
}

#[cold]
fn dangling(units: &Units<'_>, unit: UnitId, offset: u32) -> Error {
    units[unit].damaged(units[unit].header.start + offset as usize, "a reference dangles: no DIE starts here")
}
