//! Drafts where an inlined call's code is, in a unit that keeps only traces. Most of such a unit is inlined calls.

use super::calls::Calls;
use super::drafter::Drafter;
use crate::Result;
use crate::dwarf::lists::{AddressRange, CodeAttributes};
use gimli::constants::*;

/// From so many calls with one range on, they are shorter with a list in common than each with an address. A list
/// takes about 8 bytes in DWARF 5 and four addresses before.
const DWARF5_CALLS_FOR_LIST: u32 = 3;
const DWARF4_CALLS_FOR_LIST: u32 = 7;

impl Drafter<'_, '_> {
    /// Whether the unit's inlined calls are drafted by `call_ranges`, which needs their addresses and its own lists.
    pub fn rewrites_call_ranges(&self) -> bool {
        self.calls.is_some()
            && !self.translator.unit.sections.is_relocatable()
            && !self.context.keeps_addresses
            && !self.keeps_ranges()
    }

    /// Drafts a call's ranges in their shortest form, without the empty ones that only gave views a place.
    pub fn call_ranges(&mut self, code: &CodeAttributes<'_>) -> Result<()> {
        let unit = self.translator.unit;
        let mut ranges = Vec::new();
        code.ranges(unit, &mut ranges)?;
        ranges.retain(|range| range.begin != range.end && !unit.is_discarded(range.begin));
        // wasm-opt leaves calls that end beyond the highest address, which only a length can say.
        if let ([only], Some(length)) = (&ranges[..], code.length())
            && only.end < only.begin
        {
            self.address_value(DW_AT_low_pc, only.begin);
            self.unsigned(DW_AT_high_pc, length);
            return Ok(());
        }
        // addr2line 2.40 does not see a call whose list is reached by index, so that form stays.
        let form = code.list_form().unwrap_or(DW_FORM_sec_offset);
        match ranges[..] {
            [] => Ok(()),
            [only] if form != DW_FORM_rnglistx && !self.shares_list(only) => {
                self.only_range(only);
                Ok(())
            }
            _ => {
                self.ranges.set_ranges(&ranges);
                self.write_range_list(DW_AT_ranges, form)
            }
        }
    }

    fn count(&self, count: impl Fn(&Calls) -> u32) -> u32 {
        self.calls.as_ref().map_or(0, count)
    }

    fn shares_list(&self, range: AddressRange) -> bool {
        let least = match self.translator.encoding.version {
            // A unit with an address table shares the address instead.
            _ if self.indexes_addresses => u32::MAX,
            5.. => DWARF5_CALLS_FOR_LIST,
            _ => DWARF4_CALLS_FOR_LIST,
        };
        range.begin > range.end || self.count(|calls| calls.count_with(range)) >= least
    }

    fn only_range(&mut self, range: AddressRange) {
        let is_common = self.count(|calls| calls.count_at(range.begin)) > 1;
        if self.indexes_addresses && is_common {
            self.translator.addresses.index(range.begin);
        }
        self.address_value(DW_AT_low_pc, range.begin);
        if self.translator.encoding.version >= 4 {
            self.unsigned(DW_AT_high_pc, range.end - range.begin);
        } else {
            self.plain_address(DW_AT_high_pc, range.end);
        }
    }
}
