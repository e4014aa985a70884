//! Reading and replacing files. A file is replaced whole or not at all.

use crate::Result;
use crate::collections::Output;
use crate::sections::Pages;
use memmap2::Mmap;
use rustix::fs::{AtFlags, CWD};
use std::collections::BTreeSet;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use tempfile::TempPath;
use xattr::FileExt;

/// A file mapped for reading.
pub struct Mapped {
    pub path: PathBuf,
    pub metadata: Metadata,
    map: Mmap,
    /// The bytes that have been read since it was opened.
    read: AtomicUsize,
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
            Ok(Self {
                path: path.into(),
                metadata: file.metadata()?,
                map,
                read: AtomicUsize::new(0),
            })
        };
        open().map_err(|error| crate::Error::from(error).in_file(path))
    }

    pub fn is_same_file(&self, other: &Self) -> bool {
        (self.metadata.dev(), self.metadata.ino()) == (other.metadata.dev(), other.metadata.ino())
    }

    /// Stops its pages counting against this process until they are read again.
    pub fn release(&self) {
        // SAFETY: the map is read-only and backed by the file, so the same bytes come back.
        _ = unsafe {
            self.map
                .unchecked_advise(memmap2::UncheckedAdvice::DontNeed)
        };
    }
}

impl Pages for Mapped {
    fn note_read(&self, bytes: usize) {
        let (before, step) = (
            self.read.fetch_add(bytes, Ordering::Relaxed),
            (self.len() / 32).max(1 << 23),
        );
        if before / step != (before + bytes) / step {
            self.note_pass();
        }
    }

    /// Mapping the pages of a small file anew would cost more than it saves.
    fn note_pass(&self) {
        if self.len() > 1 << 26 {
            self.release();
        }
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
    file: File,
    temporary: Temporary,
    destination: PathBuf,
    /// It replaces the only copy, so it has to be on disk first.
    needs_sync: bool,
}

enum Temporary {
    /// It has no name, so nothing is left of it however the process ends.
    Anonymous,
    Named(TempPath),
    /// The destination is a device or a pipe, which must not be replaced by a file, and has been written to.
    None,
}

impl Staged {
    /// A symbolic link at `destination` is followed.
    pub fn write(destination: &Path, output: &Output<'_>, inherit: Inherit<'_>) -> Result<Self> {
        Self::try_write(destination, output, inherit)
            .map_err(|error| crate::Error::from(error).in_file(destination))
    }

    fn try_write(
        destination: &Path,
        output: &Output<'_>,
        inherit: Inherit<'_>,
    ) -> io::Result<Self> {
        if fs::metadata(destination).is_ok_and(|metadata| !metadata.is_file()) {
            let file = File::options().write(true).open(destination)?;
            output.write_to(&mut &file)?;
            return Ok(Self {
                file,
                temporary: Temporary::None,
                destination: destination.into(),
                needs_sync: false,
            });
        }
        let destination =
            fs::canonicalize(destination).or_else(|_| std::path::absolute(destination))?;
        let (mode, directory) = (
            if let Inherit::Mode(mode) = inherit {
                mode & 0o777
            } else {
                0o600
            },
            directory_of(&destination),
        );
        let mut staged = match anonymous_file(directory, mode) {
            Some(file) => Self {
                file,
                temporary: Temporary::Anonymous,
                destination,
                needs_sync: false,
            },
            None => {
                let mut paths = unfinished();
                let (file, path) = temporary_names()
                    .permissions(fs::Permissions::from_mode(mode))
                    .tempfile_in(directory)?
                    .into_parts();
                paths.insert(path.to_path_buf());
                Self {
                    file,
                    temporary: Temporary::Named(path),
                    destination,
                    needs_sync: false,
                }
            }
        };
        make_room(&staged.file, output.len());
        output.write_to(&mut &staged.file)?;
        if let Inherit::All(old) = inherit {
            copy_identity(old, &staged.file)?;
            staged.needs_sync = true;
        }
        Ok(staged)
    }

    /// Makes sure that the bytes are on disk.
    pub fn synced(self) -> Result<Self> {
        let synced = if matches!(self.temporary, Temporary::None) {
            Ok(())
        } else {
            self.file.sync_all()
        };
        synced
            .map_err(|error| crate::Error::from(error).in_file(&self.destination))
            .map(|()| self)
    }

