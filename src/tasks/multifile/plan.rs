//! Plans and writes a supplementary file and the files that link to it.
//!
//! The supplementary file is written first, and then each of the others by itself. One that is there already is
//! replaced only when each file on its record is accounted for. If some of the inputs use it, one transaction makes
//! those stand alone, replaces it, and gives them their share in the new one. So every file is whole at every moment,
//! and all of them change or none.

use super::batch::{Batch, Rules};
use super::common::Common;
use crate::collections::Output;
use crate::container::Role;
use crate::disk::{Attributes, Location, Mapped, Target, Transaction, relative_path};
use crate::error::shown;
use crate::files::{DEFAULT_MEMORY, Kind, Need, Neighbours, Record, User, Wanted, uses_supplement};
use crate::rewrite::{self, Rewrite, with_record};
use crate::tasks::job::Job;
use crate::tasks::occupant::{not_replaced, occupant};
use crate::tasks::request::{LinkPath, Shared, Sharing};
use crate::tasks::run::{Runner, Staged};
use crate::{Error, Notice, Options, Report, Result};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};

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

/// The jobs of a run, once what they share is known.
struct Shares<'s> {
    runner: &'s Runner<'s>,
    batch: &'s Batch<'s>,
    inputs: &'s [&'s Mapped],
    /// By the place of each job's input.
    members: HashMap<Location, Member>,
    /// The first job whose link does not lead to the supplementary file, and what to tell of it.
    advice: Option<(usize, Notice)>,
}

impl<'p> SharingPlan<'p> {
    /// Fails if the place of the supplementary file holds a file of another kind.
    pub fn new(sharing: &'p Sharing) -> Result<Self> {
        let target = Target::new(&sharing.path)?;
        if target.lockable().is_none() {
            return Err(not_replaced(&target, "it is not a regular file"));
        }
        let old = occupant(&target, Role::Supplementary)?;
        let old_id = old.map(|(_, facts)| facts.id.unwrap_or_default());
        Ok(Self {
            sharing,
            target,
            old_id,
        })
    }

    /// Where the supplementary file goes.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// Folds the runner's jobs together.
    pub fn run(&self, runner: &Runner<'_>) -> Result<Shared> {
        let (users, others): (Vec<Job>, Vec<Job>) = runner
            .jobs
            .iter()
            .cloned()
            .partition(|job| self.is_user(job));
        let may_join = |job: &&Job| {
            job.facts.has_dwarf
                && matches!(job.facts.kind, Kind::File(Role::Program | Role::DebugOnly))
        };
        let newcomers: Vec<&Job> = others.iter().filter(may_join).collect();
        if !users.is_empty() && newcomers.is_empty() {
            return Ok(keep_old(runner, None));
        }
        let mut options = runner.options.clone();
        if !users.is_empty() {
            // Their links may name the place where it will be installed.
            options.supplement.get_or_insert(self.target.path.clone());
        }
        let runner = &Runner {
            options: &options,
            ..*runner
        };
        let (files, members) = self.open_members(runner.jobs);
        let inputs: Vec<&Mapped> = files.iter().collect();
        let batch = Batch::prepare(&inputs, &options, &self.rules(&options))?;
        let advice = self.advice(runner.jobs, &members, &batch);
        let shares = Shares {
            runner,
            batch: &batch,
            inputs: &inputs,
            members,
            advice,
        };
        // Unless a file joins them, the run repeats an earlier one.
        if !users.is_empty()
            && !newcomers
                .iter()
                .any(|job| matches!(shares.fold(job), Ok(Some(_))))
        {
            return Ok(keep_old(runner, None));
        }
        let mut size = None;
        if let Some(common) = &batch.common {
            match self.need(common, runner.jobs)? {
                Some(need @ Need::Known(_)) if users.is_empty() => {
                    return Err(not_replaced(&self.target, need));
                }
                Some(need) => return Ok(keep_old(runner, Some(self.kept_notice(&need)))),
                None => {}
            }
            let (transaction, bytes) = self.stage_common(common, &shares)?;
            size = Some(bytes);
            if let Some(failures) = shares.switch(&users, transaction)? {
                return Ok(self.give_up(runner, failures));
            }
        }
        Runner {
            jobs: &others,
            ..*runner
        }
        .run(|index| shares.stage(&others[index]));
        Ok(Shared {
            files: batch.member_count(),
            size,
            is_kept: false,
        })
    }

    /// Whether a job's input links to the supplementary file that is there now.
    fn is_user(&self, job: &Job) -> bool {
        let uses = |id: &Vec<u8>, name: &Target| {
            uses_supplement(&name.location, &job.facts, &self.target.location, id)
        };
        let id = self.old_id.as_ref();
        id.is_some_and(|id| job.names.iter().any(|name| uses(id, name)))
    }

