//! The plan of a run, which is made before any file changes.
//!
//! It finds each input's role, its other names, what it links to and what links to it, and every path that will be
//! written. An input that cannot be read fails alone. An output that would cost the user a file fails the whole plan.

mod outputs;
mod roles;

use super::bundle::BundleCopy;
use super::job::{Job, JobOutput};
use super::mend::Mending;
use super::multifile::SharingPlan;
use super::request::{Destination, Shared, Task};
use super::run::{self, Runner};
use super::split;
use crate::container::Role;
use crate::files::{Found, Inputs, Kind};
use crate::{ErrorKind, Notice, Options, Report, Result, rewrite};
use outputs::Outputs;
use rayon::prelude::*;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// A run that has been checked and has changed nothing yet.
///
/// ```no_run
/// use dwfold::{Destination, HardLinks, Inputs, Options, Plan, Task};
///
/// let inputs = Inputs::find(&["install".into()], HardLinks::Keep);
/// let plan = Plan::new(inputs, Task::Split(None), Destination::InPlace)?;
/// plan.run(&Options::default(), None, |_, path, outcome| match outcome {
///     Ok(report) => println!("{}: {} bytes", path.display(), report.after.debug()),
///     Err(error) => eprintln!("{error}"),
/// })?;
/// # Ok::<(), dwfold::Error>(())
/// ```
pub struct Plan<'p> {
    task: Task<'p>,
    is_dry_run: bool,
    jobs: Vec<Job>,
    settled: Vec<Settled>,
    mending: Option<Mending>,
    sharing: Option<SharingPlan<'p>>,
    bundle: Option<BundleCopy>,
}

/// An input for which there is nothing to do.
struct Settled {
    index: usize,
    path: PathBuf,
    outcome: Result<Report>,
}

impl<'p> Plan<'p> {
    /// Reads the headers of the inputs and decides on every output. It fails if one would replace an input, a file of
    /// another kind, or a file that another one links to.
    pub fn new(mut inputs: Inputs, task: Task<'p>, destination: Destination<'_>) -> Result<Self> {
        let mut plan = Self {
            task,
            is_dry_run: matches!(destination, Destination::Nowhere),
            jobs: Vec::new(),
            settled: Vec::new(),
            mending: None,
            sharing: None,
            bundle: None,
        };
        let bundle = inputs.bundle.take();
        let jobs = plan.read(inputs);
        if let (Some(bundle), Task::Fold, Destination::Copy(copy), [job]) =
            (bundle, task, destination, &jobs[..])
        {
            plan.bundle = Some(BundleCopy::new(&bundle, copy, job)?);
            plan.jobs = jobs;
            return Ok(plan);
        }
        let mut outputs = Outputs::new(&jobs);
        for job in jobs {
            plan.add(job, destination, &mut outputs)?;
        }
        if let Task::Share(sharing) = task {
            plan.is_dry_run |= sharing.is_dry_run;
            plan.sharing = Some(SharingPlan::new(sharing)?);
        }
        Ok(plan)
    }

    /// Does the work, on as many files at once as [`for_each_file`](crate::for_each_file) would with this `memory`.
    ///
    /// `done` is called once for each input, from any thread, with its index, its path and its outcome. A file that
    /// fails stays as it was. After an error of the whole run no file has changed.
    pub fn run(
        self,
        options: &Options,
        memory: Option<u64>,
        done: impl Fn(usize, &Path, Result<Report>) + Sync,
    ) -> Result<Option<Shared>> {
        for settled in self.settled {
            done(settled.index, &settled.path, settled.outcome);
        }
        let memory = memory.or(self.sharing.as_ref().and_then(SharingPlan::memory));
        let options = &Options {
            memory,
            ..options.clone()
        };
        let runner = Runner {
            jobs: &self.jobs,
            options,
            memory,
            is_dry_run: self.is_dry_run,
            done: &done,
        };
        if let Some(sharing) = &self.sharing {
            return sharing.run(&runner).map(Some);
        }
        runner.run(|index| {
            let job = &self.jobs[index];
            let input = job.open()?;
            let (output, report) = match self.task {
                Task::Split(directory) => return split::stage(&runner, job, &input, directory),
                Task::Group => rewrite::group((&input).into(), options)?,
                _ => rewrite::fold((&input).into(), options)?,
            };
            let copy = self
                .bundle
                .as_ref()
                .map(|bundle| bundle.write_frame(job))
                .transpose()?;
            runner.stage_output(
                copy.as_ref().unwrap_or(job),
                &input,
                output,
                report,
                self.mending.as_ref(),
            )
        });
        Ok(None)
    }

