//! Lays distinct strings out: each inline, in the section, or there as the suffix of another.

use crate::collections::{Tallied, Ticket, prefetch};
use crate::sections::bytes::push_string;
use crate::sections::{Linkage, RELOCATION_SIZE};
use crate::{Compression, Options};
use rayon::prelude::*;
use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

/// The size of an offset, for weighing. 64-bit DWARF is rare enough to go by the same.
pub const OFFSET_SIZE: u64 = 4;

fn offset_cost(linkage: Linkage) -> u64 {
    OFFSET_SIZE
        + if linkage == Linkage::Module {
            RELOCATION_SIZE
        } else {
            0
        }
}

/// The strings that one thread sorts or writes at a time.
const PIECE_SIZE: usize = 2048;
/// A string is prefetched this many strings before it is read.
const AHEAD: usize = 16;

/// The order of the strings in a section.
#[derive(Clone, Copy, Default)]
pub enum StringOrder {
    /// The names of one unit lie close, so that a reader touches few pages.
    #[default]
    FirstUse,
    /// Each string follows the one with which it shares the longest prefix, which suits a compressor.
    Sorted,
}

impl StringOrder {
    /// The order for a section that is stored as `options` say.
    pub fn of(options: &Options) -> Self {
        match options.compression {
            None | Some(Compression::None) => Self::FirstUse,
            Some(_) => Self::Sorted,
        }
    }
}

/// An offset into the section, or `Stored::INLINE`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stored(pub(super) u64);

impl Stored {
    /// Stands for a string that is not in the section.
    pub const INLINE: Self = Self(u64::MAX);

    /// The offset, unless the string is inline.
    #[inline]
    pub fn offset(self) -> Option<u64> {
        (self != Self::INLINE).then_some(self.0)
    }
}

/// A string, with all its uses in the file added up.
#[derive(Clone, Copy)]
pub struct Distinct<'s> {
    pub text: &'s [u8],
    /// The list and the index of its first use.
    pub first: (u32, u32),
    pub count: u32,
    pub needs_offset: bool,
}

impl Distinct<'_> {
    /// Adds the uses of an equal string.
    pub fn add(&mut self, other: &Self) {
        self.first = self.first.min(other.first);
        self.count = self.count.saturating_add(other.count);
        self.needs_offset |= other.needs_offset;
    }

    /// Its bytes, with the NUL.
    pub fn size(&self) -> u64 {
        self.text.len() as u64 + 1
    }

    /// What it saves inline against a copy of its own in the section.
    fn inline_gain(&self, linkage: Linkage) -> i64 {
        // A linker can merge only the strings that are in the section.
        if self.needs_offset || linkage == Linkage::Object {
            return i64::MIN;
        }
        let count = u64::from(self.count);
        (self.size() + count * offset_cost(linkage)) as i64 - (self.size() * count) as i64
    }
}

/// A string that may go into the section, with its last word.
#[derive(Clone, Copy)]
struct Ending {
    word: u64,
    ticket: Ticket,
}

/// The same once it is looked up, with the word of it that is being sorted by.
struct Candidate<'c> {
    word: u64,
    string: &'c Distinct<'c>,
    ticket: Ticket,
}

/// A string that is written to the section.
#[derive(Clone, Copy)]
struct Host<'h> {
    first: (u32, u32),
    text: &'h [u8],
    ticket: Ticket,
}

/// A string that starts so many bytes into a host.
struct Suffix {
    ticket: Ticket,
    host: Ticket,
    start: u64,
}

