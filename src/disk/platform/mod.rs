//! All that differs between operating systems. Each of the files here has the same functions.

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub use unix::*;

#[cfg(unix)]
mod unix_lock;
#[cfg(unix)]
pub use unix_lock::*;

#[cfg(not(unix))]
mod portable;
#[cfg(not(unix))]
pub use portable::*;

#[cfg(feature = "cli")]
pub mod process;

/// What a run does with a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// It relies on the file, as other runs may at the same time.
    Read,
    Write,
}

/// How an attempt to lock names in a directory ended.
pub enum Attempt {
    /// The lock lasts as long as this file is open.
    Held(std::fs::File),
    Busy,
    /// The directory cannot be opened, or its file system has no locks.
    Impossible,
}
