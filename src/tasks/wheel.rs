//! Folds or splits the libraries and programs inside a Python wheel.

use super::plan::{Facts, Job, Kind, check_kind, not_replaced};
use super::rewrite::{self, Input};
use crate::collections::{Output, in_order};
use crate::container::wheel::{Replacement, Wheel};
use crate::container::{Role, checksum::with_checksum};
use crate::disk::{self, Attributes, Occupant, Target, Transaction};
use crate::{Error, ErrorKind, Notice, Options, Report, Result, printable};
use rayon::prelude::*;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// Whether the DWARF stays in the wheel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Fold,
    Split,
}

/// A wheel after its members were rewritten.
pub struct Rewritten<'a> {
    pub output: Output<'a>,
    pub debug_files: Vec<DebugFile>,
    pub report: Report,
}

/// The debug file of one member.
pub struct DebugFile {
    /// The member's name, and `.debug`.
    name: String,
    bytes: Vec<u8>,
}

/// What became of one member.
#[derive(Default)]
struct Outcome {
    replacement: Option<Replacement>,
    debug_file: Option<DebugFile>,
    report: Report,
}

/// Calls `work` with the index and the bytes of each member that can hold DWARF, on several at once.
pub fn each_binary<T: Send>(
    wheel: &Wheel<'_>,
    work: impl Fn(usize, &[u8]) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let visit = |index: usize| match wheel.unpack_binary(index)? {
        Some(bytes) => work(index, &bytes).map(Some),
        None => Ok(None),
    };
    let entries = wheel.entries.par_iter().enumerate().with_max_len(1);
    let results = entries
        .map(|(index, entry)| visit(index).map_err(|error| error.in_member(entry.name.as_bytes())));
    Ok(in_order(results)?.into_iter().flatten().collect())
}

/// Whether a member that failed is just left out. As in a directory, nobody has asked for it by name, and it may only
/// look like a program.
pub fn is_excused(member: &[u8], error: &Error) -> bool {
    match error.kind() {
        ErrorKind::Unsupported { .. } | ErrorKind::Refused(_) => true,
        ErrorKind::Damaged { .. } => !member.starts_with(&object::elf::ELFMAG),
        _ => false,
    }
}

/// Folds a wheel, or a file of any other format.
pub fn fold_any<'a>(input: Input<'a>, options: &Options) -> Result<(Output<'a>, Report)> {
    let Some(wheel) = Wheel::parse(input.bytes)? else {
        return rewrite::fold(input, options);
    };
    let folded = rewrite(input.bytes, &wheel, Mode::Fold, options)?;
    Ok((folded.output, folded.report))
}

/// Rewrites each member of `wheel`, which was read from `bytes`.
pub fn rewrite<'a>(
    bytes: &'a [u8],
    wheel: &Wheel<'a>,
    mode: Mode,
    options: &Options,
) -> Result<Rewritten<'a>> {
    let rewriter = Rewriter {
        wheel,
        mode,
        options,
        linked: linked_names(wheel)?,
    };
    let outcomes = each_binary(wheel, |index, member| {
        match rewriter.member(index, member) {
            Err(error) if is_excused(member, &error) => {
                Ok(left_out(&wheel.entries[index].name, &error))
            }
            outcome => outcome,
        }
    })?;
    let mut report = Report::default();
    let mut replacements = Vec::new();
    let mut debug_files = Vec::new();
    for outcome in outcomes {
        report.add(outcome.report);
        replacements.extend(outcome.replacement);
        debug_files.extend(outcome.debug_file);
    }
    // These two are true of the whole only if they are of every member.
    report
        .notices
        .retain(|notice| !matches!(notice, Notice::NoDwarf | Notice::NotBeneficial));
    let mut output = Output::of(bytes);
    if report.is_changed {
        output = Output::of(report.timed("pack", || wheel.join(replacements))?);
    } else if report.notices.is_empty() {
        report.notices.push(match report.before.debug() {
            0 => Notice::NoDwarf,
            _ => Notice::NotBeneficial,
        });
    }
    report.before.file = bytes.len() as u64;
    report.after.file = output.len() as u64;
    Ok(Rewritten {
        output,
        debug_files,
        report,
    })
}

fn left_out(name: &str, cause: impl std::fmt::Display) -> Outcome {
    let mut outcome = Outcome::default();
    let notice = Notice::PassedOver(format!("{}: {cause}", printable(name.as_bytes())));
    outcome.report.notices.push(notice);
    outcome
}

/// The file names in the members' debug links. A member of such a name is a debug file, though it may hold code.
fn linked_names(wheel: &Wheel<'_>) -> Result<HashSet<Vec<u8>>> {
    let link_of = |_, member: &[u8]| Ok(Facts::of(member).ok().and_then(|facts| facts.debug_link));
    let links = each_binary(wheel, link_of)?.into_iter().flatten();
    Ok(links.map(|link| link.name).collect())
}

