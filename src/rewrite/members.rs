//! Rewrites a file of any format: a single one, or each member of a file of files.

use super::extent::holds_only_traces;
use super::file::Rewrite;
use super::links::with_link_to;
use super::split::split;
use crate::collections::Output;
use crate::container::{self, Role, checksum::with_checksum};
use crate::files::{Facts, Holder, Input, Kind, Opened, is_excused};
use crate::{Error, Keep, Notice, Options, Report, Result, printable};
use std::collections::HashSet;

/// The bytes that a file is to have, and what to tell of it.
type Rewritten<'a> = (Output<'a>, Report);

/// Folds a file, or each of its members.
pub fn fold<'a>(input: Input<'a>, options: &Options) -> Result<Rewritten<'a>> {
    match input.open()? {
        Opened::Several(tree) if tree.is_tree() => {
            let linked = LinkedNames::of(&tree, options)?;
            each_member(&tree, options, |index, member| {
                fold_in_tree(
                    member,
                    linked.is_debug_file(tree.name(index), member)?,
                    options,
                )
            })
        }
        opened => each_single(input, opened, options, |rewrite, options| {
            rewrite.fold(options)
        }),
    }
}

/// Puts the shareable DWARF of an object, or of each in an archive, into COMDAT groups.
pub fn group<'a>(input: Input<'a>, options: &Options) -> Result<Rewritten<'a>> {
    match input.open()? {
        Opened::Several(tree) if tree.is_tree() => Err(Error::refused(format_args!(
            "this cannot be done with {}",
            tree.members.description()
        ))),
        opened => each_single(input, opened, options, |rewrite, options| {
            rewrite.group(options)
        }),
    }
}

/// Splits each program in a tree, and folds its other members.
///
/// `place` gets the name and the bytes of each debug file, from any thread. It returns the checksum that the program's
/// link is to hold, if that is another.
pub fn split_tree<'a>(
    tree: &Holder<'a>,
    options: &Options,
    place: impl Fn(&[u8], Input<'_>, &mut Report) -> Result<Option<u32>> + Sync,
) -> Result<Rewritten<'a>> {
    let linked = LinkedNames::of(tree, options)?;
    each_member(tree, options, |index, member| {
        let facts = Facts::of(member.bytes)?;
        let is_debug_file = linked.is_debug_file(tree.name(index), member)?;
        if facts.kind != Kind::File(Role::Program) || is_debug_file {
            return fold_in_tree(member, is_debug_file, options);
        }
        // What such a member has kept must not replace the full debug file of its first split.
        if facts.has_dwarf && facts.debug_link.is_some() {
            return Err(Error::refused("it has a debug file already"));
        }
        let name = [tree.name(index), b".debug"].concat();
        let mut split = split(member, file_name(&name), options)?;
        if let Some(debug) = &split.debug
            && let Some(checksum) = place(
                &name,
                Input {
                    bytes: &debug.to_vec(),
                    ..member
                },
                &mut split.report,
            )?
        {
            split.program = with_link_to(&split.program, checksum)?;
        }
        Ok((split.program, split.report))
    })
}

fn fold_in_tree<'a>(
    member: Input<'a>,
    is_debug_file: bool,
    options: &Options,
) -> Result<Rewritten<'a>> {
    if is_debug_file
        && options.keep == Keep::Traces
        && !container::parse_single(member.bytes).is_ok_and(|file| holds_only_traces(&file))
    {
        return Err(Error::refused("it is the full debug file of a program"));
    }
    let (mut output, report) = fold(member, options)?;
    if is_debug_file
        && report.is_changed
        && let Some(adjusted) = with_checksum(&output, || crc32fast::hash(member.bytes))
    {
        output = Output::of(adjusted.to_vec());
    }
    Ok((output, report))
}

/// Edits a single file, or each single file in an archive or a universal file.
fn each_single<'a>(
    input: Input<'a>,
    opened: Opened<'a>,
    options: &Options,
    edit: impl Fn(&mut Rewrite<'_>, &Options) -> Result<()> + Sync,
) -> Result<Rewritten<'a>> {
    let holder = match opened {
        Opened::Single(file) => return edited(Rewrite::new(input, file), options, &edit),
        Opened::Several(holder) => holder,
    };
    each_member(&holder, options, |_, member| match member.open()? {
        Opened::Single(file) => edited(Rewrite::new(member, file), options, &edit),
        Opened::Several(_) => Ok((Output::of(member.bytes), Report::default())),
    })
}

fn edited<'a>(
    mut rewrite: Rewrite<'a>,
    options: &Options,
    edit: impl Fn(&mut Rewrite<'_>, &Options) -> Result<()>,
) -> Result<Rewritten<'a>> {
    edit(&mut rewrite, options)?;
    rewrite.finish(options, None)
}

/// Puts what `work` makes of each member in its place.
fn each_member<'a>(
    holder: &Holder<'a>,
    options: &Options,
    work: impl for<'m> Fn(usize, Input<'m>) -> Result<Rewritten<'m>> + Sync,
) -> Result<Rewritten<'a>> {
    let reports =
        holder.each_binary(options.memory, |index, member| match work(index, member) {
            Ok((output, mut report)) => {
                if report.is_changed {
                    report.timed("pack", || holder.members.replace(index, &output))?;
                }
                Ok(report)
            }
            // An error that names a file is about that, and not about the member.
            Err(error)
                if holder.is_tree()
                    && error.file().is_none()
                    && is_excused(member.bytes, &error) =>
            {
                let name = printable(holder.name(index));
                Ok(Report::with_notice(Notice::PassedOver(format!(
                    "{name}: {error}"
                ))))
            }
            Err(error) => Err(error),
        })?;
    let mut total = Report::default();
    for report in reports {
        total.add(report);
    }
    // These two are true of the whole only if they are of every member.
    let is_about_member = |it: &Notice| matches!(it, Notice::NoDwarf | Notice::NotBeneficial);
    total.notices.retain(|notice| !is_about_member(notice));
    let mut output = Output::of(holder.whole.bytes);
    if total.is_changed {
        output = total.timed("pack", || holder.members.join())?;
        // Only members have been left as they are.
        let about_member = |notice: Notice| match notice {
            Notice::PassedOver(text) => Notice::Kept(format!("a member stays as it is: {text}")),
            notice => notice.when_rewritten(),
        };
        total.notices = total.notices.into_iter().map(about_member).collect();
    } else if total.notices.is_empty() {
        total.notices.push(match total.before.debug() {
            0 => Notice::NoDwarf,
            _ => Notice::NotBeneficial,
        });
    }
    total.before.file = holder.whole.bytes.len() as u64;
    total.after.file = output.len() as u64;
    Ok((output, total))
}

/// The file names in the debug links of a tree's members.
struct LinkedNames(HashSet<Vec<u8>>);

impl LinkedNames {
    fn of(tree: &Holder<'_>, options: &Options) -> Result<Self> {
        let links = tree.each_binary(options.memory, |_, member| {
            Ok(Facts::of(member.bytes)
                .ok()
                .and_then(|facts| facts.debug_link))
        })?;
        Ok(Self(
            links.into_iter().flatten().map(|link| link.name).collect(),
        ))
    }

    /// A member that has such a name is a debug file, though it may hold code.
    fn is_debug_file(&self, name: &[u8], member: Input<'_>) -> Result<bool> {
        Ok(self.0.contains(file_name(name))
            || Facts::of(member.bytes)?.kind == Kind::File(Role::DebugOnly))
    }
}

fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit(|byte| b"/\\".contains(byte))
        .next()
        .unwrap_or(path)
}
