//! A symbol store: a folded, compressed debug-only file for each build-id, where debuggers and servers look for it.
//!
//! A run takes its inputs in `waves`. It finds each `candidate` in them, and `fill` decides what the store gets of it:
//! an entry (`make`), the program, and the `sources`. All of these are read and written through the `shelf`.

mod candidate;
mod compare;
mod fill;
mod make;
mod shelf;
mod sources;
mod waves;

pub(super) use make::reduced;
pub(super) use shelf::Shelf;

use super::catalog;
use crate::files::Layout;
use crate::{Error, Keep, Level, Options, Report, Result};
use std::path::PathBuf;
use std::time::SystemTime;

/// A symbol store, and how to fill it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Store {
    /// The directory that holds the entries.
    pub directory: PathBuf,
    /// How they are named.
    pub layout: Layout,
    /// Move what the new entries share into one supplementary file.
    pub shares: bool,
    /// `(i, n)`: take only the build-ids of part `i` of `n`, counted from 0.
    pub shard: Option<(u64, u64)>,
    /// See [`for_each_file`](crate::for_each_file).
    pub memory: Option<u64>,
    /// Write nothing, only report.
    pub is_dry_run: bool,
    /// Also store each program, without its DWARF.
    pub executables: bool,
    /// Also store the source files that the DWARF names, as far as they lie below these directories.
    pub sources: Vec<PathBuf>,
    /// Record the entries of the inputs as a release of this name, which [`Catalog`](crate::Catalog) can drop.
    pub label: Option<String>,
    /// The date of that release; `None` for now.
    pub date: Option<SystemTime>,
}

/// What became of one input of a store.
#[derive(Debug)]
#[non_exhaustive]
pub struct StoreEntry {
    /// The build-id in hexadecimal, if the file has one.
    pub build_id: Option<String>,
    /// Where its entry is or would be.
    pub path: Option<PathBuf>,
    /// What was done.
    pub outcome: StoreOutcome,
    /// How much of the DWARF the entry holds, if it was written or is present, and has any.
    pub keep: Option<Keep>,
    /// How much the entry holds, if it was written or is present.
    pub level: Option<Level>,
    /// The input's path in its package or its wheel.
    pub member: Option<PathBuf>,
    /// Where the store has the program, if this input is one and [`Store::executables`] is set.
    pub executable: Option<PathBuf>,
    /// How many of the input's source files were found, if it has DWARF and there are [`Store::sources`].
    pub sources: Option<usize>,
    /// What was left out or mended, a line for each.
    pub notices: Vec<String>,
}

impl StoreEntry {
    fn new(outcome: StoreOutcome) -> Self {
        Self {
            build_id: None,
            path: None,
            outcome,
            keep: None,
            level: None,
            member: None,
            executable: None,
            sources: None,
            notices: Vec::new(),
        }
    }
}

/// See [`StoreEntry`].
#[derive(Debug)]
#[non_exhaustive]
pub enum StoreOutcome {
    /// The entry was written or completed, or got its program or its sources.
    Stored(Box<Report>),
    /// The entry was written without folding, which failed with this error.
    Unfolded(Box<Report>, Error),
    /// The store has this file's entry already.
    Present,
    /// The store has an entry for this build-id that is not this file's. It was left as it is.
    Conflict,
    /// The file has no build-id or nothing to store, or is of no known format; this says which.
    Skipped(&'static str),
    /// Another shard takes it.
    OtherShard,
    /// Nothing was written.
    Failed(Error),
}

impl Store {
    /// Entries stand alone under `.build-id`, and there is one shard.
    pub fn new(directory: PathBuf) -> Self {
        Self {
            directory,
            layout: Layout::default(),
            shares: false,
            shard: None,
            memory: None,
            is_dry_run: false,
            executables: false,
            sources: Vec::new(),
            label: None,
            date: None,
        }
    }

    /// Like [`new`](Self::new), with the layout that the directory has already. Of several that is the default one,
    /// and it is an error if that is not among them.
    pub fn open(directory: PathBuf) -> Result<Self> {
        let layout = catalog::layout_of(&directory)?;
        Ok(Self {
            layout,
            ..Self::new(directory)
        })
    }

    /// Adds an entry for each file that has none yet, compressed with zlib unless `options` says otherwise. An entry
    /// is completed by a file of the same code that has more: unwind tables, symbols, full DWARF, or with
    /// [`Options::standalone`] DWARF that needs no other file. One that is damaged is replaced.
    ///
    /// `done` is called with each file's index, from any thread: once, or for a universal file, a wheel or a package
    /// once for each binary in it. Several processes may fill one store at once.
    pub fn add(
        &self,
        paths: &[PathBuf],
        options: &Options,
        done: impl Fn(usize, StoreEntry) + Sync,
    ) -> Result<()> {
        waves::run(self, paths, options, &done)
    }
}
