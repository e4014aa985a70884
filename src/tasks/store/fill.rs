//! Writes the entries of a store.

use super::candidate::{Candidate, Sources};
use super::compare::{Origin, Verdict, compare};
use super::{Store, StoreOutcome};
use crate::collections::Output;
use crate::container;
use crate::disk::{self, Access, Attributes, Commit, Lock, Mapped, Snapshot, Target, Transaction};
use crate::files::{
    DEFAULT_MEMORY, Input, ORIGIN, Scope, Search, Wanted, memory_needed, split_dwarf_notice,
    weight_of,
};
use crate::rewrite::Rewrite;
use crate::tasks::multifile::{Batch, Rules};
use crate::tasks::schedule::schedule;
use crate::{Compression, Error, ErrorKind, Keep, Notice, Options, Result};
use rayon::prelude::*;
use std::path::Path;

/// An entry is written at most three times, each better than the last, so a fourth look at it settles the matter.
const ATTEMPTS: usize = 4;

/// One call of `Store::add`.
pub struct Filler<'f, 's> {
    pub store: &'f Store,
    pub sources: Sources<'s>,
    pub options: &'f Options,
    pub done: &'f (dyn Fn(&Candidate, StoreOutcome, Option<Keep>) + Sync),
}

/// A batch that shares a supplementary file, and the place of one file in it.
type Share<'s> = (&'s Batch<'s>, usize);

/// An entry that has been made in memory.
struct Entry<'a> {
    output: Output<'a>,
    outcome: StoreOutcome,
    keep: Keep,
    /// Whether it links to the same supplementary file as its input.
    needs_supplement: bool,
}

