//! Prune: finds the DIEs that describe code which is not in the file, or which an earlier unit describes already.
//!
//! Such a function goes whole, unless it holds a type or a static variable or something refers into it. Then it
//! stays as a husk: without its addresses, its inlined calls and its call sites.

use crate::bits::BitSet;
use crate::dwarf::abbreviations::Role;
use crate::dwarf::entries::{Attribute, Entries};
use crate::dwarf::expression::{Operand, each_operand};
use crate::dwarf::lists::{AddressRange, List, ListKind};
use crate::dwarf::unit::{Target, Unit, Units};
use crate::ids::{DieId, DieIndex, GroupIndex, HashMap, Signature, UnitId};
use crate::inherit::Summary;
use crate::parallel::in_order;
use crate::scan::{Function, Tables, Traits, UnitTable, is_type, path_key};
use crate::{Options, Result};
use gimli::constants::*;
use rayon::prelude::*;
use std::ops::Range;

#[derive(Default)]
pub struct Pruned {
    /// DIEs that are not written.
    pub dropped: BitSet,
    /// DIEs that are written without what `describes_code` names.
    pub stripped: BitSet,
    /// For a later copy of a function, the first copy.
    pub redirects: HashMap<DieIndex, DieId>,
    /// The code that only dropped copies describe in this unit, sorted.
    pub repeated_code: Vec<AddressRange>,
    /// Whether anything is dropped on account of its address.
    pub is_enabled: bool,
}

impl Pruned {
    /// Whether a range of the unit, of its line table or of `.debug_aranges` can go.
    pub fn drops(&self, unit: &Unit<'_>, range: AddressRange) -> bool {
        let after = self.repeated_code.partition_point(|code| code.begin <= range.begin);
        let is_repeated = after > 0 && range.end <= self.repeated_code[after - 1].end && range.begin < range.end;
        self.is_enabled && (unit.is_discarded(range.begin) || is_repeated)
    }
}

/// Whether an attribute means nothing once the DIE's function has no code.
pub fn describes_code(unit: &Unit<'_>, attribute: &Attribute<'_>) -> Result<bool> {
    Ok(match attribute.spec.name {
        DW_AT_location => !is_static_location(unit, attribute)?,
        DW_AT_low_pc
        | DW_AT_high_pc
        | DW_AT_ranges
        | DW_AT_entry_pc
        | DW_AT_frame_base
        | DW_AT_static_link
        | DW_AT_GNU_locviews
        | DW_AT_GNU_entry_view
        | DW_AT_call_return_pc
        | DW_AT_call_pc
        | DW_AT_call_all_calls
        | DW_AT_call_all_tail_calls
        | DW_AT_GNU_all_call_sites
        | DW_AT_GNU_all_tail_call_sites => true,
        _ => false,
    })
}

fn is_static_location(unit: &Unit<'_>, attribute: &Attribute<'_>) -> Result<bool> {
    let mut has_address = false;
    if attribute.spec.name == DW_AT_location && attribute.spec.role == Role::Expression {
        each_operand(unit, &unit.expression(attribute), &mut |operand| {
            has_address |= matches!(operand, Operand::Address | Operand::AddressIndex(_))
        })?;
    }
    // With `DW_OP_stack_value` the address is an automatic variable's value. An address can end in that byte too.
    let is_bare_address = attribute.value == 1 + u64::from(unit.header.encoding.address_size);
    Ok(has_address && (is_bare_address || unit.bytes(attribute).last() != Some(&DW_OP_stack_value.0)))
}

pub fn prune(units: &Units<'_>, tables: &Tables, options: &Options) -> Result<Vec<Pruned>> {
    if options.keep_discarded || units.sections.is_relocatable() {
        return Ok(units.list.iter().map(|_| Pruned::default()).collect());
    }
    let repeats =
        if units.keeps_type_units { vec![HashMap::default(); units.list.len()] } else { find_repeats(units, tables)? };
    units.try_map(|id| {
        let repeats = &repeats[id.index()];
        let referenced = tables[id].referenced.clone();
        let pruner = Pruner {
            units,
            id,
            table: &tables[id],
            repeats,
            referenced,
            pending: Vec::new(),
            pruned: Pruned::default(),
        };
        pruner.run()
    })
}

