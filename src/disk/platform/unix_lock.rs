//! Locks on the names in a directory, which make no file and end with their process.

use super::{Access, Attempt};
use rustix::fs::FlockOperation;
use std::fs::File;
use std::path::Path;

/// How many directories a run may hold open for their locks.
pub fn most_locks() -> usize {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the call only fills in `limit`.
    unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) };
    usize::try_from(limit.rlim_cur / 4)
        .unwrap_or(usize::MAX)
        .max(1)
}

/// Locks the names with these hashes. Where the system cannot tell names apart, it locks the whole directory.
pub fn try_lock(directory: &Path, names: &[(u64, Access)]) -> Attempt {
    let Ok(file) = File::open(directory) else {
        return Attempt::Impossible;
    };
    let is_free = match ranges::claim(&file, names) {
        Some(is_free) => is_free,
        None => match rustix::fs::flock(&file, FlockOperation::NonBlockingLockExclusive) {
            Ok(()) => true,
            Err(rustix::io::Errno::WOULDBLOCK) => false,
            Err(_) => return Attempt::Impossible,
        },
    };
    if is_free {
        Attempt::Held(file)
    } else {
        Attempt::Busy
    }
}

/// Whether no other run has a lock in the directory for which this one holds `lock`.
pub fn is_only_lock(lock: &File) -> bool {
    ranges::is_unclaimed(lock)
}

/// Each name stands for two bytes of its directory: a writer marks both, and a reader the second.
///
/// A directory cannot be opened for writing, and so takes only shared locks. A run therefore sets its marks first, and
/// then looks for those of others. Of two runs, at least one sees the other.
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
mod ranges {
    use super::Access;
    use std::fs::File;
    use std::os::fd::AsRawFd;

    /// The kernel keeps the locks of a file in a list, so a run with more names than this takes all.
    const MOST_NAMES: usize = 2000;

    /// The start and the length of some bytes.
    type Range = (i64, i64);
    const ALL: Range = (0, 0);

    /// Returns whether the names were free, or `None` if the file system has no such locks.
    pub fn claim(directory: &File, names: &[(u64, Access)]) -> Option<bool> {
        let marked_and_watched = |&(hash, access): &(u64, Access)| {
            let start = (hash >> 3) as i64 * 2;
            match access {
                Access::Write => ((start, 2), (start, 2)),
                Access::Read => ((start + 1, 1), (start, 1)),
            }
        };
        let ranges: Vec<(Range, Range)> = match names.len() {
            ..=MOST_NAMES => names.iter().map(marked_and_watched).collect(),
            _ => vec![(ALL, ALL)],
        };
        for (marked, watched) in ranges {
            control(directory, libc::F_OFD_SETLK, libc::F_RDLCK, marked)?;
            if !is_unmarked(directory, watched)? {
                return Some(false);
            }
        }
        Some(true)
    }

    pub fn is_unclaimed(directory: &File) -> bool {
        is_unmarked(directory, ALL).unwrap_or(true)
    }

    fn is_unmarked(directory: &File, range: Range) -> Option<bool> {
        Some(control(directory, libc::F_OFD_GETLK, libc::F_WRLCK, range)? == libc::F_UNLCK)
    }

    /// Returns the kind of lock that the call leaves in its argument.
    fn control(file: &File, command: i32, kind: i32, (start, length): Range) -> Option<i32> {
        // SAFETY: zeros are a valid value of the structure, and the call only reads it and fills it in. Neither std
        // nor rustix has the locks that belong to an open file.
        unsafe {
            let mut lock: libc::flock = std::mem::zeroed();
            (lock.l_type, lock.l_start, lock.l_len) = (kind as i16, start, length);
            (libc::fcntl(file.as_raw_fd(), command, &mut lock) == 0).then_some(lock.l_type.into())
        }
    }
}

#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
mod ranges {
    pub fn claim(_directory: &super::File, _names: &[(u64, super::Access)]) -> Option<bool> {
        None
    }

    pub fn is_unclaimed(_directory: &super::File) -> bool {
        true
    }
}
