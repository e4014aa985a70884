//! Writes the entries of a store.

use super::candidate::Candidate;
use super::compare::{ORIGIN, Verdict, compare, origin};
use super::{Store, StoreOutcome};
use crate::collections::Output;
use crate::container;
use crate::disk::{self, Attributes, Commit, Mapped, Target, Transaction};
use crate::tasks::link::open_supplement;
use crate::tasks::multifile::{Batch, Rules};
use crate::tasks::rewrite::{Input, Rewrite};
use crate::tasks::schedule::{DEFAULT_MEMORY, memory_needed, schedule};
use crate::{Compression, ErrorKind, Options, Report, Result};
use std::path::Path;

/// One call of `Store::add`.
pub struct Filler<'f> {
    pub store: &'f Store,
    pub options: &'f Options,
    pub done: &'f (dyn Fn(&Candidate, StoreOutcome) + Sync),
}

/// A batch that shares a supplementary file, and the place of one file in it.
type Share<'s> = (&'s Batch<'s>, usize);

impl Filler<'_> {
    /// Each group is the inputs for one entry. The first is stored, and the others are compared with it.
    pub fn fill(&self, groups: &[Vec<Candidate>]) -> Result<()> {
        let memory = self.store.memory.unwrap_or(DEFAULT_MEMORY);
        let mut members = Vec::new();
        let mut ranks = Vec::new();
        for first in groups.iter().map(|group| &group[0]) {
            let joins = self.store.shares && first.member.is_none() && !disk::exists(&first.entry);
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
            reach: 0,
        };
        let options = self.options_with(Compression::Zlib);
        let batch = Batch::prepare(&inputs, &options, &rules)?;
        if let Some(common) = &batch.common {
            self.put_supplement(&common.id, &Output::of(&common.bytes[..]))?;
        }
        let weigh = |group: &Vec<Candidate>| memory_needed(group[0].plain_debug_size);
        let weights: Vec<u64> = groups.iter().map(weigh).collect();
        schedule(&weights, memory, |index| {
            self.add_group(&groups[index], ranks[index].map(|rank| (&batch, rank)));
            if let Some(rank) = ranks[index] {
                inputs[rank].release();
            }
        });
        Ok(())
    }

    fn options_with(&self, default: Compression) -> Options {
        Options {
            compression: self.options.compression.or(Some(default)),
            ..self.options.clone()
        }
    }

    fn add_group(&self, group: &[Candidate], mut share: Option<Share<'_>>) {
        // In a dry run, the input that would have been stored stands in for its entry.
        let mut stand_in: Option<&Candidate> = None;
        for candidate in group {
            let outcome = self.add(candidate, share.take(), stand_in);
            let outcome = outcome.unwrap_or_else(StoreOutcome::Failed);
            let is_stored = matches!(
                outcome,
                StoreOutcome::Stored(_) | StoreOutcome::Unfolded(..)
            );
            if is_stored && self.store.is_dry_run {
                stand_in = Some(candidate);
            }
            (self.done)(candidate, outcome);
        }
    }

    fn add(
        &self,
        candidate: &Candidate,
        share: Option<Share<'_>>,
        stand_in: Option<&Candidate>,
    ) -> Result<StoreOutcome> {
        let contents = candidate.read()?;
        let input = contents.input()?;
        if stand_in.is_none() && !disk::exists(&candidate.entry) {
            let (output, outcome) = self.make_entry(input, share)?;
            let has_taken_in = self.options.standalone
                || share
                    .is_some_and(|(batch, rank)| batch.common.is_some() && batch.is_member(rank));
            if !has_taken_in || matches!(outcome, StoreOutcome::Unfolded(..)) {
                self.add_supplement_of(input)?;
            }
            match self.put(&candidate.entry, &output, Some(candidate))? {
                Commit::Done => return Ok(outcome),
                Commit::Overtaken(path) if path == candidate.entry => {}
                Commit::Overtaken(path) => return Err(crate::Error::changed_meanwhile(&path)),
            }
        }
        let verdict = match stand_in {
            Some(first) => compare(input, first.read()?.input()?)?,
            None => compare(input, (&Mapped::open(&candidate.entry)?).into())?,
        };
        Ok(match verdict {
            Verdict::Same => StoreOutcome::Present,
            Verdict::Different => StoreOutcome::Conflict,
        })
    }

    /// The bytes of an entry: folded if that works, and otherwise as the input has them.
    fn make_entry<'a>(
        &self,
        input: Input<'a>,
        share: Option<Share<'a>>,
    ) -> Result<(Output<'a>, StoreOutcome)> {
        let file = container::parse_single(input.bytes)?;
        let options = match file.check_can_compress(Compression::Zlib) {
            Ok(()) => self.options_with(Compression::Zlib),
            Err(_) => self.options.clone(),
        };
        let digest = origin(&file).unwrap_or_default();
        let common = share.and_then(|(batch, _)| batch.common.as_ref());
        let finish = |mut rewrite: Rewrite<'a>| -> Result<(Output<'a>, Report)> {
            rewrite.file.set_own_section(ORIGIN, digest.clone())?;
            rewrite.keep_only_debug()?;
            rewrite.finish(&options, common.map(|common| &common.bytes[..]))
        };
        let fold = || {
            if let (Some((batch, rank)), Some(common)) = (share, common)
                && let Some(rewrite) = batch.fold(rank, &self.store.layout.link_to(&common.id))?
            {
                return finish(rewrite);
            }
            let mut rewrite = Rewrite::open(input)?;
            rewrite.fold(&options)?;
            rewrite.undo_unless_smaller()?;
            finish(rewrite)
        };
        match fold() {
            Ok((output, report)) => Ok((output, StoreOutcome::Stored(Box::new(report)))),
            // The caller has asked for an entry that needs no other file, which the unfolded one would.
            Err(error) if options.standalone || matches!(error.kind(), ErrorKind::Io(_)) => {
                Err(error)
            }
            Err(error) => {
                let (output, report) = finish(Rewrite::open(input)?)?;
                let error = input.path.into_iter().fold(error, crate::Error::in_file);
                Ok((output, StoreOutcome::Unfolded(Box::new(report), error)))
            }
        }
    }

    /// Stores the supplementary file that an input needs, before the input's own entry.
    fn add_supplement_of(&self, input: Input<'_>) -> Result<()> {
        let file = container::parse_single(input.bytes)?;
        let (Some(link), Some(path)) = (file.supplement_link()?, input.path) else {
            return Ok(());
        };
        let entry = self.store.directory.join(self.store.layout.path(&link.id));
        if disk::exists(&entry) {
            return Ok(());
        }
        let fallback = self.options.supplement.as_deref();
        if let Some((id, supplement)) = open_supplement(path, &*file, fallback)? {
            let rewrite = Rewrite::open((&supplement).into())?;
            let (output, _) = rewrite.finish(&self.options_with(Compression::Zlib), None)?;
            self.put_supplement(&id, &output)?;
        }
        Ok(())
    }

    /// A rival that is first has written the same.
    fn put_supplement(&self, id: &[u8], output: &Output<'_>) -> Result<()> {
        let entry = self.store.directory.join(self.store.layout.path(id));
        self.put(&entry, output, None).map(|_| ())
    }

    /// Writes an entry, unless there is one.
    fn put(&self, entry: &Path, output: &Output<'_>, source: Option<&Candidate>) -> Result<Commit> {
        if self.store.is_dry_run {
            return Ok(Commit::Done);
        }
        disk::create_directories(entry.parent().unwrap_or(entry))?;
        let target = Target::new(entry)?;
        if target.file().is_some() {
            return Ok(Commit::Overtaken(entry.into()));
        }
        let mut transaction = Transaction::default();
        if let Some(source) = source {
            transaction.require_unchanged(&source.path, &source.source);
        }
        transaction.write(&[target], output, Attributes::New(0o644))?;
        transaction.try_commit()
    }
}
