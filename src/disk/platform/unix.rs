//! Files on Linux, macOS and their relatives.

use memmap2::Mmap;
use rustix::fs::FlockOperation;
use std::ffi::OsStr;
use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use xattr::FileExt;

/// Linux keeps a file's ACL in this extended attribute.
const ACL: &str = "system.posix_acl_access";

/// What all names of one file have in common.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FileId {
    device: u64,
    inode: u64,
}

impl FileId {
    /// The identity of the file at `path`, which has this metadata.
    pub fn of(_path: &Path, metadata: &Metadata) -> Self {
        Self {
            device: metadata.dev(),
            inode: metadata.ino(),
        }
    }
}

/// A path as a link or a list spells it.
pub fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

/// A path as a link is to spell it.
pub fn path_to_bytes(path: &Path) -> Vec<u8> {
    path.as_os_str().as_bytes().to_vec()
}

/// The number of names that a file has.
pub fn link_count(metadata: &Metadata) -> u64 {
    metadata.nlink()
}

/// The mode without the set-id and sticky bits.
pub fn permission_bits(metadata: &Metadata) -> u32 {
    metadata.mode() & 0o777
}

/// Whether two files have the same mode, owner and group.
pub fn has_same_access(one: &Metadata, other: &Metadata) -> bool {
    one.mode() == other.mode() && one.uid() == other.uid() && one.gid() == other.gid()
}

/// Whether nothing shows that a file was touched between two moments.
pub fn has_same_status(earlier: &Metadata, later: &Metadata) -> bool {
    // The time of the last change of status cannot be set back. But replacing another name of the file changes it.
    let changed = |metadata: &Metadata| (metadata.ctime(), metadata.ctime_nsec());
    has_same_access(earlier, later) && (earlier.nlink() > 1 || changed(earlier) == changed(later))
}

/// Lets the system take a mapping's pages back.
pub fn release_pages(map: &Mmap) {
    // SAFETY: the map is read-only and backed by the file, so the same bytes come back.
    _ = unsafe { map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) };
}

/// A file can be replaced while it is mapped, so the map stays as it is.
pub fn detach(map: Mmap) -> io::Result<Mmap> {
    Ok(map)
}

/// Opens the file at a relative path below `directory`, and fails at a symbolic link on the way.
pub fn open_without_links(directory: &Path, inside: &Path) -> io::Result<File> {
    use rustix::fs::{Mode, OFlags};
    let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let mut file = File::open(directory)?;
    for name in inside {
        file = rustix::fs::openat(&file, name, flags, Mode::empty())?.into();
    }
    Ok(file)
}

/// Makes a file that must not exist yet.
pub fn create_named(path: &Path, mode: u32) -> io::Result<File> {
    File::options()
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(path)
}

/// Makes a file without a name, where the file system can and `link_anonymous` will work.
#[cfg(target_os = "linux")]
pub fn create_anonymous(directory: &Path, mode: u32) -> Option<File> {
    use rustix::fs::{Mode, OFlags};
    if !Path::new("/proc/self/fd").is_dir() {
        return None;
    }
    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    let file = rustix::fs::open(directory, flags, Mode::from_raw_mode(mode));
    file.ok().map(File::from)
}

/// Only Linux has files without names.
#[cfg(not(target_os = "linux"))]
pub fn create_anonymous(_directory: &Path, _mode: u32) -> Option<File> {
    None
}

/// Gives a name to a file that `create_anonymous` made.
pub fn link_anonymous(file: &File, path: &Path) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    use std::os::fd::AsRawFd;
    let own = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok(linkat(CWD, own, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
}

/// Makes room for a file's bytes, which halves the time of writing on ext4. On btrfs it would turn compression off.
#[cfg(target_os = "linux")]
pub fn reserve(file: &File, size: usize) {
    const EXT4: rustix::fs::FsWord = 0xef53;
    if rustix::fs::fstatfs(file).is_ok_and(|system| system.f_type == EXT4) {
        // A failure shows in the writing.
        _ = rustix::fs::fallocate(file, rustix::fs::FallocateFlags::KEEP_SIZE, 0, size as u64);
    }
}

/// No gain has been measured on other systems.
#[cfg(not(target_os = "linux"))]
pub fn reserve(_file: &File, _size: usize) {}

/// Tells other processes that a staged file is not left over, for as long as it is open.
pub fn mark_in_use(file: &File) {
    _ = rustix::fs::flock(file, FlockOperation::NonBlockingLockExclusive);
}

/// Whether there is a regular file at `path` that no process has marked as in use.
pub fn is_abandoned(path: &Path) -> bool {
    let is_free = |file: File| {
        let locked = rustix::fs::flock(file, FlockOperation::NonBlockingLockShared);
        locked != Err(rustix::io::Errno::WOULDBLOCK)
    };
    fs::symlink_metadata(path).is_ok_and(|metadata| metadata.is_file())
        && File::open(path).is_ok_and(is_free)
}

/// Makes sure that the names in a directory are on disk.
pub fn sync_directory(directory: &Path) -> io::Result<()> {
    use ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(directory).and_then(|directory| directory.sync_all()) {
        // A directory may be writable and not readable, and some file systems cannot sync one.
        Err(error) if matches!(error.kind(), PermissionDenied | InvalidInput | Unsupported) => {
            Ok(())
        }
        result => result,
    }
}

/// Gives `new` the owner, the extended attributes, the ACL and the mode of the file at `path`.
///
/// The order matters: a change of owner clears set-id bits and capabilities, and setting an attribute needs the
/// permission to write, which the ACL or the mode may take away.
pub fn copy_attributes(path: &Path, old: &Metadata, new: &File) -> io::Result<()> {
    let current = new.metadata()?;
    if old.uid() != current.uid() || old.gid() != current.gid() {
        fchown(new, Some(old.uid()), Some(old.gid())).map_err(cannot_keep("its owner"))?;
    }
    for name in xattr::list_deref(path).into_iter().flatten() {
        if name != ACL
            && let Some(value) = xattr::get_deref(path, &name)?
            && new.get_xattr(&name).ok().flatten().as_ref() != Some(&value)
        {
            let what = format!("its attribute {name:?}");
            new.set_xattr(&name, &value).map_err(cannot_keep(&what))?;
        }
    }
    copy_acl(path, new).map_err(cannot_keep("its ACL"))?;
    new.set_permissions(old.permissions())?;
    if new.metadata()?.mode() != old.mode() {
        return Err(cannot_keep("its mode")(ErrorKind::PermissionDenied.into()));
    }
    Ok(())
}

/// Lets the users who can read the file at `path` read `new`, as far as this process may.
pub fn copy_readers(path: &Path, old: &Metadata, new: &File) {
    if fchown(new, Some(old.uid()), Some(old.gid())).is_err() {
        _ = fchown(new, None, Some(old.gid()));
    }
    _ = copy_acl(path, new);
    _ = new.set_permissions(Permissions::from_mode(old.mode() & 0o666));
}

fn copy_acl(path: &Path, new: &File) -> io::Result<()> {
    match xattr::get_deref(path, ACL).ok().flatten() {
        Some(acl) => new.set_xattr(ACL, &acl),
        // A new file has the default ACL of its directory.
        None if new.get_xattr(ACL).is_ok_and(|acl| acl.is_some()) => new.remove_xattr(ACL),
        None => Ok(()),
    }
}

fn cannot_keep(what: &str) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("cannot keep {what}: {error}"))
}
