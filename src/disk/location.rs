//! Paths and files, compared by identity and not by spelling.

use super::platform::{self, FileId};
use crate::{Error, Result};
use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::hash::{Hash, Hasher};
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

/// Linux follows no more symbolic links than this in one path.
const MOST_LINKS: usize = 40;

/// A name in a directory, whether or not a file has it. All paths that lead there give equal locations; two hard
/// links of one file do not.
#[derive(Clone, Debug)]
pub struct Location {
    /// It is absolute and has no symbolic link in it.
    path: PathBuf,
    directory: FileId,
}

impl Location {
    /// Follows all symbolic links in `path`, also a last one that dangles. The directory has to exist.
    pub fn of(path: &Path) -> io::Result<Self> {
        let mut path = std::path::absolute(path)?;
        for _ in 0..MOST_LINKS {
            let (Some(directory), Some(name)) = (path.parent(), path.file_name()) else {
                return Err(ErrorKind::IsADirectory.into());
            };
            if let Ok(next) = fs::read_link(&path) {
                path = directory.join(next);
                continue;
            }
            let directory = fs::canonicalize(directory)?;
            return Ok(Self {
                path: directory.join(name),
                directory: FileId::of(&directory, &fs::metadata(&directory)?),
            });
        }
        Err(io::Error::other("too many levels of symbolic links"))
    }

    /// The absolute path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The absolute path of the directory.
    pub fn directory(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    pub(super) fn directory_id(&self) -> &FileId {
        &self.directory
    }

    /// The name within the directory.
    pub fn name(&self) -> &OsStr {
        self.path.file_name().unwrap_or_default()
    }

    /// Whether a file has this name.
    pub fn is_taken(&self) -> bool {
        self.path.exists()
    }
}

impl PartialEq for Location {
    fn eq(&self, other: &Self) -> bool {
        self.directory == other.directory && self.name() == other.name()
    }
}

impl Eq for Location {}

impl Hash for Location {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.directory.hash(hasher);
        self.name().hash(hasher);
    }
}

/// A file as it was at one moment.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub(super) path: PathBuf,
    pub(super) metadata: Metadata,
}

impl Snapshot {
    pub(super) fn new(path: &Path, metadata: Metadata) -> Self {
        Self {
            path: path.into(),
            metadata,
        }
    }

    /// What all names of the file have in common.
    pub fn id(&self) -> FileId {
        FileId::of(&self.path, &self.metadata)
    }

    /// The file's size in bytes.
    pub fn size(&self) -> u64 {
        self.metadata.len()
    }

    /// When the file was last written.
    pub fn modified(&self) -> SystemTime {
        self.metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH)
    }

    /// Whether the file is known to have another name.
    pub fn is_linked(&self) -> bool {
        platform::link_count(&self.metadata) > 1
    }

    /// The mode without the set-id and sticky bits.
    pub fn permissions(&self) -> u32 {
        platform::permission_bits(&self.metadata)
    }

    /// Whether a later snapshot shows the same file, unchanged.
    pub fn matches(&self, later: &Self) -> bool {
        self.id() == later.id()
            && self.size() == later.size()
            && self.metadata.modified().ok() == later.metadata.modified().ok()
            && platform::has_same_status(&self.metadata, &later.metadata)
    }

    /// Whether its path still leads to this file, unchanged.
    pub(super) fn is_current(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|now| self.matches(&Self::new(&self.path, now)))
    }
}

/// A path that may be written, and what was there when the run was planned.
#[derive(Clone, Debug)]
pub struct Target {
    /// The path as messages give it.
    pub path: PathBuf,
    pub location: Location,
    pub occupant: Occupant,
}

/// What a [`Target`] held.
#[derive(Clone, Debug)]
pub enum Occupant {
    Nothing,
    File(Box<Snapshot>),
    /// A device or a pipe, which is written to and not replaced.
    Stream,
}

impl Target {
    /// Notes what is at `path`. It fails on a directory, and on a path whose directory is missing.
    pub fn new(path: &Path) -> Result<Self> {
        Self::try_new(path).map_err(|error| Error::from(error).in_file(path))
    }

    fn try_new(path: &Path) -> io::Result<Self> {
        let location = Location::of(path)?;
        let ends_in_separator = path.to_string_lossy().ends_with(std::path::is_separator);
        let occupant = match fs::metadata(path) {
            Ok(metadata) if metadata.is_file() => {
                Occupant::File(Box::new(Snapshot::new(location.path(), metadata)))
            }
            Ok(metadata) if metadata.is_dir() => return Err(ErrorKind::IsADirectory.into()),
            Ok(_) => Occupant::Stream,
            Err(error) if error.kind() == ErrorKind::NotFound && !ends_in_separator => {
                Occupant::Nothing
            }
            Err(error) => return Err(error),
        };
        Ok(Self {
            path: path.into(),
            location,
            occupant,
        })
    }

    /// The regular file that was there, if any.
    pub fn file(&self) -> Option<&Snapshot> {
        match &self.occupant {
            Occupant::File(snapshot) => Some(snapshot),
            Occupant::Nothing | Occupant::Stream => None,
        }
    }

    /// The place to lock. Runs do not take turns at a device or a pipe, since one may feed the other.
    pub fn lockable(&self) -> Option<&Location> {
        (!matches!(self.occupant, Occupant::Stream)).then_some(&self.location)
    }

    /// Whether it still holds what it did.
    pub fn is_current(&self) -> bool {
        match &self.occupant {
            Occupant::Nothing => !self.location.is_taken(),
            Occupant::File(snapshot) => snapshot.is_current(),
            Occupant::Stream => true,
        }
    }
}

/// The path that leads from the directory of `from` to `to`.
pub fn relative_path(from: &Location, to: &Location) -> PathBuf {
    let pairs = from
        .directory()
        .components()
        .zip(to.directory().components());
    let shared = pairs.take_while(|(ours, theirs)| ours == theirs).count();
    let mut path = PathBuf::new();
    for _ in from.directory().components().skip(shared) {
        path.push(Component::ParentDir);
    }
    path.extend(to.path().components().skip(shared));
    path
}
