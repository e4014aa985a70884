//! Turns the paths given into the files to work on.

use super::bundle;
use crate::container::{self, package};
use crate::disk::{self, FileId, Location, Mapped, Target};
use crate::{Error, Result};
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};

/// The files of a run.
#[derive(Debug, Default)]
pub struct Inputs {
    pub(crate) files: Vec<Found>,
    /// The dSYM bundle that holds them all, if nothing else was named.
    pub(crate) bundle: Option<PathBuf>,
}

/// What becomes of hard links among the paths given. Those that are found in a directory are always kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HardLinks {
    /// The file is worked on once, and its names stay linked.
    Keep,
    /// Each name gets a file of its own.
    Break,
}

/// One file, with all its names that the run knows.
#[derive(Debug)]
pub struct Found {
    pub path: PathBuf,
    pub other_names: Vec<PathBuf>,
    pub origin: Origin,
    /// Why the directory at `path` could not be searched.
    pub error: Option<Error>,
}

impl Found {
    /// The files that its names lead to now. Another run may have replaced only some of them.
    pub fn as_now(&self) -> Vec<Self> {
        let mut walk = Walk::default();
        for name in [&self.path].into_iter().chain(&self.other_names) {
            walk.add(name.clone(), self.origin, HardLinks::Keep);
        }
        walk.inputs.files
    }
}

/// How a file came into the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Named,
    /// It is an ELF file in a directory that was named.
    FoundElf,
    /// It is a file of another format there. If it cannot be done, that is a notice and no failure.
    FoundOther,
}

impl Inputs {
    /// Takes each path as one file, or as a dSYM bundle with one. Any other directory fails when it is read.
    pub fn named<P: AsRef<Path>>(paths: &[P]) -> Self {
        let mut inputs = Self::default();
        for path in paths {
            inputs.push(bundle::file_of(path.as_ref()), Origin::Named, None);
        }
        inputs.bundle = sole_bundle(paths);
        inputs
    }

    /// Takes a directory for all files of a known format below it, without following symbolic links there. A file that
    /// several paths lead to is taken once.
    pub fn find(paths: &[PathBuf], hard_links: HardLinks) -> Self {
        Self::search(paths, hard_links, Walk::default())
    }

    /// Like [`find`](Self::find), for a [`Store`](crate::Store). It also takes the packages, the archives and the
    /// compressed programs in a directory.
    pub fn find_with_packages(paths: &[PathBuf]) -> Self {
        let search = Walk {
            takes_packages: true,
            ..Walk::default()
        };
        Self::search(paths, HardLinks::Keep, search)
    }

    fn search(paths: &[PathBuf], hard_links: HardLinks, mut search: Walk) -> Self {
        for path in paths {
            if !disk::is_directory(path) {
                search.add(path.clone(), Origin::Named, hard_links);
                continue;
            }
            for file in disk::files_below(path) {
                match file {
                    Ok(file) if bundle::holds(path, &file) => {
                        search.add(file, Origin::Named, HardLinks::Keep);
                    }
                    Ok(file) => search.consider(file),
                    Err(error) => {
                        let path = error.file().unwrap_or(path).into();
                        search.inputs.push(path, Origin::Named, Some(error));
                    }
                }
            }
        }
        search.inputs.bundle = sole_bundle(paths);
        search.inputs
    }

    /// The number of files.
    pub fn len(&self) -> usize {
        self.files.len()
    }

    /// Whether there is no file.
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// One path for each file, and an error for each directory that could not be searched.
    pub fn into_paths(self) -> Vec<Result<PathBuf>> {
        let path = |input: Found| input.error.map_or(Ok(input.path), Err);
        self.files.into_iter().map(path).collect()
    }

    fn push(&mut self, path: PathBuf, origin: Origin, error: Option<Error>) {
        self.files.push(Found {
            path,
            other_names: Vec::new(),
            origin,
            error,
        });
    }
}

fn sole_bundle<P: AsRef<Path>>(paths: &[P]) -> Option<PathBuf> {
    match paths {
        [path] if bundle::is_bundle(path.as_ref()) => Some(path.as_ref().into()),
        _ => None,
    }
}

fn may_hold_binaries(path: &Path, start: &[u8]) -> bool {
    package::is_package(start)
        && Mapped::open(path).is_ok_and(|file| package::may_hold_binaries(&file))
}

/// The inputs so far, by their places in the list.
#[derive(Default)]
struct Walk {
    inputs: Inputs,
    takes_packages: bool,
    by_location: HashMap<Location, usize>,
    by_id: HashMap<FileId, usize>,
}

impl Walk {
    fn consider(&mut self, path: PathBuf) {
        let name = path.as_os_str().as_encoded_bytes();
        let origin = match disk::read_start(&path) {
            Ok(start) if start.starts_with(&object::elf::ELFMAG) => Origin::FoundElf,
            Ok(start) if container::is_recognised(&start) => Origin::FoundOther,
            Ok(start) if container::is_named_as_tree(name, &start) => Origin::FoundOther,
            Ok(start) if self.takes_packages && may_hold_binaries(&path, &start) => {
                Origin::FoundOther
            }
            Ok(_) => return,
            // The failure is reported when the file is opened again.
            Err(_) => Origin::FoundElf,
        };
        self.add(path, origin, HardLinks::Keep);
    }

    fn add(&mut self, path: PathBuf, origin: Origin, hard_links: HardLinks) {
        let Ok(target) = Target::new(&path) else {
            return self.inputs.push(path, origin, None);
        };
        let next = self.inputs.len();
        let index = match self.by_location.entry(target.location.clone()) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(vacant) => {
                let index = match target.file() {
                    Some(file) if hard_links == HardLinks::Keep => {
                        *self.by_id.entry(file.id()).or_insert(next)
                    }
                    _ => next,
                };
                match self.inputs.files.get_mut(index) {
                    Some(first) => first.other_names.push(path),
                    None => self.inputs.push(path, origin, None),
                }
                *vacant.insert(index)
            }
        };
        if origin == Origin::Named {
            self.inputs.files[index].origin = origin;
        }
    }
}
