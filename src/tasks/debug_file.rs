//! Puts the debug file of a split at the name that was asked for, without costing an older one that is needed.
//!
//! The older one is overwritten only if it is superseded: it was made for a program that has been replaced, no other
//! program needs it, and it is no fuller form of the new one. Otherwise it gives way.

use super::job::Job;
use super::occupant::{not_replaced, occupant};
use crate::collections::Output;
use crate::container::{Role, checksum::with_checksum};
use crate::disk::{self, Attributes, FileId, Location, Mapped, Target, Transaction, relative_path};
use crate::error::shown;
use crate::files::{Facts, Input, Need, Neighbours, Record, User, supplement_place};
use crate::rewrite::{Surplus, relinked, retargeted, surplus};
use crate::{Notice, Result};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// A debug file that lies where a new one is to go.
pub struct Old<'t> {
    target: &'t Target,
    pub file: Mapped,
    pub surplus: Surplus,
    facts: Facts,
}

impl<'t> Old<'t> {
    /// Reads the file at `target`, if there is one. It fails if that is no debug file.
    pub fn at(target: &'t Target, new: Input<'_>) -> Result<Option<Self>> {
        Ok(
            occupant(target, Role::DebugOnly)?.map(|(file, facts)| Self {
                target,
                surplus: surplus((&file).into(), new),
                file,
                facts,
            }),
        )
    }

    /// Whether it has this build-id.
    pub fn has_id(&self, id: Option<&[u8]>) -> bool {
        self.facts.id.as_deref() == id
    }
}

/// Whether the name of a debug file says which program it is for: it is `NAME.debug`, where that of a job's result
/// leads. Any other debug file has a [`Record`].
pub fn is_named_after(job: &Job, debug: &Location) -> bool {
    let programs = || job.targets().iter().map(|target| &target.location);
    let name = debug.name().as_encoded_bytes().strip_suffix(b".debug");
    let is_home = |it: &Location| {
        [it.directory(), &it.directory().join(".debug")].contains(&debug.directory())
    };
    programs().any(|program| Some(program.name().as_encoded_bytes()) == name)
        && programs().any(is_home)
}

/// Clears the places for the debug file of one job.
pub struct Clearing<'c> {
    pub job: &'c Job,
    pub neighbours: &'c Neighbours,
    /// The new debug file.
    pub new: Input<'c>,
}

/// What stands against overwriting an old debug file.
struct Claims {
    /// The programs that find it by their link, but for those which the job replaces.
    programs: Vec<User>,
    /// A program beside it that needs it or may.
    near: Option<Need>,
    /// Any other reason to keep it.
    other: Option<Need>,
}

