//! Lays distinct strings out: each inline, in the section, or there as the suffix of another.

use crate::collections::{Tallied, Ticket};
use crate::dwarf::bytes::push_string;
use crate::dwarf::section::{Linkage, RELOCATION_SIZE};
use rayon::prelude::*;
use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

/// The size of an offset, for weighing. 64-bit DWARF is rare enough to go by the same.
pub const OFFSET_SIZE: u64 = 4;

/// A string used once saves an offset by going inline however long it is. But readers have to step over it, it
/// lengthens the references that span it, and it compresses better among its kind.
const LONGEST_INLINE: u64 = 40;

fn offset_cost(linkage: Linkage) -> u64 {
    OFFSET_SIZE + if linkage == Linkage::Module { RELOCATION_SIZE } else { 0 }
}

/// The strings that one thread writes at a time.
const PIECE_SIZE: usize = 4096;

/// An offset into the section, or `Stored::INLINE`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stored(pub(super) u64);

impl Stored {
    pub const INLINE: Self = Self(u64::MAX);

    #[inline]
    pub fn offset(self) -> Option<u64> {
        (self != Self::INLINE).then_some(self.0)
    }
}

#[derive(Clone, Copy)]
pub struct Distinct<'s> {
    pub text: &'s [u8],
    /// The list and the index of its first use.
    pub first: (u32, u32),
    pub count: u32,
    pub needs_offset: bool,
}

impl Distinct<'_> {
    pub fn add(&mut self, other: Self) {
        self.first = self.first.min(other.first);
        self.count = self.count.saturating_add(other.count);
        self.needs_offset |= other.needs_offset;
    }

    pub fn size(&self) -> u64 {
        self.text.len() as u64 + 1
    }

    /// What it saves inline against a copy of its own in the section.
    fn inline_gain(&self, linkage: Linkage) -> i64 {
        if self.needs_offset || linkage == Linkage::Object || linkage == Linkage::Linked && self.size() > LONGEST_INLINE
        {
            return i64::MIN;
        }
        let count = u64::from(self.count);
        (self.size() + count * offset_cost(linkage)) as i64 - (self.size() * count) as i64
    }
}

/// A string that may go into the section, with the word of it that is being sorted by.
struct Candidate<'c> {
    word: u64,
    string: &'c Distinct<'c>,
    ticket: Ticket,
}

/// Returns the section, and where each string is by its ticket.
pub fn lay_out(distinct: &Tallied<Distinct<'_>>, linkage: Linkage) -> (Vec<Vec<u8>>, Vec<Stored>) {
    let candidates =
        distinct.par_iter().filter(|(_, string)| string.needs_offset || string.size() > offset_cost(linkage));
    let mut order: Vec<Candidate<'_>> =
        candidates.map(|(ticket, string)| Candidate { word: last_word(string.text), string, ticket }).collect();
    // Sorted by their reverse, descending, the suffixes of a string follow it directly.
    order.par_sort_unstable_by_key(|candidate| Reverse(candidate.word));
    order.par_chunk_by_mut(|a, b| a.word == b.word).for_each(break_ties);
    let mut hosts: Vec<Host<'_>> = order.par_chunk_by(ends_with).filter_map(|chain| Host::of(chain, linkage)).collect();
    // In the order of first use, related names lie close, which suits both readers and compressors.
    hosts.par_sort_unstable_by_key(|host| host.first);

    let mut end = 0;
    let start_of = |hosts: &[Host<'_>]| {
        let start = end;
        end += hosts.iter().map(|host| host.text.len() + 1).sum::<usize>();
        start..end
    };
    let spans: Vec<Range<usize>> = hosts.chunks(PIECE_SIZE).map(start_of).collect();
    let offsets: Vec<AtomicU64> = (0..distinct.ticket_limit()).map(|_| AtomicU64::new(Stored::INLINE.0)).collect();
    let write = |(hosts, span): (&[Host<'_>], Range<usize>)| {
        let mut piece = Vec::with_capacity(span.len());
        for host in hosts {
            push_string(&mut piece, host.text);
            for Candidate { string, ticket, .. } in host.strings {
                offsets[ticket.index()].store((span.start + piece.len()) as u64 - string.size(), Ordering::Relaxed);
            }
        }
        piece
    };
    let section = hosts.par_chunks(PIECE_SIZE).zip(spans).map(write).collect();
    (section, offsets.into_iter().map(|offset| Stored(offset.into_inner())).collect())
}

/// A string that is written to the section.
struct Host<'h> {
    first: (u32, u32),
    text: &'h [u8],
    /// Itself and its suffixes.
    strings: &'h [Candidate<'h>],
}

impl<'h> Host<'h> {
    /// In `chain` each string ends with the next. The first that gains less inline than it saves the next holds the
    /// rest.
    fn of(chain: &'h [Candidate<'h>], linkage: Linkage) -> Option<Self> {
        let saving = |guest: &Candidate<'_>| guest.string.size() as i64 - guest.string.inline_gain(linkage).max(0);
        let at =
            (0..chain.len()).find(|&at| chain[at].string.inline_gain(linkage) < chain.get(at + 1).map_or(0, saving))?;
        Some(Self { first: chain[at].string.first, text: chain[at].string.text, strings: &chain[at..] })
    }
}

/// Sorts strings that have the same last word by the words before it.
fn break_ties(ties: &mut [Candidate<'_>]) {
    if ties.len() == 1 {
        return;
    }
    let last = ties[0].word;
    let mut pending = vec![(0..ties.len(), 8)];
    while let Some((run, skipped)) = pending.pop() {
        let (mut start, run) = (run.start, &mut ties[run]);
        for Candidate { word, string, .. } in run.iter_mut() {
            *word = last_word(&string.text[..string.text.len().saturating_sub(skipped)]);
        }
        run.sort_unstable_by_key(|candidate| Reverse(candidate.word));
        // Only strings that have ended give a word of 0, and no two are equal.
        for same in run.chunk_by(|a, b| a.word == b.word) {
            pending.extend((same.len() > 1 && same[0].word != 0).then(|| (start..start + same.len(), skipped + 8)));
            start += same.len();
        }
    }
    ties.iter_mut().for_each(|candidate| candidate.word = last);
}

/// Most neighbours are told apart by their last words.
#[inline]
fn ends_with(host: &Candidate<'_>, guest: &Candidate<'_>) -> bool {
    let compared = u64::MAX.checked_shl(guest.word.trailing_zeros()).unwrap_or(0);
    (host.word ^ guest.word) & compared == 0 && host.string.text.ends_with(guest.string.text)
}

/// The last eight bytes, the last one highest.
#[inline]
fn last_word(text: &[u8]) -> u64 {
    match text.last_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => text.iter().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56),
    }
}
