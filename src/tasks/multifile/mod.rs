//! Multifile mode: what several files share goes into one supplementary file.

mod batch;
mod common;
mod plan;

pub(crate) use batch::{Batch, Rules};
pub(crate) use plan::SharingPlan;

use super::plan::{Inputs, Plan, Task};
use crate::disk::Location;
use crate::{Destination, Options, Report, Result};
use std::path::{Path, PathBuf};

/// The supplementary file of a batch, and how the files refer to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sharing {
    /// Where it is written.
    pub path: PathBuf,
    /// What the links say.
    pub link: LinkPath,
    /// Use `.debug_sup` and the forms of DWARF 5 rather than `.gnu_debugaltlink` and the GNU ones.
    pub is_standard: bool,
    /// Share only among files whose addresses have this many bytes; `None` goes by the first file.
    pub word_size: Option<u8>,
    /// The same for the byte order.
    pub is_big_endian: Option<bool>,
    /// See [`for_each_file`](crate::for_each_file).
    pub memory: Option<u64>,
    /// Write nothing, only report.
    pub is_dry_run: bool,
}

/// The path in the links to a supplementary file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum LinkPath {
    /// This one.
    Fixed(PathBuf),
    /// The one that leads there from each file's directory.
    Relative,
}

impl Sharing {
    /// With links in the GNU form that say `path` as it is given.
    pub fn new(path: PathBuf) -> Self {
        Self {
            link: LinkPath::Fixed(path.clone()),
            path,
            is_standard: false,
            word_size: None,
            is_big_endian: None,
            memory: None,
            is_dry_run: false,
        }
    }

    /// Whether the supplementary file goes to this place.
    pub(crate) fn is_at(&self, location: &Location) -> bool {
        Location::of(&self.path).is_ok_and(|own| own == *location)
    }
}

/// What became of the supplementary file of [`fold_together`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Shared {
    /// The number of files that could take part.
    pub files: usize,
    /// The size of the supplementary file; `None` if there was nothing to share, and so is no such file.
    pub size: Option<u64>,
    /// Whether an earlier supplementary file was kept since some of the inputs need it.
    pub is_kept: bool,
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
