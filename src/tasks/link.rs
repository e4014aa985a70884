//! Where the links in a file lead: to its debug file and to its supplementary file.

use super::plan::{Job, JobOutput, linked_debug_file};
use crate::collections::Output;
use crate::container::{self, SupplementLink};
use crate::disk::{Location, Occupant, Target, path_from_bytes, path_to_bytes, relative_path};
use crate::error::shown;
use crate::{Notice, Result};
use std::path::{Path, PathBuf};

/// The places near a program in which gdb looks for the debug file that its link names.
pub fn debug_file_places(program: &Location, name: &[u8]) -> Vec<Location> {
    let name = path_from_bytes(name);
    let directory = program.directory();
    let paths = [directory.join(&name), directory.join(".debug").join(&name)];
    paths
        .iter()
        .filter_map(|path| Location::of(path).ok())
        .collect()
}

/// Whether a path lies in a directory that is for debug files alone.
pub fn is_in_debug_directory(path: &Path) -> bool {
    let names = [".debug", ".build-id", "usr/lib/debug"];
    let mut above = path.ancestors().skip(1);
    above.any(|directory| names.iter().any(|name| directory.ends_with(name)))
}

/// Says what to do if the job's input finds its debug file and the copy that the job makes will not.
pub fn debug_file_left_behind(job: &Job) -> Option<Notice> {
    let JobOutput::Copy(copy) = &job.output else {
        return None;
    };
    let place = linked_debug_file(job.location(), &job.facts)?;
    let is_stream = matches!(copy.occupant, Occupant::Stream);
    if is_stream || linked_debug_file(&copy.location, &job.facts).is_some() {
        return None;
    }
    Some(Notice::Link(format!(
        "the copy does not find its debug file: copy {} into the directory of {}",
        shown(place.path()),
        shown(&copy.path)
    )))
}

/// The file that the link of the file at `holder` leads to, if there is one.
pub fn supplement_place(holder: &Location, link: &SupplementLink) -> Option<Location> {
    let path = holder.directory().join(path_from_bytes(&link.path));
    Location::of(&path).ok().filter(Location::is_taken)
}

/// The path that leads from `target` to the supplementary file of a job's input, if the input's own would not.
pub fn supplement_path_for(job: &Job, target: &Target) -> Option<PathBuf> {
    let link = job.facts.supplement_link.as_ref()?;
    let place = supplement_place(job.location(), link)?;
    let is_true = supplement_place(&target.location, link).as_ref() == Some(&place);
    let is_stream = matches!(target.occupant, Occupant::Stream);
    (!is_true && !is_stream).then(|| relative_path(&target.location, &place))
}

/// A file with another path in its link to a supplementary file, if it has such a link.
pub fn retargeted(file: &Output<'_>, path: PathBuf) -> Result<Output<'static>> {
    let bytes = file.to_vec();
    let mut file = container::parse_single(&bytes)?;
    let Some(mut link) = file.supplement_link()? else {
        drop(file);
        return Ok(Output::of(bytes));
    };
    link.path = path_to_bytes(&path);
    file.check_can_change()?;
    file.set_supplement_link(Some(&link))?;
    Ok(Output::of(file.lay_out()?.to_vec()))
}