impl Filler<'_, '_> {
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
        };
        let options = self.options_with(Compression::Zlib);
        let batch = Batch::prepare(&inputs, &options, &rules)?;
        if let Some(common) = &batch.common {
            self.put_supplement(&common.id, &Output::of(&common.bytes[..]))?;
        }
        let weights: Vec<u64> = groups
            .par_iter()
            .map(|group| self.weigh(&group[0]))
            .collect();
        schedule(&weights, memory, |index| {
            self.add_group(&groups[index], ranks[index].map(|rank| (&batch, rank)));
            if let Some(rank) = ranks[index] {
                inputs[rank].release();
            }
        });
        Ok(())
    }

    fn weigh(&self, candidate: &Candidate) -> u64 {
        let own = memory_needed(candidate.plain_debug_size);
        let Some(wanted) =
            Wanted::by(self.options).or(self.store.shares.then_some(Wanted::Supplement))
        else {
            return own;
        };
        let weigh = |input: Input<'_>| Ok(weight_of(input, Some(wanted), self.options));
        self.sources.read(candidate, weigh).unwrap_or(own)
    }

    fn options_with(&self, default: Compression) -> Options {
        Options {
            compression: self.options.compression.or(Some(default)),
            ..self.options.clone()
        }
    }

    fn add_group(&self, group: &[Candidate], mut share: Option<Share<'_>>) {
        // In a dry run, the entry that would have been written stands in for the one on disk.
        let mut unwritten = None;
        for candidate in group {
            let add = |input: Input<'_>| self.add(candidate, input, share.take(), &mut unwritten);
            let (outcome, keep) = match self.sources.read(candidate, add) {
                Ok(added) => added,
                Err(error) => (StoreOutcome::Failed(error), None),
            };
            (self.done)(candidate, outcome, keep);
        }
    }

    /// Returns what was done, and how much the entry holds now.
    fn add(
        &self,
        candidate: &Candidate,
        input: Input<'_>,
        share: Option<Share<'_>>,
        unwritten: &mut Option<Vec<u8>>,
    ) -> Result<(StoreOutcome, Option<Keep>)> {
        // A rival may write the entry meanwhile, and another may then replace that by a full one.
        for _ in 0..ATTEMPTS {
            let old = disk::exists(&candidate.entry).then(|| Mapped::open(&candidate.entry));
            let old = old.transpose()?;
            let old_input = unwritten
                .as_deref()
                .map(Input::from)
                .or(old.as_ref().map(Input::from));
            match old_input
                .map(|old| compare(input, old, self.options))
                .transpose()?
            {
                Some(Verdict::Same(keep)) => return Ok((StoreOutcome::Present, Some(keep))),
                Some(Verdict::Different) => return Ok((StoreOutcome::Conflict, None)),
                Some(Verdict::Poorer) | None => {}
            }
            let entry = self.make_entry(input, share)?;
            if entry.needs_supplement {
                self.add_supplement_of(input)?;
            }
            if self.store.is_dry_run {
                // The supplementary file is not written either, so the stand-in does without it.
                *unwritten = Some(match share {
                    Some(_) => self.make_entry(input, None)?.output.to_vec(),
                    None => entry.output.to_vec(),
                });
            }
            let replaced = old.map(|old| old.snapshot);
            match self.put(&candidate.entry, &entry.output, Some(candidate), replaced)? {
                Commit::Done | Commit::Unsynced(_) => return Ok((entry.outcome, Some(entry.keep))),
                Commit::Overtaken(path) if path == candidate.entry => {}
                Commit::Overtaken(path) => return Err(Error::changed_meanwhile(&path)),
            }
        }
        Err(Error::changed_meanwhile(&candidate.entry))
    }

    /// Makes an entry: folded if that works, and otherwise with the DWARF as the input has it.
    fn make_entry<'a>(&self, input: Input<'a>, share: Option<Share<'a>>) -> Result<Entry<'a>> {
        let file = container::parse_single(input.bytes)?;
        let options = match file.check_can_compress(Compression::Zlib) {
            Ok(()) => self.options_with(Compression::Zlib),
            Err(_) => self.options.clone(),
        };
        let origin = Origin::of(&file).ok();
        let old_link = file.supplement_link()?;
        let common = share.and_then(|(batch, _)| batch.common.as_ref());
        let finish = |mut rewrite: Rewrite<'a>, failure: Option<Error>| -> Result<Entry<'a>> {
            let keep = match &origin {
                _ if rewrite.report.notices.contains(&Notice::Reduced) => Keep::Traces,
                Some(origin) => origin.keep,
                None => Keep::All,
            };
            let record = origin.as_ref().map(|origin| origin.record(keep));
            rewrite
                .file
                .set_own_section(ORIGIN, record.unwrap_or_default())?;
            if !options.standalone {
                rewrite.report.notices.extend(split_dwarf_notice(&file));
            }
            rewrite.keep_only_debug()?;
            let needs_supplement =
                old_link.is_some() && rewrite.file.supplement_link()? == old_link;
            let (output, report) =
                rewrite.finish(&options, common.map(|common| &common.bytes[..]))?;
            let outcome = match failure {
                None => StoreOutcome::Stored(Box::new(report)),
                Some(error) => StoreOutcome::Unfolded(Box::new(report), error),
            };
            Ok(Entry {
                output,
                outcome,
                keep,
                needs_supplement,
            })
        };
        let fold = || {
            if let (Some((batch, rank)), Some(common)) = (share, common)
                && let Some(rewrite) = batch.fold(rank, &self.store.layout.link_to(&common.id))?
            {
                return finish(rewrite, None);
            }
            let mut rewrite = Rewrite::open(input)?;
            rewrite.fold(&options)?;
            rewrite.undo_unless_smaller()?;
            finish(rewrite, None)
        };
        match fold() {
            // With `standalone` the caller wants an entry that needs no other file, which the unfolded one would.
            Err(error) if !options.standalone && !matches!(error.kind(), ErrorKind::Io(_)) => {
                finish(
                    Rewrite::open(input)?,
                    Some(error.in_file_if_any(input.path)),
                )
            }
            result => result,
        }
    }

    /// Stores the supplementary file that an input needs, before the input's own entry.
    fn add_supplement_of(&self, input: Input<'_>) -> Result<()> {
        let file = container::parse_single(input.bytes)?;
        let Some(link) = file.supplement_link()? else {
            return Ok(());
        };
        if disk::exists(&self.store.directory.join(self.store.layout.path(&link.id))) {
            return Ok(());
        }
        let search = Search::new(input, Scope::Anywhere, self.options.supplement.as_deref());
        let supplement = search.supplement(&file, &link)?;
        let rewrite = Rewrite::open(supplement.input(input))?;
        let (output, _) = rewrite.finish(&self.options_with(Compression::Zlib), None)?;
        self.put_supplement(&link.id, &output)
    }

    /// A rival that is first has written the same.
    fn put_supplement(&self, id: &[u8], output: &Output<'_>) -> Result<()> {
        let entry = self.store.directory.join(self.store.layout.path(id));
        self.put(&entry, output, None, None).map(drop)
    }

    /// Writes an entry, unless there is one other than `replaced`.
    fn put(
        &self,
        entry: &Path,
        output: &Output<'_>,
        source: Option<&Candidate>,
        replaced: Option<Snapshot>,
    ) -> Result<Commit> {
        if self.store.is_dry_run {
            return Ok(Commit::Done);
        }
        disk::create_directories(entry.parent().unwrap_or(entry))?;
        let target = Target::new(entry)?;
        if let Some(found) = target.file()
            && !replaced.is_some_and(|replaced| replaced.matches(found))
        {
            return Ok(Commit::Overtaken(entry.into()));
        }
        // A free name can be taken only once, but two runs could both replace an entry.
        let _lock = target
            .file()
            .map(|_| Lock::acquire(&[(target.location.clone(), Access::Write)]));
        let mut transaction = Transaction::default();
        if let Some(source) = source {
            transaction.require_unchanged(&source.path, &source.source);
        }
        let attributes = Attributes::New(0o644).or_as_before(&target);
        transaction.write(std::slice::from_ref(&target), output, attributes)?;
        transaction.try_commit()
    }
}
