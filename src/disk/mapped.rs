//! Reading files.

use super::location::Snapshot;
use super::platform;
use crate::sections::Pages;
use crate::{Error, Result};
use memmap2::Mmap;
use rayon::prelude::*;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

/// Mapping the pages of a file anew costs more than it saves if the file is smaller than this.
const SMALLEST_TO_RELEASE: usize = 64 << 20;
/// While a file is read, its pages are released about this many times.
const RELEASES: usize = 32;
/// At least this much is read between two releases.
const SMALLEST_STEP: usize = 8 << 20;
/// This many bytes tell a file's format.
const START_SIZE: u64 = 4096;

/// A file that is mapped for reading.
pub struct Mapped {
    /// The path by which it was opened.
    pub path: PathBuf,
    /// The state of the file when it was opened.
    pub snapshot: Snapshot,
    map: Mmap,
    /// The number of bytes that have been read since it was opened.
    read: AtomicUsize,
}

impl Mapped {
    /// Maps a regular file. An error names the path.
    pub fn open(path: &Path) -> Result<Self> {
        Self::try_open(path).map_err(|error| Error::from(error).in_file(path))
    }

    fn try_open(path: &Path) -> io::Result<Self> {
        let file = open_regular(path)?;
        let snapshot = Snapshot::new(path, file.metadata()?);
        // SAFETY: the map is only read, and dwfold replaces files by renaming, never by writing into them. As with
        // any mapping, another program that truncates the file meanwhile ends this one with SIGBUS.
        let map = unsafe { Mmap::map(&file)? };
        Ok(Self {
            path: path.into(),
            snapshot,
            map,
            read: AtomicUsize::new(0),
        })
    }

    /// The same bytes in a form that lets the file be replaced while they are in use.
    pub fn detached(self) -> Result<Self> {
        let map =
            platform::detach(self.map).map_err(|error| Error::from(error).in_file(&self.path))?;
        Ok(Self { map, ..self })
    }

    /// The CRC-32 that a debug link to this file holds.
    pub fn checksum(&self) -> u32 {
        let hash = |chunk: &[u8]| {
            let mut hasher = crc32fast::Hasher::new();
            hasher.update(chunk);
            self.note_read(chunk.len());
            hasher
        };
        let mut whole = crc32fast::Hasher::new();
        for part in self.par_chunks(SMALLEST_STEP).map(hash).collect::<Vec<_>>() {
            whole.combine(&part);
        }
        whole.finalize()
    }

    /// Stops the file's pages from counting against this process until they are read again.
    pub fn release(&self) {
        platform::release_pages(&self.map);
    }
}

impl Pages for Mapped {
    fn note_read(&self, bytes: usize) {
        let before = self.read.fetch_add(bytes, Ordering::Relaxed);
        let step = (self.len() / RELEASES).max(SMALLEST_STEP);
        if before / step != (before + bytes) / step {
            self.note_pass();
        }
    }

    fn note_pass(&self) {
        if self.len() > SMALLEST_TO_RELEASE {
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

/// Reads as much of a file as tells its format.
pub fn read_start(path: &Path) -> io::Result<Vec<u8>> {
    let mut start = Vec::with_capacity(START_SIZE as usize);
    open_regular(path)?
        .take(START_SIZE)
        .read_to_end(&mut start)?;
    Ok(start)
}

/// Reads a file or a pipe to its end. The name `-` stands for standard input.
pub fn read_all(path: &Path) -> io::Result<Vec<u8>> {
    if path != Path::new("-") {
        return fs::read(path);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn open_regular(path: &Path) -> io::Result<File> {
    // Opening a FIFO would wait for a writer.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("not a regular file"));
    }
    File::open(path)
}
