//! Changes of a single name, for the many small files of a store. Each is atomic, and none needs to be taken back.

use super::location::Snapshot;
use super::platform;
use crate::{Error, Result};
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

fn about(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::from(error).in_file(path)
}

/// The state of the regular file at `path`, if there is one.
pub fn look_at(path: &Path) -> Option<Snapshot> {
    let metadata = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
    Some(Snapshot::new(path, metadata))
}

/// Gives a file a further name that is free, and makes the directories above that.
pub fn add_hard_link(file: &Path, name: &Path) -> io::Result<()> {
    fs::create_dir_all(name.parent().unwrap_or(name))?;
    fs::hard_link(file, name)
}

/// Puts the right bytes into a damaged file, so that all its names have them.
pub fn mend(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        let mut file = fs::File::options().write(true).open(path)?;
        file.write_all(bytes)?;
        file.set_len(bytes.len() as u64)?;
        file.sync_all()
    };
    write().map_err(about(path))
}

/// Renames a file within its directory, for good.
pub fn rename(old: &Path, new: &Path) -> Result<()> {
    fs::rename(old, new).map_err(about(old))?;
    platform::sync_directory(new.parent().unwrap_or(new)).map_err(about(new))
}

/// Removes a file, if it is there.
pub fn remove_file(path: &Path) -> Result<()> {
    unless_absent(fs::remove_file(path)).map_err(about(path))
}

/// Removes a directory with all that it holds, if it is there. It follows no symbolic link.
pub fn remove_tree(path: &Path) -> Result<()> {
    unless_absent(fs::remove_dir_all(path)).map_err(about(path))
}

/// Removes a directory if it is empty.
pub fn tidy(directory: &Path) {
    _ = fs::remove_dir(directory);
}

fn unless_absent(result: io::Result<()>) -> io::Result<()> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result,
    }
}
