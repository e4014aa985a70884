//! Chooses what the addresses of a DWARF 5 list count from.

use crate::dwarf::lists::AddressRange;
use crate::dwarf::section::Sections;
use crate::sections::RELOCATION_SIZE;
use crate::sections::bytes::uleb_size;

/// What the addresses of a list can be relative to.
#[derive(Clone, Copy, Default)]
pub struct Bases {
    /// The unit's base address.
    pub unit: u64,
    /// The start of the enclosing function, and its index in the unit's address table.
    pub function: Option<(u64, u64)>,
}

/// The base of one list.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Base {
    /// It has none: each entry holds an address.
    None,
    /// The unit's base address, which takes no entry.
    Unit(u64),
    /// An address that an entry gives by this index.
    Indexed { address: u64, index: u64 },
    /// An address that an entry states.
    Stated(u64),
}

/// Weighs the ways to write a range.
#[derive(Clone, Copy)]
pub struct Costs {
    /// The bytes of an address, with its relocation if it has one.
    address: usize,
    /// Made-up addresses that differ in these bits belong to different symbols, and have no known distance.
    symbol_mask: u64,
    /// Two offsets below this are no longer than an address.
    short_offset: u64,
}

impl Costs {
    /// The costs in a file with addresses of this size.
    pub fn new(sections: &Sections<'_>, address_size: u8) -> Self {
        let mut costs = Self {
            address: address_size.into(),
            symbol_mask: 0,
            short_offset: 1 << (7 * (address_size / 2)),
        };
        if sections.is_relocatable() {
            costs.address += RELOCATION_SIZE as usize;
            costs.symbol_mask = u64::MAX << 32;
        }
        costs
    }

    /// Whether the distance from `low` up to `high` is known.
    #[inline]
    pub fn has_distance(self, low: u64, high: u64) -> bool {
        low <= high && (low ^ high) & self.symbol_mask == 0
    }

    /// The address that a range is to be written relative to, unless it is to be written with its own address.
    #[inline]
    pub fn origin(self, base: Base, range: AddressRange) -> Option<u64> {
        let address = match base {
            Base::None => return None,
            Base::Unit(address) | Base::Stated(address) | Base::Indexed { address, .. } => address,
        };
        if address > range.begin
            || range.begin > range.end
            || !self.has_distance(address, range.end)
        {
            return None;
        }
        let has_to = matches!(base, Base::Unit(1..));
        let is_shorter = || Self::relative(address, range) <= self.absolute(range);
        (range.end - address < self.short_offset || has_to || is_shorter()).then_some(address)
    }

    fn relative(origin: u64, range: AddressRange) -> usize {
        uleb_size(range.begin - origin) + uleb_size(range.end - origin)
    }

    fn absolute(self, range: AddressRange) -> usize {
        self.address + uleb_size(range.end.wrapping_sub(range.begin))
    }

    /// The bytes of a list's addresses and of the entry that sets its base.
    #[inline]
    fn of_list(self, base: Base, ranges: impl Iterator<Item = AddressRange>) -> usize {
        let mut size = match base {
            Base::None | Base::Unit(_) => 0,
            Base::Indexed { index, .. } => 1 + uleb_size(index),
            Base::Stated(_) => 1 + self.address,
        };
        for range in ranges {
            size += match self.origin(base, range) {
                Some(origin) => Self::relative(origin, range),
                None => self.absolute(range),
            };
        }
        size
    }

    /// Picks the base with which a list is shortest. `default` is the one that needs no entry.
    #[inline]
    pub fn best_base(
        self,
        default: Base,
        function: Option<(u64, u64)>,
        ranges: impl Iterator<Item = AddressRange> + Clone,
    ) -> Base {
        // Where a unit has a base address, compilers count everything from it, and valgrind adds it to every address.
        if let Base::Unit(1..) = default {
            return default;
        }
        let mut best = (default, self.of_list(default, ranges.clone()));
        let consider = |best: &mut (Base, usize), base: Base| {
            let size = self.of_list(base, ranges.clone());
            if size < best.1 {
                *best = (base, size);
            }
        };
        if let Some((address, index)) = function {
            consider(&mut best, Base::Indexed { address, index });
        }
        // A stated base cannot pay unless the list is longer than that and two bytes a range.
        if best.1 > 1 + self.address + 2 * ranges.clone().count() {
            let mut begins = ranges.clone().map(|range| range.begin);
            let first = begins.next().unwrap_or(0);
            let lowest = begins.fold(first, u64::min);
            consider(&mut best, Base::Stated(lowest));
            // This serves a function whose cold part lies far below the rest.
            if first != lowest {
                consider(&mut best, Base::Stated(first));
            }
        }
        best.0
    }
}
