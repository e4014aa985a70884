//! Verifies files: finds all that each consists of, and has their containers and their DWARF compared.

mod links;
mod parts;
mod wheel;

use super::bundle;
use super::rewrite::Input;
use super::standalone::{Parts, Wanted};
use crate::collections::in_order;
use crate::container::wheel::Wheel;
use crate::container::{self, File, Members, Parsed};
use crate::disk::{self, Mapped};
use crate::verify::{Side, different};
use crate::{Error, Keep, Options, Result};
use links::Linked;
use rayon::prelude::*;
use std::path::Path;

/// Checks that `after` says all that `before` does. Both are files of one format.
///
/// A difference is an error of kind [`ErrorKind::Different`](crate::ErrorKind::Different).
pub fn verify(before: &[u8], after: &[u8]) -> Result<()> {
    verify_with(before, after, &Options::default())
}

/// Like [`verify`], for a result of these options. With [`Keep::Traces`] it compares only the frames at each address.
pub fn verify_with(before: &[u8], after: &[u8], options: &Options) -> Result<()> {
    Check::new(options).files(before.into(), after.into())
}

/// Like [`verify`], for files on disk. It follows their links to debug files, supplementary files and split DWARF.
///
/// `supplement` stands in for a supplementary file that is not where a debugger would look for it.
pub fn verify_files(before: &Path, after: &Path, supplement: Option<&Path>) -> Result<()> {
    let options = Options {
        supplement: supplement.map(Path::to_owned),
        ..Options::default()
    };
    verify_files_with(before, after, &options)
}

/// Like [`verify_files`], for a result of these options. It heeds [`Options::keep`] and [`Options::supplement`].
pub fn verify_files_with(before: &Path, after: &Path, options: &Options) -> Result<()> {
    let old = Mapped::open(&bundle::file_of(before))?;
    let new = Mapped::open(&bundle::file_of(after))?;
    Check::new(options).files((&old).into(), (&new).into())
}

/// Like [`verify_files_with`], for files or members that have been read.
pub(crate) fn verify_inputs(before: Input<'_>, after: Input<'_>, options: &Options) -> Result<()> {
    Check::new(options).files(before, after)
}

/// Checks a result that has not been written yet. `supplement` is the file that it links to, if that is new too.
pub(crate) fn verify_result(
    input: Input<'_>,
    output: &[u8],
    supplement: Option<&[u8]>,
    options: &Options,
) -> Result<()> {
    let check = Check {
        new_supplement: supplement,
        ..Check::new(options)
    };
    check.files(input, output.into())
}

/// Checks that the two files of a split hold all the sections and symbols of the input between them.
pub(crate) fn verify_split(input: Input<'_>, program: &[u8], debug: &[u8]) -> Result<()> {
    let old = Opened::new(input)?;
    let program = Opened::new(program.into())?;
    let debug = Opened::new(debug.into())?;
    parts::compare(&[&old], &[&program, &debug])
}

/// What to compare, and which files stand in for those that links name.
struct Check<'c> {
    keep: Keep,
    /// The supplementary file that the user has named.
    given: Option<&'c Path>,
    /// The supplementary file of the second file, if it is not on disk yet.
    new_supplement: Option<&'c [u8]>,
}

/// A file whose headers have been read, with its path if it is on disk.
struct Opened<'a> {
    file: File<'a>,
    path: Option<&'a Path>,
}

impl<'a> Opened<'a> {
    fn new(input: Input<'a>) -> Result<Self> {
        let file = container::parse_single(input.bytes).map_err(blame(input.path))?;
        let path = input.path;
        Ok(Self { file, path })
    }
}

/// Names the file in an error, if it has a name.
fn blame(path: Option<&Path>) -> impl Fn(Error) -> Error {
    move |error| match path {
        Some(path) => error.in_file(path),
        None => error,
    }
}

impl<'c> Check<'c> {
    fn new(options: &'c Options) -> Self {
        Self {
            keep: options.keep,
            given: options.supplement.as_deref(),
            new_supplement: None,
        }
    }

    fn files(&self, before: Input<'_>, after: Input<'_>) -> Result<()> {
        if let Some(old) = Wheel::parse(before.bytes).map_err(blame(before.path))? {
            return self.wheels(&old, after).map_err(blame(after.path));
        }
        let old = container::parse(before.bytes).map_err(blame(before.path))?;
        let new = container::parse(after.bytes).map_err(blame(after.path))?;
        let result = match (old, new) {
            (Parsed::Single(_), Parsed::Single(_)) => self.programs(before, after),
            (Parsed::Several(old), Parsed::Several(new)) => self.members(&*old, &*new, before),
            _ => Err(different("only one of the two files has members".into())),
        };
        result.map_err(blame(after.path))
    }

    fn wheels(&self, old: &Wheel<'_>, after: Input<'_>) -> Result<()> {
        let new = Wheel::parse(after.bytes)?;
        let new = new.ok_or_else(|| different("only the original is a wheel".into()))?;
        let directory = after.path.map(super::wheel::directory_beside);
        let directory = directory.filter(|directory| disk::is_directory(directory));
        wheel::compare(old, &new, directory.as_deref(), |before, after| {
            self.files(before, after)
        })
    }

