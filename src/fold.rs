//! Folding of one file, from bytes or from a path.

use crate::elf::Output;
use crate::files::{Inherit, Mapped, Staged};
use crate::pipeline::Job;
use crate::{archive, Options, Report, Result};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Instant;

/// Where a folded file goes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Destination<'d> {
    /// Over the input, atomically, keeping its mode, owner and extended attributes.
    InPlace,
    /// To this path, also if nothing could be saved.
    Copy(&'d Path),
    /// Nowhere: only report.
    Nowhere,
}

/// Folds an ELF file or a static archive in memory.
pub fn fold(input: &[u8], options: &Options) -> Result<(Vec<u8>, Report)> {
    fold_to_output(input, options).map(|(output, report)| (output.to_vec(), report))
}

/// Folds an ELF file or a static archive on disk. After an error no file has changed.
pub fn fold_file(path: &Path, destination: Destination<'_>, options: &Options) -> Result<Report> {
    transform_file(path, destination, |input| fold_to_output(input, options))
}

pub(crate) fn fold_to_output<'a>(input: &'a [u8], options: &Options) -> Result<(Output<'a>, Report)> {
    let fold = |input: &'a [u8]| {
        let mut job = Job::new(input)?;
        job.fold(options)?;
        job.finish(options, None)
    };
    if archive::is_archive(input) { archive::transform(input, fold) } else { fold(input) }
}

pub(crate) fn transform_file(path: &Path, destination: Destination<'_>, transform: impl FnOnce(&[u8]) -> Result<(Output<'_>, Report)>) -> Result<Report> {
    let input = Mapped::open(path)?;
    let (output, mut report) = transform(&input).map_err(|error| error.in_file(path))?;
    let start = Instant::now();
    match destination {
        Destination::InPlace if report.is_changed => Staged::write(path, &output, Inherit::All(&input))?.commit()?,
        Destination::Copy(copy) => Staged::write(copy, &output, Inherit::Mode(input.metadata.mode()))?.commit()?,
        _ => {}
    }
    report.phases.push(("store", start.elapsed()));
    Ok(report)
}
