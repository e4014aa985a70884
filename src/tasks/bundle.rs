//! Copies a dSYM bundle with its debug file folded, in one transaction.

use super::job::{Job, JobOutput};
use crate::collections::Output;
use crate::container::Members;
use crate::disk::{self, Attributes, Location, Target, Transaction, path_from_bytes};
use crate::files::bundle::{Bundle, debug_files, is_bundle};
use crate::{Error, Result};
use std::path::{Path, PathBuf};

/// A bundle, and where its copy goes.
pub struct BundleCopy {
    bundle: Bundle,
    /// The debug file's path within the bundle.
    debug_file: PathBuf,
    path: PathBuf,
    pub location: Location,
}

impl BundleCopy {
    /// Fails unless `path` is free, or holds a bundle or some files of this one. Returns `None` if it is the bundle.
    pub fn new(directory: &Path, path: &Path, job: &Job) -> Result<Option<Self>> {
        let debug_file: PathBuf = job.path.strip_prefix(directory).unwrap_or(&job.path).into();
        if Location::of(&path.join(&debug_file)).is_ok_and(|place| place == *job.location()) {
            return Ok(None);
        }
        let bundle = Bundle::open(directory)?;
        let is_ours = |file: &Result<PathBuf>| {
            let mut copies = bundle
                .members()
                .iter()
                .map(|it| path.join(path_from_bytes(&it.name)));
            file.as_ref()
                .is_ok_and(|file| copies.any(|copy| copy == *file))
        };
        if disk::exists(path) && !is_bundle(path) && !disk::files_below(path).iter().all(is_ours) {
            return Err(
                Error::refused("not replaced, since it is not a dSYM bundle").in_file(path),
            );
        }
        let location = Location::of(path).map_err(|error| Error::from(error).in_file(path))?;
        let path = path.into();
        Ok(Some(Self {
            bundle,
            debug_file,
            path,
            location,
        }))
    }

    /// Stages all of the copy but its debug file, and returns the job that writes that.
    pub fn stage_frame(&self, job: &Job, transaction: &mut Transaction) -> Result<Job> {
        let debug_file = self.path.join(&self.debug_file);
        for (index, member) in self.bundle.members().iter().enumerate() {
            let path = self.path.join(path_from_bytes(&member.name));
            if path != debug_file {
                let targets = [transaction.target_below(&path)?];
                let output = Output::of(self.bundle.read(index)?);
                transaction.write(&targets, &output, Attributes::New(member.attributes))?;
            }
        }
        let output = JobOutput::Copy(transaction.target_below(&debug_file)?);
        Ok(Job {
            output,
            ..job.clone()
        })
    }

    /// Stages the removal of what made an earlier bundle there that of another program.
    pub fn stage_removals(&self, transaction: &mut Transaction) -> Result<()> {
        for path in debug_files(&self.path) {
            if path != self.path.join(&self.debug_file) {
                transaction.remove(&Target::new(&path)?);
            }
        }
        Ok(())
    }
}
