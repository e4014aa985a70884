//! Reads files by paths from an input, and none but those below certain directories.

use super::platform;
use crate::{Error, Result};
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// A directory that may be read from.
pub struct Enclosure {
    /// Its absolute path as it was given.
    given: PathBuf,
    /// The same without symbolic links.
    real: PathBuf,
}

impl Enclosure {
    /// Fails unless the path leads to a directory.
    pub fn new(directory: &Path) -> Result<Self> {
        let open = || {
            let real = fs::canonicalize(directory)?;
            if !real.is_dir() {
                return Err(io::ErrorKind::NotADirectory.into());
            }
            let given = std::path::absolute(directory)?;
            Ok(Self { given, real })
        };
        open().map_err(|error: io::Error| Error::from(error).in_file(directory))
    }

    /// A path as seen from the directory.
    pub fn join(&self, path: &Path) -> PathBuf {
        self.real.join(path)
    }

    /// Whether an absolute path is spelled as one below the directory, wherever it leads.
    pub fn seems_to_hold(&self, path: &Path) -> bool {
        path.starts_with(&self.real) || path.starts_with(&self.given)
    }

    /// Reads the regular file that `path` leads to, of at most `limit` bytes. It is `None` if that lies elsewhere.
    pub fn read(&self, path: &Path, limit: u64) -> io::Result<Option<Vec<u8>>> {
        let real = fs::canonicalize(path)?;
        let Ok(inside) = real.strip_prefix(&self.real) else {
            return Ok(None);
        };
        if !fs::metadata(&real)?.is_file() {
            return Err(io::Error::other("not a regular file"));
        }
        // Another program may have put a link in the way since the path was resolved.
        let file = platform::open_without_links(&self.real, inside)?;
        let mut bytes = Vec::new();
        if file.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        Ok(Some(bytes))
    }
}
