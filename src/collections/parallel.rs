//! Parallel maps over work of very uneven size.

use crate::Result;
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// An item is heavy if it is more than this fraction of one thread's share.
const HEAVY_FRACTION: usize = 16;

/// Maps `items` in parallel and returns the results in their order.
///
/// Items much heavier than the average start first, so that none is left to run alone at the end. The others go in
/// order, since neighbours in the input tend to use the same strings and classes.
pub fn map_uneven<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    weight: impl Fn(&T) -> usize,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    // Items and results can be large, so each stays in its place.
    let mut items: Vec<Option<T>> = items.into_iter().map(Some).collect();
    let mut results: Vec<Option<R>> = items.iter().map(|_| None).collect();
    let mut queue: Vec<(usize, &mut Option<T>, &mut Option<R>)> = items
        .iter_mut()
        .zip(&mut results)
        .map(|(item, result)| (item.as_ref().map_or(0, &weight), item, result))
        .collect();
    let threads = rayon::current_num_threads().min(queue.len());
    let heavy =
        queue.iter().map(|(weight, ..)| weight).sum::<usize>() / (HEAVY_FRACTION * threads.max(1));
    queue.sort_by_key(|&(weight, ..)| std::cmp::Reverse(if weight > heavy { weight } else { 0 }));
    let queue = Mutex::new(queue.into_iter());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = |_| {
        while let Some((_, item, result)) = next() {
            *result = item.take().map(&work);
        }
    };
    (0..threads).into_par_iter().with_max_len(1).for_each(drain);
    #[expect(
        clippy::filter_map_identity,
        reason = "`flatten` would not reuse the allocation"
    )]
    results.into_iter().filter_map(|result| result).collect()
}

/// Collects results that were computed in parallel, so that the earliest error wins at any thread count.
pub fn in_order<T: Send>(results: impl ParallelIterator<Item = Result<T>>) -> Result<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}
