//! What a unit that keeps only traces knows of its inlined calls before it is drafted.

use crate::Result;
use crate::collections::{HashMap, HashSet};
use crate::dwarf::entries::Entries;
use crate::dwarf::lists::{AddressRange, CodeAttributes};
use crate::dwarf::unit::Unit;
use gimli::constants::*;

/// A summary of one unit's functions and inlined calls.
#[derive(Default)]
pub struct Calls {
    /// The file and the line of each inlined call.
    pub lines: HashSet<(u32, u32)>,
    /// The addresses at which the stack of frames changes.
    pub edges: HashSet<u64>,
    /// How many calls have each range as their only one. A chain of wrappers has one range at every level.
    only_ranges: HashMap<AddressRange, u32>,
    /// How many of those start at each address.
    starts: HashMap<u64, u32>,
}

impl Calls {
    /// Reads the DIEs of a unit.
    pub fn of(unit: &Unit<'_>) -> Result<Self> {
        let mut calls = Self::default();
        let mut ranges = Vec::new();
        let mut entries = Entries::new(unit, unit.header.entries);
        while !entries.at_end() {
            let Some(abbreviation) = entries.next()? else {
                continue;
            };
            let mut code = CodeAttributes::default();
            let mut line = (0, 0);
            entries.each(abbreviation, |attribute| {
                match attribute.spec.name {
                    DW_AT_call_file => line.0 = attribute.value as u32,
                    DW_AT_call_line => line.1 = attribute.value as u32,
                    _ => code.note(attribute),
                }
                Ok(())
            })?;
            ranges.clear();
            code.ranges(unit, &mut ranges)?;
            ranges.retain(|range| range.begin != range.end);
            for range in &ranges {
                calls.edges.extend([range.begin, range.end]);
            }
            if abbreviation.tag != DW_TAG_inlined_subroutine {
                continue;
            }
            calls.lines.insert(line);
            if let [only] = ranges[..] {
                *calls.only_ranges.entry(only).or_default() += 1;
                *calls.starts.entry(only.begin).or_default() += 1;
            }
        }
        Ok(calls)
    }

    /// How many calls have just this range.
    pub fn count_with(&self, range: AddressRange) -> u32 {
        self.only_ranges.get(&range).copied().unwrap_or(0)
    }

    /// How many calls of one range start at this address.
    pub fn count_at(&self, address: u64) -> u32 {
        self.starts.get(&address).copied().unwrap_or(0)
    }
}
