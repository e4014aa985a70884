//! Builds a string section: each string once, suffixes merged, and none that is shorter inline.

use crate::draft::StringUse;
use crate::dwarf::bytes::push_string;
use crate::dwarf::section::{Linkage, RELOCATION_SIZE};
use crate::ids::{HashMap, Signature};
use crate::parallel::map_uneven;
use crate::tally::{Tallied, Tally, Ticket};
use rayon::prelude::*;
use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

/// The size of an offset, for weighing. 64-bit DWARF is rare enough to go by the same.
const OFFSET_SIZE: u64 = 4;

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
pub struct Stored(u64);

impl Stored {
    const INLINE: Self = Self(u64::MAX);

    #[inline]
    pub fn offset(self) -> Option<u64> {
        (self != Self::INLINE).then_some(self.0)
    }
}

/// Where the strings of one draft went.
pub struct Placed {
    /// In the file's own section, or inline.
    pub stored: Vec<Stored>,
    /// The strings that attributes take from the supplementary file instead, by index.
    pub supplementary: HashMap<u32, u64>,
}

/// How a `Fill::String` is written.
#[derive(Clone, Copy)]
pub enum StringForm {
    Inline,
    Offset(u64),
    Supplementary(u64),
}

impl StringForm {
    /// Two bits for each form.
    #[inline]
    pub fn code(self) -> u8 {
        match self {
            Self::Inline => 0,
            Self::Offset(_) => 1,
            Self::Supplementary(_) => 2,
        }
    }
}

impl Placed {
    #[inline(always)]
    pub fn form(&self, index: u32) -> StringForm {
        if !self.supplementary.is_empty()
            && let Some(&offset) = self.supplementary.get(&index)
        {
            return StringForm::Supplementary(offset);
        }
        match self.stored[index as usize].offset() {
            None => StringForm::Inline,
            Some(offset) => StringForm::Offset(offset),
        }
    }
}

pub struct Pool {
    /// In pieces.
    pub section: Vec<Vec<u8>>,
    /// In the order of the lists given.
    pub placed: Vec<Placed>,
    /// What the inline strings take beyond what offsets would.
    pub inline_excess: i64,
}

#[derive(Clone, Copy)]
struct Distinct<'s> {
    text: &'s [u8],
    /// The list and the index of its first use.
    first: (u32, u32),
    count: u32,
    needs_offset: bool,
}

impl Distinct<'_> {
    fn add(&mut self, other: Self) {
        self.first = self.first.min(other.first);
        self.count = self.count.saturating_add(other.count);
        self.needs_offset |= other.needs_offset;
    }

    fn size(&self) -> u64 {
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

/// `supplementary` has the offsets of the strings in the supplementary file, if there is one.
pub fn pool<'s>(
    lists: &[&'s [StringUse<'_>]],
    supplementary: Option<&HashMap<Signature, u64>>,
    linkage: Linkage,
) -> Pool {
    let found = Tally::with_capacity(lists.iter().map(|uses| uses.len()).sum::<usize>() / 2);
    let enter_list = |(list, uses): (usize, &&'s [StringUse<'_>])| {
        let signatures: Vec<Signature> = uses.iter().map(|string| Signature::of(&string.text)).collect();
        let mut elsewhere: HashMap<u32, u64> = HashMap::default();
        if let Some(offsets) = supplementary {
            let long = (0..uses.len()).filter(|&index| uses[index].text.len() as u64 >= OFFSET_SIZE);
            elsewhere.extend(long.filter_map(|index| Some((index as u32, *offsets.get(&signatures[index])?))));
        }
        let is_here = |index: usize| uses[index].needs_offset || !elsewhere.contains_key(&(index as u32));
        let distinct = |index: usize| {
            let StringUse { text, count, needs_offset } = &uses[index];
            Distinct { text, first: (list as u32, index as u32), count: *count, needs_offset: *needs_offset }
        };
        (found.enter(&signatures, is_here, distinct, Distinct::add), elsewhere)
    };
    let entered = map_uneven(lists.iter().enumerate(), |(_, uses)| uses.len(), enter_list);
    let found = found.finish();
    let (section, stored) = lay_out(&found, linkage);
    let place = |(tickets, supplementary): (Vec<Ticket>, _)| {
        let stored = tickets.into_iter().map(|ticket| stored.get(ticket.index()).copied().unwrap_or(Stored::INLINE));
        Placed { stored: stored.collect(), supplementary }
    };
    let inline = found
        .par_iter()
        .filter(|(ticket, string)| string.size() > OFFSET_SIZE && stored[ticket.index()] == Stored::INLINE);
    let inline_excess =
        inline.map(|(_, string)| ((string.size() - OFFSET_SIZE) * u64::from(string.count)) as i64).sum();
    Pool { section, placed: entered.into_par_iter().map(place).collect(), inline_excess }
}

/// A string that may go into the section, with the word of it that is being sorted by.
struct Candidate<'c> {
    word: u64,
    string: &'c Distinct<'c>,
    ticket: Ticket,
}

/// Returns the section, and where each string is by its ticket.
fn lay_out(distinct: &Tallied<Distinct<'_>>, linkage: Linkage) -> (Vec<Vec<u8>>, Vec<Stored>) {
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
    /// In `chain` each string ends with the next. The first that gains less inline than it saves the next holds the rest.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_go_where_they_cost_least() {
        let string =
            |text: &'static str, count: u32| StringUse { text: text.as_bytes().into(), count, needs_offset: false };
        let uses = [
            string("int", 9),
            string("used_once", 1),
            string("unsigned long", 2),
            string("long unsigned long", 1),
            string("unsigned long", 1),
        ];
        let pool = pool(&[&uses], None, Linkage::Linked);
        assert_eq!(pool.section.concat(), b"long unsigned long\0");
        assert!(pool.placed[0].stored == [Stored::INLINE, Stored::INLINE, Stored(5), Stored(0), Stored(5)]);
    }
}
