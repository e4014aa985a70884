//! Verifies files: finds all that each consists of, and has their containers and their DWARF compared.

mod links;
mod parts;

use crate::collections::in_order;
use crate::container::{self, File, MemberKind};
use crate::disk;
use crate::files::{self, Holder, Input, Linked, Parts, Scope, Search, Wanted, debug_directory_of};
use crate::verify::{Side, different};
use crate::{Error, Keep, Options, Result};
use links::LinkedDwarf;
use rayon::prelude::*;
use std::path::Path;

/// Checks that `after` says all that `before` does, each with the files that it links to.
pub(crate) fn verify_inputs(before: Input<'_>, after: Input<'_>, options: &Options) -> Result<()> {
    Check::new(options).files(before, after)
}

/// The same for the DWARF alone, of two single files that hold it themselves.
pub(crate) fn verify_dwarf(before: Input<'_>, after: Input<'_>, options: &Options) -> Result<()> {
    Check::new(options).dwarf(&Opened::new(before)?, &Opened::new(after)?, options.keep)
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

/// Whether two files give the same stack frames at every address.
pub(super) fn has_same_frames(one: Input<'_>, other: Input<'_>) -> bool {
    let (Ok(one), Ok(other)) = (Opened::new(one), Opened::new(other)) else {
        return false;
    };
    Check::new(&Options::default())
        .dwarf(&one, &other, Keep::Traces)
        .is_ok()
}

/// Checks that the two files of a split hold all the sections and symbols of the input between them.
pub(crate) fn verify_split(input: Input<'_>, program: &[u8], debug: &[u8]) -> Result<()> {
    let old = Opened::new(input)?;
    let program = Opened::new(program.into())?;
    let debug = Opened::new(debug.into())?;
    parts::compare(&[&old], &[&program, &debug], Keep::All)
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
    input: Input<'a>,
    path: Option<&'a Path>,
}

impl<'a> Opened<'a> {
    fn new(input: Input<'a>) -> Result<Self> {
        let file = container::parse_single(input.bytes).map_err(blame(input.path))?;
        let path = input.path;
        Ok(Self { file, input, path })
    }

    /// Opens the debug file that a search has found for this one.
    fn debug_file(&self, found: &'a Option<Linked>) -> Result<Option<Self>> {
        found
            .as_ref()
            .map(|file| Self::new(file.input(self.input)))
            .transpose()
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
        let old = before.open().map_err(blame(before.path))?;
        let new = after.open().map_err(blame(after.path))?;
        let result = match (old, new) {
            (files::Opened::Single(_), files::Opened::Single(_)) => self.programs(before, after),
            (files::Opened::Several(old), files::Opened::Several(mut new)) => {
                // The members of a tree that was split look for their debug files as if they lay among them.
                let directory = after.path.map(debug_directory_of);
                if let Some(directory) = directory.filter(|it| disk::is_directory(it)) {
                    new.root = directory;
                }
                self.members(&old, &new)
            }
            _ => Err(different("only one of the two files has members".into())),
        };
        result.map_err(blame(after.path))
    }

    /// Checks that only binaries and the manifest differ, and compares each pair that does.
    fn members(&self, old: &Holder<'_>, new: &Holder<'_>) -> Result<()> {
        let [old_members, new_members] = [old.members.members(), new.members.members()];
        let [was, is] = [old.members.description(), new.members.description()];
        if was != is {
            return Err(different(format!("it is {is}, and the original is {was}")));
        }
        if !(old_members.iter().map(|it| &it.name)).eq(new_members.iter().map(|it| &it.name)) {
            return Err(different("the archives have different members".into()));
        }
        let compare = |index: usize| {
            if old_members[index].attributes != new_members[index].attributes {
                return Err(different("it has another mode".into()));
            }
            let [before, after] = [old.members.read(index)?, new.members.read(index)?];
            if before == after || old_members[index].kind == MemberKind::Manifest {
                return Ok(None);
            }
            if !container::is_recognised(&before) {
                return Err(different("the member differs".into()));
            }
            self.files(old.input(index, &before), new.input(index, &after))?;
            Ok(Some(index))
        };
        let indices = (0..old_members.len()).into_par_iter();
        let results =
            indices.map(|index| compare(index).map_err(|error| error.in_member(old.name(index))));
        let changed: Vec<usize> = in_order(results)?.into_iter().flatten().collect();
        if !new.members.has_manifest_of(&*old.members, &changed)? {
            return Err(different("RECORD does not match the members".into()));
        }
        Ok(())
    }

    /// Compares two programs, each together with its separate debug file if it has one.
    fn programs(&self, before: Input<'_>, after: Input<'_>) -> Result<()> {
        let [old_found, new_found] =
            self.debug_files(&Opened::new(before)?, &Opened::new(after)?)?;
        let old = Opened::new(before)?;
        let new = Opened::new(after)?;
        if old.file.description() != new.file.description() {
            let [old, new] = [old.file.description(), new.file.description()];
            return Err(different(format!("it is {new}, and the original is {old}")));
        }
        let old_debug = old.debug_file(&old_found)?;
        let new_debug = new.debug_file(&new_found)?;
        let old_dwarf = old_debug.as_ref().unwrap_or(&old);
        self.dwarf(old_dwarf, new_debug.as_ref().unwrap_or(&new), self.keep)?;
        // What a program keeps beside a full debug file is for its own stack traces.
        if new_debug.is_some() && new.file.has_dwarf() {
            self.dwarf(old_dwarf, &new, Keep::Traces)?;
        }
        let old_files: Vec<&Opened<'_>> = [&old].into_iter().chain(&old_debug).collect();
        let new_files: Vec<&Opened<'_>> = [&new].into_iter().chain(&new_debug).collect();
        parts::compare(&old_files, &new_files, self.keep)
    }

    /// Opens the separate debug files that hold the DWARF of both programs.
    fn debug_files(&self, old: &Opened<'_>, new: &Opened<'_>) -> Result<[Option<Linked>; 2]> {
        // A link that both have leads to one file, which then needs no check.
        let old_link = old.file.debug_link().map_err(blame(old.path))?;
        let is_relinked = old_link != new.file.debug_link()?;
        let follows_old = is_relinked && !old.file.has_dwarf();
        let follows_new = is_relinked && (self.keep == Keep::All || !new.file.has_dwarf());
        let debug_file = |program: &Opened<'_>, follows: bool| {
            let Some(link) = program.file.debug_link()?.filter(|_| follows) else {
                return Ok(None);
            };
            let search = Search::new(program.input, Scope::Debugger, None);
            search
                .debug_file(&program.file, &link)
                .map(Some)
                .map_err(blame(program.path))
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
        let search = Search::new(old.input, Scope::Anywhere, self.given);
        let old_parts = Parts::find(&old.file, &old_sections, &search, old_wanted);
        let old_parts = old_parts.map_err(blame(old.path))?;
        let new_link = new.file.supplement_link()?;
        // A result that is not on disk yet has the supplementary file that comes with it, or else the original's.
        let unwritten = match (self.new_supplement, &new_link, new.path) {
            (Some(bytes), ..) => Some(bytes),
            (None, Some(link), None) => {
                let same = old_parts
                    .supplement
                    .as_ref()
                    .filter(|file| file.has_id(&link.id));
                same.map(|file| &file[..])
            }
            _ => None,
        };
        let mut new_parts = Parts::default();
        if new_wanted == Wanted::All {
            let search = Search::new(new.input, Scope::Anywhere, self.given);
            new_parts = Parts::find(&new.file, &new_sections, &search, Wanted::All)?;
        }
        if let (None, Some(link)) = (unwritten, &new_link) {
            let search = Search::new(new.input, Scope::Debugger, self.given);
            new_parts.supplement = Some(
                search
                    .supplement(&new.file, link)
                    .map_err(blame(new.path))?,
            );
        }
        let old_linked = LinkedDwarf::read(old_parts.supplement.as_deref(), &old_parts.split)?;
        let new_linked = LinkedDwarf::read(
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
