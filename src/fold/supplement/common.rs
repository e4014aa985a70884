//! Builds the supplementary file from the files' contributions.

use super::select::FileShare;
use crate::collections::{HashMap, Signature};
use crate::fold::analysis::Analysis;
use crate::fold::draft::{
    Draft, Finished, MacroUnit, Macros, StringUse, Supplement, UnitDraft, draft, macro_units,
};
use crate::fold::encode::{Extras, encode};
use crate::fold::ids::{ClassId, OutputUnitId, Slot};
use crate::fold::place::place_contribution;
use crate::sections::{Endian, PerSection, Piece, SectionId};
use crate::{Options, Result};

/// What one file writes of the supplementary file.
#[derive(Default)]
pub struct Contribution {
    units: Vec<UnitDraft<'static>>,
    runs: Vec<Run>,
    macros: Vec<(Signature, MacroUnit<'static>)>,
}

/// DIEs that follow each other in the numbering of all external DIEs, and in a contribution's units.
struct Run {
    number: u32,
    slot: Slot,
    length: u32,
}

/// Drafts the units and the macro units that one file owns.
pub fn contribute(
    analysis: &Analysis<'_>,
    share: &FileShare,
    options: &Options,
) -> Result<Contribution> {
    let buckets: Vec<Vec<ClassId>> = share
        .units
        .iter()
        .map(|(_, classes)| classes.clone())
        .collect();
    let external = share.external(analysis.classes.list.len());
    let plan = place_contribution(analysis, &buckets, external.slots)?;
    let mut runs = Vec::new();
    for (&(number, _), unit) in share.units.iter().zip(&plan.units) {
        let slot = unit.first_slot;
        runs.push(Run {
            number,
            slot,
            length: 1,
        });
    }
    for placed in &share.placed {
        let slot = plan.class_slot(placed.class);
        if placed.is_owned && slot.external().is_none() {
            runs.push(Run {
                number: placed.slot,
                slot,
                length: placed.die_count,
            });
        }
    }
    let mut wanted = share.macros.clone();
    let mut macros = Vec::new();
    for (_, unit) in macro_units(analysis)? {
        if let Some(signature) = unit.signature()
            && wanted.remove(&signature)
        {
            macros.push((signature, unit.into_owned()));
        }
    }
    let drafted = draft(analysis, &plan, options, Supplement::Within)?;
    Ok(Contribution {
        units: drafted
            .units
            .into_iter()
            .map(UnitDraft::into_owned)
            .collect(),
        runs,
        macros,
    })
}

/// What the supplementary file's DWARF takes from its users.
#[derive(Clone, Copy)]
pub struct Style {
    pub endian: Endian,
    pub has_gdb_index: bool,
    pub is_standard: bool,
}

/// The DWARF of a supplementary file.
pub struct CommonSections {
    pub pieces: PerSection<Vec<Piece>>,
    pub contents: Finished,
}

/// Encodes the supplementary file's sections. Returns `None` if there is nothing to put in them.
pub fn build(
    mut contributions: Vec<Contribution>,
    die_count: usize,
    strings: &[Box<[u8]>],
    style: &Style,
) -> Result<Option<CommonSections>> {
    let (units, slots) = join_units(&mut contributions, die_count);
    let mut contents = Finished {
        is_standard: style.is_standard,
        unit_count: units.len(),
        ..Finished::default()
    };
    let mut macros = Macros::default();
    for (signature, unit) in contributions.iter().flat_map(|one| &one.macros) {
        contents.macros.insert(*signature, macros.part.len() as u64);
        macros.push(unit, None, style.endian, &HashMap::default());
    }
    if units.is_empty() && strings.is_empty() && contents.macros.is_empty() {
        return Ok(None);
    }

    let mut wanted: Vec<StringUse<'_>> = strings
        .iter()
        .map(|text| StringUse::by_offset(&text[..]))
        .collect();
    // gdb wants a string section in any supplementary file.
    wanted.push(StringUse::by_offset(b""));
    let draft = Draft {
        units,
        macros: macros.part,
        macro_strings: macros.strings,
        ..Draft::default()
    };
    let extras = Extras {
        strings: &wanted,
        endian: style.endian,
        ..Extras::default()
    };
    let mut encoded = encode(draft, &extras)?;
    let offset_of = |&slot: &Slot| encoded.offset(slot).unwrap_or(u64::MAX);
    contents.dies = slots.iter().map(offset_of).collect();
    for (text, stored) in strings.iter().zip(&encoded.extra_strings) {
        if let Some(offset) = stored.offset() {
            contents.strings.insert(Signature::of(text), offset);
        }
    }
    if style.has_gdb_index {
        let extent = |unit: usize| {
            (
                encoded.starts[unit].info,
                encoded.unit_size(OutputUnitId::new(unit)),
            )
        };
        let index = crate::fold::index::gdb_index_of_units((0..contents.unit_count).map(extent));
        encoded.sections[SectionId::GdbIndex].push(index.into());
    }
    if contents.unit_count == 0 {
        add_empty_unit(&mut encoded.sections, style.endian);
    }
    Ok(Some(CommonSections {
        pieces: encoded.sections,
        contents,
    }))
}

/// Takes the units of all contributions and numbers their slots as one. It also returns each external DIE's slot.
fn join_units(
    contributions: &mut [Contribution],
    die_count: usize,
) -> (Vec<UnitDraft<'static>>, Vec<Slot>) {
    let mut slots = vec![Slot::NONE; die_count];
    let mut first_slots = Vec::new();
    let mut next = 0;
    for contribution in contributions.iter() {
        for run in &contribution.runs {
            for die in 0..run.length {
                slots[(run.number + die) as usize] = Slot(next + run.slot.0 + die);
            }
        }
        first_slots.push(next);
        for unit in &contribution.units {
            next += unit.slot_count;
        }
    }
    let mut units = Vec::new();
    for (contribution, first) in contributions.iter_mut().zip(first_slots) {
        let units_before = units.len() as u32;
        let new_slot = |slot: Slot| match slot.external() {
            Some(number) => slots[number],
            None => Slot(first + slot.0),
        };
        for unit in &mut contribution.units {
            unit.renumber(units_before, new_slot);
        }
        units.append(&mut contribution.units);
    }
    (units, slots)
}

/// elfutils opens no file without a unit, and would then lose every string that has moved there.
fn add_empty_unit(sections: &mut PerSection<Vec<Piece>>, endian: Endian) {
    const CODE: u8 = 1;
    const VERSION: u64 = 4;
    const ADDRESS_SIZE: u8 = 8;
    // The zeros say that it has no children, and end its attributes and the table.
    let abbreviations = vec![CODE, gimli::DW_TAG_partial_unit.0 as u8, 0, 0, 0, 0];
    let mut body = Vec::new();
    endian.push(&mut body, VERSION, 2);
    endian.push(&mut body, 0, 4);
    body.extend([ADDRESS_SIZE, CODE]);
    let mut unit = Vec::new();
    endian.push(&mut unit, body.len() as u64, 4);
    unit.extend(body);
    sections[SectionId::Abbrev] = vec![abbreviations.into()];
    sections[SectionId::Info] = vec![unit.into()];
}
