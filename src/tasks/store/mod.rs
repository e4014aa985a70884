//! A symbol store: a folded, compressed debug-only file for each build-id, where debuggers and servers look for it.

mod candidate;
mod compare;
mod fill;

use crate::files::Layout;
use crate::{Error, Keep, Options, Report, Result};
use candidate::{Candidate, Examined, Sources};
use fill::Filler;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::OnceLock;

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
    /// How much the entry holds, if it was written or is present.
    pub keep: Option<Keep>,
}

/// See [`StoreEntry`].
#[derive(Debug)]
#[non_exhaustive]
pub enum StoreOutcome {
    /// The entry was written.
    Stored(Box<Report>),
    /// The entry was written without folding, which failed with this error.
    Unfolded(Box<Report>, Error),
    /// The store has this file's entry already.
    Present,
    /// The store has an entry for this build-id that is not this file's. It was left as it is.
    Conflict,
    /// The file has no build-id or no DWARF, or is of no known format; this says which.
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
        }
    }

    /// Adds an entry for each file that has none yet, compressed with zlib unless `options` says otherwise. An entry
    /// is replaced only by a better one for the same code: one with [`Keep::Traces`] by a full one, and with
    /// [`Options::standalone`] one that needs other files.
    ///
    /// `done` is called with each file's index, from any thread: once, or for a universal file once for each
    /// architecture, and for a wheel once for each member with DWARF. Several processes may fill one store at once.
    pub fn add(
        &self,
        paths: &[PathBuf],
        options: &Options,
        done: impl Fn(usize, StoreEntry) + Sync,
    ) -> Result<()> {
        let examine = |(index, path): (usize, &PathBuf)| candidate::examine(self, index, path);
        let examined: Vec<Examined> = paths
            .par_iter()
            .enumerate()
            .flat_map_iter(examine)
            .collect();
        let mut by_entry: BTreeMap<PathBuf, Vec<Candidate>> = BTreeMap::new();
        for file in examined {
            match file {
                Examined::Candidate(candidate) => {
                    by_entry
                        .entry(candidate.entry.clone())
                        .or_default()
                        .push(*candidate);
                }
                Examined::Settled(index, entry) => done(index, entry),
            }
        }
        let groups: Vec<Vec<Candidate>> = by_entry.into_values().collect();
        let files: Vec<OnceLock<_>> = paths.iter().map(|_| OnceLock::new()).collect();
        let filler = Filler {
            store: self,
            sources: Sources::new(&files),
            options,
            done: &|candidate, outcome, keep| {
                done(
                    candidate.index,
                    StoreEntry {
                        keep,
                        ..candidate.report(outcome)
                    },
                )
            },
        };
        filler.fill(&groups)
    }
}
