//! Runs many files at once, within a bound on memory.

use crate::Options;
use crate::disk::Mapped;
use crate::files::{DEFAULT_MEMORY, Wanted, weight_of};
use rayon::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// Calls `work` with the index of each path, on as many at once as there are threads and as fit in `memory` bytes by
/// an estimate of what folding takes. `None` means 2 GiB. A file that needs more runs alone.
pub fn for_each_file(paths: &[PathBuf], memory: Option<u64>, work: impl Fn(usize) + Sync) {
    let weigh = |path: &PathBuf| weight_at(path, None, &Options::default());
    let weights: Vec<u64> = paths.par_iter().map(weigh).collect();
    schedule(&weights, memory.unwrap_or(DEFAULT_MEMORY), work);
}

/// About the memory that a fold of the file at `path` takes, with the parts that it takes in.
pub fn weight_at(path: &Path, wanted: Option<Wanted>, options: &Options) -> u64 {
    Mapped::open(path).map_or(0, |file| weight_of((&file).into(), wanted, options))
}

/// Calls `work` with each index of `weights`, the heaviest first, so that those running weigh at most `limit`
/// together. One that is heavier than that runs alone.
pub fn schedule(weights: &[u64], limit: u64, work: impl Fn(usize) + Sync) {
    let queue = Queue::new(weights, limit);
    // Threads of their own do the waiting: a pool thread that blocked here could hold up the work that it waits for.
    let worker = || {
        while let Some(index) = queue.take() {
            let outcome = catch_unwind(AssertUnwindSafe(|| rayon::scope(|_| work(index))));
            queue.give_back(index);
            if let Err(panic) = outcome {
                resume_unwind(panic);
            }
        }
    };
    // From inside a pool, new threads would use the global one, and this one could not help them.
    if rayon::current_thread_index().is_some() {
        return worker();
    }
    std::thread::scope(|scope| {
        for _ in 1..rayon::current_num_threads().min(weights.len()) {
            // If the system allows no more threads, the others do the work.
            _ = std::thread::Builder::new().spawn_scoped(scope, worker);
        }
        worker();
    });
}

/// Hands out indices as their weights fit.
struct Queue<'q> {
    weights: &'q [u64],
    limit: u64,
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    /// The lightest is first.
    waiting: Vec<usize>,
    /// The weight of those that have been taken and not given back.
    running: u64,
}

impl<'q> Queue<'q> {
    fn new(weights: &'q [u64], limit: u64) -> Self {
        let mut waiting: Vec<usize> = (0..weights.len()).rev().collect();
        waiting.sort_by_key(|&index| weights[index]);
        Self {
            weights,
            limit,
            state: Mutex::new(State {
                waiting,
                running: 0,
            }),
            changed: Condvar::new(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until one fits, and returns the heaviest that does. Returns `None` once all are taken.
    fn take(&self) -> Option<usize> {
        let mut state = self.lock();
        while !state.waiting.is_empty() {
            let room = match state.running {
                0 => u64::MAX,
                running => self.limit.saturating_sub(running),
            };
            let fitting = state
                .waiting
                .partition_point(|&index| self.weights[index] <= room);
            if fitting > 0 {
                let index = state.waiting.remove(fitting - 1);
                state.running += self.weights[index].min(self.limit);
                return Some(index);
            }
            state = self
                .changed
                .wait(state)
                .unwrap_or_else(PoisonError::into_inner);
        }
        None
    }

    fn give_back(&self, index: usize) {
        self.lock().running -= self.weights[index].min(self.limit);
        self.changed.notify_all();
    }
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
