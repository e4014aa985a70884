//! What users ask for, composed of containers, the folder, the verifier and the disk.

mod fold;
mod group;
mod link;
mod multifile;
mod rewrite;
mod schedule;
mod split;
mod stats;
mod store;
mod verify;

pub use crate::disk::{abandon_writes, replace_by_hard_link};
pub use crate::fold::statistics::{Ranked, SectionSizes, Statistics};
pub use fold::{Destination, fold, fold_file, for_each_file};
pub use group::group_file;
pub use multifile::{LinkPath, Shared, Sharing, fold_together};
pub use split::{fix_debug_link, split_debug};
pub use stats::statistics;
pub use store::{Store, StoreEntry, StoreOutcome};
pub use verify::{verify, verify_files};
