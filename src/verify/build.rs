//! Joins the units of a file and of its supplementary file into one model.

use super::mix;
use super::model::*;
use super::read::{ReadUnit, read_unit};
use super::source::{Slice, Source};
use super::values::Pointer;
use crate::collections::{HashMap, in_order};
use crate::{Error, Result};
use gimli::{Dwarf, UnitHeader, UnitType};
use rayon::prelude::*;

/// How many references deep a fingerprint looks.
const FINGERPRINT_ROUNDS: usize = 6;

fn headers<'a>(dwarf: &Dwarf<Slice<'a>>) -> Result<Vec<UnitHeader<Slice<'a>>>> {
    let (mut headers, mut info, mut types) = (Vec::new(), dwarf.units(), dwarf.type_units());
    while let Some(header) = info
        .next()
        .map_err(|error| Error::damaged(".debug_info", 0, error))?
    {
        headers.push(header);
    }
    while let Some(header) = types
        .next()
        .map_err(|error| Error::damaged(".debug_types", 0, error))?
    {
        headers.push(header);
    }
    Ok(headers)
}

pub fn build(source: &Source<'_>, supplement: Option<&Source<'_>>) -> Result<Model> {
    let mut dwarf = source.dwarf();
    supplement
        .into_iter()
        .for_each(|supplement| dwarf.set_sup(supplement.dwarf()));
    let mut all: Vec<_> = headers(&dwarf)?
        .into_iter()
        .map(|header| (&dwarf, source, header))
        .collect();
    let own_count = all.len();
    if let (Some(dwarf), Some(source)) = (dwarf.sup(), supplement) {
        all.extend(
            headers(dwarf)?
                .into_iter()
                .map(|header| (dwarf, source, header)),
        );
    }
    let read = |&(dwarf, source, header): &(_, _, UnitHeader<Slice<'_>>)| {
        read_unit(dwarf, source, header)
            .map_err(|error| Error::damaged(header.section().name(), header.offset().0, error))
    };
    let mut units = in_order(all.par_iter().with_max_len(1).map(read))?;
    let mut first = 0u32;
    for unit in &mut units {
        let end = first
            .checked_add(unit.nodes.len() as u32)
            .ok_or_else(|| Error::unsupported(".debug_info", 0, "2^32 DIEs or more"))?;
        unit.model.nodes = std::mem::replace(&mut first, end)..end;
    }
    units[own_count..]
        .iter_mut()
        .for_each(|unit| unit.model.section = "the supplementary .debug_info");

    let mut signatures = HashMap::default();
    for (index, (.., header)) in all.iter().enumerate() {
        if let UnitType::Type {
            type_signature,
            type_offset,
        } = header.type_()
        {
            signatures
                .entry(type_signature.0)
                .or_insert((index, type_offset.0));
        }
    }
    let info_count = all[..own_count]
        .partition_point(|(.., header)| header.section() == gimli::SectionId::DebugInfo);
    let in_section = |among: std::ops::Range<usize>, offset: usize| {
        let unit = among.start
            + units[among]
                .partition_point(|unit| unit.model.offset <= offset)
                .checked_sub(1)?;
        Some((unit, offset - units[unit].model.offset))
    };
    let resolve = |from: usize, pointer: Pointer| {
        let (unit, offset) = match pointer {
            Pointer::Unit(offset) => (from, offset),
            Pointer::Section(offset) if from < own_count => in_section(0..info_count, offset)?,
            Pointer::Section(offset) | Pointer::Supplementary(offset) => {
                in_section(own_count..units.len(), offset)?
            }
            Pointer::Signature(signature) => *signatures.get(&signature)?,
        };
        Some(
            units[unit].model.nodes.start
                + units[unit]
                    .nodes
                    .binary_search_by_key(&offset, |node| node.offset as usize)
                    .ok()? as u32,
        )
    };
    let links_of = |(index, unit): (usize, &ReadUnit)| {
        let links = unit
            .pointers
            .iter()
            .map(|&(kind, pointer)| {
                Some(Link {
                    kind,
                    target: resolve(index, pointer)?,
                })
            })
            .collect::<Option<Vec<_>>>();
        links.ok_or_else(|| {
            Error::damaged(
                unit.model.section,
                unit.model.offset,
                "a reference in this unit dangles",
            )
        })
    };
    let links = in_order(units.par_iter().enumerate().map(links_of))?;

    let mut model = Model {
        units: Vec::new(),
        nodes: Vec::with_capacity(first as usize),
        links: Vec::new(),
        fingerprints: Vec::new(),
        lowest_code: source.lowest_code,
    };
    for (mut unit, links) in units.into_iter().zip(links) {
        let (first, first_link) = (unit.model.nodes.start, model.links.len() as u32);
        model.nodes.extend(unit.nodes.into_iter().map(|node| Node {
            parent: node.parent + first,
            end: node.end + first,
            links_end: node.links_end + first_link,
            ..node
        }));
        unit.model
            .functions
            .iter_mut()
            .for_each(|(node, _)| *node += first);
        model.links.extend(links);
        model.units.push(unit.model);
    }
    read_aranges(&dwarf, &mut model.units[..info_count])
        .map_err(|error| Error::damaged(".debug_aranges", 0, error))?;
    inherit(&mut model);
    mark_liberties(&mut model);
    model.fingerprints = fingerprints(&model);
    Ok(model)
}

