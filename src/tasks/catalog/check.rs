//! Reads every file of a store, and names the bad ones.

use super::record::{Kind, Release, State};
use super::scan::{self, Item};
use super::{Catalog, POOL, lock, pool_path};
use crate::container::{self, source_bundle};
use crate::disk::{self, Access, FileId, Mapped, single};
use crate::files::{DEFAULT_MEMORY, SourcePlace, id_text, memory_needed};
use crate::rewrite::entry::{self, Depth};
use crate::tasks::schedule::schedule;
use crate::{Error, Layout, Result, printable};
use rayon::prelude::*;
use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// The DWARF of an entry is about this many times its size.
const USUAL_EXPANSION: u64 = 4;

/// A file of a store that is damaged or missing.
#[derive(Debug)]
#[non_exhaustive]
pub struct CatalogFault {
    /// The id of the entry that it belongs to, if any.
    pub build_id: Option<String>,
    /// What is wrong, and with which [file](Error::file).
    pub error: Error,
}

impl Catalog {
    /// Reads every entry, program, source file and record. Returns what is wrong, by path.
    pub fn check(&self) -> Result<Vec<CatalogFault>> {
        let _lock = lock(&self.directory, Access::Read)?;
        let faults = Mutex::new(BTreeMap::new());
        let add = |id: Option<&str>, error: Error| {
            let path = error.file().map(Path::to_owned);
            let fault = CatalogFault {
                build_id: id.map(String::from),
                error,
            };
            faults
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .insert(path, fault);
        };
        for release in Release::all(&self.directory)? {
            let Ok(release) = release.map_err(|error| add(None, error)) else {
                continue;
            };
            // A supplementary file is missed only by an entry that still links to it.
            for file in release
                .files
                .iter()
                .filter(|file| file.kind != Kind::Supplement)
            {
                let path = self.directory.join(&file.path);
                if release.state != State::Dropped && !disk::exists(&path) {
                    let label = printable(release.label.as_bytes());
                    add(
                        Some(&file.id),
                        Error::refused(format_args!(
                            "missing, though the release {label} needs it"
                        ))
                        .in_file(&path),
                    );
                }
            }
        }
        let pool = disk::files_below(&self.directory.join(POOL));
        let damaged_source = |path: &Path| {
            let file = Mapped::open(path)
                .ok()
                .filter(|text| !path.ends_with(pool_path(text)))?;
            add(None, changed_source(path));
            Some(file.snapshot.id())
        };
        let bad_sources: HashSet<FileId> = pool
            .par_iter()
            .flatten()
            .filter_map(|path| damaged_source(path))
            .collect();
        let items = scan::items(&self.directory)?;
        let size = |item: &Item| {
            single::look_at(&self.directory.join(&item.places.entry)).map_or(0, |file| file.size())
        };
        let weights: Vec<u64> = items
            .par_iter()
            .map(|item| memory_needed(size(item) * USUAL_EXPANSION))
            .collect();
        schedule(&weights, DEFAULT_MEMORY, |index| {
            for error in self.faults_of(&items[index], &bad_sources) {
                add(Some(&items[index].places.id), error);
            }
        });
        Ok(faults
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
            .into_values()
            .collect())
    }

    fn faults_of(&self, item: &Item, bad_sources: &HashSet<FileId>) -> Vec<Error> {
        let mut errors = Vec::new();
        let mut read = |name: &Path, check: &dyn Fn(&Mapped) -> Result<()>| {
            let path = self.directory.join(name);
            if disk::exists(&path) {
                errors.extend(
                    Mapped::open(&path)
                        .and_then(|file| check(&file))
                        .err()
                        .map(|error| error.in_file(&path)),
                );
            }
        };
        for name in item.binaries() {
            read(name, &|file| self.check_binary(item, file));
        }
        match &item.places.sources {
            Some(SourcePlace::Bundle(name)) => {
                read(name, &|bundle| source_bundle::read(bundle).map(drop))
            }
            Some(SourcePlace::Tree(name)) if !bad_sources.is_empty() => {
                let files = disk::files_below(&self.directory.join(name))
                    .into_iter()
                    .flatten();
                let bad = files.filter(|path| {
                    single::look_at(path).is_some_and(|file| bad_sources.contains(&file.id()))
                });
                errors.extend(bad.map(|path| changed_source(&path)));
            }
            _ => {}
        }
        errors
    }

    fn check_binary(&self, item: &Item, bytes: &Mapped) -> Result<()> {
        entry::check(bytes.into(), Depth::Dwarf)?;
        let file = container::parse_single(bytes)?;
        if !file.ids().iter().any(|id| id_text(id) == item.places.id) {
            return Err(Error::refused("it has another id than its path says"));
        }
        match (file.needed_supplement()?, item.layout) {
            (Some(link), Some(layout))
                if !disk::exists(&self.directory.join(layout.path(&link.id))) =>
            {
                Err(Error::refused("its supplementary file is not in the store"))
            }
            (Some(_), Some(Layout::Unified)) => Err(Error::refused(
                "Sentry cannot follow its supplementary link; store its program again",
            )),
            _ => Ok(()),
        }
    }
}

fn changed_source(path: &Path) -> Error {
    Error::refused("the source file has changed since it was stored").in_file(path)
}