    /// Plans and runs a task on one file.
    pub(crate) fn run_one(
        path: &Path,
        task: Task<'p>,
        destination: Destination<'_>,
        options: &Options,
    ) -> Result<Report> {
        let outcome = std::sync::OnceLock::new();
        let plan = Self::new(Inputs::named(&[path]), task, destination)?;
        plan.run(options, None, |_, _, result| {
            outcome.get_or_init(|| result);
        })?;
        outcome.into_inner().unwrap_or(Ok(Report::default()))
    }

    /// Returns a job for each input that can be read, and settles the others.
    fn read(&mut self, inputs: Inputs) -> Vec<Job> {
        let read = |(index, mut input): (usize, Found)| {
            let job = match input.error.take() {
                Some(error) => Err(error),
                None => Job::new(index, &input),
            };
            (index, input, job)
        };
        let results: Vec<_> = inputs.files.into_par_iter().enumerate().map(read).collect();
        let mut jobs = Vec::new();
        let mut seen = HashSet::new();
        for (index, input, job) in results {
            match job {
                Ok(job) if seen.insert(job.location().clone()) => jobs.push(job),
                Ok(job) => self.pass_over(job, Some("an earlier path leads to it".into())),
                Err(error) => self.settled.push(Settled {
                    index,
                    outcome: run::excuse(input.origin, error),
                    path: input.path,
                }),
            }
        }
        jobs
    }

    fn add(
        &mut self,
        mut job: Job,
        destination: Destination<'_>,
        outputs: &mut Outputs,
    ) -> Result<()> {
        if let (Task::Share(_), Some(cause)) = (self.task, &job.facts.cannot_share)
            && job.is_named()
            && job.facts.has_dwarf
        {
            return Err(crate::Error::refused(cause).in_file(&job.path));
        }
        job.keeps_checksum = match self.task {
            Task::Fold | Task::Share(_) => roles::may_be_debug_file(&job, &mut outputs.users),
            Task::FoldAndMend(program) => {
                let copy = match destination {
                    Destination::Copy(path) | Destination::CopyIfChanged(path) => Some(path),
                    _ => None,
                };
                self.mending = Some(Mending::new(program, &job.open()?, copy)?);
                true
            }
            Task::Split(_) | Task::Group => false,
        };
        if let Destination::Copy(path) | Destination::CopyIfChanged(path) = destination {
            let mended = self.mending.as_ref().map(Mending::location);
            job.output = match (outputs.copy(&job, path, mended)?, destination) {
                (None, _) => JobOutput::InPlace,
                (Some(copy), Destination::Copy(_)) => JobOutput::Copy(copy),
                (Some(copy), _) => JobOutput::CopyIfChanged(copy),
            };
        }
        if let Some(reason) = self.reason_to_pass_over(&job, outputs) {
            // A tree has many objects and debug files, and nobody expects them to change.
            let is_expected =
                !job.is_named() && !matches!(job.facts.kind, Kind::Archive | Kind::Tree(_));
            self.pass_over(job, Some(reason).filter(|_| !is_expected));
            return Ok(());
        }
        match self.task {
            Task::Split(_) if !job.facts.has_dwarf => {}
            // Which debug files a wheel has is known only when it is unpacked.
            Task::Split(_) if job.facts.is_tree() => {}
            Task::Split(Some(path)) => outputs.debug_file_at(&mut job, path)?,
            Task::Split(None) => match outputs.debug_file_beside(&mut job) {
                // A name that the file system does not take costs no file, so the other inputs go ahead.
                Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => {
                    self.settle(job, Err(error));
                    return Ok(());
                }
                outcome => outcome?,
            },
            _ => {}
        }
        self.jobs.push(job);
        Ok(())
    }

    fn reason_to_pass_over(&self, job: &Job, outputs: &mut Outputs) -> Option<String> {
        let is_for_linker = matches!(job.facts.kind, Kind::Archive | Kind::File(Role::Object));
        match self.task {
            _ if !job.is_named() && job.facts.kind == Kind::File(Role::SplitDwarf) => {
                Some("it holds split DWARF".into())
            }
            Task::Split(_) => roles::reason_not_to_split(job, &mut outputs.users),
            Task::Group if !job.is_named() && !is_for_linker => Some("it is no object".into()),
            Task::Share(_) if job.facts.is_tree() => job.facts.cannot_share.clone(),
            Task::Share(sharing) if sharing.is_at(job.location()) && job.is_supplement() => {
                Some("it is the supplementary file".into())
            }
            _ => None,
        }
    }

    fn pass_over(&mut self, job: Job, reason: Option<String>) {
        let report = Report {
            notices: reason.into_iter().map(Notice::PassedOver).collect(),
            ..Report::default()
        };
        self.settle(job, Ok(report));
    }

    fn settle(&mut self, job: Job, outcome: Result<Report>) {
        self.settled.push(Settled {
            index: job.index,
            path: job.path,
            outcome,
        });
    }
}
