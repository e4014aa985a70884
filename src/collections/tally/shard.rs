//! One shard of a tally: a hash table with linear probing. A library's table would not say what to prefetch.

use super::{Entry, Item, Ticket};
use crate::collections::{Hasher, prefetch};
use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU32, Ordering};

/// So many items are looked up together, a step at a time.
pub const AT_ONCE: usize = 32;
/// Entries lie in blocks of this many, which never move and fit into the gaps of the heap.
pub const BLOCK_SIZE: usize = 1 << 8;

pub struct Block<V> {
    pub first_ticket: u32,
    pub entries: Vec<Entry<V>>,
}

pub struct Shard<V> {
    /// A power of two of them, at most half in use. Each is 0, or has an entry's index from 1 in the bits that number
    /// the cells, and part of its hash in the others.
    cells: Vec<u32>,
    pub blocks: Vec<Block<V>>,
    count: usize,
}

impl<V: Copy> Shard<V> {
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            cells: vec![0; (2 * AT_ONCE.max(capacity)).next_power_of_two()],
            blocks: Vec::new(),
            count: 0,
        }
    }

    /// Makes room for up to `AT_ONCE` items, and fetches what entering them will read.
    #[inline(always)]
    pub fn prepare(&mut self, items: &[Item], hasher: &Hasher) {
        if 2 * (self.count + items.len()) > self.cells.len() {
            self.grow(hasher);
        }
        items.iter().for_each(|item| self.prefetch_cell(item.hash));
        for index in items
            .iter()
            .filter_map(|item| self.probe(item.hash, |_| true).ok())
        {
            let (signature, value) = self.entry(index);
            prefetch(Some(signature));
            prefetch(Some(value));
        }
    }

    #[inline(always)]
    pub fn enter(
        &mut self,
        hash: u64,
        entry: &Entry<V>,
        combine: impl Fn(&mut V, &V),
        next_ticket: &AtomicU32,
    ) -> Ticket {
        let index = match self.probe(hash, |index| self.entry(index).0 == entry.0) {
            Ok(index) => {
                combine(
                    &mut self.blocks[index / BLOCK_SIZE].entries[index % BLOCK_SIZE].1,
                    &entry.1,
                );
                index
            }
            Err(cell) => {
                let index = self.count;
                if index == self.blocks.len() * BLOCK_SIZE {
                    let first_ticket = next_ticket.fetch_add(BLOCK_SIZE as u32, Ordering::Relaxed);
                    self.blocks.push(Block {
                        first_ticket,
                        entries: Vec::with_capacity(BLOCK_SIZE),
                    });
                }
                self.blocks[index / BLOCK_SIZE].entries.push(*entry);
                self.fill(cell, hash, index);
                self.count += 1;
                index
            }
        };
        Ticket(self.blocks[index / BLOCK_SIZE].first_ticket + (index % BLOCK_SIZE) as u32)
    }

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
            hashes.extend(
                self.blocks[block]
                    .entries
                    .iter()
                    .map(|(signature, _)| hasher.hash_one(signature)),
            );
            hashes.iter().for_each(|&hash| self.prefetch_cell(hash));
            for (hash, index) in hashes.drain(..).zip(block * BLOCK_SIZE..) {
                let (Ok(cell) | Err(cell)) = self.probe(hash, |_| false);
                self.fill(cell, hash, index);
            }
        }
    }
}
