//! Turns a request into jobs, for the files as they are at one moment.

use super::outputs::Outputs;
use super::roles;
use crate::container::Role;
use crate::disk::{Access, Location, Target};
use crate::files::{Found, Inputs, Kind, Neighbours, supplement_place};
use crate::tasks::bundle::BundleCopy;
use crate::tasks::job::{Job, JobOutput};
use crate::tasks::link::plan_supplement;
use crate::tasks::mend::Mending;
use crate::tasks::multifile::SharingPlan;
use crate::tasks::request::{Destination, Task};
use crate::tasks::run::excuse;
use crate::{Error, ErrorKind, Notice, Report, Result};
use rayon::prelude::*;
use std::collections::HashSet;
use std::path::PathBuf;

/// What a plan is made from.
pub struct Request<'p> {
    pub task: Task<'p>,
    pub is_dry_run: bool,
    /// Each file, with its place among the inputs.
    files: Vec<(usize, Found)>,
    /// The dSYM bundle that holds them all, if nothing else was named.
    bundle: Option<PathBuf>,
    copy: Option<PathBuf>,
    copies_only_changes: bool,
}

/// An input for which there is nothing to do.
pub struct Settled {
    pub index: usize,
    pub path: PathBuf,
    pub outcome: Result<Report>,
}

impl<'p> Request<'p> {
    /// Also returns the directories that could not be searched.
    pub fn new(
        inputs: Inputs,
        task: Task<'p>,
        destination: Destination<'_>,
    ) -> (Self, Vec<Settled>) {
        let mut files = Vec::new();
        let mut unsearched = Vec::new();
        for (index, mut file) in inputs.files.into_iter().enumerate() {
            match file.error.take() {
                Some(error) => unsearched.push(Settled {
                    index,
                    path: file.path,
                    outcome: Err(error),
                }),
                None => files.push((index, file)),
            }
        }
        let request = Self {
            task,
            is_dry_run: matches!(destination, Destination::Nowhere)
                || matches!(task, Task::Share(sharing) if sharing.is_dry_run),
            files,
            bundle: inputs.bundle,
            copy: match destination {
                Destination::Copy(path) | Destination::CopyIfChanged(path) => Some(path.into()),
                Destination::InPlace | Destination::Nowhere => None,
            },
            copies_only_changes: matches!(destination, Destination::CopyIfChanged(_)),
        };
        (request, unsearched)
    }
}

/// All that a run is going to do.
#[derive(Default)]
pub struct Work<'p> {
    pub jobs: Vec<Job>,
    pub settled: Vec<Settled>,
    pub mending: Option<Mending>,
    pub sharing: Option<SharingPlan<'p>>,
    pub bundle: Option<BundleCopy>,
}

impl<'p> Work<'p> {
    /// Reads the headers of the inputs and decides on every output.
    pub fn new(request: &Request<'p>) -> Result<Self> {
        let mut work = Self::default();
        let jobs = work.read(request);
        if let (Some(bundle), Task::Fold, Some(copy), [job]) =
            (&request.bundle, request.task, &request.copy, &jobs[..])
            && !request.copies_only_changes
        {
            work.bundle = BundleCopy::new(bundle, copy, job)?;
            work.jobs = jobs;
            return Ok(work);
        }
        let mut outputs = Outputs::new(&jobs);
        let neighbours = Neighbours::default();
        for job in jobs {
            work.add(job, request, &mut outputs, &neighbours)?;
        }
        if let Task::Share(sharing) = request.task {
            work.sharing = Some(SharingPlan::new(sharing)?);
        }
        // An input that the work replaces, such as an old debug file, is not left as it is.
        let debug_files = work.jobs.iter().flat_map(Job::debug_targets);
        let others = debug_files.chain(work.sharing.iter().map(SharingPlan::target));
        let written: HashSet<&Location> = others.map(|target| &target.location).collect();
        for settled in &mut work.settled {
            if let Ok(report) = &mut settled.outcome
                && !report.notices.is_empty()
                && Location::of(&settled.path).is_ok_and(|place| written.contains(&place))
            {
                report.notices.clear();
            }
        }
        Ok(work)
    }

    /// The files that the work may write.
    fn targets(&self) -> impl Iterator<Item = &Target> {
        let of_jobs = self
            .jobs
            .iter()
            .flat_map(|job| job.targets().iter().chain(job.debug_targets()));
        let common = self.sharing.iter().map(SharingPlan::target);
        common
            .chain(self.mending.iter().map(Mending::program))
            .chain(of_jobs)
    }