    /// Why the supplementary file that is there cannot be replaced by `common`, which holds the same if it has its id.
    fn need(&self, common: &Common, jobs: &[Job]) -> Result<Option<Need>> {
        let Some(id) = self.old_id.as_ref().filter(|id| **id != common.id) else {
            return Ok(None);
        };
        let mut inputs = Vec::new();
        for job in jobs {
            let user = |name: &Target| User {
                location: name.location.clone(),
                facts: job.facts.clone(),
            };
            inputs.extend(job.names.iter().map(user));
        }
        let record = self.old_record()?;
        Ok(Neighbours::default().supplement_need(
            &self.target.location,
            id,
            record.as_ref(),
            &inputs,
        ))
    }

    fn old_record(&self) -> Result<Option<Record>> {
        Ok(Record::of(&Mapped::open(&self.target.path)?))
    }

    fn kept_notice(&self, need: &Need) -> Notice {
        let advice = match need {
            Need::Known(_) => "name that file too",
            Need::Unknown(_) => "make its users stand alone with --standalone, and remove it",
        };
        let path = shown(&self.target.path);
        Notice::Kept(format!(
            "{path} stays, since {need}; to share anew, {advice}"
        ))
    }

    /// Reports the users that could not be rewritten, and leaves all the others with the old supplementary file.
    fn give_up(&self, runner: &Runner<'_>, failures: Vec<(&Job, Error)>) -> Shared {
        let mut jobs = runner.jobs.to_vec();
        let need = Need::Known(failures[0].0.path.clone());
        for (job, error) in failures {
            jobs.retain(|other| other.path != job.path);
            (runner.done)(job.index, &job.path, Err(error.in_file(&job.path)));
        }
        let notice = Notice::Kept(format!("{} stays, since {need}", shown(&self.target.path)));
        keep_old(
            &Runner {
                jobs: &jobs,
                ..*runner
            },
            Some(notice),
        )
    }

    /// Stages the supplementary file with the record of its users, and returns its size.
    fn stage_common(&self, common: &Common, shares: &Shares<'_>) -> Result<(Transaction, u64)> {
        let jobs = shares.runner.jobs;
        // It goes on serving the users of an old one with its id, also those that are not known.
        let mut record = Some(Record::default());
        if self.old_id.as_ref() == Some(&common.id) {
            record = self.old_record()?;
        }
        let mut output = Output::of(&common.bytes[..]);
        if let Some(mut record) = record {
            for job in jobs.iter().filter(|job| shares.member(job).is_some()) {
                for name in &job.names {
                    record.add(
                        &self.target.location,
                        &name.location,
                        job.facts.id.as_deref(),
                    );
                }
            }
            output = with_record(&common.bytes, &record)?;
        }
        // It holds parts of the inputs, so it is readable only as far as one of them is.
        let mut permissions = 0o600;
        for job in jobs {
            permissions |= job.source.permissions() & 0o044;
        }
        let mut transaction = Transaction::default();
        if !shares.runner.is_dry_run {
            let attributes = Attributes::New(permissions).or_as_before(&self.target);
            transaction.write(std::slice::from_ref(&self.target), &output, attributes)?;
        }
        Ok((transaction, output.len() as u64))
    }

    /// Maps the inputs that can have a link. One that cannot be opened is reported when it is folded alone.
    fn open_members(&self, jobs: &[Job]) -> (Vec<Mapped>, HashMap<Location, Member>) {
        let mut files = Vec::new();
        let mut members = HashMap::new();
        for job in jobs.iter().filter(|job| !is_deployed_apart(job)) {
            let link = match &self.sharing.link {
                LinkPath::Fixed(path) => Some(path.clone()),
                LinkPath::Relative => relative_link(job, &self.target.location),
            };
            if let (Some(link), Ok(file)) = (link, job.open().and_then(Mapped::detached)) {
                let rank = files.len();
                members.insert(job.location().clone(), Member { rank, link });
                files.push(file);
            }
        }
        (files, members)
    }

    fn rules(&self, options: &Options) -> Rules {
        Rules {
            is_standard: self.sharing.is_standard,
            word_size: self.sharing.word_size,
            is_big_endian: self.sharing.is_big_endian,
            memory: options.memory.unwrap_or(DEFAULT_MEMORY),
        }
    }

    /// Whether a debugger finds the supplementary file by this link, from each name of the job's file.
    fn leads_here(&self, job: &Job, link: &Path) -> bool {
        job.names.iter().all(|name| {
            let place = Location::of(&name.location.directory().join(link));
            place.is_ok_and(|place| place == self.target.location)
        })
    }

    fn advice(
        &self,
        jobs: &[Job],
        members: &HashMap<Location, Member>,
        batch: &Batch<'_>,
    ) -> Option<(usize, Notice)> {
        jobs.iter().find_map(|job| {
            let Member { rank, link } = members.get(job.location())?;
            let notice = || Notice::Link(format!(
                "from its directory, the link {} does not lead to the supplementary file: install {} there, or use -r",
                shown(link),
                shown(&self.target.path)
            ));
            (batch.is_member(*rank) && !self.leads_here(job, link)).then(|| (job.index, notice()))
        })
    }
}

