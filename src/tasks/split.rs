//! Stages a split. The debug files come first, so that they are on disk before the input loses anything.

use super::job::{Job, JobOutput};
use super::link::supplement_path_for;
use super::occupant::{check_kind, not_replaced};
use super::run::{PHASE, Runner, Staged, write_output};
use crate::container::Role;
use crate::disk::{self, Attributes, Mapped, Occupant, Target, Transaction, path_from_bytes};
use crate::files::{Facts, Holder, Input, Kind, Opened, debug_directory_of};
use crate::rewrite::{self, Split, retargeted, symbols_notice, with_link_to};
use crate::{Error, Result};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// Splits the input of a job. `named` is the path that the user gave for its debug info.
pub fn stage(
    runner: &Runner<'_>,
    job: &Job,
    input: &Mapped,
    named: Option<&Path>,
) -> Result<Staged> {
    if job.facts.is_tree()
        && let Opened::Several(tree) = Input::from(input).open()?
    {
        return stage_tree(runner, job, input, &tree, named);
    }
    let Some(debug_file) = &job.debug_file else {
        let (output, mut report) = rewrite::fold(input.into(), runner.options)?;
        report
            .notices
            .extend(symbols_notice(input.into(), runner.options));
        return runner.stage_output(job, input, output, report, None);
    };
    let Split {
        mut program,
        debug,
        mut report,
    } = rewrite::split(input.into(), &debug_file.link_name, runner.options)?;
    let Some(mut debug) = debug else {
        return runner.stage_output(job, input, program, report, None);
    };
    let first = &debug_file.targets[0];
    if let Some(path) = supplement_path_for(job, first) {
        debug = retargeted(&debug, &path)?;
        program = with_link_to(&program, debug.checksum())?;
    }
    let attributes = match job.output {
        JobOutput::InPlace => Attributes::PartOf(&job.source),
        _ => Attributes::New(job.source.permissions() & 0o666),
    };
    report.notices.extend(job.notices.iter().cloned());
    let mut transaction = Transaction::default();
    if !runner.is_dry_run {
        report.timed(PHASE, || {
            transaction.write(&debug_file.targets, &debug, attributes.or_as_before(first))?;
            write_output(&mut transaction, job, input, &program, true)
        })?;
    }
    Ok(Staged {
        transaction,
        report,
    })
}

/// Each debug file of a tree has its member's path below one directory.
fn stage_tree(
    runner: &Runner<'_>,
    job: &Job,
    input: &Mapped,
    tree: &Holder<'_>,
    named: Option<&Path>,
) -> Result<Staged> {
    let output = &job.targets()[0];
    if named.is_none() && matches!(output.occupant, Occupant::Stream) {
        let cause = "no debug file can be beside a device or a pipe; name a directory with --split-debug=PATH";
        return Err(Error::refused(cause).in_file(&output.path));
    }
    let directory = named.map_or_else(
        || debug_directory_of(output.location.path()),
        Path::to_owned,
    );
    let transaction = Mutex::new(Transaction::default());
    let (output, mut report) = rewrite::split_tree(tree, runner.options, |name, debug, _| {
        let path = directory.join(path_from_bytes(name));
        if disk::exists(&path) {
            let target = Target::new(&path)?;
            if let Some(old) = check_kind(&target, Kind::File(Role::DebugOnly))? {
                let bytes = debug.to_vec();
                let is_same_build = match Facts::of(&bytes)?.id {
                    Some(id) => old.id == Some(id),
                    None => *Mapped::open(&path)? == *bytes,
                };
                if named.is_some() && !is_same_build {
                    return Err(not_replaced(
                        &target,
                        "it is the debug file of another build",
                    ));
                }
            }
        }
        if !runner.is_dry_run {
            let mut transaction = transaction.lock().unwrap_or_else(PoisonError::into_inner);
            disk::create_directories(path.parent().unwrap_or(&path))?;
            let targets = [Target::new(&path)?];
            let attributes =
                Attributes::New(job.source.permissions() & 0o666).or_as_before(&targets[0]);
            transaction.write(&targets, debug, attributes)?;
        }
        Ok(None)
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
