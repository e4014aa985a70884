//! All that differs between operating systems. Each of the files here has the same functions.

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub use unix::*;

#[cfg(not(unix))]
mod portable;
#[cfg(not(unix))]
pub use portable::*;

#[cfg(feature = "cli")]
pub mod process;
