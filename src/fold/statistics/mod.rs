//! Where a file's debug bytes are, and what folding would save of them.

mod figures;
mod rankings;
mod remaining;

pub use figures::{FileSizes, Ranked, Remaining, SectionSizes, Statistics, UnitSizes};

use crate::dwarf::section::Sections;
use crate::dwarf::units::Units;
use crate::fold::analysis::Analysis;
use crate::fold::draft::{Supplement, draft};
use crate::fold::encode::{Encoded, Extras, encode};
use crate::fold::index::Indexes;
use crate::fold::place::{Plan, place};
use crate::fold::seal::Seal;
use crate::sections::{DebugSections, SectionId};
use crate::{Options, Report, Result};

/// One fold, up to the new sections.
struct Trial<'a> {
    analysis: Analysis<'a>,
    plan: Plan,
    encoded: Encoded,
}

impl<'a> Trial<'a> {
    fn run(sections: &'a Sections<'a>, options: &Options) -> Result<Self> {
        let analysis = crate::fold::analyse::analyse(
            Units::parse(sections)?,
            None,
            options,
            &mut Report::default(),
        )?;
        let plan = place(&analysis, options, None)?;
        let indexes = Indexes::read(&analysis, &plan, &mut Vec::new());
        let extras = Extras {
            strings: &indexes.strings,
            endian: sections.endian,
            linkage: sections.linkage,
            ..Default::default()
        };
        let mut encoded = encode(draft(&analysis, &plan, options, Supplement::None)?, &extras)?;
        indexes.write(&analysis, &plan, &mut encoded, 0, &mut Vec::new());
        Seal::after_folding(&sections.data, sections.linkage, options)
            .add_to(&mut encoded.sections);
        Ok(Self {
            analysis,
            plan,
            encoded,
        })
    }

    /// The size of a section after the fold.
    fn size(&self, id: SectionId) -> u64 {
        if self.encoded.kept.contains(&id) {
            return self.analysis.units.sections.data[id].len() as u64;
        }
        let pieces = self.encoded.sections[id].iter();
        pieces.map(|piece| piece.bytes.len() as u64).sum()
    }

    /// The bytes by which these sections shrink.
    fn saving(&self, ids: &[SectionId]) -> i64 {
        let before = &self.analysis.units.sections.data;
        ids.iter()
            .map(|&id| before[id].len() as i64 - self.size(id) as i64)
            .sum()
    }

    /// The input bytes of the groups that are not written.
    fn unwritten(&self) -> i64 {
        let mut bytes = 0;
        for table in &self.analysis.tables.0 {
            // The first group is the unit's root.
            for group in table.indices().skip(1) {
                bytes += i64::from(table.size_of(group));
            }
        }
        for unit in &self.plan.units {
            for (group, _) in unit.groups(&self.analysis) {
                bytes -= i64::from(self.analysis.size_of(group));
            }
        }
        bytes
    }
}

/// Analyses the sections that a fold rewrites. The lists are in no order until `Statistics::rank` is called.
///
/// The file is folded three times, and each pass is measured by what it adds to the ones before it.
pub fn statistics(input: &DebugSections<'_>, options: &Options) -> Result<Statistics> {
    use SectionId::*;
    let sections = Sections::new(input);
    let mut fewer_passes = Options {
        exact_only: true,
        keep_discarded: true,
        ..options.clone()
    };
    let exact = Trial::run(&sections, &fewer_passes)?;
    let by_exact = exact.saving(&SectionId::ALL);
    let duplicates = exact.unwritten() + exact.saving(&[Macro]);
    let lists = exact.saving(&[Loc, LocLists, Ranges, RngLists, Addr, Aranges]);
    let lines = exact.saving(&[Line]);
    let strings = exact.saving(&[Str, LineStr, StrOffsets]) - exact.encoded.inline_excess;
    drop(exact);

    fewer_passes.exact_only = options.exact_only;
    let by_variants = Trial::run(&sections, &fewer_passes)?.saving(&SectionId::ALL);
    let full = Trial::run(&sections, options)?;

    let mut statistics = Statistics {
        dies: full.analysis.tables.die_count(),
        savings: vec![
            ("duplicates", duplicates),
            ("variants", by_variants - by_exact),
            ("discarded", full.saving(&SectionId::ALL) - by_variants),
            ("lists", lists),
            ("lines", lines),
            ("strings", strings),
            ("encoding", by_exact - duplicates - lists - lines - strings),
        ],
        remaining: remaining::remaining(&full, options)?,
        clashes: crate::fold::clashes::describe(&full.analysis)?,
        ..Statistics::default()
    };
    for id in SectionId::ALL {
        let before = sections.data[id].len() as u64;
        let after = full.size(id);
        if before + after > 0 {
            let name = id.name().into();
            statistics.sections.push(SectionSizes {
                name,
                before,
                after,
            });
        }
    }
    rankings::list_repeats(&full.analysis, &mut statistics)?;
    rankings::list_functions(&full, &mut statistics)?;
    rankings::list_units(&full, &mut statistics);
    Ok(statistics)
}
