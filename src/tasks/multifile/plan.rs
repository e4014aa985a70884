//! Plans and writes a supplementary file and the files that link to it.

use super::batch::{Batch, Rules};
use super::common::Common;
use super::{LinkPath, Shared, Sharing};
use crate::collections::Output;
use crate::container::Role;
use crate::disk::{Attributes, Location, Mapped, Occupant, Target, Transaction, relative_path};
use crate::error::shown;
use crate::tasks::plan::{
    Job, Kind, check_kind, find_supplement_user, not_replaced, still_needed, uses_supplement,
};
use crate::tasks::rewrite;
use crate::tasks::run::{Runner, Staged};
use crate::tasks::schedule::DEFAULT_MEMORY;
use crate::{Notice, Result};
use std::path::{Path, PathBuf};

const KEPT: &str = "the supplementary file is in use, and takes nothing more";
const SCATTERED: &str = "no one path leads from all its hard links to the supplementary file";

/// Where a supplementary file goes, and how each job links to it.
pub struct SharingPlan<'p> {
    sharing: &'p Sharing,
    target: Target,
    /// The id of the supplementary file that is there now.
    old_id: Option<Vec<u8>>,
    /// Whether one of the inputs needs that file, as after a run that was interrupted.
    is_kept: bool,
    /// For each job the path in its link, or why it is folded alone.
    links: Vec<std::result::Result<PathBuf, &'static str>>,
}

impl<'p> SharingPlan<'p> {
    /// Fails if the place of the supplementary file holds a file of another kind.
    pub fn new(sharing: &'p Sharing, jobs: &[Job]) -> Result<Self> {
        let target = Target::new(&sharing.path)?;
        if let Occupant::Stream = target.occupant {
            return Err(not_replaced(&target, "it is not a regular file"));
        }
        let old = check_kind(&target, Kind::File(Role::Supplementary))?;
        let old_id = old.and_then(|facts| facts.id);
        let is_kept = old_id.as_ref().is_some_and(|id| {
            let needs =
                |job: &Job| uses_supplement(job.location(), &job.facts, &target.location, id);
            jobs.iter().any(needs)
        });
        let link = |job: &Job| match &sharing.link {
            _ if is_kept => Err(KEPT),
            LinkPath::Fixed(path) => Ok(path.clone()),
            LinkPath::Relative => relative_link(job, &target.location).ok_or(SCATTERED),
        };
        let links = jobs.iter().map(link).collect();
        Ok(Self {
            sharing,
            target,
            old_id,
            is_kept,
            links,
        })
    }

    /// The bound on memory that came with the request.
    pub fn memory(&self) -> Option<u64> {
        self.sharing.memory
    }

    /// Writes the supplementary file, and then each of the others.
    pub fn run(&self, runner: &Runner<'_>) -> Result<Shared> {
        // A file that cannot be opened now fails again, and is reported, when it is folded alone.
        let mut members = Vec::new();
        let mut ranks = Vec::new();
        for (job, link) in runner.jobs.iter().zip(&self.links) {
            let input = link.as_ref().ok().and_then(|_| job.open().ok());
            ranks.push(input.is_some().then_some(members.len()));
            members.extend(input);
        }
        let inputs: Vec<&Mapped> = members.iter().collect();
        let rules = Rules {
            is_standard: self.sharing.is_standard,
            word_size: self.sharing.word_size,
            is_big_endian: self.sharing.is_big_endian,
            memory: runner.memory.unwrap_or(DEFAULT_MEMORY),
        };
        let batch = Batch::prepare(&inputs, runner.options, &rules)?;
        if let Some(common) = &batch.common {
            self.write_common(common, runner)?;
        }
        let misled = runner.jobs.iter().zip(&self.links).position(|(job, link)| {
            job.facts.has_dwarf && link.as_ref().is_ok_and(|link| !self.leads_here(job, link))
        });
        runner.run(|index| {
            let job = &runner.jobs[index];
            let (Some(rank), Ok(link)) = (ranks[index], &self.links[index]) else {
                let reason = self.links[index].as_ref().err().copied();
                return fold_alone(runner, job, &job.open()?, reason);
            };
            let Some((output, mut report)) = batch.fold_and_finish(rank, link)? else {
                return fold_alone(runner, job, inputs[rank], batch.reason_to_be_alone(rank));
            };
            if misled == Some(index) {
                report.notices.push(self.advice(link));
            }
            runner.stage_output(job, inputs[rank], output, report, None)
        });
        Ok(Shared {
            files: batch.member_count(),
            size: batch
                .common
                .as_ref()
                .map(|common| common.bytes.len() as u64),
            is_kept: self.is_kept,
        })
    }

    fn write_common(&self, common: &Common, runner: &Runner<'_>) -> Result<()> {
        if let Some(old_id) = self.old_id.as_ref().filter(|&old_id| *old_id != common.id)
            && let Some(user) = find_supplement_user(&self.target.location, old_id, runner.jobs)
        {
            return Err(still_needed(&self.target, &user));
        }
        if runner.is_dry_run {
            return Ok(());
        }
        let mut transaction = Transaction::default();
        let targets = std::slice::from_ref(&self.target);
        let attributes = Attributes::New(0o644).or_as_before(&self.target);
        transaction.write(targets, &Output::of(&common.bytes[..]), attributes)?;
        transaction.commit()
    }

    /// Whether a debugger finds the supplementary file by this link, from each name of the job's file.
    fn leads_here(&self, job: &Job, link: &Path) -> bool {
        job.names.iter().all(|name| {
            let place = Location::of(&name.location.directory().join(link));
            place.is_ok_and(|place| place == self.target.location)
        })
    }

    fn advice(&self, link: &Path) -> Notice {
        Notice::Link(format!(
            "its link says {}, which does not lead to {}: install that file there, or use -r",
            shown(link),
            shown(&self.target.path)
        ))
    }
}

/// The path from the directory of a job's file to `place`, if it is the same for all the file's names.
fn relative_link(job: &Job, place: &Location) -> Option<PathBuf> {
    let path = relative_path(job.location(), place);
    let agrees = |name: &Target| relative_path(&name.location, place) == path;
    job.names.iter().all(agrees).then_some(path)
}

fn fold_alone(
    runner: &Runner<'_>,
    job: &Job,
    input: &Mapped,
    reason: Option<&'static str>,
) -> Result<Staged> {
    let (output, mut report) = rewrite::fold(input.into(), runner.options)?;
    if report.is_changed {
        report.notices.extend(reason.map(Notice::FoldedAlone));
    }
    runner.stage_output(job, input, output, report, None)
}
