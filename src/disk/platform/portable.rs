//! Files on Windows, with no more than the standard library. A file has the access rights that its directory gives
//! it, and each hard link counts as a file of its own.

use super::{Access, Attempt};
use memmap2::Mmap;
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// What all spellings of one path have in common.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FileId(PathBuf);

impl FileId {
    /// The identity of the file at `path`, which has this metadata.
    pub fn of(path: &Path, _metadata: &Metadata) -> Self {
        Self(fs::canonicalize(path).unwrap_or_else(|_| path.into()))
    }
}

/// A path as a link or a list spells it, in UTF-8.
pub fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}

/// A path as a link is to spell it, with the separator that every system takes.
pub fn path_to_bytes(path: &Path) -> Vec<u8> {
    path.to_string_lossy().replace('\\', "/").into_bytes()
}

/// The number of names that a file is taken to have.
pub fn link_count(_metadata: &Metadata) -> u64 {
    1
}

/// Files have no mode here.
pub fn permission_bits(_metadata: &Metadata) -> u32 {
    0
}

/// Whether two files are both read-only or both writable.
pub fn has_same_access(one: &Metadata, other: &Metadata) -> bool {
    one.permissions().readonly() == other.permissions().readonly()
}

/// Whether nothing shows that a file was touched between two moments.
pub fn has_same_status(earlier: &Metadata, later: &Metadata) -> bool {
    has_same_access(earlier, later) && earlier.created().ok() == later.created().ok()
}

/// The system takes a mapping's pages back by itself.
pub fn release_pages(_map: &Mmap) {}

/// Copies a map into memory that no file backs, since a mapped file cannot be replaced.
pub fn detach(map: Mmap) -> io::Result<Mmap> {
    let mut copy = memmap2::MmapMut::map_anon(map.len())?;
    copy.copy_from_slice(&map);
    copy.make_read_only()
}

/// Opens the file at a relative path below `directory`. Making a symbolic link takes a privilege here.
pub fn open_without_links(directory: &Path, inside: &Path) -> io::Result<File> {
    File::open(directory.join(inside))
}

/// Makes a file that must not exist yet.
pub fn create_named(path: &Path, _mode: u32) -> io::Result<File> {
    File::create_new(path)
}

/// Every file has a name here.
pub fn create_anonymous(_directory: &Path, _mode: u32) -> Option<File> {
    None
}

/// Every file has a name here.
pub fn link_anonymous(_file: &File, _path: &Path) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

/// No gain from making room has been measured here.
pub fn reserve(_file: &File, _size: usize) {}

/// A file that is open is in use.
pub fn mark_in_use(_file: &File) {}

/// Whether there is a file at `path` that no process has open.
pub fn is_abandoned(path: &Path) -> bool {
    use std::os::windows::fs::OpenOptionsExt;
    File::options().read(true).share_mode(0).open(path).is_ok()
}

/// A process may hold any number of files open.
pub fn most_locks() -> usize {
    usize::MAX
}

/// Locks the whole directory, by a file that only one process can open and that goes when it is closed.
pub fn try_lock(directory: &Path, _names: &[(u64, Access)]) -> Attempt {
    use std::os::windows::fs::OpenOptionsExt;
    const FILE_FLAG_DELETE_ON_CLOSE: u32 = 0x0400_0000;
    const ERROR_SHARING_VIOLATION: i32 = 32;
    let mut options = File::options();
    options
        .write(true)
        .create(true)
        .truncate(false)
        .share_mode(0)
        .custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
    match options.open(directory.join(".dwfold-lock.tmp")) {
        Ok(file) => Attempt::Held(file),
        Err(error) if error.raw_os_error() == Some(ERROR_SHARING_VIOLATION) => Attempt::Busy,
        Err(_) => Attempt::Impossible,
    }
}

/// A lock covers its whole directory.
pub fn is_only_lock(_lock: &File) -> bool {
    true
}

/// NTFS journals renames in order, and a directory cannot be synced.
pub fn sync_directory(_directory: &Path) -> io::Result<()> {
    Ok(())
}

/// Makes `new` read-only if the file at `path` is.
pub fn copy_attributes(_path: &Path, old: &Metadata, new: &File) -> io::Result<()> {
    new.set_permissions(old.permissions())
}

/// The directory decides who can read a new file.
pub fn copy_readers(_path: &Path, _old: &Metadata, _new: &File) {}
