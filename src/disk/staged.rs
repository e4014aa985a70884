//! A file that is written but not yet visible, and the temporary names that it goes by.

use super::location::{Location, Snapshot, Target};
use super::mapped::Mapped;
use super::platform;
use crate::collections::Output;
use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};
use xxhash_rust::xxh3::xxh3_64;

const TEMPORARY_PREFIX: &str = ".dwfold-";
const TEMPORARY_SUFFIX: &str = ".tmp";
/// This many processes can stage a file for one location at once.
const MOST_RIVALS: u32 = 1000;
/// One transaction makes at most this many temporary names for one location.
const MOST_OWN: u32 = 4;
/// A file has this mode until it gets that of another.
const OWNER_ONLY: u32 = 0o600;

/// The temporary names that this process has made.
static TEMPORARY_NAMES: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
/// Each commit holds this for reading, so that a signal waits for it.
static COMMITS: RwLock<()> = RwLock::new(());

fn temporary_names() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    TEMPORARY_NAMES
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
}

/// Keeps `abandon_writes` waiting until the guard is dropped.
pub(super) fn begin_commit() -> RwLockReadGuard<'static, ()> {
    COMMITS.read().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the temporary files of all writes in progress, and blocks every later write for good. A write whose files
/// are being renamed is completed first.
///
/// Call it on a signal that is about to end the process, from an ordinary thread.
pub fn abandon_writes() {
    std::mem::forget(COMMITS.write());
    let names = temporary_names();
    for name in names.iter() {
        _ = fs::remove_file(name);
    }
    std::mem::forget(names);
}

/// Whether a file of this name is being staged, or was when its process was killed.
pub(super) fn is_temporary_name(name: &OsStr) -> bool {
    name.to_str()
        .is_some_and(|name| name.starts_with(TEMPORARY_PREFIX) && name.ends_with(TEMPORARY_SUFFIX))
}

/// What stands for the name of a location in its temporary names and in its lock.
pub(super) fn name_hash(location: &Location) -> u64 {
    xxh3_64(location.name().as_encoded_bytes())
}

/// Whether there is a temporary file for a location.
pub(super) fn has_leftovers(location: &Location) -> bool {
    (0..MOST_OWN).any(|attempt| TemporaryName::path(location, attempt).exists())
}

/// Removes the temporary files that no process uses from a directory.
pub(super) fn remove_leftovers(directory: &Path) {
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        let path = entry.path();
        if is_temporary_name(&entry.file_name())
            && !temporary_names().contains(&path)
            && platform::is_abandoned(&path)
        {
            _ = fs::remove_file(path);
        }
    }
}

