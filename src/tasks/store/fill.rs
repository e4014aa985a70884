//! Decides what a store gets of each candidate, and writes it.

use super::candidate::{Candidate, NOTHING_TO_STORE, Offer, OpenFiles};
use super::compare::{Verdict, compare};
use super::make::{self, Made, Share};
use super::shelf::{Shelf, Stored};
use super::{Store, StoreEntry, StoreOutcome, sources};
use crate::container::{self, SupplementLink};
use crate::disk::{Enclosure, Mapped};
use crate::files::{
    DEFAULT_MEMORY, Input, Parts, Scope, Search, Wanted, has_skeletons, hex, weight_of,
};
use crate::rewrite::Rewrite;
use crate::rewrite::entry::{self, Depth};
use crate::tasks::catalog::{Kind, Recorder};
use crate::tasks::multifile::{Batch, Rules};
use crate::tasks::schedule::schedule;
use crate::{Compression, Error, ErrorKind, Layout, Level, Options, Result};
use rayon::prelude::*;

/// Each time a rival writes an entry, it is better than the last, and there are not this many ways to be better.
const ATTEMPTS: usize = 8;

/// One call of `Store::add`.
pub struct Filler<'f> {
    pub store: &'f Store,
    pub options: &'f Options,
    pub shelf: Shelf<'f>,
    pub roots: Vec<Enclosure>,
    pub recorder: Recorder,
    pub done: &'f (dyn Fn(usize, StoreEntry) + Sync),
}

/// What is to become of an entry.
enum Step {
    Write(Made),
    /// It stays as it is, for this reason, and holds this much.
    Leave(StoreOutcome, Option<Level>),
}

/// One candidate while it is stored.
struct Job<'j> {
    candidate: &'j Candidate,
    input: Input<'j>,
    share: Option<Share<'j>>,
    options: Options,
}