    fn members(
        &self,
        old: &dyn Members<'_>,
        new: &dyn Members<'_>,
        before: Input<'_>,
    ) -> Result<()> {
        let old = old.members();
        let new = new.members();
        if !old
            .iter()
            .map(|old| &old.name)
            .eq(new.iter().map(|new| &new.name))
        {
            return Err(different("the archives have different members".into()));
        }
        let changed = old
            .par_iter()
            .zip(&new)
            .filter(|(old, new)| old.bytes != new.bytes);
        let results = changed.map(|(old, new)| {
            let mut member = before;
            member.bytes = old.bytes;
            let result = if container::is_recognised(old.bytes) {
                self.files(member, new.bytes.into())
            } else {
                Err(different("the member differs".into()))
            };
            result.map_err(|error| error.in_member(&old.name))
        });
        in_order(results).map(drop)
    }

    /// Compares two programs, each together with its separate debug file if it has one.
    fn programs(&self, before: Input<'_>, after: Input<'_>) -> Result<()> {
        let [old_mapped, new_mapped] =
            self.debug_files(&Opened::new(before)?, &Opened::new(after)?)?;
        let old = Opened::new(before)?;
        let new = Opened::new(after)?;
        if old.file.description() != new.file.description() {
            let [old, new] = [old.file.description(), new.file.description()];
            return Err(different(format!("it is {new}, and the original is {old}")));
        }
        let old_debug = old_mapped
            .as_ref()
            .map(|mapped| Opened::new(mapped.into()))
            .transpose()?;
        let new_debug = new_mapped
            .as_ref()
            .map(|mapped| Opened::new(mapped.into()))
            .transpose()?;
        let old_dwarf = old_debug.as_ref().unwrap_or(&old);
        self.dwarf(old_dwarf, new_debug.as_ref().unwrap_or(&new), self.keep)?;
        // What a program keeps beside a full debug file is for its own stack traces.
        if new_debug.is_some() && new.file.has_dwarf() {
            self.dwarf(old_dwarf, &new, Keep::Traces)?;
        }
        let old_files: Vec<&Opened<'_>> = [&old].into_iter().chain(&old_debug).collect();
        let new_files: Vec<&Opened<'_>> = [&new].into_iter().chain(&new_debug).collect();
        parts::compare(&old_files, &new_files)
    }

    /// Opens the separate debug files that hold the DWARF of both programs.
    fn debug_files(&self, old: &Opened<'_>, new: &Opened<'_>) -> Result<[Option<Mapped>; 2]> {
        // A link that both have leads to one file, which then needs no check.
        let old_link = old.file.debug_link().map_err(blame(old.path))?;
        let is_relinked = old_link != new.file.debug_link()?;
        let follows_old = is_relinked && !old.file.has_dwarf();
        let follows_new = is_relinked && (self.keep == Keep::All || !new.file.has_dwarf());
        let debug_file = |program: &Opened<'_>, follows: bool| {
            if !follows {
                return Ok(None);
            }
            links::debug_file(program).map_err(blame(program.path))
        };
        Ok([debug_file(old, follows_old)?, debug_file(new, follows_new)?])
    }

    fn dwarf(&self, old: &Opened<'_>, new: &Opened<'_>, keep: Keep) -> Result<()> {
        if old.file.has_dwarf() && !new.file.has_dwarf() && keep == Keep::All {
            return Err(different(
                "it has no DWARF, and no link to a file that has".into(),
            ));
        }
        let old_sections = old.file.linked_sections().map_err(blame(old.path))?;
        let new_sections = new.file.linked_sections().map_err(blame(new.path))?;
        // Skeletons that both files have point at the same split units, which then need no check.
        let is_split = [&old_sections, &new_sections].map(crate::verify::has_skeletons);
        let [old_wanted, new_wanted] = match is_split {
            [true, false] => [Wanted::All, Wanted::Supplement],
            [false, true] => [Wanted::Supplement, Wanted::All],
            _ => [Wanted::Supplement; 2],
        };
        let old_parts = Parts::find(&old.file, &old_sections, old.path, self.given, old_wanted);
        let old_parts = old_parts.map_err(blame(old.path))?;
        let new_link = new.file.supplement_link()?;
        // A result that is not on disk yet has the supplementary file that comes with it, or else the original's.
        let unwritten = match (self.new_supplement, &new_link, new.path) {
            (Some(bytes), ..) => Some(bytes),
            (None, Some(link), None) => old_parts
                .supplement
                .as_deref()
                .filter(|bytes| links::has_id(bytes, &link.id)),
            _ => None,
        };
        let mut new_parts = Parts::default();
        if new_wanted == Wanted::All {
            new_parts = Parts::find(&new.file, &new_sections, new.path, self.given, Wanted::All)?;
        }
        if unwritten.is_none() {
            new_parts.supplement = links::supplement(new, self.given).map_err(blame(new.path))?;
        }
        let old_linked = Linked::read(old_parts.supplement.as_deref(), &old_parts.split)?;
        let new_linked = Linked::read(
            unwritten.or(new_parts.supplement.as_deref()),
            &new_parts.split,
        )?;
        let before = old_linked.with(&old_sections);
        let after = new_linked.with(&new_sections);
        crate::verify::verify(before, after, keep).map_err(|(side, error)| match side {
            Side::Before => blame(old.path)(error),
            Side::After => blame(new.path)(error),
        })
    }
}
