//! What becomes of a file's links when its DWARF goes to another place.

use super::job::{Job, JobOutput};
use crate::Notice;
use crate::container;
use crate::disk::{Mapped, Occupant, Target, relative_path};
use crate::error::shown;
use crate::files::{Input, Parts, Record, Scope, Search, Wanted, supplement_place};
use std::path::PathBuf;

/// Says what to do if the job's input finds its debug file or its split DWARF, and the copy that the job makes will not.
pub fn left_behind(job: &Job, input: &Mapped, is_standalone: bool) -> Option<Notice> {
    let JobOutput::Copy(copy) = &job.output else {
        return None;
    };
    if let Occupant::Stream = copy.occupant {
        return None;
    }
    let file = container::parse_single(input).ok()?;
    let moved = Input {
        path: Some(&copy.path),
        ..input.into()
    };
    let [here, there] =
        [input.into(), moved].map(|input| Search::new(input, Scope::Debugger, None));
    if let Some(link) = &job.facts.debug_link
        && let Ok(found) = here.debug_file(&file, link)
        && there.debug_file(&file, link).is_err()
    {
        return Some(Notice::Link(format!(
            "the copy does not find its debug file: copy {} into the directory of {}",
            shown(&found.path),
            shown(&copy.path)
        )));
    }
    if is_standalone
        || job.facts.supplement_link.is_some()
        || Parts::of(&file, &there, Wanted::All).is_ok()
    {
        return None;
    }
    let found = Parts::of(&file, &here, Wanted::All)
        .ok()?
        .split
        .into_iter()
        .next()?;
    let [found, copy] = [shown(&found.path), shown(&copy.path)];
    Some(Notice::Link(if found.ends_with(".dwp") {
        format!(
            "the copy does not find its split DWARF: copy {found} to {copy}.dwp, or add --standalone"
        )
    } else {
        format!(
            "the copy does not find {found}: copy the .dwo files beside {copy}, or add --standalone"
        )
    }))
}

/// Has a job take in what it uses of its supplementary file, if its DWARF goes to a directory which that file does not
/// list. The next `-m` could not know of it there.
pub fn plan_supplement(job: &mut Job) -> Option<()> {
    let target = match (job.debug_targets().first(), &job.output) {
        (Some(target), _) | (None, JobOutput::Copy(target)) => target,
        _ => return None,
    };
    let place = supplement_place(job.location(), job.facts.supplement_link.as_ref()?)?;
    let listed = Record::of(&Mapped::open(place.path()).ok()?)?.directories(&place);
    if !listed.contains(target.location.directory()) && !matches!(target.occupant, Occupant::Stream)
    {
        let [path, place] = [shown(&target.path), shown(place.path())];
        let notice = format!(
            "{path} has taken in what it uses of {place}, which was not made for that directory"
        );
        job.notices.push(Notice::Link(notice));
        job.leaves_supplement = true;
    }
    Some(())
}

/// The path that leads from `target` to the supplementary file of a job's input, if the input's own would not.
pub fn supplement_path_for(job: &Job, target: &Target) -> Option<PathBuf> {
    let link = job.facts.supplement_link.as_ref()?;
    let place = supplement_place(job.location(), link)?;
    let is_true = supplement_place(&target.location, link).as_ref() == Some(&place);
    let is_stream = matches!(target.occupant, Occupant::Stream);
    (!is_true && !is_stream).then(|| relative_path(&target.location, &place))
}
