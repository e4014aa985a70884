//! The calls that check a result.

use crate::disk::Mapped;
use crate::files::bundle;
use crate::rewrite::check::verify_inputs;
use crate::{Options, Result};
use std::path::Path;

/// Checks that `after` says all that `before` does. Both are files of one format.
///
/// A difference is an error of kind [`ErrorKind::Different`](crate::ErrorKind::Different).
pub fn verify(before: &[u8], after: &[u8]) -> Result<()> {
    verify_with(before, after, &Options::default())
}

/// Like [`verify`], for a result of these options. With [`Keep::Traces`](crate::Keep::Traces) it compares only the frames at each address.
pub fn verify_with(before: &[u8], after: &[u8], options: &Options) -> Result<()> {
    verify_inputs(before.into(), after.into(), options)
}

/// Like [`verify`], for files on disk. It follows their links to debug files, supplementary files and split DWARF.
///
/// `supplement` stands in for a supplementary file that is not where a debugger would look for it.
pub fn verify_files(before: &Path, after: &Path, supplement: Option<&Path>) -> Result<()> {
    let options = Options {
        supplement: supplement.map(Path::to_owned),
        ..Options::default()
    };
    verify_files_with(before, after, &options)
}

/// Like [`verify_files`], for a result of these options. It heeds [`Options::keep`] and [`Options::supplement`].
pub fn verify_files_with(before: &Path, after: &Path, options: &Options) -> Result<()> {
    let old = Mapped::open(&bundle::file_of(before))?;
    let new = Mapped::open(&bundle::file_of(after))?;
    verify_inputs((&old).into(), (&new).into(), options)
}
