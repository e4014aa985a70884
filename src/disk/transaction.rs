//! The one way in which dwfold changes files.
//!
//! 1. Each new file is written beside its destination, where nothing sees it.
//! 2. All are synced, and get their temporary names. Whatever can fail has now been tried.
//! 3. The transaction is abandoned if an input or a destination is no longer as the plan found it.
//! 4. The files are renamed in the order in which they were added. A file's directory is synced before the next file
//!    is renamed, so after a crash no later file is there without the earlier ones.
//! 5. If one of these steps fails, those before it are taken back, the last first.

use super::location::{Location, Occupant, Snapshot, Target};
use super::platform::{self, FileId};
use super::staged::{Attributes, Staged, TemporaryName, begin_commit};
use crate::collections::Output;
use crate::{Error, Result};
use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// A transaction holds this many new files open. Further ones get their temporary names at once.
const MOST_OPEN: usize = 4;

/// Changes that are to become visible in order. Dropping it leaves every file as it was.
///
/// A place may be written more than once.
#[derive(Default)]
pub struct Transaction {
    inputs: Vec<(PathBuf, Snapshot)>,
    steps: Vec<Step>,
    /// The directories that it has made, each after the one above. They go again if they stay empty.
    directories: Vec<PathBuf>,
}

/// One change, and all the names that it is made to.
struct Step {
    change: Change,
    targets: Vec<Target>,
}

enum Change {
    /// A new file, with a temporary name for each target. It has none while it is open and may not need them.
    File(Option<Staged>, Vec<TemporaryName>),
    Removal,
}

/// What a place held before a step.
enum Before {
    Nothing,
    /// The file that now has this name.
    Kept(TemporaryName),
    /// A file that could get no second name.
    Gone,
}

/// How a commit ended, short of an error.
#[derive(Debug)]
pub enum Commit {
    Done,
    /// All is in place, but the last directory could not be synced.
    Unsynced(Error),
    /// Another program has changed or made this file. Nothing was changed.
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
        let mut step = Step {
            change: Change::File(Some(staged), Vec::new()),
            targets: targets.to_vec(),
        };
        if self.steps.len() >= MOST_OPEN {
            step.close()?;
        }
        self.steps.push(step);
        Ok(())
    }

    /// Stages the removal of a file.
    pub fn remove(&mut self, target: &Target) {
        self.steps.push(Step {
            change: Change::Removal,
            targets: vec![target.clone()],
        });
    }

    /// Whether a change to the file at `path` has been staged.
    pub fn writes(&self, path: &Path) -> bool {
        let mut targets = self.steps.iter().flat_map(|step| &step.targets);
        Location::of(path).is_ok_and(|place| targets.any(|target| target.location == place))
    }

    /// Notes what is at `path`, after making the directories above it.
    pub fn target_below(&mut self, path: &Path) -> Result<Target> {
        let directory = path.parent().unwrap_or(path);
        let made = create_missing(directory, &mut self.directories);
        made.map_err(|error| Error::from(error).in_file(directory))?;
        Target::new(path)
    }

    /// Syncs and closes the files so far, for a transaction that waits among many.
    pub fn close_files(&mut self) -> Result<()> {
        self.steps.iter_mut().try_for_each(Step::close)
    }

    /// Adds the changes of another transaction behind its own.
    pub fn append(&mut self, mut later: Self) {
        self.inputs.append(&mut later.inputs);
        self.steps.append(&mut later.steps);
        self.directories.append(&mut later.directories);
    }

    /// Makes the changes visible, or fails with none made. It returns an error that came too late to stop them.
    pub fn commit(self) -> Result<Option<Error>> {
        match self.try_commit()? {
            Commit::Done => Ok(None),
            Commit::Unsynced(error) => Ok(Some(error)),
            Commit::Overtaken(path) => Err(Error::changed_meanwhile(&path)),
        }
    }

    /// Like `commit`, for a caller that expects rivals.
    pub fn try_commit(mut self) -> Result<Commit> {
        self.steps.iter().try_for_each(Step::sync)?;
        let _commit = begin_commit();
        let mut written = HashSet::new();
        for step in &mut self.steps {
            let mut is_free = true;
            for target in &step.targets {
                is_free &= written.insert(target.location.clone()) && target.file().is_none();
            }
            step.make_names(is_free)?;
        }
        if let Some(path) = self.first_changed() {
            return Ok(Commit::Overtaken(path.into()));
        }
        let mut done = Vec::new();
        match self.publish(&mut done) {
            Ok(Commit::Done) => drop(done),
            failure => {
                take_back(done);
                return failure;
            }
        }
        let synced = self.steps.last().map_or(Ok(()), Step::sync_directories);
        Ok(synced.map_or_else(Commit::Unsynced, |()| Commit::Done))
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

    /// Makes each change, and notes in `done` what was there before.
    fn publish(&mut self, done: &mut Vec<(Location, Before)>) -> Result<Commit> {
        let mut left: usize = self.steps.iter().map(|step| step.targets.len()).sum();
        let mut written = HashSet::new();
        for step in &mut self.steps {
            for target in &step.targets {
                let place = &target.location;
                let is_first = written.insert(place.clone());
                // Syncing an earlier step may have taken long, so this is checked once more.
                if is_first && !target.is_current() {
                    return Ok(Commit::Overtaken(target.path.clone()));
                }
                left -= 1;
                let before = match (is_first && target.file().is_none(), left) {
                    (true, _) => Before::Nothing,
                    // Nothing that could fail follows the last change.
                    (false, 0) => Before::Gone,
                    (false, _) => {
                        TemporaryName::make(place, |path| fs::hard_link(place.path(), path))
                            .map_or(Before::Gone, |(name, ())| Before::Kept(name))
                    }
                };
                match step.change.make(place, &before) {
                    Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                        return Ok(Commit::Overtaken(target.path.clone()));
                    }
                    result => result.map_err(about(target))?,
                }
                done.push((place.clone(), before));
            }
            if left > 0 {
                step.sync_directories()?;
            }
        }
        Ok(Commit::Done)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.steps.clear();
        for directory in self.directories.iter().rev() {
            _ = fs::remove_dir(directory);
        }
    }
}

