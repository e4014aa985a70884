//! The second half of the pipeline: from a plan to the new sections.

use super::analysis::Analysis;
use super::draft::{Finished, Supplement, draft, obstacle_to_upgrade};
use super::encode::{Extras, StringOrder, encode};
use super::index::Indexes;
use super::place::{Anchor, Plan};
use super::seal::Seal;
use crate::collections::HashMap;
use crate::sections::NewSections;
use crate::{Notice, Options, Report, Result};
use std::borrow::Borrow;

/// Drafts, encodes and indexes what `plan` says. An analysis that is given by value is freed early.
pub fn write<'s>(
    analysis: impl Borrow<Analysis<'s>> + Send,
    plan: Plan,
    options: &Options,
    supplement: Option<&Finished>,
    report: &mut Report,
) -> Result<NewSections> {
    let known = analysis.borrow();
    let sections = known.units.sections;
    if options.upgrade_dwarf {
        report
            .notices
            .extend(obstacle_to_upgrade(known).map(Notice::NotUpgraded));
    }
    let relation = supplement.map_or(Supplement::None, Supplement::Finished);
    let drafted = report.timed("draft", || draft(known, &plan, options, relation))?;
    let mut notices = Vec::new();
    let indexes = report.timed("index", || Indexes::read(known, &plan, &mut notices));
    let anchors: Vec<(u64, Anchor)> = sections
        .labels
        .iter()
        .filter_map(|&label| Some((label, plan.anchor(known, label)?)))
        .collect();

    // Unless an index needs them, the encoder can reuse their memory, which is a third of the peak.
    let (for_indexes, spent) = if indexes.is_empty() {
        (None, Some((analysis, plan)))
    } else {
        (Some((analysis, plan)), None)
    };
    let extras = Extras {
        strings: &indexes.strings,
        supplement,
        endian: sections.endian,
        linkage: sections.linkage,
        string_order: StringOrder::of(options),
        ..Extras::default()
    };
    let ((), encoded) = report.timed("encode", || {
        rayon::join(|| drop(spent), || encode(drafted, &extras))
    });
    let mut encoded = encoded?;
    if let Some((analysis, plan)) = for_indexes {
        let foreign_units = supplement.map_or(0, |supplement| supplement.unit_count);
        report.timed("index", || {
            indexes.write(
                analysis.borrow(),
                &plan,
                &mut encoded,
                foreign_units,
                &mut notices,
            )
        });
    }
    report.notices.extend(notices);
    Seal::after_folding(&sections.data, sections.linkage, options).add_to(&mut encoded.sections);

    let mut moved_labels = HashMap::default();
    for (label, anchor) in anchors {
        let offset = match anchor {
            Anchor::Unit(unit) => Some(encoded.starts[unit.index()].info),
            Anchor::Die(slot) => encoded.offset(slot),
        };
        moved_labels.extend(offset.map(|offset| (label, offset)));
    }
    Ok(NewSections {
        filtered_relocations: 0,
        pieces: encoded.sections,
        kept: encoded.kept,
        moved_labels,
        is_repair: false,
    })
}
