//! dwfold makes the DWARF of an ELF file smaller after the link, without changing what a debugger can learn from it.
//!
//! It keeps one copy of each type, drops the description of code that the linker threw away, and encodes the rest as
//! tightly as its DWARF version allows. What it does not understand it refuses by name.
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
//! | fold many files that share a supplementary one | [`fold_together`] |
//! | check a result | [`verify`], [`verify_files`] |
//! | make or mend a separate debug file | [`split_debug`], [`fix_debug_link`] |
//! | let the linker remove duplicates | [`group_file`] |
//! | fill a symbol store | [`Store`] |
//! | see where the bytes are | [`statistics`] |

#![deny(missing_docs)]
#![allow(non_upper_case_globals, reason = "gimli's constants are spelled as in the DWARF standard")]

// The phases, in order.
mod elf;
mod dwarf;
mod scan;
mod prune;
mod identify;
mod merge;
mod place;
mod draft;
mod encode;
mod index;

// What runs them.
mod analysis;
mod archive;
mod fold;
mod group;
mod multifile;
mod pipeline;
mod split;
mod stats;
mod store;
mod verify;

// What they have in common.
mod clashes;
mod collections;
mod error;
mod files;
mod ids;
mod inherit;
mod link;
mod options;
mod parallel;
mod report;
mod schedule;
mod seal;

pub use error::{Error, ErrorKind, Place, Result, printable};
pub use files::{abandon_writes, replace_by_hard_link};
pub use fold::{Destination, fold, fold_file, for_each_file};
pub use group::group_file;
pub use multifile::{LinkPath, Shared, Sharing, fold_together};
pub use options::{Compression, Options, Placement};
pub use report::{Clash, Definition, Notice, Report, Sizes};
pub use split::{fix_debug_link, split_debug};
pub use stats::{Ranked, SectionSizes, Statistics, statistics};
pub use store::{Store, StoreEntry, StoreOutcome};
pub use verify::{verify, verify_files};
