//! The calls that fold, split or group without a [`Plan`] of the caller's own.

use super::plan::Plan;
use super::request::{Destination, Shared, Sharing, Task};
use crate::files::Inputs;
use crate::{Options, Report, Result, rewrite};
use std::path::{Path, PathBuf};

/// Folds a file, a static archive or a wheel in memory.
pub fn fold(input: &[u8], options: &Options) -> Result<(Vec<u8>, Report)> {
    let (output, report) = rewrite::fold(input.into(), options)?;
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

/// Puts the shareable DWARF of a relocatable object, or of each in an archive, into COMDAT groups named by content.
///
/// The object grows, and what is linked from several such objects shrinks.
pub fn group_file(path: &Path, destination: Destination<'_>, options: &Options) -> Result<Report> {
    Plan::run_one(path, Task::Group, destination, options)
}

/// Folds files in place, and moves what several of them have into one supplementary file.
///
/// That is on disk before any file refers to it. `done` is called with each file's index and outcome, from any
/// thread. After an error of the whole batch no file has changed.
pub fn fold_together(
    paths: &[PathBuf],
    sharing: &Sharing,
    options: &Options,
    done: impl Fn(usize, Result<Report>) + Sync,
) -> Result<Shared> {
    let plan = Plan::new(
        Inputs::named(paths),
        Task::Share(sharing),
        Destination::InPlace,
    )?;
    let done = |index, _: &Path, outcome| done(index, outcome);
    Ok(plan.run(options, None, done)?.unwrap_or_default())
}
