//! A concurrent map from signatures to values, which is filled in batches.
//!
//! A batch is sorted by shard and takes each lock once. With a lock for each item, the processor could not overlap
//! their cache misses, which took a twelfth of the whole run.

use super::prefetch;
use crate::ids::{Hasher, Signature};
use rayon::prelude::*;
use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, PoisonError};

const BATCH_SIZE: usize = 1 << 12;
/// So many items are looked up together, a step at a time.
const AT_ONCE: usize = 32;
/// Entries lie in blocks of this many, which never move and fit into the gaps of the heap.
const BLOCK_SIZE: usize = 1 << 8;

type Item = (Signature, usize);
/// A shard's number, and its items in a batch.
type Run = (usize, Range<usize>);
type Entry<V> = (Signature, V);

/// Stands for one distinct signature. Tickets are nearly dense, and depend on the order of the threads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Ticket(u32);

impl Ticket {
    pub const NONE: Self = Self(u32::MAX);

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

struct Block<V> {
    first_ticket: u32,
    entries: Vec<Entry<V>>,
}

/// A hash table with linear probing. It is written out here since a library's cannot be prefetched from.
struct Shard<V> {
    /// A power of two of them, at most half in use. Each is 0, or has an entry's index from 1 in the bits that number
    /// the cells, and part of its hash in the others.
    cells: Vec<u32>,
    blocks: Vec<Block<V>>,
    count: usize,
}

impl<V> Shard<V> {
    #[inline(always)]
    fn entry(&self, index: usize) -> &Entry<V> {
        &self.blocks[index / BLOCK_SIZE].entries[index % BLOCK_SIZE]
    }

    /// The first entry that `is_wanted` accepts of those that may have this hash, or else the cell for a new one.
    #[inline(always)]
    fn probe(&self, hash: u64, is_wanted: impl Fn(usize) -> bool) -> Result<usize, usize> {
        let mask = self.cells.len() - 1;
        let (mut at, tag) = (hash as usize & mask, (hash >> 32) as usize & !mask);
        while self.cells[at] != 0 {
            let index = (self.cells[at] as usize ^ tag).wrapping_sub(1);
            if index < mask && is_wanted(index) {
                return Ok(index);
            }
            at = (at + 1) & mask;
        }
        Err(at)
    }

    #[inline(always)]
    fn fill(&mut self, cell: usize, hash: u64, index: usize) {
        self.cells[cell] = ((hash >> 32) as usize & !(self.cells.len() - 1) | (index + 1)) as u32;
    }

    #[inline(always)]
    fn prefetch_cell(&self, hash: u64) {
        prefetch(self.cells.get(hash as usize & (self.cells.len() - 1)));
    }

    #[cold]
    fn grow(&mut self, hasher: &Hasher) {
        self.cells = vec![0; 2 * self.cells.len()];
        let mut hashes = Vec::with_capacity(BLOCK_SIZE);
        for block in 0..self.blocks.len() {
            hashes.extend(self.blocks[block].entries.iter().map(|(signature, _)| hasher.hash_one(signature)));
            hashes.iter().for_each(|&hash| self.prefetch_cell(hash));
            for (hash, index) in hashes.drain(..).zip(block * BLOCK_SIZE..) {
                let (Ok(cell) | Err(cell)) = self.probe(hash, |_| false);
                self.fill(cell, hash, index);
            }
        }
    }
}

/// Apart, so that threads do not share a cache line.
#[repr(align(128))]
struct Locked<V>(Mutex<Shard<V>>);

pub struct Tally<V> {
    shards: Vec<Locked<V>>,
    hasher: Hasher,
    next_ticket: AtomicU32,
}

impl<V: Send> Tally<V> {
    pub fn with_capacity(capacity: usize) -> Self {
        let count = (rayon::current_num_threads() * 8).next_power_of_two().min(256);
        let cells = (2 * AT_ONCE.max(capacity / count)).next_power_of_two();
        let shard = |_| Locked(Mutex::new(Shard { cells: vec![0; cells], blocks: Vec::new(), count: 0 }));
        Self { shards: (0..count).map(shard).collect(), hasher: Hasher::default(), next_ticket: AtomicU32::new(0) }
    }

    /// Enters each of `count` items that has a signature, and returns all items' tickets. `combine` adds an item's
    /// value to the one that is there, and has to give the same in any order.
    #[inline]
    pub fn enter(
        &self,
        count: usize,
        signature: impl Fn(usize) -> Option<Signature>,
        value: impl Fn(usize) -> V,
        combine: impl Fn(&mut V, V),
    ) -> Vec<Ticket> {
        let mut tickets = vec![Ticket::NONE; count];
        let mut items = Vec::with_capacity(count.min(BATCH_SIZE));
        for first in (0..count).step_by(BATCH_SIZE) {
            items.clear();
            items.extend((first..count.min(first + BATCH_SIZE)).filter_map(|item| Some((signature(item)?, item))));
            let (order, mut runs) = self.sort(&items);
            let mut must_wait = false;
            while !runs.is_empty() {
                let before = runs.len();
                runs.retain(|(number, run)| {
                    let lock = &self.shards[*number].0;
                    let shard = if std::mem::take(&mut must_wait) {
                        Some(lock.lock().unwrap_or_else(PoisonError::into_inner))
                    } else {
                        lock.try_lock().ok()
                    };
                    let Some(mut shard) = shard else { return true };
                    for indices in order[run.clone()].chunks(AT_ONCE) {
                        let items = indices.iter().map(|&index| items[usize::from(index)]);
                        self.prepare(&mut shard, items.clone());
                        for (signature, item) in items {
                            tickets[item] = self.enter_one(&mut shard, signature, value(item), &combine);
                        }
                    }
                    false
                });
                must_wait = runs.len() == before;
            }
        }
        tickets
    }

