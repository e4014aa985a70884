//! Decides where a plan's new files go, and refuses a place that holds an input or something that belongs to one.

use crate::container::Role;
use crate::disk::{Location, Mapped, Target};
use crate::error::shown;
use crate::files::{Facts, Kind, Wanted, debug_file_places, is_in_debug_directory, linked_files};
use crate::tasks::job::{DebugFile, Job};
use crate::tasks::occupant::{not_replaced, occupant};
use crate::{Error, Notice, Result};
use std::collections::HashSet;
use std::path::Path;

/// The places of the inputs, and those that a plan has given away so far.
pub struct Outputs {
    inputs: HashSet<Location>,
    claimed: HashSet<Location>,
}

impl Outputs {
    /// Starts with no place given away.
    pub fn new(jobs: &[Job]) -> Self {
        let names = jobs.iter().flat_map(|job| &job.names);
        Self {
            inputs: names.map(|name| name.location.clone()).collect(),
            claimed: HashSet::new(),
        }
    }

    /// The target for a copy of the job's input, or `None` if `path` is the input itself.
    ///
    /// `mended` is a program whose link is about to be set to the copy.
    pub fn copy(
        &mut self,
        job: &Job,
        path: &Path,
        mended: Option<&Target>,
    ) -> Result<Option<Target>> {
        let target = Target::new(path)?;
        if target.location == *job.location() {
            return Ok(None);
        }
        if mended.is_some_and(|program| program.location == target.location) {
            return Err(not_replaced(&target, "it is the program to mend"));
        }
        if self.inputs.contains(&target.location) {
            return Err(not_replaced(&target, "it is an input"));
        }
        check_unlinked(job, &target)?;
        self.claim(&target)?;
        Ok(Some(target))
    }

    fn claim(&mut self, target: &Target) -> Result<()> {
        if !self.claimed.insert(target.location.clone()) {
            return Err(not_replaced(target, "it is the output for another file"));
        }
        Ok(())
    }

    /// Plans the debug file of a split at the path that the user gave.
    pub fn debug_file_at(&mut self, job: &mut Job, path: &Path) -> Result<()> {
        let target = Target::new(path)?;
        check_for_debug_file(job, &target)?;
        self.claim(&target)?;
        let link_name = path.file_name().unwrap_or_default().as_encoded_bytes();
        let program = &job.targets()[0];
        let is_near = debug_file_places(&program.location, link_name).contains(&target.location);
        let is_found = is_near || is_in_debug_directory(target.location.path());
        if !is_found && target.lockable().is_some() {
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

    /// Plans the debug file of a split beside each name of the program, as `NAME.debug`.
    ///
    /// All hard links have one link. If one of them lies beside another program called `NAME`, the debug file is the
    /// first of `NAME.1.debug`, `NAME.2.debug` and so on that is no other program's.
    pub fn debug_file_beside(&mut self, job: &mut Job) -> Result<()> {
        let program = job.targets()[0].clone();
        if program.lockable().is_none() {
            let cause =
                "no debug file can be beside a device or a pipe; name one with --split-debug=PATH";
            return Err(Error::refused(cause).in_file(&program.path));
        }
        for number in 0.. {
            let mut name = program.location.name().to_owned();
            if number > 0 {
                name.push(format!(".{number}"));
            }
            let is_another = |own: &Target| {
                let namesake = Location::of(&own.location.directory().join(&name));
                namesake.is_ok_and(|it| {
                    it.is_taken() && job.targets().iter().all(|own| own.location != it)
                })
            };
            if job.targets().iter().any(is_another) {
                continue;
            }
            name.push(".debug");
            let targets = targets_beside(job.targets(), Path::new(&name))?;
            if targets
                .iter()
                .any(|target| self.claimed.contains(&target.location))
            {
                continue;
            }
            for target in &targets {
                check_for_debug_file(job, target)?;
                self.claim(target)?;
            }
            if number > 0 {
                let path = shown(&targets[0].path);
                let advice =
                    format!("the debug file is {path}, since a hard link lies beside a namesake");
                job.notices.push(Notice::Link(advice));
            }
            let link_name = name.into_encoded_bytes();
            job.debug_file = Some(DebugFile { link_name, targets });
            break;
        }
        Ok(())
    }
}

/// Fails if the job's input links to the file at `target`, or that file to the input.
fn check_unlinked(job: &Job, target: &Target) -> Result<()> {
    let Some(Ok(old)) = target.file().map(|_| Mapped::open(&target.path)) else {
        return Ok(());
    };
    let Ok(facts) = Facts::of(&old) else {
        return Ok(());
    };
    let leads_to = |file: &Mapped, kind: Kind, place: &Location| {
        let is_split = matches!(kind, Kind::File(Role::SplitDwarf | Role::Object));
        linked_files(
            file,
            if is_split {
                Wanted::All
            } else {
                Wanted::Supplement
            },
        )
        .contains(place)
    };
    let input = shown(&job.path);
    if leads_to(&job.open()?, facts.kind, &target.location) {
        return Err(not_replaced(target, format_args!("{input} needs it")));
    }
    // The copy of a program that an earlier run has left under a scratch name is held elsewhere.
    let is_copy = Mapped::open(&job.location().path().with_extension(""))
        .is_ok_and(|program| program.snapshot.id() != old.snapshot.id() && *program == *old);
    if !is_copy && leads_to(&old, job.facts.kind, job.location()) {
        return Err(not_replaced(target, format_args!("it links to {input}")));
    }
    Ok(())
}

/// Fails unless a debug file may go to `target`.
fn check_for_debug_file(job: &Job, target: &Target) -> Result<()> {
    let is_input = target
        .file()
        .is_some_and(|file| file.id() == job.source.id());
    let is_output = job
        .targets()
        .iter()
        .any(|own| Some(&own.location) == target.lockable());
    if is_input || is_output {
        let cause = "the debug file would replace the binary";
        return Err(Error::refused(cause).in_file(&target.path));
    }
    occupant(target, Role::DebugOnly).map(drop)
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
