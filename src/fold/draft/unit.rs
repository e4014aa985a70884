//! Drafts one output unit: its tree of DIEs, and through their attributes its part of every other section.

use super::attribute::Setting;
use super::context::Context;
use super::drafter::Drafter;
use super::part::{Fill, Part};
use super::result::{Parts, UnitDraft};
use super::value::StringPlace;
use crate::Result;
use crate::dwarf::unit::UnitKind;
use crate::fold::ids::{GroupId, OutputUnitId, Slot};
use crate::fold::place::{Import, Item, Purpose};
use crate::fold::scan::Traits;
use gimli::constants::*;

/// A group gets `DW_AT_sibling` if that steps over so many DIEs. elfutils looks for an address by walking the top of
/// a unit and of all that it imports, and without any has to decode everything in between.
const SIBLING_DISTANCE: u32 = 48;
/// A unit with fewer DIEs is walked quickly without any.
const SMALL_UNIT: u32 = 2000;
/// Past so many holes no base type has a one-byte offset, and the longest operand costs little more than the right one.
const MOST_BOUNDED_HOLES: usize = 1000;

/// Drafts the unit that the plan has under this number.
pub fn draft_unit<'d, 'a>(context: &'d Context<'d, 'a>, id: OutputUnitId) -> Result<UnitDraft<'a>> {
    let analysis = context.analysis;
    let output = &context.plan[id];
    let (kind, type_slot) = context.plan.kind(analysis, output);
    let mut drafter = Drafter::new(context, id)?;
    drafter.root(kind)?;
    // No reader looks for an address in a shared compile unit.
    let has_siblings = output.slot_count >= SMALL_UNIT && output.purpose != Purpose::Compile;
    let distance = if has_siblings {
        SIBLING_DISTANCE
    } else {
        u32::MAX
    };
    // The base types that expressions name stand first.
    let mut is_among_operands = true;
    for (item, sibling) in output.items.iter().zip(output.siblings(analysis, distance)) {
        is_among_operands &= match *item {
            Item::Group(group, 1) => {
                let traits = analysis.group(group).traits;
                traits.has(Traits::OPERAND) && traits.has(Traits::BASE_TYPE)
            }
            _ => false,
        };
        match *item {
            Item::Import(import) => drafter.import(import)?,
            Item::Marker(group, depth) if analysis.tables[group.unit].is_variable(group.group) => {
                drafter.variable_marker(group, depth.into())?
            }
            Item::Marker(group, depth) => {
                let shared = context.plan.class_slot(analysis.classes.of(group));
                drafter.scope(group, depth.into(), sibling, Some(shared))?
            }
            Item::Scope(group, depth) => drafter.scope(group, depth.into(), sibling, None)?,
            Item::Group(group, depth) if is_among_operands => {
                drafter.bound_offset();
                drafter.group(group, depth.into(), sibling, StringPlace::Section)?;
            }
            Item::Group(group, depth) => {
                drafter.group(group, depth.into(), sibling, StringPlace::Anywhere)?
            }
        }
    }
    if output.purpose == Purpose::Own {
        analysis.units[output.model].note_read();
    }
    drafter.finish(kind, type_slot)
}

impl<'a> Drafter<'_, 'a> {
    /// Notes how far into the unit the next DIE can be at most, while all strings so far are offsets.
    fn bound_offset(&mut self) {
        if self.info.holes.len() >= MOST_BOUNDED_HOLES {
            return;
        }
        let encoding = self.translator.encoding;
        let mut bound = encoding.length_size() + 4 + usize::from(encoding.offset_size);
        if self.translator.unit.header.kind != UnitKind::Compile {
            // This is room for a signature and a type's offset.
            bound += 16;
        }
        bound += self.info.len();
        for hole in &self.info.holes {
            bound += match hole.fill {
                Fill::Die => 3,
                Fill::Position => 6,
                Fill::Near => 4,
                _ => 0,
            };
        }
        let bounds = &mut self.translator.offset_bounds;
        if bounds.is_empty() {
            // No expression names the root.
            bounds.push(0);
        }
        bounds.push(bound as u64);
    }

    /// This is out of line, so that the loop over its DIEs has the registers to itself.
    #[inline(never)]
    fn group(
        &mut self,
        group: GroupId,
        depth: usize,
        sibling: Slot,
        strings: StringPlace,
    ) -> Result<()> {
        let analysis = self.context.analysis;
        let pruned = &analysis.pruned[group.unit.index()];
        self.translator.read_from(group.unit);
        analysis.each_die(group, |entries, abbreviation, die, inner_depth| {
            if pruned.dropped.contains(die.die.index()) {
                self.info.hole(Fill::DroppedDie, 0, 0);
                return entries.each_notable(abbreviation, |_| Ok(()));
            }
            self.begin_die(abbreviation.tag, depth + inner_depth);
            if inner_depth == 0 && sibling != Slot::NONE {
                self.slot_reference(DW_AT_sibling, sibling)?;
            }
            let setting = Setting {
                is_stripped: pruned.stripped.contains(die.die.index()),
                starts_group: inner_depth == 0,
                strings,
            };
            self.attributes(entries, abbreviation, setting)?;
            self.end_die();
            Ok(())
        })
    }

    /// Drafts a namespace or a declaration that has no more than the group's name. A marker leads to `shared`.
    fn scope(
        &mut self,
        group: GroupId,
        depth: usize,
        sibling: Slot,
        shared: Option<Slot>,
    ) -> Result<()> {
        let analysis = self.context.analysis;
        let summary = analysis.summary(group)?;
        let tag = summary.tag.unwrap_or(DW_TAG_namespace);
        self.begin_die(tag, depth);
        if sibling != Slot::NONE {
            self.slot_reference(DW_AT_sibling, sibling)?;
        }
        if let Some(name) = summary.name {
            self.string(DW_AT_name, name, StringPlace::Anywhere);
        }
        if tag != DW_TAG_namespace {
            self.flag(DW_AT_declaration, true);
        } else if summary.exports_symbols {
            self.flag(DW_AT_export_symbols, true);
        }
        let class = analysis.classes.of(group);
        let signature = self.context.plan.signatures.get(&class);
        if let Some(&signature) = signature {
            self.signature(DW_AT_signature, signature);
        } else if let Some(shared) = shared {
            self.slot_reference(DW_AT_signature, shared)?;
        }
        // gdb finds the type by this declaration, and looks no further for its source position.
        if (signature.is_some() || shared.is_some())
            && let (Some((unit, file)), Some(line)) = (summary.file, summary.line)
            && analysis.units[unit].has_file(file)
            && let Some(file) = self.lines.files.number(&analysis.units, unit, file)
        {
            self.unsigned(DW_AT_decl_file, file);
            self.unsigned(DW_AT_decl_line, line);
        }
        self.end_die();
        Ok(())
    }

    /// Drafts a variable that takes all from its shared copy, but for the flags that gdb's index reads only here.
    fn variable_marker(&mut self, group: GroupId, depth: usize) -> Result<()> {
        let analysis = self.context.analysis;
        self.begin_die(DW_TAG_variable, depth);
        let shared = self.context.plan.class_slot(analysis.classes.of(group));
        self.slot_reference(DW_AT_abstract_origin, shared)?;
        if analysis.summary(group)?.is_external {
            self.flag(DW_AT_external, true);
        }
        if analysis.group(group).traits.has(Traits::DECLARATION) {
            self.flag(DW_AT_declaration, true);
        }
        self.end_die();
        Ok(())
    }

    fn import(&mut self, import: Import) -> Result<()> {
        let root = match import {
            Import::Unit(unit) => self.context.plan[unit].first_slot,
            Import::External(slot) => slot,
        };
        self.begin_die(DW_TAG_imported_unit, 1);
        self.slot_reference(DW_AT_import, root)?;
        self.end_die();
        Ok(())
    }

    fn address_table(&self) -> Part {
        let mut table = Part::default();
        if self.has_address_table() {
            let encoding = self.translator.encoding;
            let sections = self.translator.unit.sections;
            let header = table.open_table(encoding, self.endian);
            for &address in &self.translator.addresses.list {
                table.address(sections, address, encoding.address_size);
            }
            if self.translator.addresses.list.is_empty() {
                // readelf takes a base that points at no entry for corrupt.
                table.address(sections, self.bases.unit, encoding.address_size);
            }
            table.close_length(header, encoding.offset_size, self.endian);
        }
        table
    }

    fn finish(mut self, kind: UnitKind, type_slot: Option<Slot>) -> Result<UnitDraft<'a>> {
        self.end_children(0);
        self.info.shrink();
        let units = &self.context.analysis.units;
        let output = self.translator.output;
        let addresses = self.address_table();
        let (locations, locations_start) = self.locations.finish(&self.translator);
        let (ranges, ranges_start) = self.ranges.finish(&self.translator);
        let listed = match output.purpose {
            Purpose::Own => &self.context.listed_files[output.model.index()][..],
            _ => &[],
        };
        let lines = self.lines.finish(
            units,
            output.model,
            listed,
            &mut self.line_strings,
            &mut self.info,
        );
        Ok(UnitDraft {
            encoding: self.translator.encoding,
            kind,
            type_slot,
            is_shared: output.purpose != Purpose::Own,
            has_implicit_constants: self.conventions.has_implicit_constants,
            first_slot: output.first_slot,
            slot_count: output.slot_count,
            parts: Parts {
                info: self.info,
                lines,
                locations,
                locations_start,
                ranges,
                ranges_start,
                addresses,
            },
            shapes: self.shapes.into_list(),
            strings: self.strings.finish(units.sections)?,
            line_strings: self.line_strings,
        })
    }
}
