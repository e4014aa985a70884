//! Where a file's debug bytes are, and what folding would save of them.

use super::rewrite::{Input, Rewrite};
use super::standalone::Wanted;
use crate::container::{self, Parsed};
use crate::disk::Mapped;
use crate::sections::{DebugSections, PerSection, SectionId};
use crate::standalone;
use crate::{Error, Notice, Options, Result, SectionSizes, Statistics};
use std::path::Path;

/// Analyses a file without changing it. Each ranking has at most `top` lines.
///
/// The members of an archive or a universal file are analysed one by one, and added up.
pub fn statistics(path: &Path, options: &Options, top: usize) -> Result<Statistics> {
    let file = Mapped::open(&super::bundle::file_of(path))?;
    let mut statistics = of_file((&file).into(), options).map_err(|error| error.in_file(path))?;
    statistics.rank(top);
    Ok(statistics)
}

fn of_file(input: Input<'_>, options: &Options) -> Result<Statistics> {
    let Parsed::Several(several) = container::parse(input.bytes)? else {
        return of_single(Rewrite::open(input)?, options);
    };
    let mut total = Statistics::default();
    for member in several.members() {
        let in_member = |error: Error| error.in_member(&member.name);
        if let Some(rewrite) = Rewrite::open_member(input, &member).map_err(in_member)?
            && rewrite.file.has_dwarf()
        {
            total.add(of_single(rewrite, options).map_err(in_member)?);
        }
    }
    if total.sections.is_empty() {
        return Err(Error::unsupported(SectionId::Info, 0, Notice::NoDwarf));
    }
    Ok(total)
}

fn of_single(mut rewrite: Rewrite<'_>, options: &Options) -> Result<Statistics> {
    rewrite.take_in(Wanted::All, options)?;
    let Some(sections) = rewrite.debug_sections()? else {
        let notice = rewrite.report.notices.first();
        let cause = notice.map(ToString::to_string).unwrap_or_default();
        return Err(Error::unsupported(SectionId::Info, 0, cause));
    };
    let mut statistics =
        of_sections(&sections, options).map_err(|error| sections.explain(error))?;
    count_as_stored(&mut statistics, &rewrite)?;
    for section in rewrite.file.stored_sections() {
        if SectionId::from_name(section.name.as_bytes()).is_none() {
            statistics.sections.push(SectionSizes {
                name: section.name,
                before: section.plain_size,
                after: section.plain_size,
            });
        }
    }
    Ok(statistics)
}

/// Like a fold, this first does away with partial units, and carries over what it cannot understand.
fn of_sections(sections: &DebugSections<'_>, options: &Options) -> Result<Statistics> {
    use crate::fold::statistics::statistics;
    if let Some(whole) = standalone::without_partial_units(sections)? {
        return statistics(&whole.sections, options);
    }
    statistics(sections, options).or_else(|error| {
        match standalone::with_oddities_settled(sections) {
            Ok(Some(whole)) => statistics(&whole.sections, options),
            Ok(None) | Err(_) => Err(error),
        }
    })
}

/// Takes the sizes before folding from the file and its parts. What was analysed may hold copies that they do not,
/// and the fold is not credited with removing those.
fn count_as_stored(statistics: &mut Statistics, rewrite: &Rewrite<'_>) -> Result<()> {
    let mut stored = rewrite.file.stored_sections();
    for part in rewrite.parts.supplement.iter().chain(&rewrite.parts.split) {
        stored.extend(container::parse_single(part)?.stored_sections());
    }
    let mut sizes = PerSection::<u64>::default();
    for section in stored {
        let name = section.name.strip_suffix(".dwo").unwrap_or(&section.name);
        if let Some(id) = SectionId::from_name(name.as_bytes()) {
            sizes[id] += section.plain_size;
        }
    }
    for id in SectionId::ALL {
        let sections = &mut statistics.sections;
        let analysed = match sections
            .iter_mut()
            .find(|section| section.name == id.name())
        {
            Some(section) => std::mem::replace(&mut section.before, sizes[id]),
            None if sizes[id] == 0 => continue,
            None => {
                sections.push(SectionSizes {
                    name: id.name().into(),
                    before: sizes[id],
                    after: 0,
                });
                0
            }
        };
        let cause = match id {
            SectionId::Info | SectionId::Types | SectionId::Macro => "duplicates",
            SectionId::Loc | SectionId::LocLists => "lists",
            SectionId::Line => "lines",
            SectionId::Str | SectionId::LineStr | SectionId::StrOffsets => "strings",
            _ => "encoding",
        };
        if let Some((_, saving)) = statistics
            .savings
            .iter_mut()
            .find(|saving| saving.0 == cause)
        {
            *saving += sizes[id] as i64 - analysed as i64;
        }
    }
    Ok(())
}
