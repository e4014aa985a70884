//! Has the units and tables written, and puts them together as sections.

use super::input::{InputId, Inputs};
use super::layout::{Layout, check_fits};
use super::oddities::Oddity;
use super::plan::{GroupId, OutputId, Plan};
use super::write::{Buffer, DieOffsets, Files, Macros, WrittenUnit, write_unit};
use crate::collections::{HashMap, in_order, map_uneven};
use crate::dwarf::budget::Budget;
use crate::sections::{PerSection, SectionId, Symbolic};
use crate::{Error, Result};
use rayon::prelude::*;
use std::borrow::Cow;

/// The sections that the result has from every file, one after the other.
const JOINED: [SectionId; 5] = [
    SectionId::Str,
    SectionId::LineStr,
    SectionId::Loc,
    SectionId::LocLists,
    SectionId::RngLists,
];

/// The sections of the main file that nothing in the result points into.
const REPLACED: [SectionId; 4] = [
    SectionId::Info,
    SectionId::Types,
    SectionId::Abbrev,
    SectionId::Macro,
];

/// A section of the result, in pieces.
#[derive(Default)]
pub struct NewSection<'a> {
    pieces: Vec<Cow<'a, [u8]>>,
    size: u64,
    /// The relocations that are left to the linker.
    pub symbolic: Vec<Symbolic>,
    /// Whether it starts with the main file's section and has nothing else.
    pub is_unchanged: bool,
}

impl<'a> NewSection<'a> {
    /// Appends bytes with their relocations, and returns where they start.
    fn push(&mut self, bytes: Cow<'a, [u8]>, symbolic: &[Symbolic]) -> u64 {
        let start = self.size;
        for relocation in symbolic {
            self.symbolic.push(Symbolic {
                offset: relocation.offset + start as usize,
                ..*relocation
            });
        }
        self.is_unchanged &= bytes.is_empty();
        self.size += bytes.len() as u64;
        self.pieces.push(bytes);
        start
    }

    fn push_buffer(&mut self, buffer: Buffer) -> u64 {
        self.push(buffer.bytes.into(), &buffer.symbolic)
    }

    /// Replaces the whole section.
    pub fn set(&mut self, bytes: Vec<u8>) {
        self.size = bytes.len() as u64;
        self.pieces = vec![bytes.into()];
        self.is_unchanged = false;
    }

    /// Joins the pieces, and frees each as it goes.
    pub fn join(&mut self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.size as usize);
        for piece in std::mem::take(&mut self.pieces) {
            bytes.extend_from_slice(&piece);
        }
        bytes
    }
}

/// Starts the sections with what is carried over whole, and notes in `inputs` where each file's share starts.
pub fn carry_over<'a>(inputs: &mut Inputs<'a>) -> PerSection<NewSection<'a>> {
    let main = inputs.main().sections;
    let mut sections = PerSection::<NewSection<'a>>::default();
    for id in SectionId::ALL {
        if !REPLACED.contains(&id) {
            sections[id].push(main.data[id].into(), main.symbolic_in(id, 0..usize::MAX));
            sections[id].is_unchanged = true;
        }
    }
    // All compilations in a `.dwp` file have the same strings.
    let mut known = HashMap::default();
    for source in &mut inputs.sources[1..] {
        for id in JOINED {
            let bytes = source.units.sections.data[id];
            let key = (id, bytes.as_ptr().addr(), bytes.len());
            let start = known.entry(key);
            source.shifts[id] = *start.or_insert_with(|| sections[id].push(bytes.into(), &[]));
        }
    }
    sections
}

