//! A run: it is planned before any file changes, and carried out under a lock.
//!
//! The plan finds each input's role, its other names, and every path that will be written. An input that cannot be read
//! fails alone. An output that would cost the user a file fails the whole plan.

mod outputs;
mod roles;
mod work;

use super::job::Job;
use super::request::{Destination, Shared, Task};
use super::run::{Runner, Staged};
use super::split::Splitter;
use crate::disk::{Lock, Transaction, under_lock};
use crate::files::{Inputs, Neighbours};
use crate::{Keep, Notice, Options, Report, Result, rewrite};
use std::collections::HashSet;
use std::path::Path;
use work::{Request, Settled, Work};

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
    request: Request<'p>,
    /// The directories that could not be searched.
    unsearched: Vec<Settled>,
    work: Work<'p>,
}

impl<'p> Plan<'p> {
    /// Reads the headers of the inputs and decides on every output. It fails if one would replace an input or a file
    /// that is linked with one, or if a debug file or a supplementary file would replace a file of another kind.
    pub fn new(inputs: Inputs, task: Task<'p>, destination: Destination<'_>) -> Result<Self> {
        let (request, unsearched) = Request::new(inputs, task, destination);
        let work = Work::new(&request)?;
        Ok(Self {
            request,
            unsearched,
            work,
        })
    }

    /// Does the work, on as many files at once as [`for_each_file`](crate::for_each_file) would with this `memory`.
    ///
    /// It first waits for any other run that writes one of its files, and plans anew if they have changed. Hard
    /// links that have come apart meanwhile count as inputs with one index.
    ///
    /// `done` is called once for each input, from any thread, with its index, its path and its outcome. A file that
    /// fails stays as it was. After an error of the whole run no file has changed.
    pub fn run(
        mut self,
        options: &Options,
        memory: Option<u64>,
        done: impl Fn(usize, &Path, Result<Report>) + Sync,
    ) -> Result<Option<Shared>> {
        let _lock = self.lock()?;
        let done = |index: usize, path: &Path, outcome| under_lock(|| done(index, path, outcome));
        for settled in self.unsearched.drain(..).chain(self.work.settled.drain(..)) {
            done(settled.index, &settled.path, settled.outcome);
        }
        let mut options = options.clone();
        options.memory = match self.request.task {
            Task::Share(sharing) => memory.or(sharing.memory),
            _ => memory,
        };
        let runner = Runner {
            jobs: &self.work.jobs,
            options: &options,
            is_dry_run: self.request.is_dry_run,
            done: &done,
        };
        if let Some(sharing) = &self.work.sharing {
            return sharing.run(&runner).map(Some);
        }
        // What lies beside the outputs is read anew, now that no other run can change it.
        let neighbours = Neighbours::default();
        runner.run(|index| self.stage(&runner, &runner.jobs[index], &neighbours));
        Ok(None)
    }

    /// Locks the places of the work, and sees to it that the work was planned for what is there now.
    fn lock(&mut self) -> Result<Lock> {
        if self.request.is_dry_run {
            return Ok(Lock::default());
        }
        loop {
            let places = self.work.places(&self.request);
            let lock = Lock::acquire(&places);
            if !lock.has_waited && self.work.is_current() {
                return Ok(lock);
            }
            self.work = Work::new(&self.request)?;
            let held: HashSet<_> = places.into_iter().collect();
            if self
                .work
                .places(&self.request)
                .iter()
                .all(|place| held.contains(place))
            {
                return Ok(lock);
            }
        }
    }

    fn stage(&self, runner: &Runner<'_>, job: &Job, neighbours: &Neighbours) -> Result<Staged> {
        let options = &Options {
            leaves_supplement: job.leaves_supplement,
            ..runner.options.clone()
        };
        let runner = &Runner { options, ..*runner };
        if options.keep == Keep::Traces
            && let Some(reason) = roles::reason_not_to_reduce(job)
        {
            return Ok(Staged::nothing(Report::with_notice(Notice::PassedOver(
                reason,
            ))));
        }
        let input = &job.open()?;
        let (output, report) = match self.request.task {
            Task::Split(named) => {
                return Splitter {
                    runner,
                    job,
                    input,
                    neighbours,
                }
                .stage(named);
            }
            Task::Group => rewrite::group(input.into(), options)?,
            _ => rewrite::fold(input.into(), options)?,
        };
        let Some(bundle) = &self.work.bundle else {
            return runner.stage_output(job, input, output, report, self.work.mending.as_ref());
        };
        let mut transaction = Transaction::default();
        let job = bundle.stage_frame(job, &mut transaction)?;
        let staged = runner.stage_output(&job, input, output, report, None)?;
        transaction.append(staged.transaction);
        bundle.stage_removals(&mut transaction)?;
        Ok(Staged {
            transaction,
            ..staged
        })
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
}
