//! Plans and writes a supplementary file and the files that link to it.
//!
//! The supplementary file is written first, and then each of the others by itself. One that is there already is
//! replaced only when no file needs it. If some of the inputs do, as after an interrupted run or a partial rebuild,
//! they first take in what they use of it. So every file is whole at every moment.

use super::batch::{Batch, Rules};
use super::common::Common;
use crate::collections::Output;
use crate::container::Role;
use crate::disk::{Attributes, Location, Mapped, Occupant, Target, Transaction, relative_path};
use crate::error::shown;
use crate::files::{DEFAULT_MEMORY, Kind, Wanted};
use crate::rewrite::{self, Rewrite};
use crate::tasks::job::Job;
use crate::tasks::occupant::{check_kind, not_replaced, still_needed};
use crate::tasks::request::{LinkPath, Shared, Sharing};
use crate::tasks::run::{Runner, Staged};
use crate::tasks::users::{find_supplement_user, levels_to_cover, uses_supplement};
use crate::{Notice, Report, Result, Sizes};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

const IN_USE: &str = "the supplementary file is in use and stays as it is";
const DEPLOYED_APART: &str =
    "it belongs to a symbol store or a wheel, and has to work away from this tree";
const SCATTERED: &str = "no one path leads from all its hard links to the supplementary file";

/// Where a supplementary file goes, and what is there now.
pub struct SharingPlan<'p> {
    sharing: &'p Sharing,
    target: Target,
    /// The id of the supplementary file that is there now.
    old_id: Option<Vec<u8>>,
}

/// A job that may take part: its place in the batch, and the path in its link.
struct Member {
    rank: usize,
    link: PathBuf,
}

impl<'p> SharingPlan<'p> {
    /// Fails if the place of the supplementary file holds a file of another kind.
    pub fn new(sharing: &'p Sharing) -> Result<Self> {
        let target = Target::new(&sharing.path)?;
        if let Occupant::Stream = target.occupant {
            return Err(not_replaced(&target, "it is not a regular file"));
        }
        let old = check_kind(&target, Kind::File(Role::Supplementary))?;
        let old_id = old.and_then(|facts| facts.id);
        Ok(Self {
            sharing,
            target,
            old_id,
        })
    }

    /// The bound on memory that came with the request.
    pub fn memory(&self) -> Option<u64> {
        self.sharing.memory
    }

    /// Folds the runner's jobs together.
    pub fn run(&self, runner: &Runner<'_>) -> Result<Shared> {
        if !runner.jobs.iter().any(|job| self.is_user(job)) {
            return self.share(runner);
        }
        if !self.would_gain_users(runner)? || self.outside_user(runner).is_some() {
            return Ok(keep_old(runner));
        }
        if runner.is_dry_run {
            return self.share(runner);
        }
        let (jobs, sizes) = self.detach_users(runner);
        let done = |index: usize, path: &Path, mut outcome: Result<Report>| {
            if let (Ok(report), Some(before)) = (&mut outcome, sizes.get(&index)) {
                report.before = before.clone();
            }
            (runner.done)(index, path, outcome);
        };
        let runner = Runner {
            jobs: &jobs,
            done: &done,
            ..*runner
        };
        if jobs.iter().any(|job| self.is_user(job)) {
            return Ok(keep_old(&runner));
        }
        self.share(&runner)
    }

    /// Whether a job's input links to the supplementary file that is there now.
    fn is_user(&self, job: &Job) -> bool {
        let uses = |id: &Vec<u8>, name: &Target| {
            uses_supplement(&name.location, &job.facts, &self.target.location, id)
        };
        let id = self.old_id.as_ref();
        id.is_some_and(|id| job.names.iter().any(|name| uses(id, name)))
    }

    fn outside_user(&self, runner: &Runner<'_>) -> Option<PathBuf> {
        find_supplement_user(&self.target.location, self.old_id.as_ref()?, runner.jobs)
    }

