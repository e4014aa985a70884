//! Folding and splitting of one file, from bytes or from a path.

use super::plan::{Facts, Plan, Task};
use super::schedule::{DEFAULT_MEMORY, memory_needed, schedule};
use super::wheel;
use crate::{Options, Report, Result};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

/// Where a folded file goes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Destination<'d> {
    /// Over the input, atomically, keeping its mode, owner, ACL and extended attributes.
    InPlace,
    /// To this path, also if nothing could be saved. Only a file of the input's kind is replaced there.
    Copy(&'d Path),
    /// To this path, unless it would be the same as the input.
    CopyIfChanged(&'d Path),
    /// Nowhere: only report.
    Nowhere,
}

/// Folds a file, a static archive or a wheel in memory.
pub fn fold(input: &[u8], options: &Options) -> Result<(Vec<u8>, Report)> {
    let (output, report) = wheel::fold_any(input.into(), options)?;
    Ok((output.to_vec(), report))
}

/// Folds a file, a static archive or a wheel on disk. After an error no file has changed.
///
/// A separate debug file keeps its checksum, so the link to it in its program stays true.
pub fn fold_file(path: &Path, destination: Destination<'_>, options: &Options) -> Result<Report> {
    Plan::run_one(path, Task::Fold, destination, options)
}

/// Folds a program, writes its debug-only part to `debug`, and writes the rest to `destination` with a link to that.
///
/// The debug file is on disk before the program loses anything. The report's `after` describes the debug file. No debug
/// file is written for a file without DWARF, nor for an object, an archive or a debug file in place. For a wheel,
/// `debug` is a directory.
pub fn split_debug(
    path: &Path,
    destination: Destination<'_>,
    debug: &Path,
    options: &Options,
) -> Result<Report> {
    Plan::run_one(path, Task::Split(Some(debug)), destination, options)
}

/// Calls `work` with the index of each path, on as many at once as there are threads and as fit in `memory` bytes by
/// an estimate of what folding takes. `None` means 2 GiB. A file that needs more runs alone.
pub fn for_each_file(paths: &[PathBuf], memory: Option<u64>, work: impl Fn(usize) + Sync) {
    let weigh =
        |path: &PathBuf| Facts::at(path).map_or(0, |facts| memory_needed(facts.plain_debug_size));
    let weights: Vec<u64> = paths.par_iter().map(weigh).collect();
    schedule(&weights, memory.unwrap_or(DEFAULT_MEMORY), work);
}
