//! Who needs a debug file or a supplementary file.
//!
//! Nothing here searches a tree. A debug link leads only into its program's directory or into `.debug` there, so the
//! whole listing of one directory has every program that finds a debug file. All other users are on [`Record`].
//! Whatever cannot be read counts as a user.

use super::facts::Facts;
use super::input::Input;
use super::parts::{Parts, Wanted};
use super::record::{Record, Recorded};
use super::search::{Scope, Search, debug_file_places, supplement_place};
use crate::container;
use crate::disk::{self, Location, Mapped};
use crate::error::shown;
use crate::{Error, ErrorKind, Result};
use rayon::prelude::*;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::io::ErrorKind::{NotADirectory, NotFound};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

/// A file with a link to another.
#[derive(Clone)]
pub struct User {
    pub location: Location,
    pub facts: Facts,
}

/// Why a file has to be kept.
pub enum Need {
    /// The file at this path needs it.
    Known(PathBuf),
    /// Some file may need it. This says why that is not known.
    Unknown(String),
}

impl fmt::Display for Need {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Known(user) => write!(f, "{} needs it", shown(user)),
            Self::Unknown(cause) => f.write_str(cause),
        }
    }
}

/// The files with links in the directories that have been asked about. Each is listed once.
#[derive(Default)]
pub struct Neighbours(Mutex<HashMap<PathBuf, Arc<Listing>>>);

#[derive(Default)]
struct Listing {
    /// The programs, by each place in which a debugger looks for their debug file.
    programs: HashMap<Location, Vec<User>>,
    /// The files that link to a supplementary file.
    sharers: Vec<User>,
    /// Why the listing may lack some.
    gap: Option<String>,
}

impl Neighbours {
    /// The programs whose link leads to the file at `place` and matches it. They lie around that place or in `also`.
    pub fn programs_of(&self, place: &Location, also: &[&Path]) -> Vec<User> {
        let mut programs = Vec::new();
        for directory in homes(place, also) {
            programs.extend(
                self.listing(directory)
                    .programs
                    .get(place)
                    .into_iter()
                    .flatten()
                    .cloned(),
            );
        }
        let Some(Ok(file)) = programs.first().map(|_| Mapped::open(place.path())) else {
            return programs;
        };
        let identity = Identity::of(&file);
        programs.retain(|program| identity.is_for(&program.facts));
        programs
    }

    /// Why `programs_of` may have missed some.
    pub fn gap_around(&self, place: &Location, also: &[&Path]) -> Option<Need> {
        let mut directories = homes(place, also).into_iter();
        directories
            .find_map(|directory| self.listing(directory).gap.clone())
            .map(Need::Unknown)
    }

    /// What needs the debug file at `place` by its record, besides the programs that are about to be `replaced`.
    pub fn recorded_need(
        file: &Mapped,
        place: &Location,
        record: &Record,
        replaced: &[&Path],
    ) -> Option<Need> {
        let identity = Identity::of(file);
        let users = record.users(place).into_iter();
        users
            .filter(|user| !replaced.contains(&&*user.path))
            .find_map(|user| {
                let (program, facts) = match read(&user.path) {
                    Ok(found) => found,
                    Err(error) => return Some(unaccounted(&error)),
                };
                let is_stripped =
                    !facts.has_dwarf && user.is_build(facts.id.as_deref()) == Some(true);
                let has_another = linked_files(&program, Wanted::Supplement)
                    .iter()
                    .any(|it| it != place);
                ((is_stripped || identity.is_for(&facts)) && !has_another)
                    .then_some(Need::Known(user.path))
            })
    }

