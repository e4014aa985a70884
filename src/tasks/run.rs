//! Carries a plan's jobs out. Each rewrites its input in memory and stages the results in one transaction.

use super::job::{Job, JobOutput};
use super::link::{left_behind, supplement_path_for};
use super::mend::Mending;
use super::schedule::{schedule, weight_at};
use crate::collections::Output;
use crate::container::checksum::with_checksum;
use crate::disk::{Attributes, Mapped, Transaction};
use crate::files::{DEFAULT_MEMORY, Origin, Wanted, memory_needed};
use crate::rewrite::retargeted;
use crate::{Error, ErrorKind, Notice, Options, Report, Result};
use rayon::prelude::*;
use std::path::Path;
use std::sync::{Mutex, mpsc};

/// This many threads wait for the disk, so that those of the pool go on folding.
const COMMIT_THREADS: usize = 8;
/// The name of the phase in which files are written.
pub const PHASE: &str = "store";

/// What the jobs of one run have in common.
#[derive(Clone, Copy)]
pub struct Runner<'r> {
    pub jobs: &'r [Job],
    pub options: &'r Options,
    pub is_dry_run: bool,
    /// It is called with the index among the inputs, the path and the outcome of each job.
    pub done: &'r (dyn Fn(usize, &Path, Result<Report>) + Sync),
}

/// A job that only has to be committed.
pub struct Staged {
    pub transaction: Transaction,
    pub report: Report,
}

impl Staged {
    /// A job that changes no file.
    pub fn nothing(report: Report) -> Self {
        let transaction = Transaction::default();
        Self {
            transaction,
            report,
        }
    }

    /// Makes the changes.
    pub fn commit(self) -> Result<Report> {
        let mut report = self.report;
        let late = report.timed(PHASE, || self.transaction.commit())?;
        report
            .notices
            .extend(late.map(|error| Notice::NotSynced(error.to_string())));
        Ok(report)
    }
}

impl Runner<'_> {
    /// Calls `stage` with the index of each job, and commits what it returns.
    pub fn run(&self, stage: impl Fn(usize) -> Result<Staged> + Sync) {
        // No transaction waits in the channel, since each holds files open.
        let (sender, receiver) = mpsc::sync_channel(0);
        let receiver = Mutex::new(receiver);
        let receive = || receiver.lock().ok()?.recv().ok();
        let commit_all = || {
            while let Some((index, staged)) = receive() {
                self.commit(index, staged);
            }
        };
        std::thread::scope(|scope| {
            let mut has_threads = false;
            for _ in 0..self.commit_thread_count() {
                has_threads |= std::thread::Builder::new()
                    .spawn_scoped(scope, commit_all)
                    .is_ok();
            }
            self.each(|index| {
                if has_threads {
                    _ = sender.send((index, stage(index)));
                } else {
                    self.commit(index, stage(index));
                }
            });
            drop(sender);
        });
    }

    /// Calls `work` with the index of each job, on as many at once as fit in memory.
    pub fn each(&self, work: impl Fn(usize) + Sync) {
        let weights: Vec<u64> = self.jobs.par_iter().map(|job| self.weigh(job)).collect();
        schedule(
            &weights,
            self.options.memory.unwrap_or(DEFAULT_MEMORY),
            work,
        );
    }

    fn weigh(&self, job: &Job) -> u64 {
        let is_shared = job.facts.supplement_link.is_some();
        match Wanted::by(self.options).or(is_shared.then_some(Wanted::Supplement)) {
            Some(wanted) if self.jobs.len() > 1 => weight_at(&job.path, Some(wanted), self.options),
            _ => memory_needed(job.facts.plain_debug_size),
        }
    }

    /// A run that was given one thread uses one, and a single job has nothing to overlap with.
    fn commit_thread_count(&self) -> usize {
        if rayon::current_num_threads() == 1 || self.jobs.len() < 2 {
            return 0;
        }
        self.jobs.len().min(COMMIT_THREADS)
    }

    fn commit(&self, index: usize, staged: Result<Staged>) {
        let job = &self.jobs[index];
        let outcome = match staged {
            Ok(staged) => staged.commit(),
            Err(error) => excuse(job.origin, error.in_file(&job.path)),
        };
        (self.done)(job.index, &job.path, outcome);
    }

    /// Stages the one file that a job has made of its input.
    pub fn stage_output(
        &self,
        job: &Job,
        input: &Mapped,
        mut output: Output<'_>,
        mut report: Report,
        mending: Option<&Mending>,
    ) -> Result<Staged> {
        let mut transaction = Transaction::default();
        let mut differs = report.is_changed;
        if let Some(path) = supplement_path_for(job, &job.targets()[0]) {
            output = retargeted(&output, &path)?;
            differs = true;
        }
        let adjusted = if job.keeps_checksum && differs {
            report.timed(PHASE, || with_checksum(&output, || input.checksum()))
        } else {
            None
        };
        let output = adjusted.as_ref().unwrap_or(&output);
        report.after.file = output.len() as u64;
        if report.is_changed {
            report.notices.extend(job.notices.iter().cloned());
        }
        report
            .notices
            .extend(left_behind(job, input, self.options.standalone));
        if !self.is_dry_run {
            let is_changed = report.is_changed;
            report.timed(PHASE, || {
                write_output(&mut transaction, job, input, output, is_changed)
            })?;
            if let Some(mending) = mending {
                mending.stage(&mut transaction, output.checksum())?;
            }
        }
        Ok(Staged {
            transaction,
            report,
        })
    }
}

/// Stages the rewritten input, unless it is to stay as it is.
pub fn write_output(
    transaction: &mut Transaction,
    job: &Job,
    input: &Mapped,
    output: &Output<'_>,
    is_changed: bool,
) -> Result<()> {
    let attributes = match &job.output {
        JobOutput::InPlace | JobOutput::CopyIfChanged(_) if !is_changed => return Ok(()),
        JobOutput::InPlace => Attributes::Replacing(&job.source),
        JobOutput::Copy(copy) | JobOutput::CopyIfChanged(copy) => {
            transaction.require_unchanged(&job.path, &job.source);
            Attributes::New(job.source.permissions()).or_as_before(copy)
        }
    };
    // One thread writes, so another has time to take the mapping down.
    let write = || transaction.write(job.targets(), output, attributes);
    rayon::join(write, || input.release()).0
}

/// The outcome for an input that failed. A directory may hold files that the task cannot be done with, and the user
/// did not ask for those by name.
pub fn excuse(origin: Origin, error: Error) -> Result<Report> {
    let is_refusal = matches!(
        error.kind(),
        ErrorKind::Unsupported { .. } | ErrorKind::Refused(_)
    );
    if origin != Origin::FoundOther || !is_refusal {
        return Err(error);
    }
    Ok(Report::with_notice(Notice::PassedOver(
        error.kind().to_string(),
    )))
}
