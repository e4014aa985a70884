//! Containers that know nothing of DWARF.

mod bits;
mod graph;
mod hashing;
mod indices;
mod output;
mod parallel;
mod partition;
mod runs;
mod spans;
mod tally;

pub use bits::{BitSet, RankedSet};
pub use graph::{ComponentHasher, Graph};
pub use hashing::{ConcurrentMap, HashMap, HashSet, Hasher, Signature, concurrent_map};
pub(crate) use indices::index_types;
pub use output::Output;
pub use parallel::{in_order, map_uneven};
pub use partition::Partition;
pub use runs::Runs;
pub use spans::Spans;
pub use tally::{Tallied, Tally, Ticket};

/// Gives up the spare room of a result that is kept, if that is worth a copy.
pub fn fit<T>(items: &mut Vec<T>) {
    if items.capacity() - items.len() > items.len() / 8 {
        items.shrink_to_fit();
    }
}

/// Starts to fetch an item into the cache. Unlike a load, it does not hold up what follows.
#[inline]
pub fn prefetch<T>(item: Option<&T>) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the instruction has no effect that a program can see, whatever the address. It halves the time of
    // looking up the strings of a large C++ program.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(item.map_or(std::ptr::null(), std::ptr::from_ref).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}