fn read_aranges(dwarf: &Dwarf<Slice<'_>>, units: &mut [UnitModel]) -> gimli::Result<()> {
    let mut sets = dwarf.debug_aranges.headers();
    while let Some(set) = sets.next()? {
        let unit = units
            .binary_search_by_key(&set.debug_info_offset().0, |unit| unit.offset)
            .map_err(|_| gimli::Error::MissingUnitDie)?;
        let mut entries = set.entries();
        while let Some(entry) = entries.next()? {
            units[unit]
                .aranges
                .push((entry.range().begin, entry.range().end));
        }
    }
    Ok(())
}

/// Gives each node the position and the name that it inherits.
fn inherit(model: &mut Model) {
    let origin = |node: &NodeId| {
        model
            .links(*node)
            .first()
            .filter(|link| link.kind == LinkKind::Origin)
            .map(|link| link.target)
    };
    let inherited = |node: NodeId| {
        let chain = std::iter::successors(Some(node), origin)
            .take(9)
            .map(|node| &model[node]);
        chain.fold((Position::default(), 0), |(known, name), next| {
            let position = Position {
                file: known.file.or(next.position.file),
                line: known.line.or(next.position.line),
                column: known.column.or(next.position.column),
            };
            (position, if name == 0 { next.name } else { name })
        })
    };
    let inherited: Vec<(Position, u64)> = (0..model.nodes.len() as NodeId)
        .into_par_iter()
        .map(inherited)
        .collect();
    model
        .nodes
        .par_iter_mut()
        .zip(inherited)
        .for_each(|(node, (position, name))| {
            node.name = name;
            // A call's "origin" is the function that it calls.
            if node.tag != gimli::DW_TAG_GNU_call_site {
                node.position = position;
            }
        });
}

/// Marks what may be left out, and what has to stay all the same.
fn mark_liberties(model: &mut Model) {
    let mut firsts: HashMap<(Span, u32, u32), usize> = HashMap::default();
    for (index, unit) in model.units.iter().enumerate() {
        for claims in unit.functions.chunk_by(|a, b| a.0 == b.0) {
            let node = &mut model.nodes[claims[0].0 as usize];
            let (file, line) = (
                node.position.file.unwrap_or(0),
                node.position.line.unwrap_or(0),
            );
            let earlier = claims
                .iter()
                .filter(|(_, span)| *firsts.entry((*span, file, line)).or_insert(index) < index)
                .count();
            node.flags
                .set(Flags::REPEATED | Flags::CODELESS, earlier == claims.len());
            node.flags.set(Flags::PRECIOUS, earlier < claims.len());
        }
    }
    for id in 0..model.nodes.len() {
        let node = model.nodes[id];
        let is_codeless = node.flags.has(Flags::CODELESS)
            || !node.flags.has(Flags::FUNCTION) && model[node.parent].flags.has(Flags::CODELESS);
        model.nodes[id].flags.set(Flags::CODELESS, is_codeless);
        for link in (id
            .checked_sub(1)
            .map_or(0, |before| model.nodes[before].links_end)..node.links_end)
            .filter(|_| is_codeless)
        {
            model.nodes[model.links[link as usize].target as usize]
                .flags
                .set(Flags::USED_BY_CODELESS, true);
        }
    }
    for id in (0..model.nodes.len()).rev() {
        let node = model.nodes[id];
        model.nodes[node.parent as usize].flags.0 |=
            node.flags.0 & (Flags::PRECIOUS | Flags::USED_BY_CODELESS);
    }
}

fn fingerprints(model: &Model) -> Vec<u64> {
    let ids = || (0..model.nodes.len() as NodeId).into_par_iter();
    let is_known_by_name =
        |node: NodeId| model[node].flags.has(Flags::AGGREGATE | Flags::NAMESPACE);
    let own = |node: NodeId| match &model[node] {
        named if is_known_by_name(node) => named.name,
        other => mix(
            mix(other.content, other.name),
            mix(
                if model.is_placeless(node) {
                    0
                } else {
                    other.position.hash()
                },
                u64::from(other.scope) << 16 | u64::from(other.tag.0),
            ),
        ),
    };
    let mut prints: Vec<u64> = ids().map(own).collect();
    for _ in 0..FINGERPRINT_ROUNDS {
        let refine = |node: NodeId| {
            let types = model
                .links(node)
                .iter()
                .filter(|link| {
                    link.kind == LinkKind::Plain && model[link.target].flags.has(Flags::TYPE)
                })
                .map(|link| link.target);
            let parts = model
                .children(node)
                .take(if model[node].flags.has(Flags::TYPE) {
                    16
                } else {
                    0
                });
            if is_known_by_name(node) {
                prints[node as usize]
            } else {
                types
                    .chain(parts)
                    .fold(own(node), |hash, next| mix(hash, prints[next as usize]))
            }
        };
        prints = ids().map(refine).collect();
    }
    prints
}
