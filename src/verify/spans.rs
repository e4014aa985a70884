//! Ranges of addresses, and sets of them.

use std::fmt;

/// The addresses from `begin` up to `end`, which is not one of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub begin: u64,
    pub end: u64,
}

/// What linkers write for the address of discarded code, widened to 64 bits.
pub const TOMBSTONE: u64 = u64::MAX;

impl Span {
    /// Whether it describes code that the linker threw away, in a file with no code below `lowest_code`.
    pub fn is_discarded(self, lowest_code: u64) -> bool {
        self.begin < lowest_code || self.begin == TOMBSTONE
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}..{:#x}", self.begin, self.end)
    }
}

/// A set of addresses, as sorted spans that neither overlap nor touch.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Addresses(Vec<Span>);

impl FromIterator<Span> for Addresses {
    fn from_iter<I: IntoIterator<Item = Span>>(spans: I) -> Self {
        let mut sorted: Vec<Span> = spans.into_iter().collect();
        sorted.retain(|span| span.begin < span.end);
        sorted.sort_unstable();
        let mut merged: Vec<Span> = Vec::with_capacity(sorted.len());
        for span in sorted {
            match merged.last_mut() {
                Some(last) if span.begin <= last.end => last.end = last.end.max(span.end),
                _ => merged.push(span),
            }
        }
        Self(merged)
    }
}

impl Addresses {
    /// The spans, in order.
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        self.0.iter().copied()
    }

    /// The lowest span, unless the set is empty.
    pub fn first(&self) -> Option<Span> {
        self.0.first().copied()
    }

    /// The addresses that are in either set.
    pub fn union(&self, other: &Self) -> Self {
        self.spans().chain(other.spans()).collect()
    }

    /// The addresses that are in both sets.
    pub fn intersection(&self, other: &Self) -> Self {
        self.without(&self.without(other))
    }

    /// The addresses of this set that the other lacks.
    pub fn without(&self, other: &Self) -> Self {
        let mut left = Vec::new();
        for span in self.spans() {
            let mut begin = span.begin;
            for hole in other.overlapping(span) {
                if begin < hole.begin {
                    let end = hole.begin;
                    left.push(Span { begin, end });
                }
                begin = hole.end;
            }
            if begin < span.end {
                left.push(Span { begin, ..span });
            }
        }
        Self(left)
    }

    /// The spans of the set that have an address in common with `span`.
    pub fn overlapping(&self, span: Span) -> impl Iterator<Item = Span> {
        let first = self.0.partition_point(|own| own.end <= span.begin);
        let rest = self.0[first..].iter().copied();
        rest.take_while(move |own| own.begin < span.end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The set whose addresses are the bits of a byte.
    fn set(bits: u8) -> Addresses {
        let members = (0..8).filter(|bit| bits >> bit & 1 == 1);
        let span = |begin| Span {
            begin,
            end: begin + 1,
        };
        members.map(span).collect()
    }

    #[test]
    fn operations_agree_with_those_on_bits() {
        for one in 0..=u8::MAX {
            for other in 0..=u8::MAX {
                assert!(set(one).without(&set(other)) == set(one & !other));
                assert!(set(one).intersection(&set(other)) == set(one & other));
                assert!(set(one).union(&set(other)) == set(one | other));
            }
        }
    }
}
