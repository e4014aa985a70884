//! Finds the files that link to a given one: among the inputs, and near the file itself.

use super::job::Job;
use crate::container::{self, DebugLink};
use crate::disk::{self, Depth, Location, Mapped};
use crate::files::{Facts, debug_file_places, supplement_place};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

/// A supplementary file has this section if some of its users are outside its directory. Its one byte is the result of
/// `levels_to_cover` for them.
pub const REACH: &str = ".dwfold.reach";

/// A build directory has many files with these extensions, and none of them has a link.
const NEVER_LINKED: &[&str] = &[
    "a", "c", "cc", "cpp", "d", "dwo", "h", "hpp", "o", "obj", "py", "rlib", "rmeta", "rs", "txt",
    "whl",
];

/// A program with a link to a debug file.
#[derive(Clone)]
pub struct User {
    pub location: Location,
    link: DebugLink,
    id: Option<Vec<u8>>,
}

/// What a debugger checks before it takes a debug file.
struct Identity {
    checksum: u32,
    id: Option<Vec<u8>>,
}

impl Identity {
    fn at(place: &Location) -> Option<Self> {
        let file = Mapped::open(place.path()).ok()?;
        Some(Self {
            checksum: file.checksum(),
            id: Facts::of(&file).ok().and_then(|facts| facts.id),
        })
    }

    /// Whether this is the file for a program with this link and id. A debugger that goes by the id takes a file whose
    /// checksum has changed.
    fn satisfies(&self, link: &DebugLink, id: &Option<Vec<u8>>) -> bool {
        match link.checksum {
            Some(expected) => expected == self.checksum || (id.is_some() && *id == self.id),
            None => *id == self.id,
        }
    }
}

/// The debug file that a debugger finds by the link of the program at `location`, if it finds one.
pub fn linked_debug_file(location: &Location, facts: &Facts) -> Option<Location> {
    let link = facts.debug_link.as_ref()?;
    let matches = |place: &Location| {
        place != location && Identity::at(place).is_some_and(|it| it.satisfies(link, &facts.id))
    };
    let places = debug_file_places(location, &link.name);
    places.into_iter().find(matches)
}

/// Some program that was split into the debug file at `place` and has no other, although its link does not lead there.
///
/// The search covers the smallest tree that holds that file and the job's results. The programs that the job replaces
/// do not count, and neither do those of the job's own build, for which its new debug file will do.
pub fn find_distant_user(place: &Location, job: &Job) -> Option<Location> {
    let file = Identity::at(place)?;
    if file.id.is_some() && file.id == job.facts.id {
        return None;
    }
    let programs = job.targets();
    let directory = programs[0].location.directory();
    let mut above = directory.ancestors();
    let root = above.find(|root| place.path().starts_with(root) && root.parent().is_some());
    let mut paths = files_that_may_link(directory, Depth::Shallow);
    if let Some(root) = root {
        paths.extend(files_that_may_link(root, Depth::Deep));
    }
    paths.into_iter().find_map(|path| {
        let facts = Facts::at(&path)?;
        let link = facts.debug_link.as_ref()?;
        if link.name != place.name().as_encoded_bytes() || !file.satisfies(link, &facts.id) {
            return None;
        }
        let location = Location::of(&path).ok()?;
        let is_replaced = programs.iter().any(|own| own.location == location);
        (!is_replaced && linked_debug_file(&location, &facts).is_none()).then_some(location)
    })
}

/// The programs that are known so far, by each place in which a debugger looks for their debug file.
#[derive(Default)]
pub struct DebugUsers {
    by_place: HashMap<Location, Vec<User>>,
    searched: HashSet<PathBuf>,
}

impl DebugUsers {
    /// Starts with the inputs. A directory in which inputs were found has no other programs.
    pub fn new(jobs: &[Job]) -> Self {
        let mut users = Self::default();
        for job in jobs {
            for name in &job.names {
                users.add(&name.location, &job.facts);
            }
            if !job.is_named() && job.names.len() == 1 {
                users.searched.insert(job.location().directory().into());
            }
        }
        users
    }

