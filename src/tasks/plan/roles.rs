//! What a file is to the files around it, which its own headers do not always say.

use crate::container::{self, Role};
use crate::disk::Target;
use crate::error::shown;
use crate::files::{Facts, Kind, debug_file_places, is_in_debug_directory};
use crate::tasks::job::{Job, JobOutput};
use crate::tasks::users::DebugUsers;
use std::path::PathBuf;

/// Why a job's input is to keep its DWARF where a split was asked for, if it is.
pub fn reason_not_to_split(job: &Job, users: &mut DebugUsers) -> Option<String> {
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
        if let Some(user) = users.of(&name.location).first() {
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
    let fuller = fuller_debug_file(job, users)?;
    Some(format!("it has the debug file {}", shown(&fuller)))
}

/// The debug file that a program links to, if that holds more than the program does.
fn fuller_debug_file(job: &Job, users: &mut DebugUsers) -> Option<PathBuf> {
    let link = job.facts.debug_link.as_ref()?;
    for place in debug_file_places(job.location(), &link.name) {
        if users
            .of(&place)
            .iter()
            .any(|user| user.location == *job.location())
            && Facts::at(place.path())?.plain_debug_size > job.facts.plain_debug_size
        {
            return Some(place.path().into());
        }
    }
    None
}

/// Whether some program may hold the checksum of a job's input.
pub fn may_be_debug_file(job: &Job, users: &mut DebugUsers) -> bool {
    let has_debug_path = |name: &Target| {
        let path = name.location.path();
        let extension = path.extension().unwrap_or_default();
        extension == "debug" || extension == "dbg" || is_in_debug_directory(path)
    };
    match job.facts.kind {
        Kind::File(Role::DebugOnly) => true,
        Kind::File(Role::Program | Role::Module) if job.facts.has_dwarf => {
            let is_linked_to = |name: &Target| !users.of(&name.location).is_empty();
            job.names.iter().any(has_debug_path) || job.names.iter().any(is_linked_to)
        }
        _ => false,
    }
}

fn holds_only_traces(job: &Job) -> bool {
    let Ok(file) = job.open() else {
        return false;
    };
    let sections = container::parse_single(&file).and_then(|file| file.debug_sections());
    sections.is_ok_and(|sections| crate::fold::is_reduced(&sections))
}