    /// What needs the supplementary file at `place`, whose id is `id`, besides the `inputs` of a run.
    pub fn supplement_need(
        &self,
        place: &Location,
        id: &[u8],
        record: Option<&Record>,
        inputs: &[User],
    ) -> Option<Need> {
        let own: HashSet<&Location> = inputs.iter().map(|input| &input.location).collect();
        let mut directories = record.map(|it| it.directories(place)).unwrap_or_default();
        directories.extend(
            own.iter()
                .chain([&place])
                .map(|it| it.directory().to_owned()),
        );
        let mut gap = None;
        for directory in &directories {
            let listing = self.listing(directory);
            let mut others = listing
                .sharers
                .iter()
                .filter(|it| !own.contains(&it.location));
            if let Some(user) =
                others.find(|it| uses_supplement(&it.location, &it.facts, place, id))
            {
                return Some(Need::Known(user.location.path().into()));
            }
            gap = gap.or(listing.gap.clone());
        }
        let Some(record) = record else {
            return Some(Need::Unknown(
                "it does not list the files that use it".into(),
            ));
        };
        let users = record.users(place);
        let listed: HashSet<&Path> = users.iter().map(|user| &*user.path).collect();
        let mut unlisted: Vec<&User> = inputs
            .iter()
            .filter(|it| !listed.contains(it.location.path()))
            .collect();
        let mut needs = users
            .iter()
            .filter_map(|user| need_of_sharer(user, id, &own, &mut unlisted));
        gap.map(Need::Unknown).or_else(|| needs.next())
    }

    fn listing(&self, directory: &Path) -> Arc<Listing> {
        let listings = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(listing) = listings().get(directory) {
            return listing.clone();
        }
        let listing = Arc::new(Listing::of(directory));
        listings()
            .entry(directory.into())
            .or_insert(listing)
            .clone()
    }
}

/// Accounts for one recorded user of the supplementary file with this id, whose directory has no user but `inputs`.
fn need_of_sharer(
    user: &Recorded<'_>,
    id: &[u8],
    inputs: &HashSet<&Location>,
    unlisted: &mut Vec<&User>,
) -> Option<Need> {
    let (file, facts) = match read(&user.path) {
        Ok(found) => found,
        Err(error) => {
            let is_renamed = |input: &&User| {
                let is_sharer = input
                    .facts
                    .supplement_link
                    .as_ref()
                    .is_some_and(|link| link.id == id);
                is_sharer && user.is_build(input.facts.id.as_deref()) == Some(true)
            };
            let Some(index) = unlisted
                .iter()
                .position(is_renamed)
                .filter(|_| is_absence(&error))
            else {
                return Some(unaccounted(&error));
            };
            unlisted.swap_remove(index);
            return None;
        }
    };
    if facts.has_dwarf || user.is_build(facts.id.as_deref()) == Some(false) {
        return None;
    }
    // It has been split, so its debug file is the user now.
    let Some(debug) = linked_files(&file, Wanted::Supplement).into_iter().next() else {
        let path = shown(&user.path);
        return Some(Need::Unknown(format!(
            "it was made for {path}, whose debug info has gone elsewhere"
        )));
    };
    let link = Facts::at(debug.path()).and_then(|facts| facts.supplement_link);
    let is_user = link.is_some_and(|link| link.id == id) && !inputs.contains(&debug);
    is_user.then(|| Need::Known(debug.path().into()))
}

fn unaccounted(error: &Error) -> Need {
    Need::Unknown(format!("it was made for {error}"))
}

fn read(path: &Path) -> Result<(Mapped, Facts)> {
    let file = Mapped::open(path)?;
    let facts = Facts::of(&file).map_err(|error| error.in_file(path))?;
    Ok((file, facts))
}

fn is_absence(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Io(cause) if matches!(cause.kind(), NotFound | NotADirectory))
}

