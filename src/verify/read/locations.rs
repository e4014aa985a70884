//! Hashes location lists.

use super::{Slice, Value, Values};
use crate::verify::hash::{mix, mix_all};
use crate::verify::spans::TOMBSTONE;
use gimli::constants::*;
use gimli::{DebugAddrIndex, Expression, RawLocListEntry, RawLocListIter, Reader, Section};

/// The entry of gcc's `-gvariable-location-views=incompat5` that holds the views of the next one.
const DW_LLE_GNU_view_pair: DwLle = DwLle(9);

impl<'a> Values<'_, 'a> {
    /// Hashes a location list. `views` is the offset of its view numbers; without any, they are all zero.
    pub(super) fn locations(
        &mut self,
        value: Value<'a>,
        views: Option<usize>,
    ) -> gimli::Result<u64> {
        let unit = self.unit;
        let Some(offset) = unit.attr_locations_offset(value)? else {
            return Ok(0);
        };
        let section = self.location_section();
        let from = |offset: usize| section.range_from(offset.min(section.len())..);
        let mut views = views.map(from);
        let mut list = if unit.encoding().version >= 5 {
            List::Modern(from(offset.0), unit.encoding().address_size)
        } else {
            List::Classic(unit.raw_locations(offset)?)
        };
        let mut inline_views = [0; 2];
        let mut base = unit.low_pc;
        let mut hash = 0;
        let mut count = 0;
        while let Some(entry) = list.next(&mut inline_views)? {
            self.source.budget.step(&mut count)?;
            let (span, data) = match entry {
                RawLocListEntry::BaseAddress { addr } => {
                    base = addr;
                    continue;
                }
                RawLocListEntry::BaseAddressx { addr } => {
                    base = unit.address(addr)?;
                    continue;
                }
                RawLocListEntry::DefaultLocation { data } => {
                    hash = mix(hash, self.expression(data));
                    continue;
                }
                RawLocListEntry::AddressOrOffsetPair { begin, end, data }
                | RawLocListEntry::OffsetPair { begin, end, data } => {
                    (self.span(base, begin, end), data)
                }
                RawLocListEntry::StartEnd { begin, end, data } => (self.span(0, begin, end), data),
                RawLocListEntry::StartLength {
                    begin,
                    length,
                    data,
                } => (self.span(begin, 0, length), data),
                RawLocListEntry::StartxEndx { begin, end, data } => {
                    (self.span(0, unit.address(begin)?, unit.address(end)?), data)
                }
                RawLocListEntry::StartxLength {
                    begin,
                    length,
                    data,
                } => (self.span(unit.address(begin)?, 0, length), data),
            };
            let [first, last] = match &mut views {
                // BOLT leaves offsets of views that lead out of the section.
                Some(views) => [(); 2].map(|()| views.read_uleb128().unwrap_or(0)),
                None => std::mem::take(&mut inline_views),
            };
            if span.begin != TOMBSTONE {
                let place = mix(mix(span.begin, span.end), mix(first, last));
                hash = mix_all([hash, place, self.expression(data)]);
            }
        }
        self.is_static = false;
        Ok(hash)
    }

    fn location_section(&self) -> Slice<'a> {
        // This is the one way in which gimli shows the two sections: `.debug_loc`, then `.debug_loclists`.
        let mut sections = [*self.unit.dwarf.debug_info.reader(); 2];
        let locations = &self.unit.dwarf.locations;
        locations.borrow(|section| sections = [sections[1], *section]);
        sections[usize::from(self.unit.encoding().version >= 5)]
    }
}

/// The entries of a list that are still to be read.
enum List<'a> {
    Classic(RawLocListIter<Slice<'a>>),
    /// The bytes of a list of DWARF 5, with the size of an address. gimli does not take views among its entries.
    Modern(Slice<'a>, u8),
}

impl<'a> List<'a> {
    fn next(&mut self, views: &mut [u64; 2]) -> gimli::Result<Option<RawLocListEntry<Slice<'a>>>> {
        let (bytes, size) = match self {
            Self::Classic(entries) => return entries.next(),
            Self::Modern(bytes, size) => (bytes, *size),
        };
        let index =
            |bytes: &mut Slice<'a>| bytes.read_uleb128().map(|n| DebugAddrIndex(n as usize));
        let data = |bytes: &mut Slice<'a>| {
            let length = bytes.read_uleb128()?;
            bytes.split(length as usize).map(Expression)
        };
        let mut kind = DwLle(bytes.read_u8()?);
        if kind == DW_LLE_GNU_view_pair {
            *views = [bytes.read_uleb128()?, bytes.read_uleb128()?];
            kind = DwLle(bytes.read_u8()?);
        }
        Ok(Some(match kind {
            DW_LLE_end_of_list => return Ok(None),
            DW_LLE_base_addressx => RawLocListEntry::BaseAddressx {
                addr: index(bytes)?,
            },
            DW_LLE_startx_endx => RawLocListEntry::StartxEndx {
                begin: index(bytes)?,
                end: index(bytes)?,
                data: data(bytes)?,
            },
            DW_LLE_startx_length => RawLocListEntry::StartxLength {
                begin: index(bytes)?,
                length: bytes.read_uleb128()?,
                data: data(bytes)?,
            },
            DW_LLE_offset_pair => RawLocListEntry::OffsetPair {
                begin: bytes.read_uleb128()?,
                end: bytes.read_uleb128()?,
                data: data(bytes)?,
            },
            DW_LLE_default_location => RawLocListEntry::DefaultLocation { data: data(bytes)? },
            DW_LLE_base_address => RawLocListEntry::BaseAddress {
                addr: bytes.read_address(size)?,
            },
            DW_LLE_start_end => RawLocListEntry::StartEnd {
                begin: bytes.read_address(size)?,
                end: bytes.read_address(size)?,
                data: data(bytes)?,
            },
            DW_LLE_start_length => RawLocListEntry::StartLength {
                begin: bytes.read_address(size)?,
                length: bytes.read_uleb128()?,
                data: data(bytes)?,
            },
            _ => return Err(gimli::Error::UnknownLocListsEntry(kind)),
        }))
    }
}
