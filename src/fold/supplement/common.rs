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
    /// For each run of external DIEs its first number, its slot in `units` and its length.
    runs: Vec<(u32, Slot, u32)>,
    macros: Vec<(Signature, MacroUnit<'static>)>,
}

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
    let plan = place_contribution(
        analysis,
        &buckets,
        share.external(analysis.classes.list.len()).slots,
    )?;
    let roots = share
        .units
        .iter()
        .zip(&plan.units)
        .map(|(&(root, _), unit)| (root, unit.first_slot, 1));
    let classes = share
        .placed
        .iter()
        .filter(|placed| placed.is_owned)
        .map(|placed| (placed.slot, plan.class_slot(placed.class), placed.die_count));
    let mut wanted = share.macros.clone();
    let macros = macro_units(analysis)?.into_iter().filter_map(|(_, unit)| {
        Some((
            unit.signature()
                .filter(|signature| wanted.remove(signature))?,
            unit.into_owned(),
        ))
    });
    Ok(Contribution {
        units: draft(analysis, &plan, options, Supplement::Within)?
            .units
            .into_iter()
            .map(UnitDraft::into_owned)
            .collect(),
        runs: roots
            .chain(classes)
            .filter(|(_, slot, _)| slot.external().is_none())
            .collect(),
        macros: macros.collect(),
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

/// `None` if there is nothing to put in it.
pub fn build(
    mut contributions: Vec<Contribution>,
    die_count: usize,
    strings: &[Box<[u8]>],
    style: &Style,
) -> Result<Option<CommonSections>> {
    let (mut slots, mut firsts, mut next) = (vec![Slot::NONE; die_count], Vec::new(), 0);
    for contribution in &contributions {
        for &(number, slot, count) in &contribution.runs {
            (0..count).for_each(|die| slots[(number + die) as usize] = Slot(next + slot.0 + die));
        }
        firsts.push(next);
        next += contribution
            .units
            .iter()
            .map(|unit| unit.slot_count)
            .sum::<u32>();
    }
    let mut units = Vec::new();
    for (contribution, first) in contributions.iter_mut().zip(firsts) {
        let units_before = units.len() as u32;
        contribution.units.iter_mut().for_each(|unit| {
            unit.renumber(units_before, |slot| {
                slot.external()
                    .map_or(Slot(first + slot.0), |number| slots[number])
            })
        });
        units.append(&mut contribution.units);
    }
    let (mut macros, mut contents) = (
        Macros::default(),
        Finished {
            is_standard: style.is_standard,
            unit_count: units.len(),
            ..Finished::default()
        },
    );
    for (signature, unit) in contributions
        .iter()
        .flat_map(|contribution| &contribution.macros)
    {
        contents.macros.insert(*signature, macros.part.len() as u64);
        macros.push(unit, None, style.endian, &HashMap::default());
    }
    if units.is_empty() && strings.is_empty() && contents.macros.is_empty() {
        return Ok(None);
    }

    // gdb wants a string section in any supplementary file, so the empty string is always there.
    let wanted: Vec<StringUse<'_>> = strings
        .iter()
        .map(|text| &**text)
        .chain([&b""[..]])
        .map(StringUse::by_offset)
        .collect();
    let draft = Draft {
        units,
        macros: macros.part,
        macro_strings: macros.strings,
        ..Draft::default()
    };
    let mut encoded = encode(
        draft,
        &Extras {
            strings: &wanted,
            endian: style.endian,
            ..Extras::default()
        },
    )?;
    contents.dies = slots
        .iter()
        .map(|&slot| encoded.offset(slot).unwrap_or(u64::MAX))
        .collect();
    let offsets = strings
        .iter()
        .zip(&encoded.extra_strings)
        .filter_map(|(text, stored)| Some((Signature::of(text), stored.offset()?)));
    contents.strings = offsets.collect();
    if style.has_gdb_index {
        let list = (0..contents.unit_count).map(|unit| {
            (
                encoded.starts[unit].info,
                encoded.unit_size(OutputUnitId::new(unit)),
            )
        });
        let index = crate::fold::index::gdb_index_of_units(list);
        encoded.sections[SectionId::GdbIndex].push(index.into());
    }
    Ok(Some(CommonSections {
        pieces: encoded.sections,
        contents,
    }))
}