    pub fn commit(self) -> Result<()> {
        if self.needs_sync {
            self.synced()?
        } else {
            self
        }
        .publish(true)
    }

    /// Fails with `AlreadyExists` rather than replace a file.
    pub fn commit_new(self) -> Result<()> {
        self.publish(false)
    }

    fn publish(self, replaces: bool) -> Result<()> {
        let (mut paths, destination) = (unfinished(), &self.destination);
        let link = |to: &Path| -> io::Result<()> {
            let from = format!("/proc/self/fd/{}", self.file.as_raw_fd());
            Ok(rustix::fs::linkat(
                CWD,
                from,
                CWD,
                to,
                AtFlags::SYMLINK_FOLLOW,
            )?)
        };
        let result = match self.temporary {
            Temporary::None => Ok(()),
            Temporary::Anonymous if !replaces => link(destination),
            Temporary::Anonymous => temporary_names()
                .make_in(directory_of(destination), link)
                .and_then(|named| Ok(named.persist(destination)?)),
            Temporary::Named(path) => {
                paths.remove(&*path);
                if replaces {
                    path.persist(destination)
                } else {
                    path.persist_noclobber(destination)
                }
                .map_err(Into::into)
            }
        };
        result.map_err(|error| crate::Error::from(error).in_file(destination))
    }
}

/// Makes `link` another name of the file at `original`, atomically.
pub fn replace_by_hard_link(original: &Path, link: &Path) -> Result<()> {
    let replace = || -> io::Result<()> {
        let (original, link, _paths) = (
            fs::canonicalize(original)?,
            fs::canonicalize(link)?,
            unfinished(),
        );
        Ok(temporary_names()
            .make_in(directory_of(&link), |to| fs::hard_link(&original, to))?
            .persist(&link)?)
    };
    replace().map_err(|error| crate::Error::from(error).in_file(link))
}

fn directory_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new("/"))
}

fn temporary_names() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".dwfold-");
    builder
}

#[cfg(target_os = "linux")]
fn anonymous_file(directory: &Path, mode: u32) -> Option<File> {
    use rustix::fs::{Mode, OFlags};
    let file = rustix::fs::open(
        directory,
        OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC,
        Mode::from_raw_mode(mode),
    );
    file.ok()
        .filter(|_| Path::new("/proc/self/fd").is_dir())
        .map(File::from)
}

#[cfg(not(target_os = "linux"))]
fn anonymous_file(_directory: &Path, _mode: u32) -> Option<File> {
    None
}

/// This halves the time of writing on ext4. On btrfs it would turn compression off. A failure shows in the writing.
#[cfg(target_os = "linux")]
fn make_room(file: &File, size: usize) {
    const EXT4: rustix::fs::FsWord = 0xef53;
    if rustix::fs::fstatfs(file).is_ok_and(|system| system.f_type == EXT4) {
        _ = rustix::fs::fallocate(file, rustix::fs::FallocateFlags::KEEP_SIZE, 0, size as u64);
    }
}

#[cfg(not(target_os = "linux"))]
fn make_room(_file: &File, _size: usize) {}

/// In this order, since a change of owner clears set-id bits and capabilities.
fn copy_identity(old: &Mapped, new: &File) -> io::Result<()> {
    let (owner, current) = ((old.metadata.uid(), old.metadata.gid()), new.metadata()?);
    if owner != (current.uid(), current.gid()) {
        std::os::unix::fs::fchown(new, Some(owner.0), Some(owner.1)).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot keep its owner: {error}"))
        })?;
    }
    for name in xattr::list_deref(&old.path).into_iter().flatten() {
        if let Some(value) = xattr::get_deref(&old.path, &name)?
            && new.get_xattr(&name).ok().flatten().as_ref() != Some(&value)
        {
            new.set_xattr(&name, &value).map_err(|error| {
                io::Error::new(
                    error.kind(),
                    format!("cannot keep its attribute {name:?}: {error}"),
                )
            })?;
        }
    }
    new.set_permissions(old.metadata.permissions())
}
