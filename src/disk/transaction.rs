//! The one way in which dwfold changes files.
//!
//! 1. Each new file is written beside its destination, where nothing sees it.
//! 2. All are synced, and get their temporary names. Whatever can fail has now been tried.
//! 3. The transaction is abandoned if an input or a destination is no longer as the plan found it.
//! 4. The files are renamed in the order in which they were added. A file's directory is synced before the next file
//!    is renamed, so after a crash no later file is there without the earlier ones.

use super::location::{Location, Occupant, Snapshot, Target};
use super::platform::{self, FileId};
use super::staged::{Attributes, Staged, TemporaryName, begin_commit};
use crate::collections::Output;
use crate::{Error, Result};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// New files that are to become visible in order. Dropping it leaves every file as it was.
#[derive(Default)]
pub struct Transaction {
    inputs: Vec<(PathBuf, Snapshot)>,
    steps: Vec<Step>,
}

/// One new file, and all the names that it is to have.
struct Step {
    staged: Staged,
    targets: Vec<Target>,
}

/// How a commit ended, short of an error.
#[derive(Debug, PartialEq, Eq)]
pub enum Commit {
    Done,
    /// Another program has changed or made this file, which was left as it is.
    Overtaken(PathBuf),
}

impl Transaction {
    /// Makes the commit depend on an input being as it was. Every target is checked in any case.
    pub fn require_unchanged(&mut self, path: &Path, snapshot: &Snapshot) {
        self.inputs.push((path.into(), snapshot.clone()));
    }

    /// Stages a file that is to have each of `targets` as a name. A device or a pipe is written to at once.
    pub fn write(
        &mut self,
        targets: &[Target],
        output: &Output<'_>,
        attributes: Attributes<'_>,
    ) -> Result<()> {
        let Some(first) = targets.first() else {
            return Ok(());
        };
        if let Occupant::Stream = first.occupant {
            let stream = File::options().write(true).open(&first.path);
            let written = stream.and_then(|mut stream| output.write_to(&mut stream));
            return written.map_err(about(first));
        }
        let leftover = first
            .file()
            .and_then(|old| Staged::from_leftover(&first.location, output, old));
        let staged = match leftover {
            Some(staged) => staged,
            None => Staged::write(&first.location, output, attributes).map_err(about(first))?,
        };
        let targets = targets.to_vec();
        self.steps.push(Step { staged, targets });
        Ok(())
    }

    /// Makes the files visible, or fails if one of those concerned has changed.
    pub fn commit(self) -> Result<()> {
        match self.try_commit()? {
            Commit::Done => Ok(()),
            Commit::Overtaken(path) => Err(Error::changed_meanwhile(&path)),
        }
    }

    /// Like `commit`, for a caller that expects rivals.
    pub fn try_commit(mut self) -> Result<Commit> {
        for step in &self.steps {
            step.staged.sync().map_err(about(&step.targets[0]))?;
        }
        let _commit = begin_commit();
        let mut names = Vec::new();
        for step in &mut self.steps {
            names.push(step.make_names()?);
        }
        if let Some(path) = self.first_changed() {
            return Ok(Commit::Overtaken(path.into()));
        }
        for (step, names) in self.steps.iter().zip(names) {
            if let Commit::Overtaken(path) = step.publish(names)? {
                return Ok(Commit::Overtaken(path));
            }
            step.sync_directories()?;
        }
        Ok(Commit::Done)
    }

    fn first_changed(&self) -> Option<&Path> {
        for (path, snapshot) in &self.inputs {
            if !snapshot.is_current() {
                return Some(path);
            }
        }
        let mut targets = self.steps.iter().flat_map(|step| &step.targets);
        Some(&targets.find(|target| !target.is_current())?.path)
    }
}

impl Step {
    /// Returns a temporary name for each target, or none at all if the file can go straight to names that are free.
    fn make_names(&mut self) -> Result<Vec<TemporaryName>> {
        let is_free = |target: &Target| target.file().is_none();
        if self.staged.is_anonymous() && self.targets.iter().all(is_free) {
            return Ok(Vec::new());
        }
        let locations: Vec<&Location> =
            self.targets.iter().map(|target| &target.location).collect();
        let names = self.staged.name_beside(&locations);
        names.map_err(about(&self.targets[0]))
    }

    fn publish(&self, names: Vec<TemporaryName>) -> Result<Commit> {
        let mut names = names.into_iter();
        for target in &self.targets {
            // Syncing an earlier step may have taken long, so this is checked once more.
            if !target.is_current() {
                return Ok(Commit::Overtaken(target.path.clone()));
            }
            let published = match names.next() {
                Some(name) if target.file().is_some() => name.rename(&target.location),
                Some(name) => name.rename_if_free(&target.location),
                None => self.staged.link(target.location.path()),
            };
            match published {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                    return Ok(Commit::Overtaken(target.path.clone()));
                }
                result => result.map_err(about(target))?,
            }
        }
        Ok(Commit::Done)
    }

    fn sync_directories(&self) -> Result<()> {
        let mut synced = Vec::new();
        for target in &self.targets {
            let directory = target.location.directory();
            if !synced.contains(&directory) {
                platform::sync_directory(directory).map_err(about(target))?;
                synced.push(directory);
            }
        }
        Ok(())
    }
}

fn about(target: &Target) -> impl Fn(io::Error) -> Error {
    |error| Error::from(error).in_file(&target.path)
}

/// Makes a directory and those above it, each on disk before the next is made.
pub fn create_directories(directory: &Path) -> Result<()> {
    let create = || -> io::Result<()> {
        let directory = std::path::absolute(directory)?;
        let missing: Vec<&Path> = directory
            .ancestors()
            .take_while(|ancestor| !ancestor.is_dir())
            .collect();
        for directory in missing.into_iter().rev() {
            if directory.is_file() {
                return Err(io::ErrorKind::NotADirectory.into());
            }
            fs::create_dir_all(directory)?;
            platform::sync_directory(directory.parent().unwrap_or(directory))?;
        }
        Ok(())
    };
    create().map_err(|error| Error::from(error).in_file(directory))
}

/// Makes `link` another name of the file at `original`, atomically.
pub fn replace_by_hard_link(original: &Path, link: &Path) -> Result<()> {
    let replace = || -> io::Result<()> {
        let original = fs::canonicalize(original)?;
        let location = Location::of(link)?;
        let id = |path: &Path| fs::metadata(path).map(|metadata| FileId::of(path, &metadata));
        if id(&original)? == id(location.path())? {
            return Ok(());
        }
        let _commit = begin_commit();
        let (name, ()) = TemporaryName::make(&location, |path| fs::hard_link(&original, path))?;
        name.rename(&location)?;
        platform::sync_directory(location.directory())
    };
    replace().map_err(|error| Error::from(error).in_file(link))
}