    /// Makes room for a few items, and fetches what entering them will read.
    #[inline(always)]
    fn prepare(&self, shard: &mut Shard<V>, items: impl Iterator<Item = Item> + Clone) {
        if 2 * (shard.count + AT_ONCE) > shard.cells.len() {
            shard.grow(&self.hasher);
        }
        let hashes = items.map(|(signature, _)| self.hasher.hash_one(signature));
        hashes.clone().for_each(|hash| shard.prefetch_cell(hash));
        for index in hashes.filter_map(|hash| shard.probe(hash, |_| true).ok()) {
            let (signature, value) = shard.entry(index);
            prefetch(Some(signature));
            prefetch(Some(value));
        }
    }

    #[inline(always)]
    fn enter_one(&self, shard: &mut Shard<V>, signature: Signature, value: V, combine: impl Fn(&mut V, V)) -> Ticket {
        let hash = self.hasher.hash_one(signature);
        let index = match shard.probe(hash, |index| shard.entry(index).0 == signature) {
            Ok(index) => {
                combine(&mut shard.blocks[index / BLOCK_SIZE].entries[index % BLOCK_SIZE].1, value);
                index
            }
            Err(cell) => {
                let index = shard.count;
                if index % BLOCK_SIZE == 0 {
                    let first_ticket = self.next_ticket.fetch_add(BLOCK_SIZE as u32, Ordering::Relaxed);
                    shard.blocks.push(Block { first_ticket, entries: Vec::with_capacity(BLOCK_SIZE) });
                }
                shard.blocks[index / BLOCK_SIZE].entries.push((signature, value));
                shard.fill(cell, hash, index);
                shard.count += 1;
                index
            }
        };
        Ticket(shard.blocks[index / BLOCK_SIZE].first_ticket + (index % BLOCK_SIZE) as u32)
    }

    /// The indices of a batch's items sorted by shard, and each shard's run of them.
    #[inline]
    fn sort(&self, items: &[Item]) -> (Vec<u16>, Vec<Run>) {
        let (mask, mut places) = (self.shards.len() - 1, [0u16; 256]);
        let shard_of = |(signature, _): &Item| (signature.number() >> 64) as usize & mask & 0xff;
        items.iter().for_each(|item| places[shard_of(item)] += 1);
        let (mut runs, mut start) = (Vec::with_capacity(self.shards.len()), 0);
        for (shard, place) in places[..=mask].iter_mut().enumerate().filter(|(_, count)| **count > 0) {
            runs.push((shard, usize::from(start)..usize::from(start + *place)));
            start += std::mem::replace(place, start);
        }
        let mut order = vec![0; items.len()];
        for (index, item) in items.iter().enumerate() {
            let place = &mut places[shard_of(item)];
            order[usize::from(*place)] = index as u16;
            *place += 1;
        }
        (order, runs)
    }

    pub fn finish(self) -> Tallied<V> {
        let blocks_of = |shard: Locked<V>| shard.0.into_inner().unwrap_or_else(PoisonError::into_inner).blocks;
        let mut blocks: Vec<Block<V>> = self.shards.into_iter().flat_map(blocks_of).collect();
        blocks.sort_unstable_by_key(|block| block.first_ticket);
        Tallied { blocks: blocks.into_iter().map(|block| block.entries).collect() }
    }
}

pub struct Tallied<V> {
    blocks: Vec<Vec<Entry<V>>>,
}

impl<V: Sync> Tallied<V> {
    /// `None` for `Ticket::NONE`, and for a ticket that was not given out.
    #[inline]
    pub fn get(&self, ticket: Ticket) -> Option<&V> {
        Some(&self.blocks.get(ticket.index() / BLOCK_SIZE)?.get(ticket.index() % BLOCK_SIZE)?.1)
    }

    /// The indices of a table by ticket, a few of which were not given out.
    pub fn tickets(&self) -> impl IndexedParallelIterator<Item = Ticket> + use<V> {
        (0..(self.blocks.len() * BLOCK_SIZE) as u32).into_par_iter().with_min_len(BATCH_SIZE).map(Ticket)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_signatures_share_a_ticket_across_batches_and_threads() {
        let signatures: Vec<_> =
            (0..3 * BATCH_SIZE as u128).map(|item| Signature::of(&(item % 1000).to_le_bytes())).collect();
        let tally = Tally::with_capacity(0);
        let enter = |_| {
            tally.enter(
                signatures.len(),
                |item| (item % 1000 != 7).then_some(signatures[item]),
                |_| 1,
                |sum, one| *sum += one,
            )
        };
        let tickets: Vec<Vec<Ticket>> = (0..4).into_par_iter().map(enter).collect();
        let tallied = tally.finish();
        assert!(
            tickets.iter().all(|list| list.iter().enumerate().all(|(item, &ticket)| ticket == tickets[0][item % 1000]))
        );
        let count = |item: usize| 4 * (item..signatures.len()).step_by(1000).count();
        assert!((0..1000).all(|item| tallied.get(tickets[0][item]) == (item != 7).then_some(&count(item))));
        assert_eq!(tallied.tickets().filter_map(|ticket| tallied.get(ticket)).count(), 999);
    }
}
