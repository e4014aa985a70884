//! One file in memory: fold, split, group and check. Nothing here writes to the disk.

pub mod check;
pub mod entry;
mod extent;
mod file;
mod links;
mod members;
mod split;

pub use extent::{Surplus, holds_only_traces, surplus};
pub use file::Rewrite;
pub use links::{relinked, retargeted, with_link_to, with_record};
pub use members::{fold, group, split_tree};
pub use split::{Split, split, symbols_notice};
