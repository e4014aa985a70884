//! dSYM bundles: directories whose debug file lies in `Contents/Resources/DWARF`.

use super::job::{Job, JobOutput};
use super::occupant::check_kind;
use crate::collections::Output;
use crate::container::Members;
use crate::disk::{self, Attributes, Location, Mapped, Target, Transaction};
use crate::files::bundle::{Bundle, debug_files};
use crate::{Error, Result};
use std::path::{Path, PathBuf};

/// A bundle that is to be copied with its debug file folded.
pub struct BundleCopy {
    /// The path of the new debug file.
    debug_file: PathBuf,
    /// Each other file of the bundle, and the path of its copy.
    others: Vec<(PathBuf, PathBuf)>,
}

impl BundleCopy {
    /// Fails unless `copy` is free, or holds nothing but an earlier copy of a bundle with the same debug file.
    pub fn new(bundle: &Path, copy: &Path, job: &Job) -> Result<Self> {
        let in_copy = |file: &Path| copy.join(file.strip_prefix(bundle).unwrap_or(file));
        let debug_file = in_copy(&job.path);
        let mut others = Vec::new();
        for member in Bundle::open(bundle)?.members() {
            let file = bundle.join(disk::path_from_bytes(&member.name));
            if file != job.path {
                let path = in_copy(&file);
                others.push((file, path));
            }
        }
        if disk::exists(copy) {
            let is_ours = |file: &Result<PathBuf>| {
                let is_copy = |file: &PathBuf| others.iter().any(|(_, path)| path == file);
                file.as_ref()
                    .is_ok_and(|file| *file == debug_file || is_copy(file))
            };
            if debug_files(copy) != [debug_file.clone()]
                && !disk::files_below(copy).iter().all(is_ours)
            {
                let cause = "not replaced, since it is not a dSYM bundle for the same program";
                return Err(Error::refused(cause).in_file(copy));
            }
        } else {
            Location::of(copy).map_err(|error| Error::from(error).in_file(copy))?;
        }
        if disk::exists(&debug_file) {
            check_kind(&Target::new(&debug_file)?, job.facts.kind)?;
        }
        Ok(Self { debug_file, others })
    }

    /// Writes all but the debug file, and returns the job that writes that.
    pub fn write_frame(&self, job: &Job) -> Result<Job> {
        let target = target_below(&self.debug_file)?;
        if target.location == *job.location() {
            return Ok(job.clone());
        }
        for (from, to) in &self.others {
            let file = Mapped::open(from)?;
            let mut transaction = Transaction::default();
            let attributes = Attributes::New(file.snapshot.permissions());
            transaction.write(&[target_below(to)?], &Output::of(&file[..]), attributes)?;
            transaction.commit()?;
        }
        Ok(Job {
            output: JobOutput::Copy(target),
            ..job.clone()
        })
    }
}

fn target_below(path: &Path) -> Result<Target> {
    disk::create_directories(path.parent().unwrap_or(path))?;
    Target::new(path)
}
