//! Containers that know nothing of DWARF.

mod bits;
mod partition;
mod runs;
mod tally;

pub use bits::{BitSet, RankedSet};
pub use partition::Partition;
pub use runs::Runs;
pub use tally::{Tallied, Tally, Ticket};

/// Gives up the spare room of a result that is kept. Allocators may ignore `shrink_to_fit` unless half is spare.
pub fn fit<T>(items: &mut Vec<T>) {
    if items.capacity() - items.len() > items.len() / 8 {
        let mut exact = Vec::with_capacity(items.len());
        exact.append(items);
        *items = exact;
    }
}
