//! Reading and replacing files. A file is replaced whole or not at all.

use crate::Result;
use crate::elf::Output;
use memmap2::Mmap;
use std::collections::BTreeSet;
use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use tempfile::NamedTempFile;
use xattr::FileExt;

/// A file mapped for reading.
pub struct Mapped {
    file: File,
    pub metadata: Metadata,
    map: Mmap,
}

impl Mapped {
    pub fn open(path: &Path) -> Result<Self> {
        let open = || -> io::Result<Self> {
            // Opening a FIFO would wait for a writer.
            if !fs::metadata(path)?.is_file() {
                return Err(io::Error::other("not a regular file"));
            }
            let file = File::open(path)?;
            // SAFETY: the map is only read, and dwfold replaces files by renaming, never by writing into them. As
            // with any mapping, another program that truncates the file meanwhile ends this one with SIGBUS.
            let map = unsafe { Mmap::map(&file)? };
            Ok(Self { metadata: file.metadata()?, file, map })
        };
        open().map_err(|error| crate::Error::from(error).in_file(path))
    }
}

impl std::ops::Deref for Mapped {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.map
    }
}

static UNFINISHED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

fn unfinished() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the temporary files of all writes in progress, and blocks every later one for good.
///
/// Call it on a signal that is about to end the process, from an ordinary thread.
pub fn abandon_writes() {
    let paths = unfinished();
    paths.iter().for_each(|path| _ = fs::remove_file(path));
    std::mem::forget(paths);
}

/// What a new file takes over from an old one.
#[derive(Clone, Copy)]
pub enum Inherit<'i> {
    /// Mode, owner and extended attributes. The new file is the only copy, so it is also synced to disk.
    All(&'i Mapped),
    /// These permission bits, less the umask.
    Mode(u32),
}

/// A file written beside its destination and not yet visible there.
pub struct Staged {
    temporary: Option<NamedTempFile>,
    destination: PathBuf,
}

impl Staged {
    /// A symbolic link at `destination` is followed.
    pub fn write(destination: &Path, output: &Output<'_>, inherit: Inherit<'_>) -> Result<Self> {
        Self::try_write(destination, output, inherit).map_err(|error| crate::Error::from(error).in_file(destination))
    }

    fn try_write(destination: &Path, output: &Output<'_>, inherit: Inherit<'_>) -> io::Result<Self> {
        if fs::metadata(destination).is_ok_and(|metadata| !metadata.is_file()) {
            // A device or a pipe must not be replaced by a file.
            File::options().write(true).open(destination)?.write_all(&output.to_vec())?;
            return Ok(Self { temporary: None, destination: destination.into() });
        }
        let destination = fs::canonicalize(destination).or_else(|_| std::path::absolute(destination))?;
        let mode = if let Inherit::Mode(mode) = inherit { mode & 0o777 } else { 0o600 };
        let staged = {
            let mut paths = unfinished();
            let directory = destination.parent().unwrap_or(Path::new("/"));
            let temporary = tempfile::Builder::new().prefix(TEMPORARY_PREFIX).permissions(fs::Permissions::from_mode(mode)).tempfile_in(directory)?;
            paths.insert(temporary.path().into());
            Self { temporary: Some(temporary), destination }
        };
        if let Some(file) = staged.temporary.as_ref().map(NamedTempFile::as_file) {
            output.write_to(file)?;
            if let Inherit::All(old) = inherit {
                copy_identity(old, file)?;
                file.sync_all()?;
            }
        }
        Ok(staged)
    }

    /// Makes sure that the bytes are on disk.
    pub fn synced(self) -> Result<Self> {
        let synced = self.temporary.as_ref().map_or(Ok(()), |temporary| temporary.as_file().sync_all());
        synced.map_err(|error| crate::Error::from(error).in_file(&self.destination)).map(|()| self)
    }

    pub fn commit(self) -> Result<()> {
        self.persist(|temporary, destination| temporary.persist(destination))
    }

    /// Fails with `AlreadyExists` rather than replace a file.
    pub fn commit_new(self) -> Result<()> {
        self.persist(|temporary, destination| temporary.persist_noclobber(destination))
    }

    fn persist(mut self, rename: impl FnOnce(NamedTempFile, &Path) -> std::result::Result<File, tempfile::PersistError>) -> Result<()> {
        let Some(temporary) = self.temporary.take() else { return Ok(()) };
        let mut paths = unfinished();
        paths.remove(temporary.path());
        rename(temporary, &self.destination).map(drop).map_err(|failure| crate::Error::from(failure.error).in_file(&self.destination))
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(temporary) = self.temporary.take() {
            let mut paths = unfinished();
            paths.remove(temporary.path());
            drop(temporary);
        }
    }
}

pub const TEMPORARY_PREFIX: &str = ".dwfold-";

/// In this order, since a change of owner clears set-id bits and capabilities.
fn copy_identity(old: &Mapped, new: &File) -> io::Result<()> {
    let (owner, current) = ((old.metadata.uid(), old.metadata.gid()), new.metadata()?);
    if owner != (current.uid(), current.gid()) {
        std::os::unix::fs::fchown(new, Some(owner.0), Some(owner.1)).map_err(|error| io::Error::new(error.kind(), format!("cannot keep its owner: {error}")))?;
    }
    for name in old.file.list_xattr().into_iter().flatten() {
        if let Some(value) = old.file.get_xattr(&name)?
            && new.get_xattr(&name).ok().flatten().as_ref() != Some(&value)
        {
            new.set_xattr(&name, &value).map_err(|error| io::Error::new(error.kind(), format!("cannot keep its attribute {name:?}: {error}")))?;
        }
    }
    new.set_permissions(old.metadata.permissions())
}
