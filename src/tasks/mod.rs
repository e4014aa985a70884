//! What users ask for, composed of containers, the folder, the verifier and the disk.
//!
//! A task that writes is planned (`plan`), rewrites each file in memory (`rewrite`), and commits the results (`run`).

mod bundle;
mod fold;
mod group;
mod layout;
mod link;
mod list;
mod mend;
mod multifile;
mod page;
mod plan;
mod rewrite;
mod run;
mod schedule;
mod split;
mod standalone;
mod stats;
mod store;
mod verify;
mod wheel;

pub use crate::disk::{abandon_writes, replace_by_hard_link};
pub use crate::fold::statistics::{
    FileSizes, Ranked, Remaining, SectionSizes, Statistics, UnitSizes,
};
pub use fold::{Destination, fold, fold_file, for_each_file, split_debug};
pub use group::group_file;
pub use layout::Layout;
pub use list::read_path_list;
pub use mend::fix_debug_link;
pub use multifile::{LinkPath, Shared, Sharing, fold_together};
pub use page::{PageFile, PageKind};
pub use plan::{HardLinks, Inputs, Plan, Task};
pub use stats::{statistics, statistics_of_all};
pub use store::{Store, StoreEntry, StoreOutcome};
pub use verify::{verify, verify_files, verify_files_with, verify_with};
