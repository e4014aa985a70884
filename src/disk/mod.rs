//! The file system: mapping inputs, and writing outputs whole or not at all.

mod files;

pub use files::*;