/// The directories from which a debug link can lead to `place`.
fn homes<'p>(place: &'p Location, also: &[&'p Path]) -> Vec<&'p Path> {
    let directory = place.directory();
    let mut homes = [&[directory], also].concat();
    homes.extend(directory.parent().filter(|_| directory.ends_with(".debug")));
    homes.sort();
    homes.dedup();
    homes
}

impl Listing {
    fn of(directory: &Path) -> Self {
        let found: Vec<Result<Option<User>>> = match disk::files_in(directory) {
            Ok(paths) => paths.par_iter().map(|path| user_at(path)).collect(),
            Err(error) => vec![Err(Error::from(error).in_file(directory))],
        };
        let mut listing = Self::default();
        for user in found {
            match user {
                Ok(Some(user)) => listing.add(user),
                Err(error) if !is_absence(&error) => {
                    listing
                        .gap
                        .get_or_insert(format!("a file that cannot be read may need it: {error}"));
                }
                _ => {}
            }
        }
        listing
    }

    fn add(&mut self, user: User) {
        let places = user
            .facts
            .debug_link
            .iter()
            .flat_map(|link| debug_file_places(&user.location, &link.name));
        for place in places.filter(|place| *place != user.location) {
            self.programs.entry(place).or_default().push(user.clone());
        }
        if user.facts.supplement_link.is_some() {
            self.sharers.push(user);
        }
    }
}

/// The file at `path` if it has a link. No debugger follows that of a damaged file.
fn user_at(path: &Path) -> Result<Option<User>> {
    let start = disk::read_start(path).map_err(|error| Error::from(error).in_file(path))?;
    if !container::is_recognised(&start) || container::is_archive(&start) {
        return Ok(None);
    }
    let facts = Facts::of(&Mapped::open(path)?).ok();
    let facts = facts.filter(|facts| facts.debug_link.is_some() || facts.supplement_link.is_some());
    Ok(facts.and_then(|facts| {
        Some(User {
            location: Location::of(path).ok()?,
            facts,
        })
    }))
}

/// What a debugger checks before it takes a debug file.
struct Identity {
    checksum: u32,
    id: Option<Vec<u8>>,
}

impl Identity {
    fn of(file: &Mapped) -> Self {
        Self {
            checksum: file.checksum(),
            id: Facts::of(file).ok().and_then(|facts| facts.id),
        }
    }

    /// Whether this is the file that a program's link is meant for. A debugger that goes by the id takes a file whose
    /// checksum has changed.
    fn is_for(&self, program: &Facts) -> bool {
        let has_id = program.id == self.id;
        program
            .debug_link
            .as_ref()
            .is_some_and(|link| match link.checksum {
                Some(expected) => expected == self.checksum || (has_id && self.id.is_some()),
                None => has_id,
            })
    }
}

/// Whether a file links to the supplementary file at `place`, whose id is `id`.
///
/// A link that leads nowhere counts, since it may name the place where the file will be installed.
pub fn uses_supplement(location: &Location, facts: &Facts, place: &Location, id: &[u8]) -> bool {
    facts.supplement_link.as_ref().is_some_and(|link| {
        link.id == id && supplement_place(location, link).is_none_or(|found| found == *place)
    })
}

/// The files that a debugger opens for `file`: first its debug file if it has one, and then the parts of either.
pub fn linked_files(file: &Mapped, wanted: Wanted) -> Vec<Location> {
    let parts_of = |input: Input<'_>| -> Result<Parts> {
        let file = container::parse_single(input.bytes)?;
        Parts::of(&file, &Search::new(input, Scope::Debugger, None), wanted)
    };
    let input = Input::from(file);
    let debug = container::parse_single(file).ok().and_then(|program| {
        let link = program.debug_link().ok()??;
        Search::new(input, Scope::Debugger, None)
            .debug_file(&program, &link)
            .ok()
    });
    let mut paths = Vec::from_iter(debug.as_ref().map(|debug| debug.path.clone()));
    for holder in [input]
        .into_iter()
        .chain(debug.as_ref().map(|debug| debug.input(input)))
    {
        let parts = parts_of(holder).unwrap_or_default();
        paths.extend(
            parts
                .supplement
                .into_iter()
                .chain(parts.split)
                .map(|part| part.path),
        );
    }
    paths
        .iter()
        .filter_map(|path| Location::of(path).ok())
        .collect()
}
