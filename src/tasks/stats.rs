//! Where a file's debug bytes are, and what folding would save of them.

use super::rewrite::Rewrite;
use super::standalone::Wanted;
use crate::disk::Mapped;
use crate::sections::SectionId;
use crate::{Error, Options, Result, SectionSizes, Statistics};
use std::path::Path;

/// Analyses a file without changing it. Each ranking has at most `top` lines.
pub fn statistics(path: &Path, options: &Options, top: usize) -> Result<Statistics> {
    analyse(&Mapped::open(path)?, options, top).map_err(|error| error.in_file(path))
}

fn analyse(input: &Mapped, options: &Options, top: usize) -> Result<Statistics> {
    let mut rewrite = Rewrite::open(input.into())?;
    rewrite.take_in(Wanted::All, options)?;
    let Some(sections) = rewrite.debug_sections()? else {
        let notice = rewrite.report.notices.first();
        let cause = notice.map(ToString::to_string).unwrap_or_default();
        return Err(Error::unsupported(SectionId::Info, 0, cause));
    };
    let mut statistics = crate::fold::statistics::statistics(&sections, options, top)?;
    for section in rewrite.file.stored_sections() {
        if SectionId::from_name(section.name.as_bytes()).is_none() {
            statistics.sections.push(SectionSizes {
                name: section.name,
                before: section.plain_size,
                after: section.plain_size,
            });
        }
    }
    let sections = &mut statistics.sections;
    sections.sort_by_key(|section| std::cmp::Reverse(section.before));
    Ok(statistics)
}