impl Clearing<'_> {
    /// Stages a copy of an old debug file under another name, unless it is superseded.
    pub fn make_way(&self, old: &Old<'_>, transaction: &mut Transaction) -> Result<Option<Notice>> {
        let claims = self.claims(old);
        let Some(need) = claims.near.as_ref().or(claims.other.as_ref()) else {
            return Ok(None);
        };
        let mut notice = format!("the earlier {} is now ", shown(&old.target.path));
        let path = match self.second_place(old, &claims) {
            Some(path) => path,
            None => own_name(old, &claims.programs)?,
        };
        let aside = transaction.target_below(&path)?;
        let attributes = Attributes::Succeeding(&old.file.snapshot);
        write_moved(
            &old.file,
            &old.target.location,
            &aside,
            attributes,
            transaction,
        )?;
        notice += &format!("{}, since {need}", shown(&path));
        let place = &old.target.location;
        if aside.location.name() != place.name() {
            if !claims.programs.is_empty() {
                relink(&claims.programs, &aside, transaction)?;
                notice += "; the link in each such program now says that name";
            }
            if self.neighbours.gap_around(place, &self.homes()).is_some() {
                notice += "; a program that could not be read still links to the old name";
            }
        }
        Ok(Some(Notice::Link(notice)))
    }

    fn homes(&self) -> Vec<&Path> {
        self.job
            .targets()
            .iter()
            .map(|own| own.location.directory())
            .collect()
    }

    fn claims(&self, old: &Old<'_>) -> Claims {
        let place = &old.target.location;
        let replaced: Vec<&Path> = self
            .job
            .targets()
            .iter()
            .map(|own| own.location.path())
            .collect();
        let mut programs = self.neighbours.programs_of(place, &self.homes());
        let count = programs.len();
        programs.retain(|program| !replaced.contains(&program.location.path()));
        let is_the_jobs = programs.len() < count || is_named_after(self.job, place);
        let other = match Record::of(&old.file) {
            _ if old.surplus != Surplus::None => {
                Some(Need::Unknown("it holds more of the same build".into()))
            }
            Some(record) => Neighbours::recorded_need(&old.file, place, &record, &replaced),
            None if is_the_jobs => None,
            None => Some(Need::Unknown(
                "it does not say which program it is for".into(),
            )),
        };
        let known = programs
            .first()
            .map(|it| Need::Known(it.location.path().into()));
        let near = known.or_else(|| self.neighbours.gap_around(place, &self.homes()));
        Claims {
            programs,
            near,
            other,
        }
    }

    /// The old file's name in `.debug`, if its programs find it there as they are and nothing there is needed.
    ///
    /// A debugger looks there next if the file beside a program has another checksum.
    fn second_place(&self, old: &Old<'_>, claims: &Claims) -> Option<PathBuf> {
        let home = old.target.location.directory();
        let looks_there = |program: &User| {
            let has_checksum = program
                .facts
                .debug_link
                .as_ref()
                .is_some_and(|link| link.checksum.is_some());
            has_checksum && program.location.directory() == home
        };
        let directory = home.join(".debug");
        if claims.near.is_none()
            || (claims.programs.is_empty() && claims.other.is_some())
            || !self.homes().contains(&home)
            || !claims.programs.iter().all(looks_there)
            || (disk::exists(&directory) && !disk::is_directory(&directory))
        {
            return None;
        }
        let path = directory.join(old.target.location.name());
        if !disk::exists(&path) {
            return Some(path);
        }
        let is_free = Target::new(&path).is_ok_and(|target| match Old::at(&target, self.new) {
            // An interrupted run has put it there, or it has outlived its programs.
            Ok(Some(older)) if target.location != old.target.location => {
                let claims = self.claims(&older);
                *older.file == *old.file || (claims.near.is_none() && claims.other.is_none())
            }
            _ => false,
        });
        is_free.then_some(path)
    }
}

/// The name of an old debug file with its checksum in it, which no later split asks for.
fn own_name(old: &Old<'_>, programs: &[User]) -> Result<PathBuf> {
    // Programs that reach it through a symbolic link look for the new name beside that link.
    let Target { path, location, .. } = old.target;
    let is_direct = |program: &User| program.location.directory() == location.directory();
    let place = if programs.iter().all(is_direct) {
        location.path()
    } else {
        path
    };
    let mut name = place.file_stem().unwrap_or_default().to_owned();
    name.push(format!(".{:08x}.debug", old.file.checksum()));
    let target = Target::new(&place.with_file_name(name))?;
    match occupant(&target, Role::DebugOnly)? {
        Some((file, _)) if *file != *old.file => {
            Err(not_replaced(&target, "it is another debug file"))
        }
        _ => Ok(target.path),
    }
}

/// Stages at `to` a debug file that was made for `from`, with its checksum and with a true link to its supplementary
/// file.
pub fn write_moved(
    bytes: &[u8],
    from: &Location,
    to: &Target,
    attributes: Attributes<'_>,
    transaction: &mut Transaction,
) -> Result<()> {
    let targets = std::slice::from_ref(to);
    let link = Facts::of(bytes)?.supplement_link;
    let place_from = |holder: &Location| supplement_place(holder, link.as_ref()?);
    let Some(place) =
        place_from(from).filter(|place| place_from(&to.location).as_ref() != Some(place))
    else {
        return transaction.write(targets, &Output::of(bytes), attributes);
    };
    let moved = retargeted(&Output::of(bytes), &relative_path(&to.location, &place))?;
    let adjusted = with_checksum(&moved, || crc32fast::hash(bytes));
    transaction.write(targets, adjusted.as_ref().unwrap_or(&moved), attributes)
}

/// Stages each program with a link to `debug`, which lies beside the file that the old link led to.
fn relink(programs: &[User], debug: &Target, transaction: &mut Transaction) -> Result<()> {
    // Hard links stay linked.
    let mut files: HashMap<FileId, Vec<Target>> = HashMap::new();
    for program in programs {
        let name = Target::new(program.location.path())?;
        if let Some(file) = name.file() {
            files.entry(file.id()).or_default().push(name);
        }
    }
    for names in files.values() {
        let file = Mapped::open(&names[0].path)?;
        let output = relinked(&file, debug.location.name().as_encoded_bytes());
        let output = output.map_err(|error| error.in_file(&file.path))?;
        transaction.write(names, &output, Attributes::Replacing(&file.snapshot))?;
    }
    Ok(())
}
