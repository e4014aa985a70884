//! What a file is to the files around it, which its own headers do not always say.

use crate::container::{self, Role};
use crate::disk::{Location, Target};
use crate::error::shown;
use crate::files::{Facts, Kind, Neighbours, Wanted, bundle, is_in_debug_directory, linked_files};
use crate::rewrite;
use crate::tasks::job::{Job, JobOutput};

/// Why a job's input is to keep its DWARF where a split was asked for, if it is.
pub fn reason_not_to_split(job: &Job, neighbours: &Neighbours) -> Option<String> {
    if !job.facts.has_dwarf || !matches!(job.output, JobOutput::InPlace) {
        return None;
    }
    let location = job.location();
    let has_extension = |wanted: &str| location.path().extension() == Some(wanted.as_ref());
    match job.facts.kind {
        Kind::File(Role::Program | Role::Module) | Kind::Tree(_) => {}
        Kind::File(Role::Object) if has_extension("ko") => {}
        Kind::File(Role::Object) | Kind::Archive => {
            let kind = job.facts.kind.description();
            return Some(format!("the linker needs the DWARF of {kind}"));
        }
        kind => return Some(format!("it is {}", kind.description())),
    }
    // A whole copy of a program often serves as its debug file.
    for name in &job.names {
        if let Some(user) = neighbours.programs_of(&name.location, &[]).first() {
            let user = shown(user.location.path());
            return Some(format!("it is the debug file of {user}"));
        }
    }
    if !job.is_named() && (has_extension("debug") || is_in_debug_directory(location.path())) {
        return Some("by its path it is a debug file".into());
    }
    if job.facts.debug_link.is_some() && holds_only_traces(job) {
        return Some("it is split already, and has kept only what stack traces need".into());
    }
    let fuller = fuller_debug_file(job)?;
    Some(format!("it has the debug file {}", shown(fuller.path())))
}

/// The debug file that a program links to, if that holds more than the program does.
fn fuller_debug_file(job: &Job) -> Option<Location> {
    job.facts.debug_link.as_ref()?;
    let place = linked_files(&job.open().ok()?, Wanted::Supplement)
        .into_iter()
        .next()?;
    let facts = Facts::at(place.path())?;
    let is_fuller = facts.plain_debug_size > job.facts.plain_debug_size;
    (is_fuller && facts.kind != Kind::File(Role::Supplementary)).then_some(place)
}

/// Why a job's input is to keep all its DWARF where only traces were asked for, if it is.
///
/// The debug file of a split is the last full copy. A store is reduced as a whole, and so is a tree of bundles, whose
/// programs never had the DWARF.
pub fn reason_not_to_reduce(job: &Job) -> Option<String> {
    let is_of_split =
        job.keeps_checksum && !job.facts.is_store_entry && !bundle::is_in_bundle(&job.path);
    let is_in_place = matches!(job.output, JobOutput::InPlace);
    (is_of_split
        && is_in_place
        && !job.is_named()
        && job.facts.has_dwarf
        && !holds_only_traces(job))
    .then(|| {
        "it is the full debug file of a program that has been split; name it to reduce it".into()
    })
}

/// Whether some program may hold the checksum of a job's input.
pub fn may_be_debug_file(job: &Job, neighbours: &Neighbours) -> bool {
    let has_debug_path = |name: &Target| {
        let path = name.location.path();
        let extension = path.extension().unwrap_or_default();
        extension == "debug" || extension == "dbg" || is_in_debug_directory(path)
    };
    match job.facts.kind {
        Kind::File(Role::DebugOnly) => true,
        Kind::File(Role::Program | Role::Module) if job.facts.has_dwarf => {
            let is_linked_to =
                |name: &Target| !neighbours.programs_of(&name.location, &[]).is_empty();
            job.names.iter().any(has_debug_path) || job.names.iter().any(is_linked_to)
        }
        _ => false,
    }
}

fn holds_only_traces(job: &Job) -> bool {
    let Ok(file) = job.open() else {
        return false;
    };
    container::parse_single(&file).is_ok_and(|file| rewrite::holds_only_traces(&file))
}
