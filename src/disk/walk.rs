//! Listing the regular files in directories. Symbolic links there are not followed.

use super::staged::is_temporary_name;
use crate::{Error, Result};
use std::fs::{self, FileType};
use std::io;
use std::path::{Path, PathBuf};

/// Whether a path leads to anything.
pub fn exists(path: &Path) -> bool {
    path.exists()
}

/// Whether a path leads to a directory.
pub fn is_directory(path: &Path) -> bool {
    path.is_dir()
}

/// All files below a directory in the order of their names, and an error for each directory that cannot be read.
pub fn files_below(directory: &Path) -> Vec<Result<PathBuf>> {
    let mut files = Vec::new();
    let mut pending = Vec::new();
    let mut next = Some(directory.to_owned());
    while let Some(directory) = next.take() {
        match entries_in(&directory) {
            Ok(entries) => pending.extend(entries.into_iter().rev()),
            Err(error) => files.push(Err(Error::from(error).in_file(&directory))),
        }
        while let Some((path, kind)) = pending.pop() {
            if kind.is_dir() {
                next = Some(path);
                break;
            }
            files.push(Ok(path));
        }
    }
    files
}

/// The files in a directory itself, by name.
pub fn files_in(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = entries_in(directory)?.into_iter();
    let files = entries.filter(|(_, kind)| kind.is_file());
    Ok(files.map(|(path, _)| path).collect())
}

/// The regular files and the directories in a directory, by name.
pub fn entries_in(directory: &Path) -> io::Result<Vec<(PathBuf, FileType)>> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let kind = entry.file_type()?;
        if kind.is_dir() || (kind.is_file() && !is_temporary_name(&entry.file_name())) {
            entries.push((entry.path(), kind));
        }
    }
    entries.sort_by(|(left, _), (right, _)| left.as_os_str().cmp(right.as_os_str()));
    Ok(entries)
}
