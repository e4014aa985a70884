//! Drafts `.debug_aranges`: the input's sets, less the ranges of dropped code.

use super::part::{Fill, Part};
use crate::Result;
use crate::dwarf::aranges::range_sets;
use crate::fold::analysis::Analysis;
use crate::fold::place::Plan;
use crate::sections::SectionId;

/// Drafts the section. A set that loses all its ranges goes.
pub fn draft_aranges(analysis: &Analysis<'_>, plan: &Plan) -> Result<Part> {
    let sections = analysis.units.sections;
    let mut part = Part::default();
    for mut set in range_sets(&analysis.units)? {
        let (unit, pruned) = (
            &analysis.units[set.unit],
            &analysis.pruned[set.unit.index()],
        );
        let had_ranges = !set.ranges.is_empty();
        set.ranges.retain(|&(range, _)| !pruned.drops(unit, range));
        if had_ranges && set.ranges.is_empty() {
            continue;
        }
        let length = part.open_initial_length(set.offset_size);
        sections.endian.push(&mut part.bytes, 2, 2);
        let output = plan.continuations[set.unit.index()];
        part.sized_hole(Fill::UnitStart, set.offset_size, output.0);
        part.bytes.push(set.address_size);
        part.bytes.extend(std::iter::repeat_n(0, 1 + set.padding));
        for (_, tuple) in set.ranges {
            part.copy(sections, SectionId::Aranges, tuple);
        }
        let terminator_size = 2 * usize::from(set.address_size);
        part.bytes.extend(std::iter::repeat_n(0, terminator_size));
        part.close_length(length, set.offset_size, sections.endian);
    }
    Ok(part)
}
