//! Tells where the code of a DIE is.

use super::{Slice, Value, Values};
use crate::verify::hash::mix_all;
use crate::verify::spans::{Span, TOMBSTONE};
use gimli::RawRngListEntry;
use gimli::constants::*;

/// The attributes that say where the code of a DIE is.
#[derive(Clone, Copy, Default)]
pub struct CodeAttributes<'a> {
    pub low: Option<Value<'a>>,
    pub high: Option<Value<'a>>,
    pub ranges: Option<Value<'a>>,
}

impl<'a> CodeAttributes<'a> {
    /// Keeps the attribute if it is one of them, and returns whether it was.
    #[inline]
    pub fn note(&mut self, attribute: &gimli::Attribute<Slice<'a>>, raw: Value<'a>) -> bool {
        match attribute.name() {
            DW_AT_low_pc => self.low = Some(raw),
            DW_AT_high_pc => self.high = Some(raw),
            DW_AT_ranges => self.ranges = Some(attribute.value()),
            _ => return false,
        }
        true
    }

    /// Whether the DIE has an address.
    pub fn is_present(&self) -> bool {
        self.low.is_some() || self.ranges.is_some()
    }
}

/// Hashes spans in their order, which tells readers where a function is entered.
pub fn hash_spans(spans: &[Span]) -> u64 {
    let mut hash = 0;
    for span in spans.iter().filter(|span| span.begin != TOMBSTONE) {
        hash = mix_all([hash, span.begin, span.end]);
    }
    hash
}

/// Widens the marks of discarded code, -1 and -2 in addresses of this size, to [`TOMBSTONE`].
pub fn widen(address: u64, size: u8) -> u64 {
    let largest = u64::MAX >> (64 - 8 * u32::from(size.clamp(1, 8)));
    if address & largest >= largest - 1 {
        TOMBSTONE
    } else {
        address & largest
    }
}

impl<'a> Values<'_, 'a> {
    /// The address in a value of any address form, or in the sum that LLVM may write as an expression.
    pub fn address(&self, value: Value<'a>) -> Option<u64> {
        let Value::Exprloc(expression) = value else {
            return self.unit.attr_address(value).ok().flatten();
        };
        let mut operations = expression.operations(self.unit.encoding());
        let mut sum: u64 = 0;
        while let Some(operation) = operations.next().ok()? {
            sum = sum.wrapping_add(match operation {
                gimli::Operation::Address { address } => address,
                gimli::Operation::AddressIndex { index } => self.unit.address(index).ok()?,
                gimli::Operation::UnsignedConstant { value } => value,
                gimli::Operation::Plus => 0,
                _ => return None,
            });
        }
        Some(sum)
    }

    /// Appends the code of a DIE to `out`, as far as it can be read, and returns a hash of it.
    pub fn code(&self, code: &CodeAttributes<'a>, out: &mut Vec<Span>) -> u64 {
        let first = out.len();
        let low = code
            .low
            .and_then(|low| self.address(low).or(low.udata_value()));
        let mut is_whole = true;
        if let Some(ranges) = code.ranges {
            is_whole = self.ranges(ranges, out).is_ok();
        } else if let Some(low) = low {
            let end = match code.high {
                Some(high) => self.address(high),
                None => Some(low),
            };
            let length = code.high.and_then(|high| high.udata_value());
            out.push(match end {
                Some(end) => self.span(0, low, end),
                None => self.span_of_length(low, length.unwrap_or(0)),
            });
        }
        let entry = low.filter(|_| code.ranges.is_some()).unwrap_or(0);
        mix_all([hash_spans(&out[first..]), entry, is_whole.into()])
    }

    /// Readers add a length without wrapping, so the end may lie beyond the highest address.
    fn span_of_length(&self, low: u64, length: u64) -> Span {
        let mut span = self.span(low, 0, length);
        if span.begin == low {
            span.end = span.end.max(low.saturating_add(length));
        }
        span
    }

    pub(super) fn span(&self, base: u64, begin: u64, end: u64) -> Span {
        let size = self.unit.encoding().address_size;
        if widen(base, size) == TOMBSTONE {
            return Span {
                begin: TOMBSTONE,
                end: TOMBSTONE,
            };
        }
        Span {
            begin: widen(base.wrapping_add(begin), size),
            end: widen(base.wrapping_add(end), size),
        }
    }

    /// Appends a range list to `out`, with the empty ranges that gimli's own resolution leaves out.
    pub(super) fn ranges(&self, value: Value<'a>, out: &mut Vec<Span>) -> gimli::Result<()> {
        let unit = self.unit;
        let Some(offset) = unit.attr_ranges_offset(value)? else {
            return Ok(());
        };
        let mut list = unit.raw_ranges(offset)?;
        let mut base = unit.low_pc;
        let mut count = 0;
        while let Some(entry) = list.next()? {
            self.source.budget.step(&mut count)?;
            match entry {
                RawRngListEntry::BaseAddress { addr } => base = addr,
                RawRngListEntry::BaseAddressx { addr } => base = unit.address(addr)?,
                RawRngListEntry::AddressOrOffsetPair { begin, end }
                | RawRngListEntry::OffsetPair { begin, end } => {
                    out.push(self.span(base, begin, end));
                }
                RawRngListEntry::StartEnd { begin, end } => out.push(self.span(0, begin, end)),
                RawRngListEntry::StartLength { begin, length } => {
                    out.push(self.span(begin, 0, length));
                }
                RawRngListEntry::StartxEndx { begin, end } => {
                    out.push(self.span(0, unit.address(begin)?, unit.address(end)?));
                }
                RawRngListEntry::StartxLength { begin, length } => {
                    out.push(self.span(unit.address(begin)?, 0, length));
                }
            }
        }
        Ok(())
    }
}
