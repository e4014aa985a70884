//! Drafts `.debug_aranges`: the input's sets, less the ranges of dropped code.

use super::part::{Fill, Part};
use crate::dwarf::lists::AddressRange;
use crate::fold::analysis::Analysis;
use crate::fold::place::Plan;
use crate::sections::SectionId;
use crate::{Error, Result};

/// Drafts the section. A set that loses all its ranges goes.
pub fn draft_aranges(analysis: &Analysis<'_>, plan: &Plan) -> Result<Part> {
    let (sections, section) = (analysis.units.sections, SectionId::Aranges);
    let (mut sets, mut part) = (sections.cursor(section, 0), Part::default());
    while !sets.at_end() {
        let start = sets.position();
        let (mut set, offset_size) = sets.contribution();
        let (version, unit, address_size, segment_size) =
            (set.u16(), set.sized(offset_size), set.u8(), set.u8());
        set.check(section, start)?;
        if version != 2 || segment_size != 0 || !matches!(address_size, 2 | 4 | 8) {
            return Err(Error::unsupported(
                section,
                start,
                format_args!("version {version}, or segmented or odd-sized addresses"),
            ));
        }
        let Some((id, 0)) = analysis.units.locate_offset(unit) else {
            return Err(Error::damaged(
                section,
                start,
                format_args!("no unit starts at {unit:#x}"),
            ));
        };
        let (tuple_size, header_size) = (2 * usize::from(address_size), set.position() - start);
        let padding = header_size.next_multiple_of(tuple_size) - header_size;
        set.bytes(padding as u64);

        let before = part.mark();
        let length = part.open_initial_length(offset_size);
        sections.endian.push(&mut part.bytes, 2, 2);
        part.sized_hole(
            Fill::UnitStart,
            offset_size,
            plan.continuations[id.index()].0,
        );
        part.bytes.push(address_size);
        part.bytes.extend(std::iter::repeat_n(0, 1 + padding));
        let (empty, mut has_dropped) = (part.len(), false);
        // Discarded code can look like the terminator, so the set is read to its end.
        while set.remaining() >= tuple_size {
            let tuple = set.position()..set.position() + tuple_size;
            let (begin, size) = (set.sized(address_size), set.sized(address_size));
            if begin == 0 && size == 0 && sections.symbolic_in(section, tuple.clone()).is_empty() {
                continue;
            } else if analysis.pruned[id.index()].drops(
                &analysis.units[id],
                AddressRange {
                    begin,
                    end: begin.saturating_add(size),
                },
            ) {
                has_dropped = true;
            } else {
                part.copy(sections, section, tuple);
            }
        }
        if has_dropped && part.len() == empty {
            part.rewind(before);
            continue;
        }
        part.bytes.extend(std::iter::repeat_n(0, tuple_size));
        part.close_length(length, offset_size, sections.endian);
    }
    Ok(part)
}
