//! Runs many files at once, within a bound on memory.

use crate::container::elf::Image;
use std::sync::{Condvar, Mutex, PoisonError};

/// Folding takes about this many times the size of the uncompressed DWARF.
const MEMORY_FACTOR: u64 = 6;

/// About the memory that folding an image takes.
pub fn memory_needed(image: &Image<'_>) -> u64 {
    image.plain_debug_size().saturating_mul(MEMORY_FACTOR)
}

/// The same for a file that may be anything.
pub fn memory_needed_for(bytes: &[u8]) -> u64 {
    Image::parse(bytes).map_or(bytes.len() as u64, |image| memory_needed(&image))
}

/// Files that together need less than this run at once unless the caller says otherwise. One larger file keeps all
/// threads busy by itself.
pub const DEFAULT_MEMORY: u64 = 2 << 30;

/// Calls `work` with each index of `weights`, the heaviest first, so that those running weigh at most `limit`
/// together. One that is heavier than that runs alone.
pub fn schedule(weights: &[u64], limit: u64, work: impl Fn(usize) + Sync) {
    let mut waiting: Vec<usize> = (0..weights.len()).rev().collect();
    waiting.sort_by_key(|&index| weights[index]);
    // What waits, lightest first, and the weight of what runs.
    let (state, changed) = (Mutex::new((waiting, 0u64)), Condvar::new());
    let lock = || state.lock().unwrap_or_else(PoisonError::into_inner);
    let take = || {
        let mut state = lock();
        loop {
            let (waiting, running) = &mut *state;
            let fitting = waiting.partition_point(|&index| {
                *running == 0 || weights[index] <= limit.saturating_sub(*running)
            });
            if fitting > 0 || waiting.is_empty() {
                let index = waiting.remove(fitting.checked_sub(1)?);
                *running += weights[index].min(limit);
                return Some(index);
            }
            state = changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    };
    // Threads of their own do the waiting: a pool thread that blocked here could hold up the work that it waits for.
    let worker = || {
        while let Some(index) = take() {
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                rayon::scope(|_| work(index))
            }));
            lock().1 -= weights[index].min(limit);
            changed.notify_all();
            outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
    };
    // From inside a pool, new threads would use the global one, and this one could not help them.
    if rayon::current_thread_index().is_some() {
        return worker();
    }
    std::thread::scope(|scope| {
        (1..rayon::current_num_threads().min(weights.len())).for_each(|_| _ = scope.spawn(worker));
        worker();
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_everything_within_the_limit() {
        let weights = [3, 9, 4, 4, 1, 20, 5];
        let (running, done) = (Mutex::new(Vec::new()), Mutex::new(Vec::new()));
        schedule(&weights, 8, |index| {
            running.lock().unwrap().push(index);
            std::thread::sleep(std::time::Duration::from_millis(5));
            let mut running = running.lock().unwrap();
            assert!(
                running.len() == 1 || running.iter().map(|&index| weights[index]).sum::<u64>() <= 8,
                "{running:?}"
            );
            running.retain(|&other| other != index);
            done.lock().unwrap().push(index);
        });
        let mut done = done.into_inner().unwrap();
        done.sort_unstable();
        assert_eq!(done, [0, 1, 2, 3, 4, 5, 6]);
    }
}
