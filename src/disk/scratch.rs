//! Room on disk for what a run needs again and memory should not hold.

use crate::{Error, Result};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A file in the directory for temporary ones. It has no name, and so goes however the process ends.
#[derive(Default)]
pub struct Scratch(Mutex<Option<File>>);

impl Scratch {
    /// Adds bytes at the end, and returns their offset. The first call makes the file.
    pub fn append(&self, bytes: &[u8]) -> io::Result<u64> {
        let append = || {
            let mut guard = self.lock();
            let file = match &mut *guard {
                Some(file) => file,
                none => none.insert(tempfile::tempfile()?),
            };
            let offset = file.seek(SeekFrom::End(0))?;
            file.write_all(bytes).map(|()| offset)
        };
        append().map_err(|error: io::Error| {
            let directory = crate::error::shown(&std::env::temp_dir());
            io::Error::new(
                error.kind(),
                format!("a temporary file in {directory}: {error}"),
            )
        })
    }

    /// Reads bytes that were added.
    pub fn read(&self, offset: u64, size: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        if bytes.try_reserve_exact(size as usize).is_err() {
            return Err(Error::from(io::Error::from(io::ErrorKind::OutOfMemory)));
        }
        if let Some(file) = &mut *self.lock() {
            file.seek(SeekFrom::Start(offset))?;
            file.take(size).read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    }

    fn lock(&self) -> MutexGuard<'_, Option<File>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for &Scratch {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append(bytes).map(|_| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