/// Returns the section, and where each string is by its ticket.
pub fn lay_out(
    distinct: &Tallied<Distinct<'_>>,
    linkage: Linkage,
    order: StringOrder,
) -> (Vec<Vec<u8>>, Vec<Stored>) {
    let (mut hosts, suffixes) = {
        let (hosts, suffixes): (Vec<_>, Vec<_>) = pieces(&endings(distinct, linkage))
            .into_par_iter()
            .map(|piece| find_suffixes(piece, distinct, linkage))
            .unzip();
        (hosts.concat(), suffixes)
    };
    match order {
        StringOrder::FirstUse => hosts.par_sort_unstable_by_key(|host| host.first),
        StringOrder::Sorted => hosts.par_sort_unstable_by_key(|host| host.text),
    }

    let mut end = 0;
    let start_of = |hosts: &[Host<'_>]| {
        let start = end;
        end += hosts.iter().map(|host| host.text.len() + 1).sum::<usize>();
        start..end
    };
    let spans: Vec<Range<usize>> = hosts.chunks(PIECE_SIZE).map(start_of).collect();
    let offsets: Vec<AtomicU64> = distinct
        .tickets()
        .map(|_| AtomicU64::new(Stored::INLINE.0))
        .collect();
    let write = |(hosts, span): (&[Host<'_>], Range<usize>)| {
        let mut piece = Vec::with_capacity(span.len());
        for (index, host) in hosts.iter().enumerate() {
            prefetch(
                hosts
                    .get(index + AHEAD)
                    .and_then(|later| later.text.first()),
            );
            offsets[host.ticket.index()]
                .store((span.start + piece.len()) as u64, Ordering::Relaxed);
            push_string(&mut piece, host.text);
        }
        piece
    };
    let section = hosts.par_chunks(PIECE_SIZE).zip(spans).map(write).collect();
    suffixes.into_par_iter().flatten_iter().for_each(
        |Suffix {
             ticket,
             host,
             start,
         }| {
            offsets[ticket.index()].store(
                offsets[host.index()].load(Ordering::Relaxed) + start,
                Ordering::Relaxed,
            )
        },
    );
    (
        section,
        offsets
            .into_iter()
            .map(|offset| Stored(offset.into_inner()))
            .collect(),
    )
}

/// Sorted by their reverse, descending, the suffixes of a string follow it directly. This sorts by the last word.
fn endings(distinct: &Tallied<Distinct<'_>>, linkage: Linkage) -> Vec<Ending> {
    let ending = |ticket: Ticket| match distinct.get(ticket) {
        Some(string) if string.needs_offset || string.size() > offset_cost(linkage) => Ending {
            word: last_word(string.text),
            ticket,
        },
        _ => Ending {
            word: 0,
            ticket: Ticket::NONE,
        },
    };
    let mut order: Vec<Ending> = distinct.tickets().map(ending).collect();
    order.retain(|ending| ending.ticket != Ticket::NONE);
    order.par_sort_unstable_by_key(|ending| Reverse(ending.word));
    order
}

/// Cuts between strings whose last words show that one is no suffix of the other.
fn pieces(mut order: &[Ending]) -> Vec<&[Ending]> {
    let next = || {
        let cut =
            (PIECE_SIZE..order.len()).find(|&at| !may_end_with(order[at - 1].word, order[at].word));
        order
            .split_off(..cut.unwrap_or(order.len()))
            .filter(|piece| !piece.is_empty())
    };
    std::iter::from_fn(next).collect()
}

/// Finds the hosts and the suffixes of a piece, whose strings stay in the cache meanwhile.
fn find_suffixes<'h>(
    piece: &[Ending],
    distinct: &'h Tallied<Distinct<'h>>,
    linkage: Linkage,
) -> (Vec<Host<'h>>, Vec<Suffix>) {
    let mut candidates: Vec<Candidate<'h>> = Vec::with_capacity(piece.len());
    for &Ending { word, ticket } in piece {
        let string = distinct.get(ticket);
        prefetch(string);
        prefetch(
            candidates
                .get(candidates.len().wrapping_sub(AHEAD))
                .and_then(|earlier| earlier.string.text.last()),
        );
        candidates.extend(string.map(|string| Candidate {
            word,
            string,
            ticket,
        }));
    }
    let mut pending = Vec::new();
    for ties in candidates.chunk_by_mut(|a, b| a.word == b.word) {
        break_ties(ties, &mut pending);
    }
    let (mut hosts, mut suffixes) = (Vec::new(), Vec::new());
    let saving = |suffix: &Candidate<'_>| {
        suffix.string.size() as i64 - suffix.string.inline_gain(linkage).max(0)
    };
    // In a chain each string ends with the next. The first that gains less inline than it saves the next holds the
    // rest.
    for chain in candidates
        .chunk_by(|a, b| may_end_with(a.word, b.word) && a.string.text.ends_with(b.string.text))
    {
        let holds = |&at: &usize| {
            chain[at].string.inline_gain(linkage) < chain.get(at + 1).map_or(0, saving)
        };
        let Some(at) = (0..chain.len()).find(holds) else {
            continue;
        };
        let Candidate {
            string: host,
            ticket,
            ..
        } = chain[at];
        hosts.push(Host {
            first: host.first,
            text: host.text,
            ticket,
        });
        let suffix = |suffix: &Candidate<'_>| Suffix {
            ticket: suffix.ticket,
            host: ticket,
            start: host.size() - suffix.string.size(),
        };
        suffixes.extend(chain[at + 1..].iter().map(suffix));
    }
    (hosts, suffixes)
}

/// Sorts strings that have the same last word by the words before it. `pending` is an empty list to work in.
fn break_ties(ties: &mut [Candidate<'_>], pending: &mut Vec<(Range<usize>, usize)>) {
    if ties.len() == 1 {
        return;
    }
    let last = ties[0].word;
    pending.push((0..ties.len(), 8));
    while let Some((run, skipped)) = pending.pop() {
        let (mut start, run) = (run.start, &mut ties[run]);
        for Candidate { word, string, .. } in run.iter_mut() {
            *word = last_word(&string.text[..string.text.len().saturating_sub(skipped)]);
        }
        run.sort_unstable_by_key(|candidate| Reverse(candidate.word));
        // Only strings that have ended give a word of 0, and no two are equal.
        for same in run.chunk_by(|a, b| a.word == b.word) {
            pending.extend(
                (same.len() > 1 && same[0].word != 0)
                    .then(|| (start..start + same.len(), skipped + 8)),
            );
            start += same.len();
        }
    }
    for candidate in ties {
        candidate.word = last;
    }
}

/// Whether a string with the last word `host` can end with one whose last word is `suffix`.
#[inline]
fn may_end_with(host: u64, suffix: u64) -> bool {
    (host ^ suffix) & u64::MAX.checked_shl(suffix.trailing_zeros()).unwrap_or(0) == 0
}

/// The last eight bytes, the last one highest.
#[inline]
fn last_word(text: &[u8]) -> u64 {
    match text.last_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => text
            .iter()
            .fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56),
    }
}