    /// The programs whose link leads to the file at `place` and matches it.
    pub fn of(&mut self, place: &Location) -> Vec<User> {
        let directory = place.directory();
        self.search(directory);
        if directory.ends_with(".debug") {
            self.search(directory.parent().unwrap_or(directory));
        }
        let Some(users) = self.by_place.get(place) else {
            return Vec::new();
        };
        let Some(file) = Identity::at(place) else {
            return Vec::new();
        };
        let matches = |user: &&User| file.satisfies(&user.link, &user.id);
        users.iter().filter(matches).cloned().collect()
    }

    fn search(&mut self, directory: &Path) {
        if !self.searched.insert(directory.into()) {
            return;
        }
        for path in files_that_may_link(directory, Depth::Shallow) {
            if let Some(facts) = Facts::at(&path).filter(|facts| facts.debug_link.is_some())
                && let Ok(location) = Location::of(&path)
            {
                self.add(&location, &facts);
            }
        }
    }

    fn add(&mut self, location: &Location, facts: &Facts) {
        let Some(link) = &facts.debug_link else {
            return;
        };
        for place in debug_file_places(location, &link.name) {
            if place != *location {
                self.by_place.entry(place).or_default().push(User {
                    location: location.clone(),
                    link: link.clone(),
                    id: facts.id.clone(),
                });
            }
        }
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

/// How many directories above `place` the smallest tree starts that holds it and all these files.
pub fn levels_to_cover<'j>(place: &Location, jobs: impl Iterator<Item = &'j Job>) -> usize {
    let mut levels = 0;
    for name in jobs.flat_map(|job| &job.names) {
        let holds = |root: &Path| name.location.path().starts_with(root);
        levels = levels.max(place.directory().ancestors().position(holds).unwrap_or(0));
    }
    levels
}

/// What the supplementary file at `place` says of the tree that its users were in.
fn recorded_levels(place: &Location) -> Option<usize> {
    let file = Mapped::open(place.path()).ok()?;
    let sections = container::parse_single(&file)
        .ok()?
        .sections_named(REACH)
        .ok()?;
    Some(usize::from(*sections.first()?.first()?))
}

/// Some file other than the inputs that links to the supplementary file at `place`. The search covers the smallest tree
/// that holds that file, the inputs and the files that it was made for, unless that is the whole file system.
pub fn find_supplement_user(place: &Location, id: &[u8], jobs: &[Job]) -> Option<PathBuf> {
    let levels = levels_to_cover(place, jobs.iter()).max(recorded_levels(place).unwrap_or(0));
    let root = place.directory().ancestors().nth(levels);
    let root = root.filter(|root| root.parent().is_some());
    let mut paths = files_that_may_link(root.unwrap_or(place.directory()), Depth::Deep);
    let directories: HashSet<&Path> = jobs.iter().map(|job| job.location().directory()).collect();
    for directory in directories {
        paths.extend(files_that_may_link(directory, Depth::Shallow));
    }
    paths.sort();
    paths.dedup();
    let names = jobs.iter().flat_map(|job| &job.names);
    let inputs: HashSet<&Path> = names.map(|name| name.location.path()).collect();
    paths.retain(|path| !inputs.contains(path.as_path()));
    paths.into_iter().find(|path| {
        Facts::at(path).is_some_and(|facts| {
            Location::of(path).is_ok_and(|location| uses_supplement(&location, &facts, place, id))
        })
    })
}

fn files_that_may_link(directory: &Path, depth: Depth) -> Vec<PathBuf> {
    let mut paths = disk::files_near(directory, depth);
    paths.retain(|path| {
        let extension = path.extension().and_then(|extension| extension.to_str());
        !extension.is_some_and(|extension| NEVER_LINKED.contains(&extension))
    });
    paths
}