    /// Whether a new supplementary file would be used by an input that does not use the old one. If not, the run
    /// repeats an earlier one.
    fn would_gain_users(&self, runner: &Runner<'_>) -> Result<bool> {
        let is_newcomer = |job: &Job| {
            let is_linked = matches!(job.facts.kind, Kind::File(Role::Program | Role::DebugOnly));
            is_linked && job.facts.has_dwarf && !self.is_user(job)
        };
        if !runner.jobs.iter().any(is_newcomer) {
            return Ok(false);
        }
        let (files, members) = self.open_members(runner.jobs);
        let inputs: Vec<&Mapped> = files.iter().collect();
        let batch = Batch::prepare(&inputs, runner.options, &self.rules(runner))?;
        let links = |member: &Member| {
            matches!(
                batch.fold_and_finish(member.rank, &member.link),
                Ok(Some(_))
            )
        };
        let mut jobs = runner.jobs.iter().zip(&members);
        Ok(jobs.any(|(job, member)| is_newcomer(job) && member.as_ref().is_some_and(links)))
    }

    /// Makes each user of the old supplementary file stand alone. Returns the jobs for the files as they are now, and
    /// by input the sizes that those had that changed. A file that fails is still a user.
    fn detach_users(&self, runner: &Runner<'_>) -> (Vec<Job>, BTreeMap<usize, Sizes>) {
        let users: Vec<Job> = runner
            .jobs
            .iter()
            .filter(|job| self.is_user(job))
            .cloned()
            .collect();
        let sizes = Mutex::new(BTreeMap::new());
        let done = |index: usize, _: &Path, outcome: Result<Report>| {
            if let Ok(report) = outcome {
                let mut sizes = sizes.lock().unwrap_or_else(PoisonError::into_inner);
                sizes.insert(index, report.before);
            }
        };
        let detacher = Runner {
            jobs: &users,
            done: &done,
            ..*runner
        };
        let mut options = runner.options.clone();
        options.supplement = Some(self.target.path.clone());
        detacher.run(|index| {
            let input = users[index].open()?;
            let mut rewrite = Rewrite::open((&input).into())?;
            rewrite.take_in(Wanted::Supplement, &options)?;
            rewrite.fold(&options)?;
            let (output, report) = rewrite.finish(&options, None)?;
            detacher.stage_output(&users[index], &input, output, report, None)
        });
        let sizes = sizes.into_inner().unwrap_or_else(PoisonError::into_inner);
        let renew = |job: &Job| {
            let renewed = sizes.get(&job.index).and_then(|_| job.renewed().ok());
            renewed.unwrap_or_else(|| job.clone())
        };
        (runner.jobs.iter().map(renew).collect(), sizes)
    }

    /// Writes the supplementary file, and then each of the others.
    fn share(&self, runner: &Runner<'_>) -> Result<Shared> {
        let (files, members) = self.open_members(runner.jobs);
        let inputs: Vec<&Mapped> = files.iter().collect();
        let batch = Batch::prepare(&inputs, runner.options, &self.rules(runner))?;
        if let Some(common) = &batch.common {
            self.write_common(common, runner)?;
        }
        let first_astray = runner.jobs.iter().zip(&members).position(|(job, member)| {
            let is_astray =
                |it: &Member| batch.is_member(it.rank) && !self.leads_here(job, &it.link);
            member.as_ref().is_some_and(is_astray)
        });
        runner.run(|index| {
            let job = &runner.jobs[index];
            let Some(Member { rank, link }) = &members[index] else {
                let reason = if is_deployed_apart(job) {
                    DEPLOYED_APART
                } else {
                    SCATTERED
                };
                return fold_alone(runner, job, &job.open()?, Some(reason));
            };
            let Some((output, mut report)) = batch.fold_and_finish(*rank, link)? else {
                if job.facts.supplement_link.is_some() {
                    // This fails if the file took no part since its supplementary file is missing.
                    batch.open(*rank)?;
                }
                return fold_alone(runner, job, inputs[*rank], batch.reason_to_be_alone(*rank));
            };
            if first_astray == Some(index) {
                report.notices.push(self.advice(link));
            }
            runner.stage_output(job, inputs[*rank], output, report, None)
        });
        Ok(Shared {
            files: batch.member_count(),
            size: batch
                .common
                .as_ref()
                .map(|common| common.bytes.len() as u64),
            is_kept: false,
        })
    }

