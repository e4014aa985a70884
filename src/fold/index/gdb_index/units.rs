//! The lists of units, of type units and of addresses that `.gdb_index` starts with.

use super::format::{MOST_UNITS, SECTION};
use crate::dwarf::UnitId;
use crate::dwarf::lists::{AddressRange, CodeAttributes};
use crate::dwarf::unit::UnitKind;
use crate::fold::analysis::Analysis;
use crate::fold::encode::Encoded;
use crate::fold::ids::OutputUnitId;
use crate::fold::place::{Plan, Purpose};
use crate::{Error, Result};

/// The three lists, as they are written.
#[derive(Default)]
pub struct UnitLists {
    pub units: Vec<u8>,
    pub type_units: Vec<u8>,
    pub addresses: Vec<u8>,
    /// The number by which the index names each output unit.
    pub numbers: Vec<u32>,
}

impl UnitLists {
    /// gdb numbers the units of a supplementary file after the file's own, and the type units after both.
    pub fn new(
        analysis: &Analysis<'_>,
        plan: &Plan,
        encoded: &Encoded,
        supplementary_units: usize,
    ) -> Result<Self> {
        if plan.units.len() + supplementary_units > MOST_UNITS {
            let cause = "it cannot number so many units";
            return Err(Error::unsupported(SECTION, 0, cause));
        }
        let mut lists = Self {
            numbers: vec![0; plan.units.len()],
            ..Self::default()
        };
        let ids = (0..plan.units.len()).map(OutputUnitId::new);
        let mut code = Vec::new();
        let mut next = 0;
        for id in ids.clone() {
            if let UnitKind::Type { .. } = encoded.kinds[id.index()].0 {
                continue;
            }
            lists.numbers[id.index()] = next;
            let start = encoded.starts[id.index()].info;
            push_words(&mut lists.units, &[start, encoded.unit_size(id)]);
            if plan[id].purpose == Purpose::Own {
                let ranges = code_of(analysis, plan[id].model)?;
                code.extend(ranges.into_iter().map(|range| (range, next)));
            }
            next += 1;
        }
        lists.push_addresses(code);
        next += supplementary_units as u32;
        for id in ids {
            if let (UnitKind::Type { signature, .. }, Some(slot)) = encoded.kinds[id.index()] {
                lists.numbers[id.index()] = next;
                let start = encoded.starts[id.index()].info;
                let type_offset = encoded.locate(slot).map_or(0, |(_, offset)| offset.into());
                push_words(&mut lists.type_units, &[start, type_offset, signature]);
                next += 1;
            }
        }
        Ok(lists)
    }

    /// gdb 18 ignores an index whose ranges overlap, so each address goes to one of the units that claim it.
    fn push_addresses(&mut self, mut code: Vec<(AddressRange, u32)>) {
        code.sort_unstable_by_key(|&(range, unit)| (range.begin, unit));
        let mut covered = 0;
        for (range, unit) in code {
            let begin = range.begin.max(covered);
            if begin < range.end {
                push_words(&mut self.addresses, &[begin, range.end]);
                self.addresses.extend(unit.to_le_bytes());
                covered = range.end;
            }
        }
    }
}

/// A unit's addresses are taken from it anew, since the input's index may lead to a copy of a function that is gone.
fn code_of(analysis: &Analysis<'_>, id: UnitId) -> Result<Vec<AddressRange>> {
    let unit = &analysis.units[id];
    let mut ranges = Vec::new();
    CodeAttributes::of_root(unit)?.ranges(unit, &mut ranges)?;
    if ranges.iter().all(|range| range.begin >= range.end) {
        ranges.clone_from(&analysis.tables[id].ranges);
    }
    let pruned = &analysis.pruned[id.index()];
    ranges.retain(|&range| !unit.is_discarded(range.begin) && !pruned.drops(unit, range));
    Ok(ranges)
}

/// Appends numbers of 64 bits. The index is little-endian in any file.
pub fn push_words(out: &mut Vec<u8>, words: &[u64]) {
    for word in words {
        out.extend(word.to_le_bytes());
    }
}