impl Filler<'_> {
    /// Each group is the inputs for one entry. The first is stored, and the others are compared with it.
    pub fn fill(&self, files: &OpenFiles<'_>, groups: &[Vec<Candidate>]) -> Result<()> {
        let memory = self.store.memory.unwrap_or(DEFAULT_MEMORY);
        let shares = self.store.shares && self.store.layout != Layout::Unified;
        let mut members = Vec::new();
        let mut ranks = Vec::new();
        for first in groups.iter().map(|group| &group[0]) {
            let joins = shares
                && first.member.is_none()
                && first.offer == Offer::Dwarf
                && !self.shelf.has(&first.places.entry);
            let input = joins.then(|| first.open().ok()).flatten();
            ranks.push(input.is_some().then_some(members.len()));
            members.extend(input);
        }
        let inputs: Vec<&Mapped> = members.iter().collect();
        let rules = Rules {
            is_standard: false,
            word_size: None,
            is_big_endian: None,
            memory,
        };
        let options = Options {
            compression: self.options.compression.or(Some(Compression::Zlib)),
            ..self.options.clone()
        };
        let batch = Batch::prepare(&inputs, &options, &rules)?;
        if let Some(common) = &batch.common {
            self.put_supplement(&common.id, || {
                entry::stamped(container::parse_single(&common.bytes)?, Level::All)
            })?;
        }
        let weights: Vec<u64> = groups
            .par_iter()
            .map(|group| self.weigh(files, &group[0]))
            .collect();
        schedule(&weights, memory, |index| {
            let mut share = ranks[index].map(|rank| (&batch, rank));
            for candidate in &groups[index] {
                let added = files.read(candidate, |input| self.add(candidate, input, share.take()));
                let failed = |error| candidate.report(self.store, StoreOutcome::Failed(error));
                (self.done)(candidate.index, added.unwrap_or_else(failed));
            }
            if let Some(rank) = ranks[index] {
                inputs[rank].release();
            }
        });
        Ok(())
    }

    fn weigh(&self, files: &OpenFiles<'_>, candidate: &Candidate) -> u64 {
        let takes_in =
            self.store.shares || self.store.layout == Layout::Unified || !self.roots.is_empty();
        let supplement = (takes_in && candidate.has_supplement).then_some(Wanted::Supplement);
        let Some(wanted) = Wanted::by(self.options).or(supplement) else {
            return candidate.weight;
        };
        let weigh = |input: Input<'_>| Ok(weight_of(input, Some(wanted), self.options));
        files
            .read(candidate, weigh)
            .unwrap_or(0)
            .max(candidate.weight)
    }

    /// Stores all that one input has, and puts it on record.
    fn add<'j>(
        &self,
        candidate: &'j Candidate,
        input: Input<'j>,
        share: Option<Share<'j>>,
    ) -> Result<StoreEntry> {
        let options = self.options_for(input)?;
        let job = Job {
            candidate,
            input,
            share,
            options,
        };
        let places = &candidate.places;
        let mut notices = Vec::new();
        let (outcome, level) = self.add_entry(&job, &mut notices)?;
        let mut report = candidate.report(self.store, outcome);
        if matches!(report.outcome, StoreOutcome::Conflict) {
            return Ok(report);
        }
        if level.is_some() {
            self.record_entry(candidate)?;
        }
        let mut has_written = false;
        if self.store.executables {
            has_written |= self.add_executable(&job, &mut report, &mut notices)?;
        }
        if !self.roots.is_empty() && candidate.offer == Offer::Dwarf {
            let found = sources::find(input, &self.roots, &job.options, &mut notices);
            has_written |= sources::put(&self.shelf, input, places, &found, &mut notices)?;
            report.sources = Some(found.len());
        }
        match report.outcome {
            StoreOutcome::Present | StoreOutcome::Skipped(_) if has_written => {
                report.outcome = StoreOutcome::Stored(Box::new(Rewrite::open(input)?.report));
            }
            StoreOutcome::Skipped(_) if report.executable.is_some() => {
                report.outcome = StoreOutcome::Present
            }
            _ => {}
        }
        Ok(StoreEntry {
            keep: level.and_then(Level::keep),
            level,
            notices,
            ..report
        })
    }

    fn options_for(&self, input: Input<'_>) -> Result<Options> {
        let file = container::parse_single(input.bytes)?;
        let mut options = self.options.clone();
        options.standalone &= file.has_dwarf();
        if let (None, Some(link)) = (&options.supplement, file.supplement_link()?) {
            let name = self.store.layout.path(&link.id);
            let is_sound = self.is_sound_supplement(&link.id)?;
            options.supplement = is_sound.then(|| self.store.directory.join(name));
        }
        // Sentry's reader follows no link. Split DWARF that is missing gets the usual notice.
        if self.store.layout == Layout::Unified && file.has_dwarf() {
            options.leaves_supplement = true;
            let search = Search::new(input, Scope::Anywhere, options.supplement.as_deref());
            options.standalone |=
                has_skeletons(&file) && Parts::of(&file, &search, Wanted::All).is_ok();
        }
        Ok(options)
    }

    /// Returns what was done, and how much the entry holds now.
    fn add_entry(
        &self,
        job: &Job<'_>,
        notices: &mut Vec<String>,
    ) -> Result<(StoreOutcome, Option<Level>)> {
        let Job { candidate, .. } = job;
        let name = &candidate.places.entry;
        for _ in 0..ATTEMPTS {
            let old = self.shelf.read(name)?;
            let made = match self.decide(job, old.as_ref(), notices)? {
                Step::Write(made) => made,
                Step::Leave(outcome, level) => return Ok((outcome, level)),
            };
            self.add_supplement(job, &made.bytes)?;
            let source = Some((&*candidate.path, &candidate.source));
            if self
                .shelf
                .put(name, &made.bytes, old.and_then(Stored::close), source)?
            {
                return Ok((made.outcome, Some(made.level)));
            }
        }
        Err(Error::changed_meanwhile(&self.store.directory.join(name)))
    }

    fn decide(
        &self,
        job: &Job<'_>,
        old: Option<&Stored>,
        notices: &mut Vec<String>,
    ) -> Result<Step> {
        let Job {
            candidate, input, ..
        } = *job;
        let program = candidate
            .places
            .executable
            .as_ref()
            .and_then(|name| self.shelf.read(name).ok()?);
        let mut donors = vec![input.bytes];
        donors.extend(program.as_ref().map(|program| program.input().bytes));
        // In a dry run no later input could find a new supplementary file, so the entry does without it.
        let share = job.share;
        let make = |donors: &[&[u8]]| -> Result<Step> {
            let mut made = make::entry(input, donors, share, self.store.layout, &job.options)?;
            if self.shelf.is_dry_run && share.is_some() {
                made.bytes =
                    make::entry(input, donors, None, self.store.layout, &job.options)?.bytes;
            }
            Ok(Step::Write(made))
        };
        let Some(old) = old.map(Stored::input) else {
            return match candidate.offer {
                Offer::Nothing => Ok(Step::Leave(StoreOutcome::Skipped(NOTHING_TO_STORE), None)),
                _ => make(&donors),
            };
        };
        let damage = match self.judge(job, old)? {
            Verdict::Different => return Ok(Step::Leave(StoreOutcome::Conflict, None)),
            Verdict::Poorer => return make(&[&donors[..], &[old.bytes]].concat()),
            Verdict::Damaged(damage) => damage,
            Verdict::Same(level) => match entry::with_tables(old.bytes, &donors)? {
                (_, false) => return Ok(Step::Leave(StoreOutcome::Present, Some(level))),
                // A stamp must not vouch for damage.
                (file, true) => match entry::check(old, Depth::Dwarf) {
                    Ok(()) => return completed(input, file, level),
                    Err(damage) => damage,
                },
            },
        };
        // What is left of the DWARF may be worth more than symbols alone.
        let has_dwarf = container::parse_single(old.bytes).is_ok_and(|file| file.has_dwarf());
        if candidate.offer == Offer::Nothing || (candidate.offer == Offer::Symbols && has_dwarf) {
            let cause = damage.kind();
            return Err(Error::refused(format_args!(
                "its entry is damaged, and it has no DWARF for a new one: {cause}"
            )));
        }
        notices.push(format!(
            "its entry was damaged, and is replaced: {}",
            damage.kind()
        ));
        make(&donors)
    }

    fn judge(&self, job: &Job<'_>, old: Input<'_>) -> Result<Verdict> {
        match entry::check(old, Depth::Sections) {
            Err(error) if error.is_damage() || matches!(error.kind(), ErrorKind::NotElf) => {
                return Ok(Verdict::Damaged(error));
            }
            checked => checked.map_err(|error| error.in_file_if_any(old.path))?,
        }
        let verdict = compare(job.input, old, &job.options)?;
        if matches!(verdict, Verdict::Same(_))
            && let Some(link) = link_of(old.bytes)?
        {
            self.add_supplement(job, old.bytes)?;
            if !self.is_sound_supplement(&link.id)? {
                return Ok(Verdict::Damaged(Error::refused(
                    "its supplementary file is missing or damaged",
                )));
            }
        }
        Ok(verdict)
    }

    /// Stores the supplementary file of an input, if its entry needs that too.
    fn add_supplement(&self, job: &Job<'_>, entry: &[u8]) -> Result<()> {
        let file = container::parse_single(job.input.bytes)?;
        let needed = link_of(entry)?.map(|link| link.id);
        let Some(link) = file
            .supplement_link()?
            .filter(|link| Some(&link.id) == needed.as_ref())
        else {
            return Ok(());
        };
        self.put_supplement(&link.id, || {
            let search = Search::new(
                job.input,
                Scope::Anywhere,
                self.options.supplement.as_deref(),
            );
            let found = search.supplement(&file, &link)?;
            Ok(make::entry(
                found.input(job.input),
                &[],
                None,
                self.store.layout,
                self.options,
            )?
            .bytes)
        })
    }

    fn is_sound_supplement(&self, id: &[u8]) -> Result<bool> {
        let stored = self.shelf.read(&self.store.layout.path(id))?;
        Ok(stored.is_some_and(|stored| entry::check(stored.input(), Depth::Headers).is_ok()))
    }

    /// A rival that is first has written the same.
    fn put_supplement(&self, id: &[u8], make: impl FnOnce() -> Result<Vec<u8>>) -> Result<()> {
        if self.is_sound_supplement(id)? {
            return Ok(());
        }
        let name = self.store.layout.path(id);
        let old = self.shelf.read(&name)?.and_then(Stored::close);
        self.shelf.put(&name, &make()?, old, None).map(drop)
    }

    fn record_entry(&self, candidate: &Candidate) -> Result<()> {
        if self.store.label.is_none() {
            return Ok(());
        }
        let places = &candidate.places;
        let kind = if candidate.offer == Offer::Supplement {
            Kind::Supplement
        } else {
            Kind::Entry
        };
        self.recorder
            .add(kind, &places.id, &places.entry, &candidate.name);
        if let Some(stored) = self.shelf.read(&places.entry)?
            && let Some(link) = link_of(stored.input().bytes)?
        {
            self.recorder.add(
                Kind::Supplement,
                &hex(&link.id),
                &self.store.layout.path(&link.id),
                "",
            );
        }
        Ok(())
    }

    /// Returns whether the program was written.
    fn add_executable(
        &self,
        job: &Job<'_>,
        report: &mut StoreEntry,
        notices: &mut Vec<String>,
    ) -> Result<bool> {
        let Job {
            candidate, input, ..
        } = *job;
        let (name, program) = match (&candidate.places.executable, make::executable(input)) {
            (_, Ok(None)) => return Ok(false),
            (Some(name), Ok(Some(program))) => (name, program),
            (_, made) => {
                let cause = made
                    .err()
                    .map_or("it has no build-id".into(), |error| error.to_string());
                notices.push(format!("not stored as an executable: {cause}"));
                return Ok(false);
            }
        };
        let old = self.shelf.read(name)?;
        // Another form of the program serves as well, and has another size.
        let is_sound = |old: &[u8]| {
            old == program || (old.len() != program.len() && container::parse_single(old).is_ok())
        };
        let is_needed = !old.as_ref().is_some_and(|old| is_sound(old.input().bytes));
        let source = Some((&*candidate.path, &candidate.source));
        let has_written = is_needed
            && self
                .shelf
                .put(name, &program, old.and_then(Stored::close), source)?;
        self.recorder.add(
            Kind::Executable,
            &candidate.places.id,
            name,
            &candidate.name,
        );
        report.executable = Some(self.store.directory.join(name));
        Ok(has_written)
    }
}

fn link_of(file: &[u8]) -> Result<Option<SupplementLink>> {
    container::parse_single(file)?.needed_supplement()
}

fn completed(input: Input<'_>, file: container::File<'_>, level: Level) -> Result<Step> {
    let bytes = entry::stamped(file, level)?;
    let mut report = Rewrite::open(input)?.report;
    report.after.file = bytes.len() as u64;
    let outcome = StoreOutcome::Stored(Box::new(report));
    Ok(Step::Write(Made {
        bytes,
        outcome,
        level,
    }))
}
