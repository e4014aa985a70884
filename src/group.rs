//! Splits an object's shareable DWARF into COMDAT groups, so that the linker keeps one copy of each.

use crate::draft::{Draft, Supplement, draft};
use crate::dwarf::section::{Linkage, SectionId};
use crate::elf::{Comdat, Output};
use crate::encode::{Encoded, Extras, Relocation, encode};
use crate::fold::transform_file;
use crate::ids::{OutputUnitId, Slot};
use crate::parallel::in_order;
use crate::pipeline::{Job, extras};
use crate::place::{Purpose, place_in_groups};
use crate::{Destination, Error, Options, Report, Result, archive};
use rayon::prelude::*;
use std::path::Path;
use xxhash_rust::xxh3::Xxh3;

/// Starts the name of each group and of its symbol. The number changes whenever the rest is made another way.
const PREFIX: &str = "__dwfold.1.";

/// Puts the shareable DWARF of a relocatable object, or of each in an archive, into COMDAT groups named by content.
///
/// The object grows, and what is linked from several such objects shrinks.
pub fn group_file(path: &Path, destination: Destination<'_>, options: &Options) -> Result<Report> {
    transform_file(path, destination, |input| {
        if archive::is_archive(input) {
            archive::transform(input, |member| group(member, options))
        } else {
            group(input, options)
        }
    })
}

fn group<'a>(input: &'a [u8], options: &Options) -> Result<(Output<'a>, Report)> {
    let mut job = Job::new(input)?;
    if !job.image.is_relocatable {
        return Err(Error::unsupported("ELF header", 0, "only an object that is not linked yet can be given groups"));
    }
    split(&mut job, options)?;
    job.may_grow = true;
    job.finish(options, None)
}

fn split(job: &mut Job<'_>, options: &Options) -> Result<()> {
    let Some(input) = job.load()? else { return Ok(()) };
    let sections = input.sections();
    let Some(analysis) = job.analyse(&sections, options)? else { return Ok(()) };
    let plan = job.stopwatch.phase("place", || place_in_groups(&analysis))?;
    let mut drafted = job.stopwatch.phase("draft", || draft(&analysis, &plan, options, Supplement::None))?;
    let count = plan.units.partition_point(|unit| unit.purpose != Purpose::Own);
    let extras =
        |first: usize| Extras { first_unit: OutputUnitId::new(first), linkage: Linkage::Object, ..extras(&job.image) };
    let alone = drafted
        .units
        .par_drain(..count)
        .enumerate()
        .map(|(index, unit)| encode(Draft { units: vec![unit], ..Draft::default() }, &extras(index)));
    let mut groups = in_order(alone)?;
    let rest = encode(drafted, &extras(count))?;

    let pieces: Vec<_> = groups.iter_mut().map(|group| std::mem::take(&mut group.sections)).collect();
    let target = |slot: Slot| {
        let group = plan.unit_of(slot).index();
        Some((group, groups.get(group).and_then(|group: &Encoded| group.offset(slot))?))
    };
    let mut comdats: Vec<Comdat> = Vec::new();
    for sections in pieces {
        // The name covers every byte and every relocation, so equal names mean equal offsets.
        let mut hasher = Xxh3::new();
        for (id, piece) in SectionId::ALL.into_iter().flat_map(|id| sections[id].iter().map(move |piece| (id, piece))) {
            hasher.update(format!("{id} {} ", piece.bytes.len()).as_bytes());
            hasher.update(&piece.bytes);
            for relocation in &piece.relocations {
                let text = match *relocation {
                    Relocation::Offset { at, section, size } => Some(format!("{at} {size} {section};")),
                    Relocation::Foreign { at, slot, size } => target(slot).and_then(|(group, offset)| {
                        Some(format!("{at} {size} {} {offset};", comdats.get(group)?.name))
                    }),
                    Relocation::Carried(_) => None,
                };
                hasher.update(
                    text.ok_or_else(|| {
                        Error::unsupported(id, 0, "a group would refer to something outside all groups")
                    })?
                    .as_bytes(),
                );
            }
        }
        comdats.push(Comdat { name: format!("{PREFIX}{:032x}", hasher.digest128()), sections });
    }
    let first_symbol = job.image.declare_groups(&comdats)?;
    let foreign = |slot: Slot| target(slot).map(|(group, offset)| (first_symbol + group as u32, offset));
    let indexes =
        [SectionId::Names, SectionId::PubNames, SectionId::PubTypes, SectionId::GnuPubNames, SectionId::GnuPubTypes];
    let dropped = indexes.into_iter().filter(|&id| !sections.data[id].is_empty());
    job.report.notices.extend(dropped.map(|id| crate::index::dropped(id, "it cannot point into groups")));
    job.install(&input, rest, &|_, _| None, &foreign)?;
    job.image.add_groups(comdats, &target)?;
    job.compress(&input, options)
}
