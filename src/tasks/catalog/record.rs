//! The records of releases. Each is a file of JSON that is named by its digest and never changes, so that stores can be
//! merged by copying. Its extension says what has become of the release.

use super::{RELEASES, digest};
use crate::disk::{self, Mapped, path_to_bytes, single};
use crate::tasks::store::Shelf;
use crate::{Error, Result};
use rayon::prelude::*;
use serde_json::{Value, json};
use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{SystemTime, UNIX_EPOCH};

const FORMAT: u64 = 1;
/// The year 10000 starts so many seconds after 1970.
const END_OF_DATES: u64 = 253_402_300_800;

/// What a file is to its release.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Entry,
    Executable,
    Supplement,
}

const KINDS: [(Kind, &str); 3] = [
    (Kind::Entry, "debuginfo"),
    (Kind::Executable, "executable"),
    (Kind::Supplement, "supplement"),
];

/// What a release still needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Whole,
    /// It needs only stack traces.
    Traces,
    /// It needs nothing, and a prune has yet to remove what only it needed.
    Dropped,
}

const STATES: [(State, &str); 3] = [
    (State::Whole, "json"),
    (State::Traces, "traces"),
    (State::Dropped, "dropped"),
];

fn word_for<T: PartialEq>(words: &[(T, &'static str)], value: &T) -> &'static str {
    words
        .iter()
        .find(|(known, _)| known == value)
        .map_or("", |(_, word)| word)
}

fn meaning_of<T: Copy>(words: &[(T, &str)], word: &str) -> Option<T> {
    words
        .iter()
        .find(|(_, known)| *known == word)
        .map(|(value, _)| *value)
}

/// One file that a release needs.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Needed {
    /// Its path from the store's directory.
    pub path: String,
    pub kind: Kind,
    pub id: String,
    /// The file name of the input; empty for a supplementary file that came with another.
    pub name: String,
}

/// What one run of `store` has recorded. A release is all records with one label.
pub struct Release {
    pub file: PathBuf,
    pub state: State,
    pub label: String,
    pub date: SystemTime,
    pub files: Vec<Needed>,
}

/// Collects the record of a run.
pub struct Recorder {
    label: Option<String>,
    date: SystemTime,
    files: Mutex<BTreeSet<Needed>>,
}

/// A path in a store as records spell it.
pub fn spelled(path: &Path) -> String {
    String::from_utf8_lossy(&path_to_bytes(path)).into()
}

impl Recorder {
    /// Without a label it records nothing.
    pub fn new(label: Option<&str>, date: Option<SystemTime>) -> Result<Self> {
        let date = date.unwrap_or_else(SystemTime::now);
        if label.is_some_and(|label| label.is_empty() || label.contains(char::is_control)) {
            return Err(Error::refused("a label has to be one line of text"));
        }
        if label.is_some()
            && !date
                .duration_since(UNIX_EPOCH)
                .is_ok_and(|age| age.as_secs() < END_OF_DATES)
        {
            return Err(Error::refused(
                "a release has to be dated between 1970 and 9999",
            ));
        }
        Ok(Self {
            label: label.map(String::from),
            date,
            files: Mutex::default(),
        })
    }

    pub fn add(&self, kind: Kind, id: &str, path: &Path, name: &str) {
        if self.label.is_some() {
            let file = Needed {
                path: spelled(path),
                kind,
                id: id.into(),
                name: name.into(),
            };
            self.files
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .insert(file);
        }
    }

    /// Writes the record, unless it would list nothing.
    pub fn write(&self, shelf: &Shelf<'_>) -> Result<()> {
        let files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
        if files.is_empty() {
            return Ok(());
        }
        let as_json = |file: &Needed| json!({ "path": file.path, "kind": word_for(&KINDS, &file.kind), "id": file.id, "name": file.name });
        let record = json!({
            "format": FORMAT,
            "label": self.label,
            "date": humantime::format_rfc3339_nanos(self.date).to_string(),
            "files": files.iter().map(as_json).collect::<Value>(),
        });
        let text = format!("{record}\n");
        let name = Path::new(RELEASES).join(digest(text.as_bytes()));
        let name = name.with_extension(word_for(&STATES, &State::Whole));
        let old = single::look_at(&shelf.directory.join(&name));
        shelf.put(&name, text.as_bytes(), old, None).map(drop)
    }
}

impl Release {
    /// Reads each record of a store.
    pub fn all(store: &Path) -> Result<Vec<Result<Self>>> {
        let directory = store.join(RELEASES);
        if !disk::exists(&directory) {
            return Ok(Vec::new());
        }
        let files =
            disk::files_in(&directory).map_err(|error| Error::from(error).in_file(&directory))?;
        let read = |file: &PathBuf| {
            let state = meaning_of(&STATES, file.extension()?.to_str()?)?;
            Some(Self::read(file, state).map_err(|error| error.in_file(file)))
        };
        Ok(files.par_iter().filter_map(read).collect())
    }

    fn read(file: &Path, state: State) -> Result<Self> {
        let text = Mapped::open(file)?;
        if file.file_stem() != Some(digest(&text).as_ref()) {
            return Err(Error::damaged(
                "record",
                0,
                "it does not have the digest in its name",
            ));
        }
        let parse = || {
            let record: Value = serde_json::from_slice(&text).ok()?;
            let needed = |file: &Value| {
                Some(Needed {
                    path: file["path"].as_str()?.into(),
                    kind: meaning_of(&KINDS, file["kind"].as_str()?)?,
                    id: file["id"].as_str()?.into(),
                    name: file["name"].as_str()?.into(),
                })
            };
            (record["format"] == FORMAT).then_some(Self {
                file: file.into(),
                state,
                label: record["label"].as_str()?.into(),
                date: humantime::parse_rfc3339(record["date"].as_str()?).ok()?,
                files: record["files"]
                    .as_array()?
                    .iter()
                    .map(needed)
                    .collect::<Option<_>>()?,
            })
        };
        parse().ok_or_else(|| {
            Error::unsupported(
                "record",
                0,
                "it is of a format that this dwfold does not know",
            )
        })
    }

    /// Gives the file the extension of the state.
    pub fn save_state(&mut self) -> Result<()> {
        let new = self.file.with_extension(word_for(&STATES, &self.state));
        if new != self.file {
            single::rename(&self.file, &new)?;
            self.file = new;
        }
        Ok(())
    }
}

/// The records that list each path.
pub struct Needs<'r>(HashMap<&'r str, Vec<(&'r Release, &'r Needed)>>);

impl<'r> Needs<'r> {
    pub fn new(releases: &'r [Release]) -> Self {
        let mut needs: HashMap<&str, Vec<_>> = HashMap::new();
        for release in releases {
            for file in &release.files {
                needs.entry(&file.path).or_default().push((release, file));
            }
        }
        Self(needs)
    }

    /// Those that list an entry or its program.
    pub fn of(&self, places: &crate::files::Places) -> Vec<(&'r Release, &'r Needed)> {
        let paths = [&places.entry].into_iter().chain(&places.executable);
        let lists = paths.filter_map(|path| self.0.get(&*spelled(path)));
        lists.flatten().copied().collect()
    }
}
