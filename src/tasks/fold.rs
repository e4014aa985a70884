//! Folding of one file, from bytes or from a path.

use super::rewrite;
use crate::collections::Output;
use crate::disk::{Inherit, Mapped, Staged};
use crate::tasks::schedule::{DEFAULT_MEMORY, memory_needed_for, schedule};
use crate::{Options, Report, Result};
use rayon::prelude::*;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

/// Where a folded file goes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Destination<'d> {
    /// Over the input, atomically, keeping its mode, owner and extended attributes.
    InPlace,
    /// To this path, also if nothing could be saved.
    Copy(&'d Path),
    /// To this path, unless it would be the same as the input.
    CopyIfChanged(&'d Path),
    /// Nowhere: only report.
    Nowhere,
}

impl Destination<'_> {
    /// Writes what is to be written for the input at `path`.
    pub(crate) fn stage(
        self,
        path: &Path,
        input: &Mapped,
        output: &Output<'_>,
        is_changed: bool,
    ) -> Result<Option<Staged>> {
        match self {
            Self::InPlace if is_changed => {
                Staged::write(path, output, Inherit::All(input)).map(Some)
            }
            Self::Copy(copy) => {
                Staged::write(copy, output, Inherit::Mode(input.metadata.mode())).map(Some)
            }
            Self::CopyIfChanged(copy) if is_changed => {
                Self::Copy(copy).stage(path, input, output, true)
            }
            _ => Ok(None),
        }
    }
}

/// Calls `work` with the index of each path, on as many at once as there are threads and as fit in `memory` bytes by
/// an estimate of what folding takes. `None` means 2 GiB. A file that needs more runs alone.
pub fn for_each_file(paths: &[PathBuf], memory: Option<u64>, work: impl Fn(usize) + Sync) {
    let weigh = |path: &PathBuf| Mapped::open(path).map_or(0, |bytes| memory_needed_for(&bytes));
    let weights: Vec<u64> = if paths.len() == 1 {
        vec![0]
    } else {
        paths.par_iter().map(weigh).collect()
    };
    schedule(&weights, memory.unwrap_or(DEFAULT_MEMORY), work);
}

/// Folds an ELF file or a static archive in memory.
pub fn fold(input: &[u8], options: &Options) -> Result<(Vec<u8>, Report)> {
    rewrite::fold(input.into(), options).map(|(output, report)| (output.to_vec(), report))
}

/// Folds an ELF file or a static archive on disk. After an error no file has changed.
pub fn fold_file(path: &Path, destination: Destination<'_>, options: &Options) -> Result<Report> {
    transform_file(path, destination, |input| {
        rewrite::fold(input.into(), options)
    })
}

pub(crate) fn transform_file(
    path: &Path,
    destination: Destination<'_>,
    transform: impl FnOnce(&Mapped) -> Result<(Output<'_>, Report)>,
) -> Result<Report> {
    let input = Mapped::open(path)?;
    let (output, mut report) = transform(&input).map_err(|error| error.in_file(path))?;
    let start = Instant::now();
    // One thread writes, so another has time to take the mapping down.
    let (staged, ()) = rayon::join(
        || destination.stage(path, &input, &output, report.is_changed),
        || input.release(),
    );
    staged?.map_or(Ok(()), Staged::commit)?;
    report.phases.push(("store", start.elapsed()));
    Ok(report)
}
