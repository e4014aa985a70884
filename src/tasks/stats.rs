//! Where a file's debug bytes are, and what folding would save of them.

use super::rewrite::{Input, debug_sections};
use crate::disk::Mapped;
use crate::sections::SectionId;
use crate::{Error, Options, Result, SectionSizes, Statistics, printable};
use std::path::Path;

/// Analyses a file without changing it. Each ranking has at most `top` lines.
pub fn statistics(path: &Path, options: &Options, top: usize) -> Result<Statistics> {
    analyse(&Mapped::open(path)?, options, top).map_err(|error| error.in_file(path))
}

fn analyse(input: &[u8], options: &Options, top: usize) -> Result<Statistics> {
    let (image, mut report) = Input::from(input).open()?;
    let Some(debug) = debug_sections(&image, &mut report)? else {
        let cause = report
            .notices
            .first()
            .map(ToString::to_string)
            .unwrap_or_default();
        return Err(Error::unsupported(SectionId::Info, 0, cause));
    };
    let mut statistics = crate::fold::statistics::statistics(&debug.sections, options, top)?;
    for index in image.indices() {
        if image[index].is_debug() && image[index].debug_id().is_none() {
            let size = image.plain_content(index)?.len() as u64;
            let name = printable(&image[index].plain_name());
            statistics.sections.push(SectionSizes {
                name,
                before: size,
                after: size,
            });
        }
    }
    statistics
        .sections
        .sort_by_key(|section| std::cmp::Reverse(section.before));
    Ok(statistics)
}
