//! Drops or reduces releases.
//!
//! The records are renamed first, so from then on no release lists what is about to go. The record of a dropped release
//! goes last, so the next prune finishes one that was killed.

use super::record::{Kind, Needs, Release, State};
use super::scan::{self, Item};
use super::{Catalog, POOL, lock, mark_layout};
use crate::container::{self, Role};
use crate::disk::{self, Access, Mapped, single};
use crate::files::{DEFAULT_MEMORY, Facts, SourcePlace, memory_needed};
use crate::rewrite::entry::{self, Depth};
use crate::tasks::schedule::schedule;
use crate::tasks::store::{Shelf, reduced};
use crate::{Error, Layout, Level, Result};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

/// Which releases a prune takes, and what it does with them. A release has to meet each condition that is set, and
/// without any none does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Prune {
    /// It has one of these labels.
    pub labels: Vec<String>,
    /// It was last recorded longer ago than this.
    pub older_than: Option<Duration>,
    /// So many other releases are newer.
    pub keep_last: Option<usize>,
    /// Also take the entries that no release lists, with `older_than` by the time when they were written.
    pub unlabelled: bool,
    /// Keep the releases, and of their entries what stack traces need.
    pub to_traces: bool,
    /// Change nothing, only report.
    pub is_dry_run: bool,
}

/// What a prune has done, or would do.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Pruned {
    /// The labels of the releases that it took.
    pub releases: Vec<String>,
    /// The labels that were asked for, and that no release has.
    pub unknown_labels: Vec<String>,
    /// The entries that it removed or reduced.
    pub entries: Vec<PrunedEntry>,
    /// Why others could not be.
    pub errors: Vec<Error>,
}

/// An entry that a prune has removed or reduced.
#[derive(Debug)]
#[non_exhaustive]
pub struct PrunedEntry {
    /// The id, as the paths spell it.
    pub build_id: String,
    /// Where its debug file was or is.
    pub path: PathBuf,
    /// Its size with its program and its sources.
    pub bytes_before: u64,
    /// The same afterwards, or `None` if it was removed.
    pub bytes_after: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Stays,
    Reduced,
    Removed,
    /// It is a supplementary file, and goes unless an entry still links to it.
    RemovedIfUnused,
}

impl Prune {
    fn is_old(&self, date: SystemTime) -> bool {
        self.older_than
            .is_none_or(|limit| date.elapsed().is_ok_and(|age| age > limit))
    }

    /// The labels of the releases that it takes.
    fn choose(&self, releases: &[Release]) -> BTreeSet<String> {
        let mut dates: BTreeMap<&String, SystemTime> = BTreeMap::new();
        for release in releases
            .iter()
            .filter(|release| release.state != State::Dropped)
        {
            let date = dates.entry(&release.label).or_insert(release.date);
            *date = release.date.max(*date);
        }
        let mut in_order: Vec<SystemTime> = dates.values().copied().collect();
        in_order.sort_unstable();
        let has_condition =
            !self.labels.is_empty() || self.older_than.is_some() || self.keep_last.is_some();
        dates.retain(|label, date| {
            let newer = in_order.len() - in_order.partition_point(|other| other <= date);
            has_condition
                && (self.labels.is_empty() || self.labels.contains(label))
                && self.is_old(*date)
                && self.keep_last.is_none_or(|count| newer >= count)
        });
        dates.into_keys().cloned().collect()
    }
}

