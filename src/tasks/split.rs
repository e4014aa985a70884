//! Stages a split. The debug files come first, so that they are on disk before the input loses anything.

use super::debug_file::{Clearing, Old, is_named_after, write_moved};
use super::job::{Job, JobOutput};
use super::link::supplement_path_for;
use super::occupant::not_replaced;
use super::run::{PHASE, Runner, Staged, write_output};
use crate::collections::Output;
use crate::container::checksum::with_checksum;
use crate::disk::{self, Attributes, Mapped, Target, Transaction, path_from_bytes};
use crate::error::shown;
use crate::files::{
    Facts, Holder, Input, Neighbours, Opened, Record, Wanted, debug_directory_of, linked_files,
};
use crate::rewrite::{self, Split, Surplus, retargeted, symbols_notice, with_link_to, with_record};
use crate::{Error, Notice, Report, Result};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// Splits the input of one job.
pub struct Splitter<'s> {
    pub runner: &'s Runner<'s>,
    pub job: &'s Job,
    pub input: &'s Mapped,
    pub neighbours: &'s Neighbours,
}

impl Splitter<'_> {
    /// `named` is the path that the user gave for the debug info.
    pub fn stage(&self, named: Option<&Path>) -> Result<Staged> {
        let Self {
            runner, job, input, ..
        } = *self;
        if job.facts.is_tree()
            && let Opened::Several(tree) = Input::from(input).open()?
        {
            return self.stage_tree(&tree, named);
        }
        let Some(debug_file) = &job.debug_file else {
            let (output, mut report) = rewrite::fold(input.into(), runner.options)?;
            report
                .notices
                .extend(symbols_notice(input.into(), runner.options));
            return runner.stage_output(job, input, output, report, None);
        };
        let Split {
            program,
            debug,
            mut report,
        } = rewrite::split(input.into(), &debug_file.link_name, runner.options)?;
        let Some(debug) = debug else {
            return runner.stage_output(job, input, program, report, None);
        };
        report.notices.extend(job.notices.iter().cloned());
        if runner.is_dry_run {
            return Ok(Staged::nothing(report));
        }
        let mut notices = Vec::new();
        let transaction = report.timed(PHASE, || self.stage_pair(program, debug, &mut notices))?;
        report.notices.extend(notices);
        Ok(Staged {
            transaction,
            report,
        })
    }

    fn stage_pair(
        &self,
        mut program: Output<'_>,
        mut debug: Output<'_>,
        notices: &mut Vec<Notice>,
    ) -> Result<Transaction> {
        let targets = self.job.debug_targets();
        let first = &targets[0];
        let made = if targets.iter().any(|target| target.file().is_some()) {
            debug.to_vec()
        } else {
            Vec::new()
        };
        let new = Input {
            bytes: &made,
            pages: None,
            ..self.input.into()
        };
        let mut olds = Vec::new();
        for target in targets {
            olds.extend(Old::at(target, new)?);
        }
        if let Some(fuller) = olds.iter().find(|old| old.surplus == Surplus::All) {
            notices.push(fuller_notice(&fuller.file.path));
            debug = Output::of(fuller.file.to_vec());
            program = with_link_to(&program, debug.checksum())?;
        } else if let Some(path) = supplement_path_for(self.job, first) {
            debug = retargeted(&debug, &path)?;
            program = with_link_to(&program, debug.checksum())?;
        }

        let mut transaction = Transaction::default();
        let clearing = Clearing {
            job: self.job,
            neighbours: self.neighbours,
            new,
        };
        let checksum = debug.checksum();
        let mut record = Record::default();
        let mut is_renewed = false;
        for old in &olds {
            // With the same checksum, the new file serves all the programs of the old one.
            if old.file.checksum() == checksum
                && old.has_id(self.job.facts.id.as_deref())
                && old.surplus != Surplus::Some
            {
                record.extend(Record::of(&old.file).unwrap_or_default());
            } else {
                notices.extend(clearing.make_way(old, &mut transaction)?);
                is_renewed = true;
            }
        }
        drop(olds);
        let debug = self.recorded(debug, record)?;
        let attributes = match self.job.output {
            JobOutput::InPlace => Attributes::PartOf(&self.job.source),
            _ => Attributes::New(self.job.source.permissions() & 0o666),
        };
        let attributes = attributes.or_as_before(first);
        let transit =
            self.stage_transit(&program, &debug, is_renewed, attributes, &mut transaction)?;
        transaction.write(targets, &debug, attributes)?;
        match transit {
            Some(transit) => transaction.remove(&transit),
            None => write_output(&mut transaction, self.job, self.input, &program, true)?,
        }
        Ok(transaction)
    }

    /// The debug file with a list of its programs, unless its name tells. Its checksum does not depend on that list.
    fn recorded<'o>(&self, debug: Output<'o>, mut record: Record) -> Result<Output<'o>> {
        let Some(place) = self.job.debug_targets()[0].lockable() else {
            return Ok(debug);
        };
        if is_named_after(self.job, place) && record.users(place).is_empty() {
            return Ok(debug);
        }
        for program in self.job.targets() {
            record.add(place, &program.location, self.job.facts.id.as_deref());
        }
        let bytes = debug.to_vec();
        let listed = with_record(&bytes, &record)?;
        let adjusted = with_checksum(&listed, || debug.checksum());
        Ok(Output::of(adjusted.as_ref().unwrap_or(&listed).to_vec()))
    }

    /// An earlier output needs its debug file until it is replaced, and the new one needs its own from then on. So the
    /// new pair goes first to the other place in which a debugger looks. This returns that place, if it was used.
    fn stage_transit(
        &self,
        program: &Output<'_>,
        debug: &Output<'_>,
        is_renewed: bool,
        attributes: Attributes<'_>,
        transaction: &mut Transaction,
    ) -> Result<Option<Target>> {
        let JobOutput::Copy(copy) = &self.job.output else {
            return Ok(None);
        };
        let place = &self.job.debug_targets()[0].location;
        let home = copy.location.directory();
        let path = match place.directory() {
            directory if directory == home => home.join(".debug").join(place.name()),
            _ => home.join(place.name()),
        };
        let is_needed = is_renewed
            && Mapped::open(&copy.path)
                .is_ok_and(|old| linked_files(&old, Wanted::Supplement).first() == Some(place));
        // An interrupted run may have left the same file there.
        let is_left = Mapped::open(&path).is_ok_and(|file| {
            let is_other = Target::new(&path).is_ok_and(|it| it.location != *place);
            is_other && file.len() == debug.len() && *file == debug.to_vec()
        });
        if !is_needed && !is_left {
            return Ok(None);
        }
        let is_free = !disk::exists(&path) && !transaction.writes(&path);
        let has_checksum = Facts::of(&program.to_vec())?
            .debug_link
            .is_some_and(|link| link.checksum.is_some());
        if !has_checksum || !(is_free || is_left) {
            // The input has all its debug info in it, and so can stand in.
            let whole = Output::of(&self.input[..]);
            return write_output(transaction, self.job, self.input, &whole, true).map(|()| None);
        }
        let transit = transaction.target_below(&path)?;
        write_moved(&debug.to_vec(), place, &transit, attributes, transaction)?;
        write_output(transaction, self.job, self.input, program, true)?;
        Ok(Some(transit))
    }

    /// Each debug file of a tree has its member's path below one directory.
    fn stage_tree(&self, tree: &Holder<'_>, named: Option<&Path>) -> Result<Staged> {
        let Self {
            runner, job, input, ..
        } = *self;
        let output = &job.targets()[0];
        let directory = match (named, output.lockable()) {
            (Some(directory), _) => directory.to_owned(),
            (None, Some(place)) => debug_directory_of(place.path()),
            (None, None) => {
                let cause = "no debug file can be beside a device or a pipe; name a directory with --split-debug=PATH";
                return Err(Error::refused(cause).in_file(&output.path));
            }
        };
        let transaction = Mutex::new(Transaction::default());
        let (output, mut report) =
            rewrite::split_tree(tree, runner.options, |name, debug, report| {
                let path = directory.join(path_from_bytes(name));
                self.stage_member(&path, debug, named.is_some(), report, &transaction)
            })?;
        let mut transaction = transaction
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        if !runner.is_dry_run {
            let is_changed = report.is_changed;
            report.timed(PHASE, || {
                write_output(&mut transaction, job, input, &output, is_changed)
            })?;
        }
        Ok(Staged {
            transaction,
            report,
        })
    }

    /// Stages the debug file of one member, and returns its checksum if that is the one of the file there before.
    ///
    /// The tree's own directory holds only what it supersedes. Other trees may use one that `is_shared`, and the links
    /// in those cannot be changed.
    fn stage_member(
        &self,
        path: &Path,
        debug: Input<'_>,
        is_shared: bool,
        report: &mut Report,
        transaction: &Mutex<Transaction>,
    ) -> Result<Option<u32>> {
        let target = disk::exists(path).then(|| Target::new(path)).transpose()?;
        let mut checksum = None;
        if let Some(target) = &target
            && let Some(old) = Old::at(target, debug)?
        {
            let id = Facts::of(debug.bytes)?.id;
            match old.surplus {
                Surplus::All => {
                    report.notices.push(fuller_notice(path));
                    return Ok(Some(old.file.checksum()));
                }
                Surplus::Some => {
                    return Err(not_replaced(target, "it holds more of the same build"));
                }
                Surplus::None if !is_shared || *old.file == *debug.bytes => {}
                Surplus::None if id.is_some() && old.has_id(id.as_deref()) => {
                    checksum = Some(old.file.checksum())
                }
                Surplus::None => {
                    return Err(not_replaced(
                        target,
                        "it is the debug file of another build",
                    ));
                }
            }
        }
        let output = Output::of(debug.bytes);
        let adjusted = checksum.and_then(|checksum| with_checksum(&output, || checksum));
        if !self.runner.is_dry_run {
            let mut transaction = transaction.lock().unwrap_or_else(PoisonError::into_inner);
            let targets = [target.map_or_else(|| transaction.target_below(path), Ok)?];
            let attributes =
                Attributes::New(self.job.source.permissions() & 0o666).or_as_before(&targets[0]);
            transaction.write(&targets, adjusted.as_ref().unwrap_or(&output), attributes)?;
        }
        Ok(checksum)
    }
}

fn fuller_notice(path: &Path) -> Notice {
    Notice::Kept(format!(
        "{} stays its debug file, since that holds more of the same build",
        shown(path)
    ))
}