    /// Maps the inputs that can have a link. One that cannot be opened is reported when it is folded alone.
    fn open_members(&self, jobs: &[Job]) -> (Vec<Mapped>, Vec<Option<Member>>) {
        let mut files = Vec::new();
        let mut members = Vec::new();
        for job in jobs {
            let link = match &self.sharing.link {
                _ if is_deployed_apart(job) => None,
                LinkPath::Fixed(path) => Some(path.clone()),
                LinkPath::Relative => relative_link(job, &self.target.location),
            };
            let rank = files.len();
            let (member, file) = link
                .zip(job.open().and_then(Mapped::detached).ok())
                .map(|(link, file)| (Member { rank, link }, file))
                .unzip();
            files.extend(file);
            members.push(member);
        }
        (files, members)
    }

    fn rules(&self, runner: &Runner<'_>) -> Rules {
        // Where the links name a place of installation, the tree of the build says nothing about the users.
        let is_reached = |job: &&Job| match &self.sharing.link {
            LinkPath::Fixed(link) => self.leads_here(job, link),
            LinkPath::Relative => true,
        };
        let reach = levels_to_cover(&self.target.location, runner.jobs.iter().filter(is_reached));
        Rules {
            reach: reach.try_into().unwrap_or(u8::MAX),
            is_standard: self.sharing.is_standard,
            word_size: self.sharing.word_size,
            is_big_endian: self.sharing.is_big_endian,
            memory: runner.memory.unwrap_or(DEFAULT_MEMORY),
        }
    }

    fn write_common(&self, common: &Common, runner: &Runner<'_>) -> Result<()> {
        if self.old_id.as_ref() != Some(&common.id)
            && let Some(user) = self.outside_user(runner)
        {
            return Err(still_needed(&self.target, &user));
        }
        if runner.is_dry_run {
            return Ok(());
        }
        let mut transaction = Transaction::default();
        let targets = std::slice::from_ref(&self.target);
        // It holds parts of the inputs, so it is readable only as far as one of them is.
        let mut permissions = 0o600;
        for job in runner.jobs {
            permissions |= job.source.permissions() & 0o044;
        }
        let attributes = Attributes::New(permissions).or_as_before(&self.target);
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
            "from its directory, the link {} does not lead to the supplementary file: install {} there, or use -r",
            shown(link),
            shown(&self.target.path)
        ))
    }
}

/// Whether a file that was found in a directory is going to be copied away without the supplementary file.
fn is_deployed_apart(job: &Job) -> bool {
    let is_of_wheel = |directory: &Path| directory.extension() == Some("whl-debug".as_ref());
    !job.is_named() && (job.facts.is_store_entry || job.path.ancestors().any(is_of_wheel))
}

/// The path from the directory of a job's file to `place`, if it is the same for all the file's names.
fn relative_link(job: &Job, place: &Location) -> Option<PathBuf> {
    let path = relative_path(job.location(), place);
    let agrees = |name: &Target| relative_path(&name.location, place) == path;
    job.names.iter().all(agrees).then_some(path)
}

/// Leaves the supplementary file and its users as they are, and folds the other inputs alone.
fn keep_old(runner: &Runner<'_>) -> Shared {
    runner.run(|index| {
        let job = &runner.jobs[index];
        fold_alone(runner, job, &job.open()?, Some(IN_USE))
    });
    Shared {
        is_kept: true,
        ..Shared::default()
    }
}

fn fold_alone(
    runner: &Runner<'_>,
    job: &Job,
    input: &Mapped,
    reason: Option<&'static str>,
) -> Result<Staged> {
    let (output, mut report) = rewrite::fold(input.into(), runner.options)?;
    if report.is_changed && job.facts.supplement_link.is_none() {
        report.notices.extend(reason.map(Notice::FoldedAlone));
    }
    runner.stage_output(job, input, output, report, None)
}
