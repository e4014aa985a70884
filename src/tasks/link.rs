//! Where the links in a file lead: to its debug file and to its supplementary file.

use super::job::{Job, JobOutput};
use super::users::linked_debug_file;
use crate::Notice;
use crate::disk::{Occupant, Target, relative_path};
use crate::error::shown;
use crate::files::supplement_place;
use std::path::PathBuf;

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

/// The path that leads from `target` to the supplementary file of a job's input, if the input's own would not.
pub fn supplement_path_for(job: &Job, target: &Target) -> Option<PathBuf> {
    let link = job.facts.supplement_link.as_ref()?;
    let place = supplement_place(job.location(), link)?;
    let is_true = supplement_place(&target.location, link).as_ref() == Some(&place);
    let is_stream = matches!(target.occupant, Occupant::Stream);
    (!is_true && !is_stream).then(|| relative_path(&target.location, &place))
}