/// Where a new file gets its mode, its owner and its other attributes.
#[derive(Clone, Copy)]
pub enum Attributes<'a> {
    /// It has this mode, less the umask.
    New(u32),
    /// It takes this file's place, and has its mode, owner, ACL and extended attributes. Otherwise the write fails.
    Replacing(&'a Snapshot),
    /// It takes the place of this earlier output, and has the same as far as can be arranged.
    Succeeding(&'a Snapshot),
    /// It holds a part of this file. As far as can be arranged, the same users can read it, and none can execute it.
    PartOf(&'a Snapshot),
}

impl<'a> Attributes<'a> {
    /// These attributes, unless an earlier output is at `target`. An empty file, as `mktemp` makes, is not one.
    pub fn or_as_before(self, target: &'a Target) -> Self {
        match target.file() {
            Some(old) if old.size() > 0 => Self::Succeeding(old),
            _ => self,
        }
    }
}

/// A complete file in the directory of its destination.
pub(super) struct Staged {
    file: File,
    /// Where the system allows it the file has no name, so that nothing is left of it however the process ends.
    name: Option<TemporaryName>,
}

impl Staged {
    pub fn write(
        location: &Location,
        output: &Output<'_>,
        attributes: Attributes<'_>,
    ) -> io::Result<Self> {
        let mode = match attributes {
            Attributes::New(mode) => mode,
            Attributes::Succeeding(old) => old.permissions(),
            Attributes::Replacing(_) | Attributes::PartOf(_) => OWNER_ONLY,
        };
        let staged = match platform::create_anonymous(location.directory(), mode) {
            Some(file) => Self { file, name: None },
            None => {
                let create = |path: &Path| platform::create_named(path, mode);
                let (name, file) = TemporaryName::make(location, create)?;
                let name = Some(name);
                Self { file, name }
            }
        };
        platform::mark_in_use(&staged.file);
        platform::reserve(&staged.file, output.len());
        output.write_to(&mut &staged.file)?;
        match attributes {
            Attributes::Replacing(old) => {
                platform::copy_attributes(&old.path, &old.metadata, &staged.file)?;
            }
            Attributes::Succeeding(old) => {
                _ = platform::copy_attributes(&old.path, &old.metadata, &staged.file);
            }
            Attributes::PartOf(whole) => {
                platform::copy_readers(&whole.path, &whole.metadata, &staged.file);
            }
            Attributes::New(_) => {}
        }
        Ok(staged)
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_all()
    }

    /// Whether it can be given a name that is free without going through a temporary one.
    pub fn is_anonymous(&self) -> bool {
        self.name.is_none()
    }

    /// Gives the file a further name. It fails if that is taken.
    pub fn link(&self, path: &Path) -> io::Result<()> {
        match &self.name {
            Some(name) => fs::hard_link(&name.0, path),
            None => platform::link_anonymous(&self.file, path),
        }
    }

    /// Gives the file a temporary name beside each location, in their order. It was staged beside the first.
    pub fn name_beside(&mut self, locations: &[&Location]) -> io::Result<Vec<TemporaryName>> {
        let mut names = Vec::new();
        for location in locations.iter().skip(usize::from(self.name.is_some())) {
            names.push(TemporaryName::make(location, |path| self.link(path))?.0);
        }
        if let Some(own) = self.name.take() {
            names.insert(0, own);
        }
        Ok(names)
    }

    /// Takes over the hard link that a killed run was about to rename to `location`, if it is a file like this one.
    ///
    /// That run has replaced the file's other names already, and this joins the last name with them again.
    pub fn from_leftover(location: &Location, output: &Output<'_>, old: &Snapshot) -> Option<Self> {
        let path = TemporaryName::path(location, 0);
        let metadata = fs::symlink_metadata(&path).ok()?;
        let is_usable = metadata.is_file()
            && platform::link_count(&metadata) > 1
            && platform::has_same_access(&metadata, &old.metadata)
            && platform::is_abandoned(&path)
            && *Mapped::open(&path).ok()? == output.to_vec();
        if !is_usable {
            return None;
        }
        let file = File::open(&path).ok()?;
        // It is not marked as in use, so that its other temporary names are still seen to be left over.
        temporary_names().insert(path.clone());
        let name = Some(TemporaryName(path));
        Some(Self { file, name })
    }
}

/// A name beside a destination. It is removed when it is dropped, unless it has been renamed.
pub(super) struct TemporaryName(PathBuf);

impl TemporaryName {
    /// The name follows from that of the destination, so the next run finds what a killed one has left.
    fn path(location: &Location, attempt: u32) -> PathBuf {
        let hash = name_hash(location);
        let name = format!("{TEMPORARY_PREFIX}{hash:016x}-{attempt}{TEMPORARY_SUFFIX}");
        location.directory().join(name)
    }

    /// Calls `create` with the first name that no living process uses.
    pub fn make<T>(
        location: &Location,
        create: impl Fn(&Path) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        let mut names = temporary_names();
        for attempt in 0..MOST_RIVALS {
            let path = Self::path(location, attempt);
            if !names.contains(&path) && platform::is_abandoned(&path) {
                _ = fs::remove_file(&path);
            }
            match create(&path) {
                Ok(created) => {
                    names.insert(path.clone());
                    return Ok((Self(path), created));
                }
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error),
            }
        }
        Err(io::Error::other("no temporary name is free"))
    }

    /// Moves the file to `location`, in place of any other.
    pub fn rename(self, location: &Location) -> io::Result<()> {
        fs::rename(&self.0, location.path())?;
        temporary_names().remove(&self.0);
        Ok(())
    }

    /// Moves the file to `location`. It fails if that is taken.
    pub fn rename_if_free(self, location: &Location) -> io::Result<()> {
        match fs::hard_link(&self.0, location.path()) {
            // Some file systems have no hard links.
            Err(error) if error.kind() != ErrorKind::AlreadyExists => self.rename(location),
            result => result,
        }
    }
}

impl Drop for TemporaryName {
    fn drop(&mut self) {
        if temporary_names().remove(&self.0) {
            _ = fs::remove_file(&self.0);
        }
    }
}
