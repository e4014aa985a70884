//! Gives equal signatures one number and one value, from many threads at once.

use super::{ConcurrentMap, Signature, concurrent_map};
use dashmap::SharedValue;
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering};

/// Fewer items than this are not worth another thread.
const ITEMS_PER_TASK: usize = 1 << 13;

/// Stands for one distinct signature. Tickets are dense, and depend on the order of the threads.
#[derive(Clone, Copy, Hash, PartialEq, Eq)]
pub struct Ticket(u32);

impl Ticket {
    /// Stands for an item without a signature.
    pub const NONE: Self = Self(u32::MAX);

    /// Its place in a table by ticket.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A map from signatures to tickets and values, while it is being filled.
pub struct Tally<V> {
    entries: ConcurrentMap<Signature, (Ticket, V)>,
    next_ticket: AtomicU32,
}

impl<V: Copy + Send + Sync> Tally<V> {
    /// An empty tally with room for about so many distinct signatures.
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            entries: concurrent_map(capacity),
            next_ticket: AtomicU32::new(0),
        }
    }

    /// Enters each of `count` items that has a signature and a value, and returns all items' tickets. `combine` adds
    /// an item's value to the one that is there, and has to give the same in any order.
    pub fn enter(
        &self,
        count: usize,
        item: impl Fn(usize) -> Option<(Signature, V)> + Sync,
        combine: impl Fn(&mut V, &V) + Sync,
    ) -> Vec<Ticket> {
        let mut tickets = vec![Ticket::NONE; count];
        let enter = |(task, tickets): (usize, &mut [Ticket])| {
            let mut by_shard = vec![Vec::new(); self.entries.shards().len()];
            for place in 0..tickets.len() {
                if let Some((signature, value)) = item(task * ITEMS_PER_TASK + place) {
                    let shard = self
                        .entries
                        .determine_shard(self.entries.hash_usize(&signature));
                    by_shard[shard].push((signature, value, place));
                }
            }
            for (shard, items) in by_shard.iter().enumerate() {
                if !items.is_empty() {
                    self.enter_in_shard(shard, items, &combine, tickets);
                }
            }
        };
        tickets
            .par_chunks_mut(ITEMS_PER_TASK)
            .enumerate()
            .for_each(enter);
        tickets
    }

    /// Enters items that each have a place in `tickets`. Under one lock their cache misses overlap, which they would
    /// not if each took its own.
    fn enter_in_shard(
        &self,
        shard: usize,
        items: &[(Signature, V, usize)],
        combine: impl Fn(&mut V, &V),
        tickets: &mut [Ticket],
    ) {
        let hash = |signature: &Signature| self.entries.hash_usize(signature) as u64;
        let mut table = self.entries.shards()[shard].write();
        for &(signature, value, place) in items {
            let known = table.get_mut(hash(&signature), |entry| entry.0 == signature);
            if let Some((_, entry)) = known {
                let (ticket, known) = entry.get_mut();
                combine(known, &value);
                tickets[place] = *ticket;
            } else {
                tickets[place] = Ticket(self.next_ticket.fetch_add(1, Ordering::Relaxed));
                let entry = (signature, SharedValue::new((tickets[place], value)));
                table.insert(hash(&signature), entry, |entry| hash(&entry.0));
            }
        }
    }

    /// Ends the filling.
    pub fn finish(self) -> Tallied<V> {
        let mut entries = self.entries.into_iter().map(|(_, entry)| entry).peekable();
        let mut values = Vec::new();
        if let Some(&(_, any)) = entries.peek() {
            values = vec![any; self.next_ticket.into_inner() as usize];
        }
        for (ticket, value) in entries {
            values[ticket.index()] = value;
        }
        Tallied { values }
    }
}

/// The values of a finished tally, by ticket.
pub struct Tallied<V> {
    values: Vec<V>,
}

impl<V> Tallied<V> {
    /// A ticket's value, or `None` for `Ticket::NONE`.
    #[inline]
    pub fn get(&self, ticket: Ticket) -> Option<&V> {
        self.values.get(ticket.index())
    }

    /// All tickets, in their order.
    pub fn tickets(&self) -> impl IndexedParallelIterator<Item = Ticket> + use<V> {
        let numbers = (0..self.values.len() as u32).into_par_iter();
        numbers.with_min_len(ITEMS_PER_TASK).map(Ticket)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_signatures_share_a_ticket_across_threads() {
        const DISTINCT: usize = 20_000;
        const ITEMS: usize = 50_000;
        const LEFT_OUT: usize = 7;
        let item = |index: usize| {
            let number = index % DISTINCT;
            (number != LEFT_OUT).then(|| (Signature::of(&number.to_le_bytes()), 1))
        };
        let tally = Tally::with_capacity(100);
        let enter = |_| tally.enter(ITEMS, item, |sum, one| *sum += one);
        let lists: Vec<Vec<Ticket>> = (0..4).into_par_iter().map(enter).collect();
        let tallied = tally.finish();
        for list in &lists {
            for (index, &ticket) in list.iter().enumerate() {
                assert!(ticket == lists[0][index % DISTINCT]);
            }
        }
        for (number, &ticket) in lists[0][..DISTINCT].iter().enumerate() {
            let count = 4 * (number..ITEMS).step_by(DISTINCT).count();
            assert_eq!(tallied.get(ticket), (number != LEFT_OUT).then_some(&count));
        }
        assert_eq!(tallied.tickets().count(), DISTINCT - 1);
    }
}