/// What the members of one wheel have in common.
struct Rewriter<'r> {
    wheel: &'r Wheel<'r>,
    mode: Mode,
    options: &'r Options,
    linked: HashSet<Vec<u8>>,
}

impl Rewriter<'_> {
    fn member(&self, index: usize, bytes: &[u8]) -> Result<Outcome> {
        let name = &self.wheel.entries[index].name;
        let file_name = name.rsplit(['/', '\\']).next().unwrap_or(name);
        let facts = Facts::of(bytes)?;
        let is_debug_file =
            facts.kind == Kind::File(Role::DebugOnly) || self.linked.contains(file_name.as_bytes());
        if self.mode == Mode::Split && facts.kind == Kind::File(Role::Program) && !is_debug_file {
            // What such a member has kept must not replace the full debug file of its first split.
            if facts.has_dwarf && facts.debug_link.is_some() {
                return Ok(left_out(name, "it has a debug file already"));
            }
            return self.split(index, bytes.into(), file_name);
        }
        let (output, report) = rewrite::fold(bytes.into(), self.options)?;
        let mut adjusted = None;
        if is_debug_file && report.is_changed {
            adjusted = with_checksum(&output, || crc32fast::hash(bytes));
        }
        self.pack(index, adjusted.as_ref().unwrap_or(&output), report)
    }

    fn split(&self, index: usize, input: Input<'_>, file_name: &str) -> Result<Outcome> {
        let split =
            super::split::split(input, format!("{file_name}.debug").as_bytes(), self.options)?;
        let debug_file = split.debug.map(|debug| DebugFile {
            name: format!("{}.debug", self.wheel.entries[index].name),
            bytes: debug.to_vec(),
        });
        let outcome = self.pack(index, &split.program, split.report)?;
        Ok(Outcome {
            debug_file,
            ..outcome
        })
    }

    fn pack(&self, index: usize, output: &Output<'_>, mut report: Report) -> Result<Outcome> {
        let mut replacement = None;
        if report.is_changed {
            replacement = Some(report.timed("pack", || self.wheel.pack(index, &output.joined()))?);
        }
        Ok(Outcome {
            replacement,
            debug_file: None,
            report,
        })
    }
}

/// The directory for the debug files of the wheel at `path`. A pattern such as `*.whl` does not match it.
pub fn directory_beside(path: &Path) -> PathBuf {
    let mut directory = path.as_os_str().to_owned();
    directory.push("-debug");
    directory.into()
}

/// Where the debug files of one wheel go. Each has its member's path below that directory.
pub struct DebugDirectory {
    path: PathBuf,
    /// Whether the user has named it, so that other wheels may have their debug files there too.
    is_named: bool,
}

impl DebugDirectory {
    /// The directory that the user has named, or else the one beside the job's output.
    pub fn new(job: &Job, named: Option<&Path>) -> Result<Self> {
        let wheel = &job.targets()[0];
        if named.is_none() && matches!(wheel.occupant, Occupant::Stream) {
            let cause = "no debug file can be beside a device or a pipe; name a directory with --split-debug=PATH";
            return Err(Error::refused(cause).in_file(&wheel.path));
        }
        Ok(Self {
            path: named.map_or_else(|| directory_beside(wheel.location.path()), Path::to_owned),
            is_named: named.is_some(),
        })
    }

    /// Fails if one of the files would replace something other than its own predecessor.
    pub fn check(&self, files: &[DebugFile]) -> Result<()> {
        for file in files {
            let path = self.path.join(&file.name);
            if !disk::exists(&path) {
                continue;
            }
            let target = Target::new(&path)?;
            let Some(old) = check_kind(&target, Kind::File(Role::DebugOnly))? else {
                continue;
            };
            let is_same_build = match Facts::of(&file.bytes)?.id {
                Some(id) => old.id == Some(id),
                None => *disk::Mapped::open(&path)? == *file.bytes,
            };
            if self.is_named && !is_same_build {
                return Err(not_replaced(
                    &target,
                    "it is the debug file of another build",
                ));
            }
        }
        Ok(())
    }

    /// Stages the files, as readable as the wheel is.
    pub fn stage(
        &self,
        files: &[DebugFile],
        job: &Job,
        transaction: &mut Transaction,
    ) -> Result<()> {
        for file in files {
            let path = self.path.join(&file.name);
            disk::create_directories(path.parent().unwrap_or(&path))?;
            let targets = [Target::new(&path)?];
            let attributes =
                Attributes::New(job.source.permissions() & 0o666).or_as_before(&targets[0]);
            transaction.write(&targets, &Output::of(&file.bytes[..]), attributes)?;
        }
        Ok(())
    }
}