impl<'s> Shares<'s> {
    fn member(&self, job: &Job) -> Option<&Member> {
        self.members
            .get(job.location())
            .filter(|member| self.batch.is_member(member.rank))
    }

    /// A job's input with a link to the new supplementary file, if it gains by one.
    fn fold(&self, job: &Job) -> Result<Option<(Output<'s>, Report)>> {
        let Some(Member { rank, link }) = self.member(job) else {
            return Ok(None);
        };
        self.batch.fold_and_finish(*rank, link)
    }

    fn stage_share(&self, job: &Job) -> Result<Option<Staged>> {
        let Some((output, mut report)) = self.fold(job)? else {
            return Ok(None);
        };
        let advice = self.advice.iter().filter(|(index, _)| *index == job.index);
        report
            .notices
            .extend(advice.map(|(_, notice)| notice.clone()));
        let input = self.inputs[self.members[job.location()].rank];
        self.runner
            .stage_output(job, input, output, report, None)
            .map(Some)
    }

    /// Stages a job that does not use the old supplementary file.
    fn stage(&self, job: &Job) -> Result<Staged> {
        if let Some(staged) = self.stage_share(job)? {
            return Ok(staged);
        }
        let reason = match self.members.get(job.location()) {
            Some(member) => {
                if job.facts.supplement_link.is_some() {
                    // This fails if the file took no part since its supplementary file is missing.
                    self.batch.open(member.rank)?;
                }
                self.batch.reason_to_be_alone(member.rank)
            }
            None if is_deployed_apart(job) => Some(DEPLOYED_APART),
            None => Some(SCATTERED),
        };
        fold_alone(self.runner, job, reason)
    }

    /// Stages a user of the old supplementary file twice: standing alone, and then with its share in the new one.
    fn stage_user(&self, job: &Job) -> Result<(Transaction, Staged)> {
        let options = self.runner.options;
        let input = job.open()?;
        let mut rewrite = Rewrite::open((&input).into())?;
        rewrite.take_in(Wanted::Supplement, options)?;
        rewrite.fold(options)?;
        let (output, report) = rewrite.finish(options, None)?;
        let mut alone = self
            .runner
            .stage_output(job, &input, output, report, None)?;
        alone.transaction.close_files()?;
        let mut shared = self
            .stage_share(job)?
            .unwrap_or(Staged::nothing(alone.report));
        shared.transaction.close_files()?;
        Ok((alone.transaction, shared))
    }

    /// Commits the new supplementary file together with the users of the old one, or else returns those that failed.
    fn switch<'u>(
        &self,
        users: &'u [Job],
        common: Transaction,
    ) -> Result<Option<Vec<(&'u Job, Error)>>> {
        let results: Vec<OnceLock<_>> = users.iter().map(|_| OnceLock::new()).collect();
        Runner {
            jobs: users,
            ..*self.runner
        }
        .each(|index| {
            results[index].get_or_init(|| self.stage_user(&users[index]));
        });
        let (mut first, mut last) = (Transaction::default(), common);
        let mut reports = Vec::new();
        let mut failures = Vec::new();
        for (job, result) in users
            .iter()
            .zip(results.into_iter().filter_map(OnceLock::into_inner))
        {
            match result {
                Ok((alone, shared)) => {
                    first.append(alone);
                    last.append(shared.transaction);
                    reports.push(shared.report);
                }
                Err(error) => failures.push((job, error)),
            }
        }
        if !failures.is_empty() {
            return Ok(Some(failures));
        }
        first.append(last);
        let mut late = first.commit()?;
        for (job, mut report) in users.iter().zip(reports) {
            report.notices.extend(
                late.take()
                    .map(|error| Notice::NotSynced(error.to_string())),
            );
            (self.runner.done)(job.index, &job.path, Ok(report));
        }
        // No file may come to link to a supplementary file that a crash could take away.
        late.map_or(Ok(None), Err)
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

/// Leaves the supplementary file and its users as they are, and folds the other inputs alone. The first gets `cause`.
fn keep_old(runner: &Runner<'_>, cause: Option<Notice>) -> Shared {
    let cause = Mutex::new(cause);
    let done = |index: usize, path: &Path, mut outcome: Result<Report>| {
        if let (Ok(report), Ok(mut cause)) = (&mut outcome, cause.lock()) {
            report.notices.extend(cause.take());
        }
        (runner.done)(index, path, outcome);
    };
    Runner {
        done: &done,
        ..*runner
    }
    .run(|index| fold_alone(runner, &runner.jobs[index], Some(IN_USE)));
    Shared {
        is_kept: true,
        ..Shared::default()
    }
}

fn fold_alone(runner: &Runner<'_>, job: &Job, reason: Option<&'static str>) -> Result<Staged> {
    let input = job.open()?;
    let (output, mut report) = rewrite::fold((&input).into(), runner.options)?;
    if report.is_changed && job.facts.supplement_link.is_none() {
        report.notices.extend(reason.map(Notice::FoldedAlone));
    }
    runner.stage_output(job, &input, output, report, None)
}
