//! dSYM bundles: directories whose debug file lies in `Contents/Resources/DWARF`.

use crate::Result;
use crate::container::{Bond, Member, Members};
use crate::disk::{self, Mapped, path_from_bytes, path_to_bytes};
use std::borrow::Cow;
use std::path::{Path, PathBuf};

const DWARF_DIRECTORY: &str = "Contents/Resources/DWARF";

/// Whether a path leads to a bundle.
pub fn is_bundle(path: &Path) -> bool {
    disk::is_directory(&path.join(DWARF_DIRECTORY))
}

/// Whether `file` is a debug file of the bundle at `bundle`. The Finder leaves hidden files there too.
pub fn holds(bundle: &Path, file: &Path) -> bool {
    let is_hidden = file
        .file_name()
        .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    !is_hidden && file.parent() == Some(&bundle.join(DWARF_DIRECTORY))
}

/// Whether `file` is a debug file of some bundle.
pub fn is_in_bundle(file: &Path) -> bool {
    file.parent()
        .is_some_and(|directory| directory.ends_with(DWARF_DIRECTORY))
}

/// The debug file of the bundle at `path` if it has exactly one, and otherwise `path` itself.
pub fn file_of(path: &Path) -> PathBuf {
    match &debug_files(path)[..] {
        [only] => only.clone(),
        _ => path.into(),
    }
}

pub fn debug_files(bundle: &Path) -> Vec<PathBuf> {
    let files = disk::files_below(&bundle.join(DWARF_DIRECTORY))
        .into_iter()
        .flatten();
    files.filter(|file| holds(bundle, file)).collect()
}

/// The files of a bundle. The attributes of each are its permissions.
pub struct Bundle {
    directory: PathBuf,
    members: Vec<Member>,
}

impl Bundle {
    /// Lists the files, and fails if one cannot be read.
    pub fn open(directory: &Path) -> Result<Self> {
        let mut members = Vec::new();
        for path in disk::files_below(directory) {
            let file = Mapped::open(&path?)?;
            let name = file.path.strip_prefix(directory).unwrap_or(&file.path);
            members.push(Member {
                attributes: file.snapshot.permissions(),
                ..Member::file(path_to_bytes(name), file.snapshot.size())
            });
        }
        let directory = directory.into();
        Ok(Self { directory, members })
    }
}

impl Members for Bundle {
    fn description(&self) -> &'static str {
        "a dSYM bundle"
    }

    fn bond(&self) -> Bond {
        Bond::Tree
    }

    fn members(&self) -> &[Member] {
        &self.members
    }

    fn read(&self, index: usize) -> Result<Cow<'_, [u8]>> {
        let name = path_from_bytes(&self.members[index].name);
        Ok(Mapped::open(&self.directory.join(name))?.to_vec().into())
    }
}
