//! Listing the regular files in directories. Symbolic links there are not followed.

use super::platform;
use super::staged::is_temporary_name;
use crate::{Error, Result};
use std::collections::VecDeque;
use std::fs::{self, FileType};
use std::io;
use std::path::{Path, PathBuf};

/// A search for what is near a file gives up after this many entries, so that it stays short in a home directory.
const MOST_NEAR: usize = 20_000;

/// How far down a search goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// It takes only the files in the directory itself.
    Shallow,
    /// It also takes those in the directories below, as far as they are on the same file system.
    Deep,
}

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
        match entries(&directory) {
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

/// The files in or below a directory, the nearest first, as far as they can be listed quickly.
pub fn files_near(root: &Path, depth: Depth) -> Vec<PathBuf> {
    let mut files = Vec::new();
    let mut pending = VecDeque::from([root.to_owned()]);
    let mut room = MOST_NEAR;
    while let Some(directory) = pending.pop_front() {
        for (path, kind) in entries(&directory).unwrap_or_default() {
            if room == 0 {
                return files;
            }
            room -= 1;
            if kind.is_file() {
                files.push(path);
            } else if depth == Depth::Deep && platform::is_same_file_system(root, &path) {
                pending.push_back(path);
            }
        }
    }
    files
}

/// The regular files and the directories in a directory, by name.
fn entries(directory: &Path) -> io::Result<Vec<(PathBuf, FileType)>> {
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
