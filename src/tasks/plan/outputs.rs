//! Decides where a plan's new files go, and refuses a place that holds something else.

use crate::container::Role;
use crate::disk::{Location, Mapped, Occupant, Target};
use crate::error::shown;
use crate::files::{Facts, Kind, debug_file_places, is_in_debug_directory};
use crate::tasks::job::{DebugFile, Job};
use crate::tasks::occupant::{check_kind, not_replaced, still_needed};
use crate::tasks::users::{DebugUsers, User, find_distant_user, find_supplement_user};
use crate::{Error, Notice, Result};
use std::collections::HashSet;
use std::path::Path;

const DEBUG_FILE: Kind = Kind::File(Role::DebugOnly);

/// The places that a plan has given away so far, and who depends on what is there.
pub struct Outputs {
    claimed: HashSet<Location>,
    pub users: DebugUsers,
}

impl Outputs {
    /// Starts with no place given away.
    pub fn new(jobs: &[Job]) -> Self {
        Self {
            claimed: HashSet::new(),
            users: DebugUsers::new(jobs),
        }
    }

    /// The target for a copy of the job's input, or `None` if `path` is the input itself.
    ///
    /// `mended` is a program whose link is about to be set to the copy.
    pub fn copy(
        &mut self,
        job: &Job,
        path: &Path,
        mended: Option<&Location>,
    ) -> Result<Option<Target>> {
        let target = Target::new(path)?;
        if target.location == *job.location() {
            return Ok(None);
        }
        if mended == Some(&target.location) {
            return Err(not_replaced(&target, "it is the program to mend"));
        }
        if let Some(old) = check_kind(&target, job.facts.kind)?
            && old.has_dwarf
        {
            self.check_unused(&target, &old, job, mended)?;
        }
        if !self.claimed.insert(target.location.clone()) {
            return Err(not_replaced(&target, "it is the output for another file"));
        }
        Ok(Some(target))
    }

    /// Fails if a link to the file at `target` would not match a copy of the job's input.
    fn check_unused(
        &mut self,
        target: &Target,
        old: &Facts,
        job: &Job,
        mended: Option<&Location>,
    ) -> Result<()> {
        if old.kind == Kind::File(Role::Supplementary) {
            let jobs = std::slice::from_ref(job);
            let id = old.id.as_ref().filter(|_| old.id != job.facts.id);
            return match id.and_then(|id| find_supplement_user(&target.location, id, jobs)) {
                Some(user) => Err(still_needed(target, &user)),
                None => Ok(()),
            };
        }
        let users = self.users.of(&target.location);
        let Some(user) = users.iter().find(|user| Some(&user.location) != mended) else {
            return Ok(());
        };
        let checksum = |path: &Path| Mapped::open(path).map(|file| file.checksum());
        if job.keeps_checksum && checksum(&job.path)? == checksum(&target.path)? {
            return Ok(());
        }
        Err(still_needed(target, user.location.path()))
    }

    /// Plans the debug file of a split at the path that the user gave.
    pub fn debug_file_at(&mut self, job: &mut Job, path: &Path) -> Result<()> {
        let target = Target::new(path)?;
        if let Some(user) = self.other_user(job, &target)? {
            return Err(still_needed(&target, user.location.path()));
        }
        if !self.claimed.insert(target.location.clone()) {
            return Err(not_replaced(&target, "it is the output for another file"));
        }
        let link_name = path.file_name().unwrap_or_default().as_encoded_bytes();
        let program = &job.targets()[0];
        let is_near = debug_file_places(&program.location, link_name).contains(&target.location);
        if !is_near
            && target.file().is_some()
            && let Some(user) = find_distant_user(&target.location, job)
        {
            return Err(still_needed(&target, user.path()));
        }
        let is_found = is_near || is_in_debug_directory(target.location.path());
        if !is_found && !matches!(target.occupant, Occupant::Stream) {
            job.notices.push(Notice::Link(format!(
                "a debugger does not look for the debug file at {0}: move it beside the program or into .debug/ \
                 there, or run `dwfold store --into DIR {0}`",
                shown(path)
            )));
        }
        job.debug_file = Some(DebugFile {
            link_name: link_name.into(),
            targets: vec![target],
        });
        Ok(())
    }

    /// Plans the debug file of a split beside each name of the program.
    ///
    /// It is `NAME.debug`. If another program needs the file of that name, it is the first of `NAME.1.debug`,
    /// `NAME.2.debug` and so on that none needs.
    pub fn debug_file_beside(&mut self, job: &mut Job) -> Result<()> {
        let program = job.targets()[0].clone();
        if let Occupant::Stream = program.occupant {
            let cause =
                "no debug file can be beside a device or a pipe; name one with --split-debug=PATH";
            return Err(Error::refused(cause).in_file(&program.path));
        }
        let mut obstacle = None;
        for number in 0.. {
            let mut name = program.location.name().to_owned();
            if number > 0 {
                name.push(format!(".{number}"));
            }
            name.push(".debug");
            let targets = targets_beside(job.targets(), Path::new(&name))?;
            if let Some(found) = self.obstacle(job, &targets)? {
                obstacle.get_or_insert(found);
                continue;
            }
            if let Some(obstacle) = obstacle {
                let path = shown(&targets[0].path);
                let advice = format!("the debug file is {path}, since {obstacle}");
                job.notices.push(Notice::Link(advice));
            }
            for target in &targets {
                self.claimed.insert(target.location.clone());
            }
            let link_name = name.into_encoded_bytes();
            job.debug_file = Some(DebugFile { link_name, targets });
            break;
        }
        Ok(())
    }

    /// Says why one of these places is not for the job's debug file, where another name would help.
    fn obstacle(&mut self, job: &Job, targets: &[Target]) -> Result<Option<String>> {
        for target in targets {
            let path = shown(&target.path);
            if let Some(user) = self.other_user(job, target)? {
                let user = shown(user.location.path());
                return Ok(Some(format!("{user} needs {path}")));
            }
            if self.claimed.contains(&target.location) {
                return Ok(Some(format!("{path} is that of another program")));
            }
        }
        Ok(None)
    }

    /// Fails unless a debug file may go to `target`. Returns a program that needs the one there and is not replaced.
    fn other_user(&mut self, job: &Job, target: &Target) -> Result<Option<User>> {
        let is_replaced =
            |location: &Location| job.targets().iter().any(|own| own.location == *location);
        let is_input = target
            .file()
            .is_some_and(|file| file.id() == job.source.id());
        let is_stream = matches!(target.occupant, Occupant::Stream);
        if is_input || (is_replaced(&target.location) && !is_stream) {
            let cause = "the debug file would replace the binary";
            return Err(Error::refused(cause).in_file(&target.path));
        }
        if check_kind(target, DEBUG_FILE)?.is_none() {
            return Ok(None);
        }
        let users = self.users.of(&target.location);
        Ok(users.into_iter().find(|user| !is_replaced(&user.location)))
    }
}

/// A target called `name` in each directory that holds one of `programs`.
fn targets_beside(programs: &[Target], name: &Path) -> Result<Vec<Target>> {
    let mut targets: Vec<Target> = Vec::new();
    for program in programs {
        // Messages keep the user's spelling, unless a symbolic link leads to another directory.
        let spelled = program.path.with_file_name(name);
        let exact = program.location.directory().join(name);
        let is_same = Location::of(&spelled).ok() == Location::of(&exact).ok();
        let target = Target::new(if is_same { &spelled } else { &exact })?;
        if targets
            .iter()
            .all(|known| known.location != target.location)
        {
            targets.push(target);
        }
    }
    Ok(targets)
}
