//! Builds a string section: each string once, suffixes merged, and none that is shorter inline.

use crate::draft::StringUse;
use crate::dwarf::section::{Linkage, RELOCATION_SIZE};
use crate::ids::{ConcurrentMap, HashMap, Signature, concurrent_map};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering};

/// The size of an offset, for weighing. 64-bit DWARF is rare enough to go by the same.
const OFFSET_SIZE: u64 = 4;

/// A string used once saves an offset by going inline however long it is. But readers have to step over it, it
/// lengthens the references that span it, and it compresses better among its kind.
const LONGEST_INLINE: u64 = 40;

fn offset_cost(linkage: Linkage) -> u64 {
    OFFSET_SIZE + if linkage == Linkage::Module { RELOCATION_SIZE } else { 0 }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stored {
    Inline,
    At(u64),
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
        match self.stored[index as usize] {
            Stored::Inline => StringForm::Inline,
            Stored::At(offset) => StringForm::Offset(offset),
        }
    }
}

pub struct Pool {
    pub section: Vec<u8>,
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
    count: u64,
    needs_offset: bool,
    ticket: u32,
}

impl Distinct<'_> {
    fn size(&self) -> u64 {
        self.text.len() as u64 + 1
    }

    /// What it saves inline against a copy of its own in the section.
    fn inline_gain(&self, linkage: Linkage) -> i64 {
        if self.needs_offset || linkage == Linkage::Object || linkage == Linkage::Linked && self.size() > LONGEST_INLINE
        {
            return i64::MIN;
        }
        (self.size() + self.count * offset_cost(linkage)) as i64 - (self.size() * self.count) as i64
    }
}

/// `supplementary` has the offsets of the strings in the supplementary file, if there is one.
pub fn pool(lists: &[&[StringUse<'_>]], supplementary: Option<&HashMap<Signature, u64>>, linkage: Linkage) -> Pool {
    const NOT_HERE: u32 = u32::MAX;
    let found: ConcurrentMap<Signature, Distinct<'_>> =
        concurrent_map(lists.iter().map(|uses| uses.len()).sum::<usize>() / 2);
    let tickets = AtomicU32::new(0);
    let enter_list = |(list, uses): (usize, &&'_ [StringUse<'_>])| {
        let (mut elsewhere, mut own) = (HashMap::default(), Vec::with_capacity(uses.len()));
        for (index, string) in lists[list].iter().enumerate() {
            let (signature, first) = (Signature::of(&string.text), (list as u32, index as u32));
            let offset = supplementary
                .filter(|_| string.text.len() as u64 >= OFFSET_SIZE)
                .and_then(|offsets| offsets.get(&signature));
            elsewhere.extend(offset.map(|&offset| (index as u32, offset)));
            if offset.is_some() && !string.needs_offset {
                own.push(NOT_HERE);
                continue;
            }
            let new = || Distinct {
                text: &string.text,
                first,
                count: 0,
                needs_offset: false,
                ticket: tickets.fetch_add(1, Ordering::Relaxed),
            };
            let mut distinct = found.entry(signature).or_insert_with(new);
            distinct.first = distinct.first.min(first);
            distinct.count += u64::from(string.count);
            distinct.needs_offset |= string.needs_offset;
            own.push(distinct.ticket);
        }
        (own, elsewhere)
    };
    let entered: Vec<_> = lists.par_iter().enumerate().map(enter_list).collect();
    let mut distinct = Vec::with_capacity(found.len());
    distinct.extend(found.into_iter().map(|(_, distinct)| distinct));
    let (section, stored) = lay_out(&distinct, linkage);
    let place = |(tickets, supplementary): (Vec<u32>, _)| {
        let stored = tickets.into_iter().map(|ticket| stored.get(ticket as usize).copied().unwrap_or(Stored::Inline));
        Placed { stored: stored.collect(), supplementary }
    };
    let inline = distinct
        .iter()
        .filter(|string| stored[string.ticket as usize] == Stored::Inline && string.size() > OFFSET_SIZE);
    let inline_excess = inline.map(|string| ((string.size() - OFFSET_SIZE) * string.count) as i64).sum();
    Pool { section, placed: entered.into_par_iter().map(place).collect(), inline_excess }
}

/// Returns the section, and where each string is by its ticket.
fn lay_out(distinct: &[Distinct<'_>], linkage: Linkage) -> (Vec<u8>, Vec<Stored>) {
    // Sorted by their reverse, descending, the suffixes of a string follow it directly.
    let candidates = distinct.par_iter().filter(|string| string.needs_offset || string.size() > offset_cost(linkage));
    let mut order: Vec<(u64, &Distinct<'_>)> = candidates.map(|string| (last_word(string.text), string)).collect();
    order.par_sort_unstable_by(|a, b| b.0.cmp(&a.0).then_with(|| compare_backwards(b.1.text, a.1.text)));
    let is_suffix: Vec<bool> = order.par_windows(2).map(|pair| pair[0].1.text.ends_with(pair[1].1.text)).collect();

    let mut hosts: Vec<((u32, u32), std::ops::Range<usize>)> = Vec::new();
    let mut at = 0;
    while let Some(&(_, host)) = order.get(at) {
        let first_guest = order.get(at + 1).filter(|_| is_suffix[at]).map(|&(_, guest)| guest);
        let guest_gain = first_guest.map_or(0, |guest| guest.size() as i64 - guest.inline_gain(linkage).max(0));
        if host.inline_gain(linkage) >= guest_gain {
            at += 1;
            continue;
        }
        let end = at + 1 + is_suffix[at..].iter().take_while(|&&is_suffix| is_suffix).count();
        hosts.push((host.first, at..end));
        at = end;
    }
    // In the order of first use, related names lie close, which suits both readers and compressors.
    hosts.par_sort_unstable_by_key(|(first, _)| *first);
    let (mut section, mut stored) = (Vec::new(), vec![Stored::Inline; distinct.len()]);
    for (_, strings) in hosts {
        crate::dwarf::bytes::push_string(&mut section, order[strings.start].1.text);
        order[strings]
            .iter()
            .for_each(|(_, string)| stored[string.ticket as usize] = Stored::At(section.len() as u64 - string.size()));
    }
    (section, stored)
}

/// The last eight bytes, the last one highest.
#[inline]
fn last_word(text: &[u8]) -> u64 {
    match text.last_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => text.iter().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56),
    }
}

fn compare_backwards(mut one: &[u8], mut other: &[u8]) -> std::cmp::Ordering {
    while one.len() > 8 && other.len() > 8 && last_word(one) == last_word(other) {
        (one, other) = (&one[..one.len() - 8], &other[..other.len() - 8]);
    }
    last_word(one).cmp(&last_word(other)).then(one.len().cmp(&other.len()))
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
        assert_eq!(pool.section, b"long unsigned long\0");
        assert!(pool.placed[0].stored == [Stored::Inline, Stored::Inline, Stored::At(5), Stored::At(0), Stored::At(5)]);
    }
}
