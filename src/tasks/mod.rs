//! What users ask for, composed of `files`, `rewrite` and the disk.
//!
//! A `request` is planned as one `job` for each input (`plan`). The runner (`run`) has each rewritten in memory and
//! commits the results. `fold` has the calls that do all this for one file.

mod bundle;
mod catalog;
mod debug_file;
mod fold;
mod job;
mod link;
mod mend;
mod multifile;
mod occupant;
mod page;
mod plan;
mod request;
mod run;
mod schedule;
mod split;
mod stats;
mod store;
mod verify;

pub use crate::disk::{abandon_writes, replace_by_hard_link};
pub use crate::fold::statistics::{
    FileSizes, Ranked, Remaining, SectionSizes, Statistics, UnitSizes,
};
pub use catalog::{Catalog, CatalogEntry, CatalogFault, Prune, Pruned, PrunedEntry};
pub use fold::{fold, fold_file, fold_together, group_file, split_debug};
pub use mend::fix_debug_link;
pub use page::{PageFile, PageKind};
pub use plan::Plan;
pub use request::{Destination, LinkPath, Shared, Sharing, Task};
pub use schedule::for_each_file;
pub use stats::{statistics, statistics_of_all};
pub use store::{Store, StoreEntry, StoreOutcome};
pub use verify::{verify, verify_files, verify_files_with, verify_with};