/// For each unit, its functions that repeat an earlier unit's, by index.
fn find_repeats(units: &Units<'_>, tables: &Tables) -> Result<Vec<HashMap<usize, DieId>>> {
    let claims = |id: UnitId| {
        let functions = tables[id].functions.iter().enumerate();
        functions.flat_map(move |(index, function)| {
            tables[id].ranges_of(function).iter().map(move |&range| (range, id, index as u32))
        })
    };
    let mut claims: Vec<(AddressRange, UnitId, u32)> = units.ids().flat_map(claims).collect();
    claims.par_sort_unstable();
    // Under identical code folding different functions share a range, so the name and the source have to agree too.
    let identity = |unit: UnitId, function: &Function| -> Result<Option<Signature>> {
        let summary = Summary::inherited(units, (unit, function.offset as usize))?;
        let file = summary.file.and_then(|(unit, number)| path_key(&units[unit], number)).unwrap_or_default();
        let name = summary.linkage_name.or(summary.name).filter(|_| summary.is_external);
        Ok(name.map(|name| Signature::of(name).and(file.number()).and(summary.line.unwrap_or(0).into())))
    };
    let contested = claims.par_chunk_by(|a, b| a.0 == b.0).filter(|claims| claims.len() > 1).map(|claims| {
        let (mut firsts, mut later) = (HashMap::default(), Vec::new());
        for &(_, unit, index) in claims {
            let Some(identity) = identity(unit, &tables[unit].functions[index as usize])? else { continue };
            let first = *firsts.entry(identity).or_insert((unit, index));
            later.extend((first.0 != unit).then_some(((unit, index), first)));
        }
        Ok(later)
    });
    let mut later = in_order(contested)?.concat();
    later.par_sort_unstable();
    let mut repeats = vec![HashMap::default(); units.list.len()];
    for claims in later.chunk_by(|a, b| a.0 == b.0) {
        let ((unit, index), (first_unit, first)) = claims[0];
        // A function with a range that no earlier copy has stays, and so the first copy of anything stays.
        if claims.len() == tables[unit].functions[index as usize].ranges.len()
            && claims.iter().all(|claim| claim.1 == claims[0].1)
        {
            let die = DieIndex(tables[first_unit].functions[first as usize].dies.start);
            repeats[unit.index()].insert(index as usize, DieId { unit: first_unit, die });
        }
    }
    Ok(repeats)
}

struct Pruner<'p, 'a> {
    units: &'p Units<'a>,
    id: UnitId,
    table: &'p UnitTable,
    repeats: &'p HashMap<usize, DieId>,
    referenced: BitSet,
    /// Dropped DIEs that a husk turned out to refer to.
    pending: Vec<DieIndex>,
    pruned: Pruned,
}

/// A DIE of a function without code.
struct Inner {
    die: u32,
    position: usize,
    /// Its parent's index in the same list.
    parent: usize,
    /// It is, or is inside, an inlined call or a call site.
    is_call: bool,
    is_needed: bool,
    /// It belongs to a nested function that has code.
    is_live: bool,
}

impl Pruner<'_, '_> {
    fn is_gone(&self, function: usize) -> bool {
        self.table.functions[function].is_discarded || self.repeats.contains_key(&function)
    }

    fn run(mut self) -> Result<Pruned> {
        let table = self.table;
        self.pruned.is_enabled = true;
        // Only the outermost functions are walked; a walk takes care of those inside.
        let mut outermost: Vec<usize> = Vec::new();
        for (index, function) in table.functions.iter().enumerate() {
            if self.is_gone(index)
                && outermost.last().is_none_or(|&last| table.functions[last].dies.end <= function.dies.start)
            {
                outermost.push(index);
            }
        }
        let mut inner = Vec::new();
        for &function in &outermost {
            self.function(function, false, &mut inner)?;
        }
        while let Some(die) = self.pending.pop() {
            if self.pruned.dropped.contains(die.index()) {
                let after = outermost.partition_point(|&function| table.functions[function].dies.start <= die.0);
                self.function(outermost[after - 1], true, &mut inner)?;
            }
        }
        if !outermost.is_empty() {
            self.drop_unused_abstract_instances();
            self.collect_repeated_code();
        }
        Ok(self.pruned)
    }

    fn function(&mut self, index: usize, keeps_all: bool, inner: &mut Vec<Inner>) -> Result<()> {
        let function = &self.table.functions[index];
        let first = DieIndex(function.dies.start);
        let (group, position) = self.table.place_of(first);
        // A function inside a type is one of its members. References to a copy can go to the first one.
        let stands_alone = position == 0 && !self.table.is_member(group);
        let redirect = self.repeats.get(&index).copied();
        self.pruned.redirects.extend(redirect.map(|redirect| (first, redirect)));
        self.list_inner(index, inner)?;
        inner[0].is_needed = keeps_all || !stands_alone || redirect.is_none() && inner[0].is_needed;
        for at in (1..inner.len()).rev() {
            let parent = inner[at].parent;
            inner[parent].is_needed |= inner[at].is_needed;
        }
        if !inner[0].is_needed {
            function.dies.clone().for_each(|die| _ = self.pruned.dropped.insert(die as usize));
            return Ok(());
        }
        for die in inner.iter() {
            if die.is_call && !die.is_needed && !keeps_all {
                self.pruned.dropped.insert(die.die as usize);
                continue;
            }
            self.pruned.dropped.remove(die.die as usize);
            if !die.is_live {
                self.pruned.stripped.insert(die.die as usize);
                self.keep_targets(die.position)?;
            }
        }
        Ok(())
    }

