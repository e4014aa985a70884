//! Splits an object's shareable DWARF into COMDAT groups, so that the linker keeps one copy of each.

use super::draft::{Draft, Supplement, draft};
use super::encode::{Encoded, Extras, encode};
use super::ids::{OutputUnitId, Slot};
use super::index::dropped;
use super::place::{Purpose, place_in_groups};
use crate::collections::{HashMap, in_order};
use crate::dwarf::section::Sections;
use crate::sections::{
    DebugSections, ForeignDie, GroupedSections, Linkage, NewSections, PerSection, Piece,
    Relocation, SectionGroup, SectionId,
};
use crate::{Error, Options, Report, Result};
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

/// Starts the name of each group and of its symbol. The number changes whenever the rest is made another way.
const PREFIX: &str = "__dwfold.1.";

const INDEXES: [SectionId; 5] = [
    SectionId::Names,
    SectionId::PubNames,
    SectionId::PubTypes,
    SectionId::GnuPubNames,
    SectionId::GnuPubTypes,
];

/// Returns `None`, with a notice in `report`, if the object is to stay as it is.
pub fn fold_into_groups(
    input: &DebugSections<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<GroupedSections>> {
    super::traces::refuse_for("groups", options)?;
    let sections = report.timed("read", || Sections::new(input));
    let Some(analysis) = super::analyse::analyse_and_report(&sections, None, options, report)?
    else {
        return Ok(None);
    };
    let plan = report.timed("place", || place_in_groups(&analysis, options))?;
    let mut drafted = report.timed("draft", || {
        draft(&analysis, &plan, options, Supplement::None)
    })?;
    let count = plan
        .units
        .partition_point(|unit| unit.purpose != Purpose::Own);
    let extras = |first_unit: usize| Extras {
        first_unit: OutputUnitId::new(first_unit),
        endian: sections.endian,
        linkage: Linkage::Object,
        ..Extras::default()
    };
    let alone = drafted.units.par_drain(..count).enumerate();
    let encoded: Vec<Encoded> = in_order(alone.map(|(index, unit)| {
        encode(
            Draft {
                units: vec![unit],
                ..Draft::default()
            },
            &extras(index),
        )
    }))?;
    let rest = encode(drafted, &extras(count))?;

    let mut targets = HashMap::default();
    for piece in encoded
        .iter()
        .chain([&rest])
        .flat_map(|unit| &unit.sections[SectionId::Info])
    {
        for relocation in &piece.relocations {
            let &Relocation::Foreign { die, .. } = relocation else {
                continue;
            };
            let group = plan.unit_of(Slot(die.0)).index();
            let offset = encoded
                .get(group)
                .and_then(|group| group.offset(Slot(die.0)));
            targets.extend(offset.map(|offset| (die, (group, offset))));
        }
    }
    let mut groups = Vec::new();
    for group in encoded {
        let name = group_name(&group.sections, &groups, &targets)?;
        groups.push(SectionGroup {
            name,
            pieces: group.sections,
        });
    }
    for id in INDEXES
        .into_iter()
        .filter(|&id| !sections.data[id].is_empty())
    {
        report
            .notices
            .push(dropped(id, "it cannot point into groups"));
    }
    let rest = NewSections {
        filtered_relocations: 0,
        pieces: rest.sections,
        kept: rest.kept,
        moved_labels: HashMap::default(),
        is_repair: false,
    };
    Ok(Some(GroupedSections {
        groups,
        rest,
        targets,
    }))
}

/// The name covers every byte and every relocation, so equal names mean equal offsets.
fn group_name(
    pieces: &PerSection<Vec<Piece>>,
    earlier: &[SectionGroup],
    targets: &HashMap<ForeignDie, (usize, u64)>,
) -> Result<String> {
    let mut hasher = Xxh3::new();
    for id in SectionId::ALL {
        for piece in &pieces[id] {
            hasher.update(format!("{id} {} ", piece.bytes.len()).as_bytes());
            hasher.update(&piece.bytes);
            for relocation in &piece.relocations {
                let text = match *relocation {
                    Relocation::Offset { at, section, size } => {
                        Some(format!("{at} {size} {section};"))
                    }
                    Relocation::Foreign { at, die, size } => {
                        targets.get(&die).and_then(|&(group, offset)| {
                            Some(format!(
                                "{at} {size} {} {offset};",
                                earlier.get(group)?.name
                            ))
                        })
                    }
                    Relocation::Carried(_) => None,
                };
                let outside = || {
                    Error::unsupported(id, 0, "a group would refer to something outside all groups")
                };
                hasher.update(text.ok_or_else(outside)?.as_bytes());
            }
        }
    }
    Ok(format!("{PREFIX}{:032x}", hasher.digest128()))
}
