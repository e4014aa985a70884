//! Where a file's debug bytes are, and what folding would save of them.

use super::rewrite::{Input, Rewrite};
use super::standalone::Wanted;
use crate::container::{self, Parsed};
use crate::disk::Mapped;
use crate::sections::SectionId;
use crate::{Error, Notice, Options, Result, SectionSizes, Statistics};
use std::path::Path;

/// Analyses a file without changing it. Each ranking has at most `top` lines.
///
/// The members of an archive or a universal file are analysed one by one, and added up.
pub fn statistics(path: &Path, options: &Options, top: usize) -> Result<Statistics> {
    let file = Mapped::open(path)?;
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
    let mut statistics = crate::fold::statistics::statistics(&sections, options)
        .map_err(|error| sections.explain(error))?;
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
