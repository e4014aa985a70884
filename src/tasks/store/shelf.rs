//! The files of a store, by their paths from its directory. A dry run reads back what it would have written.

use crate::collections::Output;
use crate::disk::{
    self, Access, Attributes, Commit, Lock, Mapped, Scratch, Snapshot, Target, Transaction,
};
use crate::files::Input;
use crate::{Error, Result};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The directory of a store.
pub struct Shelf<'s> {
    pub directory: &'s Path,
    pub is_dry_run: bool,
    /// The offset and the size in `scratch` of each file of a dry run.
    unwritten: Mutex<HashMap<PathBuf, (u64, u64)>>,
    scratch: Scratch,
}

/// A file of a store.
pub enum Stored {
    OnDisk(Box<Mapped>),
    Unwritten(Vec<u8>),
}

impl Stored {
    pub fn input(&self) -> Input<'_> {
        match self {
            Self::OnDisk(file) => Input::from(&**file),
            Self::Unwritten(bytes) => Input::from(&bytes[..]),
        }
    }

    /// Closes the file, so that it can be replaced, and returns its state for `Shelf::put`.
    pub fn close(self) -> Option<Snapshot> {
        match self {
            Self::OnDisk(file) => Some(file.snapshot),
            Self::Unwritten(_) => None,
        }
    }
}

impl<'s> Shelf<'s> {
    pub fn new(directory: &'s Path, is_dry_run: bool) -> Self {
        Self {
            directory,
            is_dry_run,
            unwritten: Mutex::default(),
            scratch: Scratch::default(),
        }
    }

    pub fn has(&self, name: &Path) -> bool {
        let is_unwritten = self.unwritten().contains_key(name);
        is_unwritten || disk::exists(&self.directory.join(name))
    }

    pub fn read(&self, name: &Path) -> Result<Option<Stored>> {
        let unwritten = self.unwritten().get(name).copied();
        if let Some((offset, size)) = unwritten {
            return Ok(Some(Stored::Unwritten(self.scratch.read(offset, size)?)));
        }
        let path = self.directory.join(name);
        let file = disk::exists(&path)
            .then(|| Mapped::open(&path))
            .transpose()?;
        Ok(file.map(|file| Stored::OnDisk(Box::new(file))))
    }

    /// Writes a file, unless there is one other than `replaced`, and returns whether it did. It fails if the input at
    /// `source` has changed.
    pub fn put(
        &self,
        name: &Path,
        bytes: &[u8],
        replaced: Option<Snapshot>,
        source: Option<(&Path, &Snapshot)>,
    ) -> Result<bool> {
        if self.is_dry_run {
            let offset = self.scratch.append(bytes)?;
            self.unwritten()
                .insert(name.into(), (offset, bytes.len() as u64));
            return Ok(true);
        }
        let path = self.directory.join(name);
        disk::create_directories(path.parent().unwrap_or(&path))?;
        let target = Target::new(&path)?;
        if let Some(found) = target.file()
            && !replaced.is_some_and(|replaced| replaced.matches(found))
        {
            return Ok(false);
        }
        // A free name can be taken only once, but two runs could both replace a file.
        let _lock = target
            .file()
            .map(|_| Lock::acquire(&[(target.location.clone(), Access::Write)]));
        let mut transaction = Transaction::default();
        if let Some((path, snapshot)) = source {
            transaction.require_unchanged(path, snapshot);
        }
        let attributes = Attributes::New(0o644).or_as_before(&target);
        transaction.write(
            std::slice::from_ref(&target),
            &Output::of(bytes),
            attributes,
        )?;
        match transaction.try_commit()? {
            Commit::Done | Commit::Unsynced(_) => Ok(true),
            Commit::Overtaken(changed) if changed == path => Ok(false),
            Commit::Overtaken(changed) => Err(Error::changed_meanwhile(&changed)),
        }
    }

    fn unwritten(&self) -> MutexGuard<'_, HashMap<PathBuf, (u64, u64)>> {
        self.unwritten
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}
