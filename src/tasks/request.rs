//! What a caller asks a run to do.

use crate::disk::Location;
use std::path::{Path, PathBuf};

/// What a run does with each file.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Task<'t> {
    /// Folds it.
    Fold,
    /// Folds a debug file, and sets the checksum in the debug link of this program to match.
    FoldAndMend(&'t Path),
    /// Folds a program and moves its debug info to this path, or else to `NAME.debug` beside it. Other kinds of file
    /// keep theirs.
    Split(Option<&'t Path>),
    /// Folds it in place, and moves what several files have into one supplementary file.
    Share(&'t Sharing),
    /// Puts the shareable DWARF of an object into COMDAT groups.
    Group,
}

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

/// What became of the supplementary file of [`fold_together`](crate::fold_together).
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
