//! dwfold
#![allow(non_upper_case_globals)]

mod analysis;
mod archive;
mod bits;
mod clashes;
mod draft;
mod dwarf;
mod elf;
mod encode;
mod error;
mod files;
mod fold;
mod identify;
mod ids;
mod index;
mod inherit;
mod link;
mod merge;
mod options;
mod pipeline;
mod place;
mod prune;
mod report;
mod scan;
mod verify;

pub use error::{Error, ErrorKind, Place, Result, printable};
pub use files::abandon_writes;
pub use fold::{Destination, fold, fold_file};
pub use options::{Compression, Options, Placement};
pub use verify::{verify, verify_files};
pub use report::{Clash, Definition, Notice, Report, Sizes};
