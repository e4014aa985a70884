//! dwfold makes DWARF smaller after the link, without changing what a debugger can learn from it. It takes ELF files,
//! static archives, WebAssembly modules, PE files, dSYM bundles and Python wheels.
//!
//! It keeps one copy of each type, drops the description of code that the linker threw away, and writes the rest in
//! the encodings that compilers use. What it does not understand it refuses by name.
//!
//! ```
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let original = std::fs::read(std::env::current_exe()?)?;
//! let (folded, report) = dwfold::fold(&original, &dwfold::Options::default())?;
//! println!("{} -> {} bytes of debug info", report.before.debug(), report.after.debug());
//!
//! assert!(folded.len() <= original.len());
//! dwfold::verify(&original, &folded)?;
//! # Ok(())
//! # }
//! ```
//!
//! Work runs on the current [rayon] thread pool, and the output is the same for any number of threads.
//!
//! | To | call |
//! |---|---|
//! | fold bytes or a file | [`fold`], [`fold_file`] |
//! | fold, split or group all files in a tree | [`Plan`] |
//! | fold many files that share a supplementary one | [`fold_together`] |
//! | check a result | [`verify`], [`verify_files`], [`verify_with`], [`verify_files_with`] |
//! | make or mend a separate debug file | [`split_debug`], [`fix_debug_link`] |
//! | let the linker remove duplicates | [`group_file`] |
//! | fill a symbol store | [`Store`] |
//! | list, check or prune one | [`Catalog`] |
//! | see where the bytes are | [`statistics`] |

#![deny(missing_docs)]
#![allow(
    non_upper_case_globals,
    reason = "gimli's constants are spelled as in the DWARF standard"
)]

mod collections;
mod container;
mod disk;
mod dwarf;
mod error;
mod files;
mod fold;
mod options;
mod report;
mod rewrite;
mod sections;
mod standalone;
mod tasks;
mod verify;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use disk::process;
pub use error::{Error, ErrorKind, Place, Result, printable};
pub use files::{HardLinks, Inputs, Layout, read_path_list};
pub use options::*;
pub use report::*;
pub use tasks::*;