/// Writes all that `plan` says into `sections`. Also returns what was not understood, each with its unit.
pub fn assemble<'l, 'a>(
    plan: &'l Plan<'l, 'a>,
    sections: &mut PerSection<NewSection<'a>>,
) -> Result<(Layout<'l, 'a>, Vec<(Oddity, InputId)>)> {
    let list_bytes = sections[SectionId::Loc].size + sections[SectionId::LocLists].size;
    let (mut files, units) =
        write_groups(plan, &Budget::of(SectionId::LocLists, list_bytes as usize))?;
    let (mut units, dies): (Vec<WrittenUnit>, Vec<DieOffsets>) = units.into_iter().unzip();
    let mut macros = Macros::write(plan, &mut files)?;
    let mut layout = Layout {
        plan,
        starts: Vec::new(),
        dies,
        line_tables: Vec::new(),
        macros: std::mem::take(&mut macros.offsets),
    };
    let tables: Vec<Option<Buffer>> = files.into_par_iter().map(|files| files.write()).collect();
    for (group, table) in plan.groups.iter().zip(tables) {
        let model = &plan.inputs[group.model];
        let program = model
            .lines
            .as_ref()
            .map_or(0..0, |lines| lines.program.clone());
        let section = &mut sections[SectionId::Line];
        layout.line_tables.push(match table {
            Some(table) => [
                section.push_buffer(table),
                section.size - program.len() as u64,
            ],
            None => [model.root.line_program.unwrap_or(0), program.start].map(|at| at as u64),
        });
    }

    let endian = plan.inputs.main().sections.endian;
    let mut ends = PerSection::from_fn(|id| sections[id].size);
    let mut location_starts = Vec::new();
    for unit in &mut units {
        layout.starts.push(ends[unit.section]);
        ends[unit.section] += unit.info.bytes.len() as u64;
        location_starts.push(ends[unit.locations_section]);
        ends[unit.locations_section] += unit.locations.bytes.len() as u64;
        let table = std::mem::take(&mut unit.abbreviations);
        let offset = sections[SectionId::Abbrev].push(table.into(), &[]);
        let field = &mut unit.info.bytes[unit.abbreviations_field.clone()];
        check_fits(offset, field.len(), SectionId::Abbrev)?;
        endian.store(field, offset);
    }
    let oddities = in_order(units.par_iter_mut().enumerate().map(|(index, unit)| {
        let output = OutputId::new(index);
        let mut found = layout.fill(&mut unit.info, output, location_starts[index])?;
        found.extend(layout.fill(&mut unit.locations, output, location_starts[index])?);
        Ok(found
            .into_iter()
            .map(move |oddity| (oddity, plan.outputs[index].unit)))
    }))?;
    for unit in units {
        sections[unit.section].push_buffer(unit.info);
        sections[unit.locations_section].push_buffer(unit.locations);
    }
    layout.fill(&mut macros.modern, OutputId(0), 0)?;
    sections[SectionId::Macro].push_buffer(macros.modern);
    sections[SectionId::Macinfo].push_buffer(macros.classic);
    Ok((layout, oddities.into_iter().flatten().collect()))
}

/// The line table of each group, and the units of the result in their order.
type WrittenGroups<'a> = (Vec<Files<'a>>, Vec<(WrittenUnit, DieOffsets)>);

fn write_groups<'a>(plan: &Plan<'_, 'a>, location_budget: &Budget) -> Result<WrittenGroups<'a>> {
    let size = |id: &GroupId| {
        let mut size = 0;
        for output in &plan.groups[id.index()].outputs {
            let header = &plan.inputs[plan.outputs[output.index()].unit].header;
            size += header.end - header.start;
        }
        size
    };
    let groups = map_uneven((0..plan.groups.len()).map(GroupId::new), size, |id| {
        let group = &plan.groups[id.index()];
        let mut files = Files::new(plan, group.model)?;
        let mut units = Vec::new();
        for &output in &group.outputs {
            units.push((
                output,
                write_unit(plan, output, &mut files, location_budget)?,
            ));
        }
        Ok::<_, Error>((files, units))
    });
    let mut all_files = Vec::new();
    let mut all_units = Vec::new();
    for group in groups {
        let (files, units) = group?;
        all_files.push(files);
        all_units.extend(units);
    }
    all_units.sort_by_key(|&(output, _)| output);
    Ok((
        all_files,
        all_units.into_iter().map(|(_, unit)| unit).collect(),
    ))
}
