//! The list, in a supplementary file or a debug file, of the files that it was made for.

use super::layout::hex;
use crate::container;
use crate::disk::{Location, path_from_bytes, path_to_bytes, relative_path};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// This section has two strings for each user, and each ends in NUL: its path from the directory of the file that has
/// the section, and its build-id in hexadecimal, which is empty if it has none.
pub const USERS: &str = ".dwfold.users";

/// The files that one was made for. It has the same bytes in whichever order they were added.
#[derive(Default)]
pub struct Record(BTreeSet<(Vec<u8>, Vec<u8>)>);

/// One file of a [`Record`].
pub struct Recorded<'r> {
    pub path: PathBuf,
    id: &'r [u8],
}

impl Record {
    /// Reads the record of a file, if it has one that is whole.
    pub fn of(file: &[u8]) -> Option<Self> {
        let sections = container::parse_single(file)
            .ok()?
            .sections_named(USERS)
            .ok()?;
        let bytes = sections.first()?.strip_suffix(b"\0")?;
        let strings: Vec<&[u8]> = bytes.split(|&byte| byte == 0).collect();
        let (pairs, []) = strings.as_chunks() else {
            return None;
        };
        Some(Self(
            pairs
                .iter()
                .map(|[path, id]| (path.to_vec(), id.to_vec()))
                .collect(),
        ))
    }

    /// Adds a user, with this build-id, of the file at `place`.
    pub fn add(&mut self, place: &Location, user: &Location, id: Option<&[u8]>) {
        let path = path_to_bytes(&relative_path(place, user));
        self.0
            .insert((path, hex(id.unwrap_or_default()).into_bytes()));
    }

    /// Adds the users in another record for the same place.
    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// The contents of the section.
    pub fn to_bytes(&self) -> Vec<u8> {
        let strings = self.0.iter().flat_map(|(path, id)| [path, id]);
        strings
            .flat_map(|string| string.iter().chain(&[0]))
            .copied()
            .collect()
    }

    /// The users of the file at `place`.
    pub fn users(&self, place: &Location) -> Vec<Recorded<'_>> {
        let mut users = Vec::new();
        for (path, id) in &self.0 {
            // The directory has no symbolic link in it, so each `..` takes one name off.
            let mut full = place.directory().to_owned();
            for name in &path_from_bytes(path) {
                if name == ".." {
                    full.pop();
                } else {
                    full.push(name);
                }
            }
            users.push(Recorded { path: full, id });
        }
        users
    }

    /// The directories in which the users of the file at `place` lie, with their debug files and their copies.
    pub fn directories(&self, place: &Location) -> BTreeSet<PathBuf> {
        let users = self.users(place);
        let directories = users.iter().filter_map(|user| user.path.parent());
        directories
            .flat_map(|it: &Path| [it.to_owned(), it.join(".debug")])
            .collect()
    }
}

impl Recorded<'_> {
    /// Whether a file with this build-id is of the user's build. It is `None` if neither has an id.
    pub fn is_build(&self, id: Option<&[u8]>) -> Option<bool> {
        let id = hex(id.unwrap_or_default());
        (!id.is_empty() || !self.id.is_empty()).then(|| id.as_bytes() == self.id)
    }
}