impl Catalog {
    /// Drops releases, and removes what no other release needs. It waits for the runs of `store` on this machine, and
    /// they wait for it. It fails, with nothing changed, if a record cannot be read.
    pub fn prune(&self, prune: &Prune) -> Result<Pruned> {
        let _lock = lock(
            &self.directory,
            if prune.is_dry_run {
                Access::Read
            } else {
                Access::Write
            },
        )?;
        let mut releases = Release::all(&self.directory)?
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        let items = scan::items(&self.directory)?;
        let chosen = prune.choose(&releases);
        for release in releases
            .iter_mut()
            .filter(|it| it.state != State::Dropped && chosen.contains(&it.label))
        {
            release.state = if prune.to_traces {
                State::Traces
            } else {
                State::Dropped
            };
            if !prune.is_dry_run {
                release.save_state()?;
            }
        }
        let needs = Needs::new(&releases);
        let fates: Vec<Fate> = items
            .par_iter()
            .map(|item| self.fate(item, &needs, &chosen, prune))
            .collect();
        let with_fate = |wanted: Fate| -> Vec<&Item> {
            items
                .iter()
                .zip(&fates)
                .filter(|(_, fate)| **fate == wanted)
                .map(|(item, _)| item)
                .collect()
        };
        let doomed = with_fate(Fate::Removed);
        for layout in Layout::ALL.into_iter().filter(|_| !prune.is_dry_run) {
            if doomed.iter().any(|item| item.layout == Some(layout)) {
                mark_layout(&self.directory, layout);
            }
        }
        let remove = |items: &[&Item]| -> Vec<_> {
            items
                .par_iter()
                .map(|item| self.remove(item, prune))
                .collect()
        };
        let mut results = remove(&doomed);
        results.extend(self.reduce_all(&with_fate(Fate::Reduced), prune));
        let mut supplements = with_fate(Fate::RemovedIfUnused);
        if !supplements.is_empty() {
            let changed: HashSet<&Path> = results
                .iter()
                .flatten()
                .flatten()
                .map(|entry| &*entry.path)
                .collect();
            let used = self.linked_supplements(&items, &changed);
            supplements.retain(|item| {
                used.as_ref()
                    .is_some_and(|used| !used.contains(&item.places.entry))
            });
            results.extend(remove(&supplements));
        }
        let is_unknown = |label: &&String| releases.iter().all(|release| release.label != **label);
        let mut pruned = Pruned {
            releases: chosen.into_iter().collect(),
            unknown_labels: prune.labels.iter().filter(is_unknown).cloned().collect(),
            ..Pruned::default()
        };
        for result in results {
            match result {
                Ok(entry) => pruned.entries.extend(entry),
                Err(error) => pruned.errors.push(error),
            }
        }
        if !prune.is_dry_run {
            self.tidy(doomed.into_iter().chain(supplements))?;
            // A record stays for as long as something of its release could not be removed.
            for release in releases
                .iter()
                .filter(|it| it.state == State::Dropped && pruned.errors.is_empty())
            {
                single::remove_file(&release.file)?;
            }
        }
        Ok(pruned)
    }

    fn fate(
        &self,
        item: &Item,
        needs: &Needs<'_>,
        chosen: &BTreeSet<String>,
        prune: &Prune,
    ) -> Fate {
        let needs = needs.of(&item.places);
        let has = |state: State| needs.iter().any(|(release, _)| release.state == state);
        let mut is_supplement = needs.iter().any(|(_, file)| file.kind == Kind::Supplement);
        let fate = if needs.is_empty() {
            let files = item
                .binaries()
                .filter_map(|name| single::look_at(&self.directory.join(name)));
            if !prune.unlabelled
                || !files
                    .map(|file| file.modified())
                    .max()
                    .is_some_and(|date| prune.is_old(date))
            {
                return Fate::Stays;
            }
            let facts = Facts::at(&self.directory.join(&item.places.entry));
            is_supplement = facts
                .is_some_and(|facts| facts.kind == crate::files::Kind::File(Role::Supplementary));
            if prune.to_traces {
                Fate::Reduced
            } else {
                Fate::Removed
            }
        } else if has(State::Whole) {
            return Fate::Stays;
        } else if !has(State::Traces) {
            Fate::Removed
        } else if prune.to_traces
            && needs
                .iter()
                .any(|(release, _)| chosen.contains(&release.label))
        {
            Fate::Reduced
        } else {
            return Fate::Stays;
        };
        if is_supplement {
            Fate::RemovedIfUnused
        } else {
            fate
        }
    }

    /// The supplementary files that entries other than the `changed` ones link to, or `None` if one cannot be read.
    fn linked_supplements(
        &self,
        items: &[Item],
        changed: &HashSet<&Path>,
    ) -> Option<HashSet<PathBuf>> {
        let link_of = |item: &Item| {
            let path = self.directory.join(&item.places.entry);
            if changed.contains(&*path) || !disk::exists(&path) {
                return Some(None);
            }
            let link = Facts::at(&path)?.supplement_link;
            Some(
                link.zip(item.layout)
                    .map(|(link, layout)| layout.path(&link.id)),
            )
        };
        let links: Option<Vec<_>> = items.par_iter().map(link_of).collect();
        Some(links?.into_iter().flatten().collect())
    }

