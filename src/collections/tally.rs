//! A concurrent map from signatures to values, which is filled in batches.
//!
//! A batch is sorted by shard and takes each lock once. With a lock for each item, the processor could not overlap
//! their cache misses, which took a twelfth of the whole run.

use crate::ids::{Hasher, Signature};
use hashbrown::HashTable;
use rayon::prelude::*;
use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

const BATCH_SIZE: usize = 1 << 12;

type Item = (Signature, usize);
/// A shard's number, and its items in a batch.
type Run = (usize, Range<usize>);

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

struct Shard<V> {
    /// Into `entries`. So small a table mostly stays in the cache.
    indices: HashTable<u32>,
    entries: Vec<(Signature, V)>,
}

/// Apart, so that threads do not share a cache line.
#[repr(align(128))]
struct Locked<V>(Mutex<Shard<V>>);

pub struct Tally<V> {
    shards: Vec<Locked<V>>,
    hasher: Hasher,
}

impl<V: Send> Tally<V> {
    pub fn with_capacity(capacity: usize) -> Self {
        let count = (rayon::current_num_threads() * 8).next_power_of_two().min(256);
        let shard = |_| {
            let indices = HashTable::with_capacity(capacity / count);
            Locked(Mutex::new(Shard { indices, entries: Vec::with_capacity(capacity / count) }))
        };
        Self { shards: (0..count).map(shard).collect(), hasher: Hasher::default() }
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
        let (mut tickets, shift) = (vec![Ticket::NONE; count], self.shards.len().ilog2());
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
                    let Shard { indices, entries } = &mut *shard;
                    for (signature, item) in order[run.clone()].iter().map(|&index| items[usize::from(index)]) {
                        let key = |index: &u32| entries[*index as usize].0;
                        let hash = |signature: Signature| self.hasher.hash_one(signature);
                        let entry = indices.entry(hash(signature), |old| key(old) == signature, |old| hash(key(old)));
                        let index = *entry.or_insert(entries.len() as u32).get();
                        match entries.get_mut(index as usize) {
                            Some((_, known)) => combine(known, value(item)),
                            None => entries.push((signature, value(item))),
                        }
                        tickets[item] = Ticket(index << shift | *number as u32);
                    }
                    false
                });
                must_wait = runs.len() == before;
            }
        }
        tickets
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
        let values = |shard: Locked<V>| shard.0.into_inner().unwrap_or_else(PoisonError::into_inner).entries;
        Tallied { shards: self.shards.into_iter().map(values).collect() }
    }
}

pub struct Tallied<V> {
    shards: Vec<Vec<(Signature, V)>>,
}

impl<V: Sync> Tallied<V> {
    #[inline]
    fn shift(&self) -> u32 {
        self.shards.len().trailing_zeros()
    }

    /// `None` for `Ticket::NONE`.
    #[inline]
    pub fn get(&self, ticket: Ticket) -> Option<&V> {
        self.shards[ticket.index() & (self.shards.len() - 1)]
            .get(ticket.index() >> self.shift())
            .map(|(_, value)| value)
    }

    /// The length of a table by ticket.
    pub fn ticket_limit(&self) -> usize {
        self.shards.iter().map(Vec::len).max().unwrap_or(0) << self.shift()
    }

    pub fn par_iter(&self) -> impl ParallelIterator<Item = (Ticket, &V)> {
        self.shards.par_iter().enumerate().flat_map_iter(|(number, values)| {
            let shift = self.shift();
            values.iter().enumerate().map(move |(index, (_, value))| (Ticket((index << shift | number) as u32), value))
        })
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
        assert_eq!(tallied.par_iter().filter(|&(ticket, value)| tallied.get(ticket) == Some(value)).count(), 999);
    }
}
