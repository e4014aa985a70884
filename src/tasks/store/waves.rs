//! One run of `store`. It unpacks only a few packages at a time, since each takes room until it is done.

use super::candidate::{Candidate, Examined, NOTHING_TO_STORE, Offer, OpenFiles};
use super::fill::Filler;
use super::shelf::Shelf;
use super::{Store, StoreEntry, StoreOutcome};
use crate::container::package::is_package;
use crate::disk::{self, Access, Enclosure, Lock, single};
use crate::tasks::catalog::{self, Recorder};
use crate::{Options, Result};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::OnceLock;

/// A wave has at most so many packages, and of this size together unless it has only one.
const MOST_PACKAGES: usize = 16;
const LARGEST_WAVE: u64 = 256 << 20;

struct Run<'r> {
    filler: Filler<'r>,
    paths: &'r [PathBuf],
    /// It keeps a prune away from the first look at an entry until the release is on record.
    lock: Option<Lock>,
}

/// See `Store::add`.
pub fn run(
    store: &Store,
    paths: &[PathBuf],
    options: &Options,
    done: &(dyn Fn(usize, StoreEntry) + Sync),
) -> Result<()> {
    let roots = store.sources.iter().map(|root| Enclosure::new(root));
    let filler = Filler {
        store,
        options,
        shelf: Shelf::new(&store.directory, store.is_dry_run),
        roots: roots.collect::<Result<_>>()?,
        recorder: Recorder::new(store.label.as_deref(), store.date)?,
        done,
    };
    let mut run = Run {
        filler,
        paths,
        lock: None,
    };
    let mut waiting = Vec::new();
    for wave in waves(paths, (0..paths.len()).collect()) {
        waiting.extend(run.wave(&wave, None)?);
    }
    // A stripped program may have come before the package with its debug file.
    let (late, mut left): (Vec<Candidate>, Vec<Candidate>) = waiting
        .into_iter()
        .partition(|it| run.filler.shelf.has(&it.places.entry));
    let wanted: BTreeSet<_> = late.iter().map(|it| (it.index, it.member)).collect();
    let indices: BTreeSet<usize> = late.iter().map(|it| it.index).collect();
    for wave in waves(paths, indices.into_iter().collect()) {
        left.extend(run.wave(&wave, Some(&wanted))?);
    }
    for candidate in left {
        done(
            candidate.index,
            candidate.report(store, StoreOutcome::Skipped(NOTHING_TO_STORE)),
        );
    }
    run.filler.recorder.write(&run.filler.shelf)
}

/// Parts the inputs with these indices. All that are no packages are in the first wave, and so can share.
fn waves(paths: &[PathBuf], indices: Vec<usize>) -> Vec<Vec<usize>> {
    let package_size = |&index: &usize| {
        disk::read_start(&paths[index])
            .ok()
            .filter(|start| is_package(start))?;
        Some(single::look_at(&paths[index])?.size())
    };
    let sizes: Vec<Option<u64>> = indices.par_iter().map(package_size).collect();
    let mut waves = vec![Vec::new()];
    let (mut count, mut total) = (0, 0);
    for (index, size) in indices.into_iter().zip(sizes) {
        let Some(size) = size else {
            waves[0].push(index);
            continue;
        };
        if count == MOST_PACKAGES || (count > 0 && total + size > LARGEST_WAVE) {
            waves.push(Vec::new());
            (count, total) = (0, 0);
        }
        (count, total) = (count + 1, total + size);
        let last = waves.len() - 1;
        waves[last].push(index);
    }
    waves
}

impl Run<'_> {
    /// Stores what these inputs hold, or `only` some of it. Returns those that could only complete an entry, and have
    /// none to complete.
    fn wave(
        &mut self,
        indices: &[usize],
        only: Option<&BTreeSet<(usize, Option<usize>)>>,
    ) -> Result<Vec<Candidate>> {
        let (filler, paths) = (&self.filler, self.paths);
        let store = filler.store;
        let slots: Vec<OnceLock<_>> = indices.iter().map(|_| OnceLock::new()).collect();
        let files = OpenFiles::new(&slots);
        let examine =
            |(slot, &index): (usize, &usize)| files.examine(store, index, slot, &paths[index]);
        let examined: Vec<Examined> = indices
            .par_iter()
            .enumerate()
            .flat_map_iter(examine)
            .collect();
        let mut by_entry: BTreeMap<PathBuf, Vec<Candidate>> = BTreeMap::new();
        for file in examined {
            match file {
                Examined::Candidate(it)
                    if only.is_none_or(|only| only.contains(&(it.index, it.member))) =>
                {
                    by_entry
                        .entry(it.places.entry.clone())
                        .or_default()
                        .push(*it);
                }
                Examined::Settled(index, entry) if only.is_none() => (filler.done)(index, *entry),
                _ => {}
            }
        }
        let (mut groups, mut waiting) = (Vec::new(), Vec::new());
        for (entry, mut group) in by_entry {
            group.sort_by_key(|candidate| candidate.offer);
            if group[0].offer == Offer::Nothing && !store.executables && !filler.shelf.has(&entry) {
                waiting.extend(group);
            } else {
                groups.push(group);
            }
        }
        if !groups.is_empty() && !store.is_dry_run && self.lock.is_none() {
            disk::create_directories(&store.directory)?;
            self.lock = Some(catalog::lock(&store.directory, Access::Read)?);
            catalog::mark_layout(&store.directory, store.layout);
        }
        // The users of a supplementary file in another package find it in the store.
        let (supplements, others): (Vec<_>, Vec<_>) = groups
            .into_iter()
            .partition(|group| group[0].offer == Offer::Supplement);
        filler.fill(&files, &supplements)?;
        filler.fill(&files, &others)?;
        Ok(waiting)
    }
}
