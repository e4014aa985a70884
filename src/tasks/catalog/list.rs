//! Lists the entries of a store.

use super::record::{Needs, Release, State};
use super::{Catalog, scan};
use crate::disk::{Mapped, single};
use crate::rewrite::entry::level_of;
use crate::{Error, Layout, Level, Result, container};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::SystemTime;

/// What a store has for one id in one layout.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CatalogEntry {
    /// The id, as the paths spell it.
    pub build_id: String,
    /// It is `None` for a PE file without a build-id, which has one place in every layout.
    pub layout: Option<Layout>,
    /// Where its debug file is or would be.
    pub path: PathBuf,
    /// The file names under which releases have stored it.
    pub names: Vec<String>,
    /// The releases that need it.
    pub labels: Vec<String>,
    /// The date of the last of them. Without any, it is when the entry was written.
    pub date: SystemTime,
    /// It is `None` if the store has only the program, or the entry cannot be read.
    pub level: Option<Level>,
    /// Whether the debug file has unwind tables.
    pub has_unwind_tables: bool,
    /// The size of the debug file.
    pub bytes: u64,
    /// The size of the program.
    pub executable_bytes: u64,
    /// The size of the sources, also of those that other entries have too.
    pub source_bytes: u64,
}

impl Catalog {
    /// Lists the entries by their paths, from their headers. Also returns an error for each record that cannot be read.
    pub fn list(&self) -> Result<(Vec<CatalogEntry>, Vec<Error>)> {
        let (mut releases, mut errors) = (Vec::new(), Vec::new());
        for release in Release::all(&self.directory)? {
            match release {
                Ok(release) if release.state == State::Dropped => {}
                Ok(release) => releases.push(release),
                Err(error) => errors.push(error),
            }
        }
        let needs = Needs::new(&releases);
        let items = scan::items(&self.directory)?;
        let entries = items
            .par_iter()
            .filter_map(|item| self.describe(item, &needs));
        Ok((entries.collect(), errors))
    }

    fn describe(&self, item: &scan::Item, needs: &Needs<'_>) -> Option<CatalogEntry> {
        let places = &item.places;
        let path = self.directory.join(&places.entry);
        let mapped = Mapped::open(&path).ok();
        let entry = mapped
            .as_ref()
            .map(|file| file.snapshot.clone())
            .or_else(|| single::look_at(&path));
        let program = places
            .executable
            .as_ref()
            .and_then(|name| single::look_at(&self.directory.join(name)));
        let written = entry.as_ref().or(program.as_ref())?.modified();
        let file = mapped
            .as_ref()
            .and_then(|bytes| Some((bytes, container::parse_single(bytes).ok()?)));
        let needs = needs.of(places);
        let labels: BTreeSet<&str> = needs.iter().map(|(release, _)| &*release.label).collect();
        // A debug file that is named after its id says nothing, and neither does an empty name.
        let names = needs.iter().map(|(_, file)| &*file.name);
        let says_nothing =
            |name: &str| name.is_empty() || name.strip_suffix(".debug") == places.id.get(2..);
        let names: BTreeSet<&str> = names.filter(|name| !says_nothing(name)).collect();
        Some(CatalogEntry {
            build_id: places.id.clone(),
            layout: item.layout,
            names: names.into_iter().map(String::from).collect(),
            labels: labels.into_iter().map(String::from).collect(),
            date: needs
                .iter()
                .map(|(release, _)| release.date)
                .max()
                .unwrap_or(written),
            level: file.as_ref().map(|(bytes, file)| level_of(bytes, file)),
            has_unwind_tables: file
                .as_ref()
                .is_some_and(|(_, file)| file.has_unwind_tables()),
            bytes: entry.map_or(0, |file| file.size()),
            executable_bytes: program.map_or(0, |file| file.size()),
            source_bytes: item.source_bytes(&self.directory),
            path,
        })
    }
}
