//! A concurrent map from signatures to values, which is filled in batches.
//!
//! A batch is sorted by shard and takes each lock once. With a lock for each item, the processor could not overlap
//! their cache misses, which took a twelfth of the whole run.

mod shard;

use crate::collections::{Hasher, Signature};
use rayon::prelude::*;
use shard::{AT_ONCE, BLOCK_SIZE, Block, Shard};
use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::{Mutex, PoisonError};

const BATCH_SIZE: usize = 1 << 11;
const MOST_SHARDS: usize = 256;

/// An item of a batch: its index there, and the hash of its signature.
#[derive(Clone, Copy, Default)]
struct Item {
    index: usize,
    hash: u64,
}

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

/// Apart, so that threads do not share a cache line.
#[repr(align(128))]
struct Locked<V>(Mutex<Shard<V>>);

pub struct Tally<V> {
    shards: Vec<Locked<V>>,
    hasher: Hasher,
    next_ticket: AtomicU32,
}

impl<V: Copy + Send> Tally<V> {
    pub fn with_capacity(capacity: usize) -> Self {
        // Each shard takes a block at least, which on many threads would burden a small file.
        let count = (rayon::current_num_threads() * 8)
            .min(capacity / BLOCK_SIZE)
            .next_power_of_two()
            .min(MOST_SHARDS);
        let shard = |_| Locked(Mutex::new(Shard::with_capacity(capacity / count)));
        Self {
            shards: (0..count).map(shard).collect(),
            hasher: Hasher::default(),
            next_ticket: AtomicU32::new(0),
        }
    }

    /// Enters each of `count` items that has a signature and a value, and returns all items' tickets. `combine` adds
    /// an item's value to the one that is there, and has to give the same in any order.
    #[inline]
    pub fn enter(
        &self,
        count: usize,
        item: impl Fn(usize) -> Option<Entry<V>> + Sync,
        combine: impl Fn(&mut V, &V) + Sync,
    ) -> Vec<Ticket> {
        let mut tickets = vec![Ticket::NONE; count];
        let enter_batch = |(batch, tickets): (usize, &mut [Ticket])| {
            let entries: Vec<Option<Entry<V>>> = (batch * BATCH_SIZE..)
                .take(tickets.len())
                .map(&item)
                .collect();
            let (items, runs) = self.sort(&entries);
            self.with_each_shard(runs, |shard, run| {
                for items in items[run].chunks(AT_ONCE) {
                    shard.prepare(items, &self.hasher);
                    for &Item { index, hash } in items {
                        let Some(entry) = &entries[index] else {
                            continue;
                        };
                        tickets[index] = shard.enter(hash, entry, &combine, &self.next_ticket);
                    }
                }
            });
        };
        tickets
            .par_chunks_mut(BATCH_SIZE)
            .enumerate()
            .with_min_len(4)
            .for_each(enter_batch);
        tickets
    }

    /// A batch's items sorted by shard, and each shard's run of them.
    #[inline]
    fn sort(&self, entries: &[Option<Entry<V>>]) -> (Vec<Item>, Vec<Run>) {
        let (mask, mut places) = (self.shards.len() - 1, [0u16; MOST_SHARDS]);
        let shard_of =
            |signature: &Signature| (signature.number() >> 64) as usize & mask & (MOST_SHARDS - 1);
        entries
            .iter()
            .flatten()
            .for_each(|(signature, _)| places[shard_of(signature)] += 1);
        let (mut runs, mut start) = (Vec::with_capacity(self.shards.len()), 0);
        for (shard, place) in places[..=mask]
            .iter_mut()
            .enumerate()
            .filter(|(_, count)| **count > 0)
        {
            runs.push((shard, usize::from(start)..usize::from(start + *place)));
            start += std::mem::replace(place, start);
        }
        let mut items = vec![Item::default(); start.into()];
        for (index, entry) in entries.iter().enumerate() {
            let Some((signature, _)) = entry else {
                continue;
            };
            let place = &mut places[shard_of(signature)];
            items[usize::from(*place)] = Item {
                index,
                hash: self.hasher.hash_one(signature),
            };
            *place += 1;
        }
        (items, runs)
    }

    /// Takes the shards that are free first, and waits only if none is.
    #[inline]
    fn with_each_shard(
        &self,
        mut runs: Vec<Run>,
        mut work: impl FnMut(&mut Shard<V>, Range<usize>),
    ) {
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
                shard
                    .map(|mut shard| work(&mut shard, run.clone()))
                    .is_none()
            });
            must_wait = runs.len() == before;
        }
    }

    pub fn finish(self) -> Tallied<V> {
        let blocks_of = |shard: Locked<V>| {
            shard
                .0
                .into_inner()
                .unwrap_or_else(PoisonError::into_inner)
                .blocks
        };
        let mut blocks: Vec<Block<V>> = self.shards.into_iter().flat_map(blocks_of).collect();
        blocks.sort_unstable_by_key(|block| block.first_ticket);
        Tallied {
            blocks: blocks.into_iter().map(|block| block.entries).collect(),
        }
    }
}

pub struct Tallied<V> {
    blocks: Vec<Vec<Entry<V>>>,
}

impl<V: Sync> Tallied<V> {
    /// `None` for `Ticket::NONE`, and for a ticket that was not given out.
    #[inline]
    pub fn get(&self, ticket: Ticket) -> Option<&V> {
        Some(
            &self
                .blocks
                .get(ticket.index() / BLOCK_SIZE)?
                .get(ticket.index() % BLOCK_SIZE)?
                .1,
        )
    }

    /// The indices of a table by ticket, a few of which were not given out.
    pub fn tickets(&self) -> impl IndexedParallelIterator<Item = Ticket> + use<V> {
        (0..(self.blocks.len() * BLOCK_SIZE) as u32)
            .into_par_iter()
            .with_min_len(BATCH_SIZE)
            .map(Ticket)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_signatures_share_a_ticket_across_batches_blocks_and_threads() {
        const DISTINCT: usize = 20_000;
        let signatures: Vec<_> = (0..50_000)
            .map(|item| Signature::of(&(item % DISTINCT).to_le_bytes()))
            .collect();
        let tally = Tally::with_capacity(8 * BLOCK_SIZE);
        let enter = |_| {
            tally.enter(
                signatures.len(),
                |item| (item % DISTINCT != 7).then_some((signatures[item], 1)),
                |sum, one| *sum += one,
            )
        };
        let tickets: Vec<Vec<Ticket>> = (0..4).into_par_iter().map(enter).collect();
        let tallied = tally.finish();
        assert!(tickets.iter().all(|list| {
            list.iter()
                .enumerate()
                .all(|(item, &ticket)| ticket == tickets[0][item % DISTINCT])
        }));
        let count = |item: usize| 4 * (item..signatures.len()).step_by(DISTINCT).count();
        assert!(
            (0..DISTINCT)
                .all(|item| tallied.get(tickets[0][item]) == (item != 7).then_some(&count(item)))
        );
        assert_eq!(
            tallied
                .tickets()
                .filter_map(|ticket| tallied.get(ticket))
                .count(),
            DISTINCT - 1
        );
    }
}