/// Goes back through the states that a commit has passed, as far as it can. Each of them is safe to stop in.
fn take_back(done: Vec<(Location, Before)>) {
    for (place, before) in done.into_iter().rev() {
        let restored = match before {
            Before::Nothing => fs::remove_file(place.path()),
            Before::Kept(name) => name.rename(&place),
            Before::Gone => return,
        };
        if restored.is_err() {
            return;
        }
        _ = platform::sync_directory(place.directory());
    }
}

impl Change {
    /// Makes the change at the next of its places.
    fn make(&mut self, place: &Location, before: &Before) -> io::Result<()> {
        match self {
            Self::Removal => fs::remove_file(place.path()),
            Self::File(Some(staged), names) if names.is_empty() => staged.link(place.path()),
            Self::File(_, names) => match before {
                Before::Nothing => names.remove(0).rename_if_free(place),
                Before::Kept(_) | Before::Gone => names.remove(0).rename(place),
            },
        }
    }
}

impl Step {
    fn sync(&self) -> Result<()> {
        match &self.change {
            Change::File(Some(staged), _) => staged.sync().map_err(about(&self.targets[0])),
            _ => Ok(()),
        }
    }

    /// Gives an open file a temporary name for each target, unless it can go straight to names that are free.
    fn make_names(&mut self, is_free: bool) -> Result<()> {
        if let Change::File(Some(staged), names) = &mut self.change
            && !(is_free && staged.is_anonymous())
        {
            let locations: Vec<&Location> =
                self.targets.iter().map(|target| &target.location).collect();
            *names = staged
                .name_beside(&locations)
                .map_err(about(&self.targets[0]))?;
        }
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        self.sync()?;
        self.make_names(false)?;
        if let Change::File(staged, _) = &mut self.change {
            *staged = None;
        }
        Ok(())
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

/// Makes a directory and those above it, for good. That suits one which other runs may be about to use.
pub fn create_directories(directory: &Path) -> Result<()> {
    create_missing(directory, &mut Vec::new())
        .map_err(|error| Error::from(error).in_file(directory))
}

/// Each directory is on disk before the next is made, and is added to `made`.
fn create_missing(directory: &Path, made: &mut Vec<PathBuf>) -> io::Result<()> {
    let directory = std::path::absolute(Path::new(".").join(directory))?;
    let missing: Vec<&Path> = directory
        .ancestors()
        .take_while(|above| !above.is_dir())
        .collect();
    for directory in missing.into_iter().rev() {
        if directory.is_file() {
            return Err(ErrorKind::NotADirectory.into());
        }
        fs::create_dir_all(directory)?;
        made.push(directory.into());
        platform::sync_directory(directory.parent().unwrap_or(directory))?;
    }
    Ok(())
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