    /// Removes the sources of an item, and returns their size.
    fn remove_sources(&self, item: &Item, prune: &Prune) -> Result<u64> {
        let Some(place) = &item.places.sources else {
            return Ok(0);
        };
        let path = self.directory.join(place.path());
        if !disk::exists(&path) {
            return Ok(0);
        }
        let size = item.source_bytes(&self.directory);
        match place {
            _ if prune.is_dry_run => {}
            SourcePlace::Tree(_) => single::remove_tree(&path)?,
            SourcePlace::Bundle(_) => single::remove_file(&path)?,
        }
        if item.layout == Some(Layout::BuildId) && !prune.is_dry_run {
            path.parent().inspect(|directory| single::tidy(directory));
        }
        Ok(size)
    }

    fn remove(&self, item: &Item, prune: &Prune) -> Result<Option<PrunedEntry>> {
        let mut bytes_before = self.remove_sources(item, prune)?;
        for path in item.binaries().map(|name| self.directory.join(name)) {
            if let Some(file) = single::look_at(&path) {
                bytes_before += file.size();
                if !prune.is_dry_run {
                    single::remove_file(&path)?;
                }
            }
        }
        let path = self.directory.join(&item.places.entry);
        if item.layout != Some(Layout::BuildId) && !prune.is_dry_run {
            path.parent().inspect(|directory| single::tidy(directory));
        }
        Ok(Some(PrunedEntry {
            build_id: item.places.id.clone(),
            path,
            bytes_before,
            bytes_after: None,
        }))
    }

    fn reduce_all(&self, items: &[&Item], prune: &Prune) -> Vec<Result<Option<PrunedEntry>>> {
        let path = |item: &Item| self.directory.join(&item.places.entry);
        let weigh = |item: &&Item| {
            memory_needed(Facts::at(&path(item)).map_or(0, |facts| facts.plain_debug_size))
        };
        let weights: Vec<u64> = items.par_iter().map(weigh).collect();
        let results: Vec<OnceLock<_>> = items.iter().map(|_| OnceLock::new()).collect();
        schedule(&weights, DEFAULT_MEMORY, |index| {
            let item = items[index];
            results[index].get_or_init(|| {
                self.reduce(item, prune)
                    .map_err(|error| error.in_file(&path(item)))
            });
        });
        results
            .into_iter()
            .filter_map(OnceLock::into_inner)
            .collect()
    }

    /// The program stays, since gdb cannot walk the stack of a core without it.
    fn reduce(&self, item: &Item, prune: &Prune) -> Result<Option<PrunedEntry>> {
        let path = self.directory.join(&item.places.entry);
        if !disk::exists(&path) {
            return Ok(None);
        }
        let file = Mapped::open(&path)?;
        entry::check((&file).into(), Depth::Headers)?;
        let is_full = entry::level_of(&file, &container::parse_single(&file)?) == Level::All;
        let new = is_full.then(|| reduced((&file).into())).transpose()?;
        let old = file.snapshot.clone();
        drop(file);
        if let Some(new) = new.as_ref().filter(|_| !prune.is_dry_run)
            && !Shelf::new(&self.directory, false).put(
                &item.places.entry,
                new,
                Some(old.clone()),
                None,
            )?
        {
            return Err(Error::changed_meanwhile(&path));
        }
        let sources = self.remove_sources(item, prune)?;
        let program = item
            .places
            .executable
            .as_ref()
            .and_then(|name| single::look_at(&self.directory.join(name)));
        let program = program.map_or(0, |file| file.size());
        Ok((is_full || sources > 0).then(|| PrunedEntry {
            build_id: item.places.id.clone(),
            path,
            bytes_before: old.size() + program + sources,
            bytes_after: Some(new.map_or(old.size(), |new| new.len() as u64) + program),
        }))
    }

    /// Removes the directories that the `removed` items have left empty, and the pooled sources that no entry has.
    fn tidy<'i>(&self, removed: impl Iterator<Item = &'i Item>) -> Result<()> {
        let shared_directory = |item: &'i Item| {
            let depth = if item.layout == Some(Layout::BuildId) {
                1
            } else {
                2
            };
            item.places.entry.ancestors().nth(depth)
        };
        for directory in removed.filter_map(shared_directory).collect::<HashSet<_>>() {
            single::tidy(&self.directory.join(directory));
        }
        for path in disk::files_below(&self.directory.join(POOL))
            .into_iter()
            .flatten()
        {
            if single::look_at(&path).is_some_and(|file| !file.is_linked()) {
                single::remove_file(&path)?;
                path.parent().inspect(|directory| single::tidy(directory));
            }
        }
        Ok(())
    }
}
