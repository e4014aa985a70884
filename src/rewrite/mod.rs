//! One file in memory: fold, split, group and check. Nothing here writes to the disk.

pub mod check;
mod file;
mod links;
mod members;
mod split;

pub use file::Rewrite;
pub use links::{retargeted, with_link_to};
pub use members::{fold, group, split_tree};
pub use split::{Split, split, symbols_notice};
