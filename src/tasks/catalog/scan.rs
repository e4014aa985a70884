//! Finds the entries of a store by their paths. It follows no symbolic link, and passes over all other files.

use super::LAYOUTS;
use crate::collections::in_order;
use crate::disk::{self, single};
use crate::files::{Places, SourcePlace};
use crate::{Error, Layout, Result};
use rayon::prelude::*;
use std::collections::{BTreeSet, HashSet};
use std::fs::FileType;
use std::path::Path;

/// The files for one id in one layout. Any of them may be missing.
pub struct Item {
    /// It is `None` for a PE file without a build-id, which has one place in every layout.
    pub layout: Option<Layout>,
    pub places: Places,
}

impl Item {
    /// The paths of the entry and the program, as far as it has a place for them.
    pub fn binaries(&self) -> impl Iterator<Item = &Path> {
        [&*self.places.entry]
            .into_iter()
            .chain(self.places.executable.as_deref())
    }

    /// The size of its sources.
    pub fn source_bytes(&self, store: &Path) -> u64 {
        let size = |path: &Path| single::look_at(path).map_or(0, |file| file.size());
        match &self.places.sources {
            Some(SourcePlace::Bundle(bundle)) => size(&store.join(bundle)),
            Some(SourcePlace::Tree(tree)) => disk::files_below(&store.join(tree))
                .iter()
                .flatten()
                .map(|file| size(file))
                .sum(),
            None => 0,
        }
    }
}

fn is_hex(name: &str) -> bool {
    !name.is_empty()
        && name
            .bytes()
            .all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'))
}

fn is_prefix(name: &str) -> bool {
    name.len() == 2 && is_hex(name)
}

/// The names in a directory of the files or the directories that `is_wanted` picks.
fn names(directory: &Path, is_wanted: fn(&FileType) -> bool) -> Result<Vec<String>> {
    let entries =
        disk::entries_in(directory).map_err(|error| Error::from(error).in_file(directory))?;
    let wanted = entries.iter().filter(|(_, kind)| is_wanted(kind));
    Ok(wanted
        .filter_map(|(path, _)| Some(path.file_name()?.to_str()?.into()))
        .collect())
}

/// All items of a store, by their paths.
pub fn items(store: &Path) -> Result<Vec<Item>> {
    let mut tops = names(store, FileType::is_dir)?;
    // An operator may have moved these to another disk.
    for top in [".build-id", "buildid"] {
        if !tops.iter().any(|name| name == top) && disk::is_directory(&store.join(top)) {
            tops.push(top.into());
        }
    }
    let mut items: Vec<Item> = in_order(tops.par_iter().map(|top| items_below(store, top)))?
        .into_iter()
        .flatten()
        .collect();
    // Both layouts have their sources at debuginfod's paths. Its own entry has the first claim to them.
    let ids_of = |layout| items.iter().filter(move |item| item.layout == Some(layout));
    let local: HashSet<String> = ids_of(Layout::BuildId)
        .map(|item| item.places.id.clone())
        .collect();
    let is_served = |item: &Item| item.binaries().any(|path| disk::exists(&store.join(path)));
    let both = ids_of(Layout::Debuginfod)
        .filter(|item| local.contains(&item.places.id) && is_served(item));
    let both: HashSet<String> = both.map(|item| item.places.id.clone()).collect();
    items.retain_mut(|item| match (item.layout, both.contains(&item.places.id)) {
        (Some(Layout::BuildId), true) => {
            item.places.sources = None;
            true
        }
        (Some(Layout::Debuginfod), false) => !local.contains(&item.places.id),
        _ => true,
    });
    Ok(items)
}

fn items_below(store: &Path, top: &str) -> Result<Vec<Item>> {
    let directory = store.join(top);
    let item = |layout: Layout, id: String| Item {
        layout: Some(layout),
        places: layout.places(id),
    };
    let mut items = Vec::new();
    match top {
        ".build-id" => {
            for prefix in names(&directory, FileType::is_dir)?
                .iter()
                .filter(|name| is_prefix(name))
            {
                let files = names(&directory.join(prefix), FileType::is_file)?;
                let rests = files
                    .iter()
                    .map(|name| name.strip_suffix(".debug").unwrap_or(name));
                let rests: BTreeSet<&str> = rests.filter(|rest| is_hex(rest)).collect();
                items.extend(
                    rests
                        .into_iter()
                        .map(|rest| item(Layout::BuildId, format!("{prefix}{rest}"))),
                );
            }
        }
        "buildid" => {
            let ids = names(&directory, FileType::is_dir)?
                .into_iter()
                .filter(|id| is_hex(id));
            items.extend(ids.map(|id| item(Layout::Debuginfod, id)));
        }
        _ if is_prefix(top) => {
            let rests = names(&directory, FileType::is_dir)?
                .into_iter()
                .filter(|rest| is_hex(rest));
            items.extend(rests.map(|rest| item(Layout::Unified, format!("{top}{rest}"))));
        }
        // Any other directory may be none of the store's, such as `lost+found`.
        _ => {
            for key in names(&directory, FileType::is_dir).unwrap_or_default() {
                let is_key = (9..=16).contains(&key.len()) && is_hex(&key.to_lowercase());
                let places = Places::by_name(top.as_ref(), key);
                if is_key && disk::exists(&store.join(&places.entry)) {
                    items.push(Item {
                        layout: None,
                        places,
                    });
                }
            }
        }
    }
    Ok(items)
}

/// Notes that a store has a layout. One that cannot be written to does without.
pub fn mark_layout(store: &Path, layout: Layout) {
    _ = disk::create_directories(&store.join(LAYOUTS).join(layout.name()));
}

/// See `Store::open`.
pub fn layout_of(store: &Path) -> Result<Layout> {
    // A store of an earlier release has no marks, and a bucket keeps no empty directory.
    let has_entries = |layout: Layout| match layout {
        Layout::BuildId => disk::is_directory(&store.join(".build-id")),
        Layout::Debuginfod => disk::is_directory(&store.join("buildid")),
        Layout::Unified => {
            let tops = names(store, FileType::is_dir).unwrap_or_default();
            let items = tops
                .iter()
                .filter(|top| is_prefix(top))
                .flat_map(|top| items_below(store, top));
            items
                .flatten()
                .any(|item| item.binaries().any(|path| disk::exists(&store.join(path))))
        }
    };
    let is_used = |&layout: &Layout| {
        disk::exists(&store.join(LAYOUTS).join(layout.name())) || has_entries(layout)
    };
    match Layout::ALL.into_iter().filter(is_used).collect::<Vec<_>>()[..] {
        [] | [Layout::BuildId, ..] => Ok(Layout::BuildId),
        [only] => Ok(only),
        _ => Err(Error::refused(
            "the store has the layouts debuginfod and unified; choose one with --layout",
        )
        .in_file(store)),
    }
}
