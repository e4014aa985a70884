//! Makes runs that write the same file take turns.
//!
//! A lock is on a name, whether or not a file has it. Where none can be had, the transaction still refuses to replace a
//! file that has changed.

use super::location::Location;
use super::platform::{self, Access, Attempt};
use super::staged::{has_leftovers, name_hash, remove_leftovers};
use std::cell::Cell;
use std::collections::HashMap;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

/// A run that waits tries again after a random part of this many milliseconds, so that two do not keep meeting.
const LONGEST_PAUSE: u64 = 100;

thread_local! {
    static IS_UNDER_LOCK: Cell<bool> = const { Cell::new(false) };
}

/// Calls a caller's code in the middle of a run. A run that this starts does not wait for the one around it.
pub fn under_lock(work: impl FnOnce()) {
    let before = IS_UNDER_LOCK.replace(true);
    work();
    IS_UNDER_LOCK.set(before);
}

/// The right to some names, until it is dropped or the process ends.
#[derive(Default)]
pub struct Lock {
    /// Each directory's lock, and the places in it.
    held: Vec<(File, Places)>,
    /// Whether another run had one of the names first.
    pub has_waited: bool,
}

type Places = Vec<(Location, Access)>;

impl Lock {
    /// Waits until all these places are free. If they lie in too many directories, the first ones count.
    pub fn acquire(places: &[(Location, Access)]) -> Self {
        let mut directories: Vec<Places> = Vec::new();
        let mut indices = HashMap::new();
        for place in places.iter().filter(|_| !IS_UNDER_LOCK.get()) {
            let index = *indices.entry(place.0.directory_id()).or_insert_with(|| {
                directories.push(Vec::new());
                directories.len() - 1
            });
            directories[index].push(place.clone());
        }
        directories.truncate(platform::most_locks());
        let mut has_waited = false;
        loop {
            // A run holds nothing while it waits, so no two can wait for each other.
            if let Some(held) = try_all(&directories) {
                return Self { held, has_waited };
            }
            has_waited = true;
            let random = RandomState::new().hash_one(());
            std::thread::sleep(Duration::from_millis(1 + random % LONGEST_PAUSE));
        }
    }
}

fn try_all(directories: &[Places]) -> Option<Vec<(File, Places)>> {
    let mut held = Vec::new();
    for places in directories {
        let names: Vec<_> = places
            .iter()
            .map(|(place, access)| (name_hash(place), *access))
            .collect();
        match platform::try_lock(places[0].0.directory(), &names) {
            Attempt::Held(file) => held.push((file, places.clone())),
            Attempt::Busy => return None,
            Attempt::Impossible => {}
        }
    }
    Some(held)
}

impl Drop for Lock {
    /// A temporary file for a name that this run may write was left by one that was killed.
    fn drop(&mut self) {
        let is_littered =
            |(place, access): &(Location, Access)| *access == Access::Write && has_leftovers(place);
        if !self
            .held
            .iter()
            .flat_map(|(_, places)| places)
            .any(is_littered)
        {
            return;
        }
        for (file, places) in &self.held {
            if places.iter().any(|(_, access)| *access == Access::Write)
                && platform::is_only_lock(file)
            {
                remove_leftovers(places[0].0.directory());
            }
        }
    }
}