    fn list_inner(&self, index: usize, inner: &mut Vec<Inner>) -> Result<()> {
        let (unit, function) = (&self.units[self.id], &self.table.functions[index]);
        let mut entries = Entries::new(unit, unit.header.start + function.offset as usize);
        // Each open DIE's index in `inner`, and whether it is part of a type.
        let mut open: Vec<(usize, bool)> = Vec::new();
        let mut next_function = index;
        inner.clear();
        for die in function.dies.clone() {
            let (position, abbreviation) = loop {
                let position = entries.position();
                match entries.next()? {
                    Some(abbreviation) => break (position, abbreviation),
                    None => _ = open.pop().ok_or_else(|| unit.damaged(position, "no DIE here"))?,
                }
            };
            let (parent, in_type) = open.last().copied().unwrap_or_default();
            let (mut is_call, mut is_live) =
                inner.get(parent).map_or((false, false), |parent| (parent.is_call, parent.is_live));
            if self.table.functions.get(next_function).is_some_and(|nested| nested.dies.start == die) {
                is_live = !self.is_gone(next_function);
                next_function += 1;
            }
            let starts_call =
                matches!(abbreviation.tag, DW_TAG_inlined_subroutine | DW_TAG_call_site | DW_TAG_GNU_call_site);
            is_call |= starts_call;
            let in_type = in_type && !starts_call || is_type(abbreviation.tag);
            let mut is_needed = is_live || in_type || self.referenced.contains(die as usize);
            for spec in entries.specs(abbreviation) {
                let attribute = entries.read(spec);
                is_needed |= abbreviation.tag == DW_TAG_variable && is_static_location(unit, &attribute)?;
            }
            if abbreviation.has_children {
                open.push((inner.len(), in_type));
            }
            inner.push(Inner { die, position, parent, is_call, is_needed, is_live });
        }
        Ok(())
    }

    /// Marks what a DIE of a husk refers to, which the scan left unmarked.
    fn keep_targets(&mut self, position: usize) -> Result<()> {
        let unit = &self.units[self.id];
        let (mut entries, abbreviation) = unit.entry(position)?;
        entries.each(abbreviation, |attribute| {
            let mut keep_operand = |operand: Operand| operand.target().into_iter().for_each(|target| self.keep(target));
            match attribute.spec.role {
                _ if describes_code(unit, attribute)? => {}
                Role::Reference => self.keep(Target::of(attribute)),
                Role::Expression => each_operand(unit, &unit.expression(attribute), &mut keep_operand)?,
                Role::LocationList => {
                    let mut list = List::new(unit, ListKind::Locations, unit.list_offset(attribute)?);
                    while let Some(entry) = list.next()? {
                        each_operand(unit, &entry.expression, &mut keep_operand)?;
                    }
                }
                _ => {}
            }
            Ok(())
        })
    }

    fn keep(&mut self, target: Target) {
        let located = self.units.locate(self.id, target).filter(|(unit, _)| *unit == self.id);
        if let Some(die) = located.and_then(|(_, offset)| self.table.die_at(offset))
            && self.referenced.insert(die.index())
        {
            self.pending.push(die);
        }
    }

    /// Drops the inline functions that only discarded code used.
    fn drop_unused_abstract_instances(&mut self) {
        let table = self.table;
        let is_unused = |&group: &GroupIndex| {
            let traits = table[group].traits;
            traits.has(Traits::ABSTRACT)
                && traits.has(Traits::USED_BY_DISCARDED)
                && ![Traits::BOUND, Traits::PINNED, Traits::HOLDS_TYPE].iter().any(|&reason| traits.has(reason))
                && !table.dies_of(group).any(|die| self.referenced.contains(die as usize))
        };
        let unused: Vec<Range<u32>> = table.indices().filter(is_unused).map(|group| table.dies_of(group)).collect();
        unused.into_iter().flatten().for_each(|die| _ = self.pruned.dropped.insert(die as usize));
    }

    fn collect_repeated_code(&mut self) {
        let ranges_where = |is_repeat: bool| {
            let functions = self
                .table
                .functions
                .iter()
                .enumerate()
                .filter(|(index, _)| self.repeats.contains_key(index) == is_repeat);
            let mut ranges: Vec<AddressRange> =
                functions.flat_map(|(_, function)| self.table.ranges_of(function)).copied().collect();
            ranges.sort_unstable();
            ranges
        };
        let (mut repeated, mut kept) = (ranges_where(true), ranges_where(false));
        // Each end becomes the furthest so far, so that one look back finds any overlap.
        (1..kept.len()).for_each(|at| kept[at].end = kept[at].end.max(kept[at - 1].end));
        repeated.retain(|range| {
            kept[..kept.partition_point(|kept| kept.begin < range.end)]
                .last()
                .is_none_or(|kept| kept.end <= range.begin)
        });
        self.pruned.repeated_code = repeated;
    }
}
