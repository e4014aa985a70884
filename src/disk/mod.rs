//! The file system and the operating system: finding and mapping inputs, and the one transaction that writes.
//!
//! A task first notes each path that it will write as a [`Target`], which records what is there. It takes a
//! [`Lock`] on them, and stages new files in a [`Transaction`], which makes them visible in order, and only if no
//! target has changed meanwhile.

mod enclosure;
mod location;
mod lock;
mod mapped;
mod platform;
mod scratch;
pub mod single;
mod staged;
mod transaction;
mod walk;

pub use enclosure::Enclosure;
pub use location::{Location, Occupant, Snapshot, Target, relative_path};
pub use lock::{Lock, under_lock};
pub use mapped::{Mapped, read_all, read_start};
#[cfg(feature = "cli")]
pub use platform::process;
pub use platform::{Access, FileId, path_from_bytes, path_to_bytes};
pub use scratch::Scratch;
pub use staged::{Attributes, abandon_writes};
pub use transaction::{Commit, Transaction, create_directories, replace_by_hard_link};
pub use walk::{entries_in, exists, files_below, files_in, is_directory};