    /// What the work writes or relies on. The supplementary files come first, since most depends on them.
    pub fn places(&self, request: &Request<'_>) -> Vec<(Location, Access)> {
        let linked =
            |job: &Job| supplement_place(job.location(), job.facts.supplement_link.as_ref()?);
        let supplements: HashSet<Location> = self.jobs.iter().filter_map(linked).collect();
        let mut places = Vec::from_iter(supplements.into_iter().map(|place| (place, Access::Read)));
        let mut written = Vec::from_iter(self.targets().filter_map(Target::lockable).cloned());
        written.extend(self.bundle.iter().map(|bundle| bundle.location.clone()));
        if let Task::Split(Some(directory)) = request.task
            && self.jobs.iter().any(|job| job.facts.is_tree())
        {
            written.extend(Location::of(directory));
        }
        places.extend(written.into_iter().map(|place| (place, Access::Write)));
        // A split that replaces a copy makes `.debug` for a moment, and must not remove it under another run.
        for job in self
            .jobs
            .iter()
            .filter(|job| job.debug_targets().iter().any(|it| it.file().is_some()))
        {
            let access = match job.output {
                JobOutput::InPlace => Access::Read,
                _ => Access::Write,
            };
            let directory = job.targets()[0].location.directory().join(".debug");
            places.extend(Location::of(&directory).map(|place| (place, access)));
        }
        let copied = self
            .jobs
            .iter()
            .filter(|job| !matches!(job.output, JobOutput::InPlace));
        let read = copied.map(|job| job.location().clone());
        let failed = self
            .failures()
            .filter_map(|settled| Location::of(&settled.path).ok());
        places.extend(read.chain(failed).map(|place| (place, Access::Read)));
        places
    }

    /// Whether the files are as they were. One that failed may have been in the middle of being replaced.
    pub fn is_current(&self) -> bool {
        let inputs = self.jobs.iter().map(|job| &job.names[0]);
        self.failures().next().is_none() && self.targets().chain(inputs).all(Target::is_current)
    }

    fn failures(&self) -> impl Iterator<Item = &Settled> {
        self.settled
            .iter()
            .filter(|settled| settled.outcome.is_err())
    }

    /// Returns a job for each input that can be read, and settles the others.
    fn read(&mut self, request: &Request<'_>) -> Vec<Job> {
        let read = |(index, file): &(usize, Found)| {
            let read_one = |file: Found| (*index, Job::new(*index, &file), file);
            Vec::from_iter(file.as_now().into_iter().map(read_one))
        };
        let results: Vec<_> = request.files.par_iter().flat_map_iter(read).collect();
        let mut jobs = Vec::new();
        let mut seen = HashSet::new();
        for (index, job, file) in results {
            match job {
                Ok(job) if seen.insert(job.location().clone()) => jobs.push(job),
                Ok(job) => self.pass_over(job, Some("an earlier path leads to it".into())),
                Err(error) => self.settled.push(Settled {
                    index,
                    path: file.path,
                    outcome: excuse(file.origin, error),
                }),
            }
        }
        jobs
    }

    fn add(
        &mut self,
        mut job: Job,
        request: &Request<'_>,
        outputs: &mut Outputs,
        neighbours: &Neighbours,
    ) -> Result<()> {
        if let (Task::Share(_), Some(cause)) = (request.task, &job.facts.cannot_share)
            && job.is_named()
            && job.facts.has_dwarf
        {
            return Err(Error::refused(cause).in_file(&job.path));
        }
        job.keeps_checksum = match request.task {
            Task::Fold | Task::Share(_) => roles::may_be_debug_file(&job, neighbours),
            Task::FoldAndMend(program) => {
                self.mending = Some(Mending::new(
                    program,
                    &job.open()?,
                    request.copy.as_deref(),
                )?);
                true
            }
            Task::Split(_) | Task::Group => false,
        };
        if let Some(path) = &request.copy {
            job.output =
                match outputs.copy(&job, path, self.mending.as_ref().map(Mending::program))? {
                    None => JobOutput::InPlace,
                    Some(copy) if request.copies_only_changes => JobOutput::CopyIfChanged(copy),
                    Some(copy) => JobOutput::Copy(copy),
                };
        }
        if let Some(reason) = reason_to_pass_over(request.task, &job, neighbours) {
            // A tree has many objects and debug files, and nobody expects them to change.
            let is_expected =
                !job.is_named() && !matches!(job.facts.kind, Kind::Archive | Kind::Tree(_));
            self.pass_over(job, Some(reason).filter(|_| !is_expected));
            return Ok(());
        }
        match request.task {
            // Which debug files a tree has is known only when it is unpacked.
            Task::Split(_) if !job.facts.has_dwarf || job.facts.is_tree() => {}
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
        plan_supplement(&mut job);
        self.jobs.push(job);
        Ok(())
    }

    fn pass_over(&mut self, job: Job, reason: Option<String>) {
        let notice = reason.map(Notice::PassedOver);
        self.settle(job, Ok(notice.map(Report::with_notice).unwrap_or_default()));
    }

    fn settle(&mut self, job: Job, outcome: Result<Report>) {
        self.settled.push(Settled {
            index: job.index,
            path: job.path,
            outcome,
        });
    }
}

fn reason_to_pass_over(task: Task<'_>, job: &Job, neighbours: &Neighbours) -> Option<String> {
    let is_for_linker = matches!(job.facts.kind, Kind::Archive | Kind::File(Role::Object));
    match task {
        _ if !job.is_named() && job.facts.kind == Kind::File(Role::SplitDwarf) => {
            Some("it holds split DWARF".into())
        }
        Task::Split(_) => roles::reason_not_to_split(job, neighbours),
        Task::Group if !job.is_named() && !is_for_linker => Some("it is no object".into()),
        Task::Share(_) if job.facts.is_tree() => job.facts.cannot_share.clone(),
        Task::Share(sharing) if sharing.is_at(job.location()) && job.is_supplement() => {
            Some("it is the supplementary file".into())
        }
        _ => None,
    }
}
