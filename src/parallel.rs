//! Parallel maps over work of very uneven size.

use crate::Result;
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// Maps `items` in parallel and returns the results in their order.
///
/// Items much heavier than the average start first, so that none is left to run alone at the end. The others go in
/// order, since neighbours in the input tend to use the same strings and classes.
pub fn map_uneven<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    weight: impl Fn(&T) -> usize,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let mut queue: Vec<(usize, usize, T)> =
        items.into_iter().enumerate().map(|(index, item)| (weight(&item), index, item)).collect();
    let threads = rayon::current_num_threads().min(queue.len());
    let heavy = queue.iter().map(|(weight, ..)| weight).sum::<usize>() / (16 * threads.max(1));
    queue.sort_by_key(|&(weight, ..)| std::cmp::Reverse(if weight > heavy { weight } else { 0 }));
    let queue = Mutex::new(queue.into_iter());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = |_| std::iter::from_fn(next).map(|(_, index, item)| (index, work(item))).collect::<Vec<_>>();
    let mut results: Vec<(usize, R)> = (0..threads).into_par_iter().with_max_len(1).flat_map_iter(drain).collect();
    results.sort_unstable_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Collects results that were computed in parallel, so that the earliest error wins at any thread count.
pub fn in_order<T: Send>(results: impl ParallelIterator<Item = Result<T>>) -> Result<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}
