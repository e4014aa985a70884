//! Puts the rewritten units together as debug sections, and fills in the offsets that point at them.

use super::rewrite::{NEAR_SIZE, Reference, Rewritten};
use super::select::Selection;
use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Position;
use crate::dwarf::units::Units;
use crate::sections::{DebugSections, PerSection, SectionId, Symbolic};
use crate::{Error, Result};
use std::borrow::Cow;

/// Where the units and the DIEs that stay have gone.
struct Layout<'l> {
    selections: &'l [Selection],
    units: &'l [Option<Rewritten>],
    /// The new offset of each unit.
    starts: Vec<u64>,
}

impl Layout<'_> {
    /// The offset from the start of its unit of a DIE, or of the unit itself.
    fn within_unit(&self, (unit, offset): Position) -> Option<u64> {
        let rewritten = self.units[unit.index()].as_ref()?;
        if offset == 0 {
            return Some(0);
        }
        let selection = &self.selections[unit.index()];
        let index = selection.find(offset)?;
        (selection.candidates[index].is_needed).then(|| rewritten.offsets[index].into())
    }

    /// The same as an offset into `.debug_info`.
    fn in_section(&self, position: Position) -> Option<u64> {
        Some(self.starts[position.0.index()] + self.within_unit(position)?)
    }

    /// The offset into `.debug_info` of the copy of a DIE that was made for a clone, if there is one.
    fn copy_for(&self, clone: Position, (unit, offset): Position) -> Option<u64> {
        let copies = &self.units[unit.index()].as_ref()?.copies;
        Some(self.starts[unit.index()] + u64::from(*copies.get(&(clone, offset))?))
    }
}

/// Returns the input's sections with these units in place of its own, and where its labels have gone.
pub fn assemble<'a>(
    input: &'a DebugSections<'_>,
    units: &Units<'_>,
    selections: &[Selection],
    rewritten: Vec<Option<Rewritten>>,
) -> Result<(DebugSections<'a>, HashMap<u64, u64>)> {
    let mut layout = Layout {
        selections,
        units: &rewritten,
        starts: Vec::with_capacity(rewritten.len()),
    };
    let mut size = 0;
    for unit in &rewritten {
        layout.starts.push(size as u64);
        size += unit.as_ref().map_or(0, |unit| unit.bytes.len());
    }
    let mut info = Vec::with_capacity(size);
    let mut abbreviations = Vec::new();
    let mut relocations = Vec::new();
    for (id, unit) in units.ids().zip(&rewritten) {
        let Some(unit) = unit else { continue };
        let start = info.len();
        info.extend_from_slice(&unit.bytes);
        fill_in(units, id, &layout, abbreviations.len(), &mut info[start..]);
        abbreviations.extend_from_slice(&unit.abbreviations);
        relocations.extend(unit.symbolic.iter().map(|relocation| Symbolic {
            offset: start + relocation.offset,
            ..*relocation
        }));
    }

    let mut labels = HashMap::default();
    let mut new_labels = Vec::new();
    for &label in &input.labels {
        if let Some(new) = units
            .locate_offset(label)
            .and_then(|at| layout.in_section(at))
        {
            labels.insert(label, new);
            new_labels.push(new);
        }
    }
    let mut data = PerSection::from_fn(|id| Cow::Borrowed(&*input.data[id]));
    data[SectionId::Aranges] = address_ranges(units, &layout)?.into();
    data[SectionId::Info] = info.into();
    data[SectionId::Abbrev] = abbreviations.into();
    let mut symbolic = input.symbolic.clone();
    if let Some(symbolic) = &mut symbolic {
        symbolic[SectionId::Info] = relocations;
    }
    let sections = DebugSections {
        data,
        symbolic,
        labels: new_labels,
        ..*input
    };
    Ok((sections, labels))
}

/// Fills in a unit's length, the offset of its abbreviations and its references.
fn fill_in(
    units: &Units<'_>,
    id: UnitId,
    layout: &Layout<'_>,
    abbreviations: usize,
    bytes: &mut [u8],
) {
    let encoding = units[id].header.encoding;
    let length_size = encoding.length_size();
    let length = (bytes.len() - length_size) as u64;
    let mut store = |at: usize, size: u8, value: u64| {
        (units.sections.endian).store(&mut bytes[at..at + usize::from(size)], value)
    };
    let offset_size = encoding.offset_size;
    store(length_size - usize::from(offset_size), offset_size, length);
    // The version comes first, and since DWARF 5 the unit's type and the size of an address.
    let skipped = if encoding.version >= 5 { 4 } else { 2 };
    store(length_size + skipped, offset_size, abbreviations as u64);
    let references = layout.units[id.index()].iter();
    for &Reference { at, source, target } in references.flat_map(|unit| &unit.references) {
        // The selection keeps every target, and the scan would refuse the offset 0.
        if target.0 == id {
            store(at, NEAR_SIZE, layout.within_unit(target).unwrap_or(0));
        } else {
            let offset = layout
                .copy_for(source, target)
                .or_else(|| layout.in_section(target));
            store(at, encoding.reference_size(), offset.unwrap_or(0));
        }
    }
}

/// Copies the sets of `.debug_aranges` whose units stay, and points them at those.
fn address_ranges(units: &Units<'_>, layout: &Layout<'_>) -> Result<Vec<u8>> {
    let section = SectionId::Aranges;
    let mut sets = units.sections.cursor(section, 0);
    let mut out = Vec::new();
    while !sets.at_end() {
        let start = sets.position();
        let (mut set, offset_size) = sets.contribution();
        let _version = set.u16();
        let field = out.len() + set.position() - start;
        let offset = set.sized(offset_size);
        set.check(section, start)?;
        let Some((unit, 0)) = units.locate_offset(offset) else {
            let cause = format_args!("no unit starts at {offset:#x}");
            return Err(Error::damaged(section, start, cause));
        };
        if let Some(new) = layout.in_section((unit, 0)) {
            out.extend_from_slice(sets.since(start));
            let field = &mut out[field..field + usize::from(offset_size)];
            units.sections.endian.store(field, new);
        } else if units.sections.is_relocatable() {
            let cause = "ranges for a unit that is no compile unit";
            return Err(Error::unsupported(section, start, cause));
        }
    }
    Ok(out)
}
