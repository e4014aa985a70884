//! Opens the files that a file links to, from those places alone where gdb would find them.

use super::Opened;
use crate::container::{self, Id};
use crate::disk::{Location, Mapped, path_from_bytes};
use crate::sections::DebugSections;
use crate::tasks::Layout;
use crate::verify::{Input, SplitFile};
use crate::{Error, Result, printable};
use std::path::{Path, PathBuf};

/// Where gdb looks for debug files unless it is told otherwise.
const SYSTEM_DIRECTORY: &str = "/usr/lib/debug";

/// The DWARF in the files that a file links to.
pub struct Linked<'a> {
    supplement: Option<DebugSections<'a>>,
    split: Vec<SplitFile<'a>>,
}

impl<'a> Linked<'a> {
    /// Reads the sections of a supplementary file and of `.dwo` or `.dwp` files.
    pub fn read(supplement: Option<&'a [u8]>, split: &'a [Mapped]) -> Result<Self> {
        let read_supplement = |bytes| container::parse_single(bytes)?.debug_sections();
        let read_split = |mapped: &'a Mapped| {
            let file = container::parse_single(mapped)?;
            SplitFile::read(|name| file.sections_named(name))
        };
        let named =
            |mapped: &'a Mapped| read_split(mapped).map_err(|error| error.in_file(&mapped.path));
        Ok(Self {
            supplement: supplement.map(read_supplement).transpose()?,
            split: split.iter().map(named).collect::<Result<_>>()?,
        })
    }

    /// Joins them with the sections of the file itself.
    pub fn with<'s>(&'s self, sections: &'s DebugSections<'s>) -> Input<'s> {
        Input {
            sections,
            supplement: self.supplement.as_ref(),
            split: &self.split,
        }
    }
}

/// The directory of a file, after symbolic links.
fn directory_of(file: &Opened<'_>) -> Option<PathBuf> {
    Some(Location::of(file.path?).ok()?.directory().to_owned())
}

/// The values of `debug-file-directory` under which a debugger finds the files in `directory`: the system's, and the
/// symbol store or the unpacked package that it lies in.
fn debug_directories(directory: Option<&Path>) -> Vec<PathBuf> {
    let mut found = vec![PathBuf::from(SYSTEM_DIRECTORY)];
    for above in directory.into_iter().flat_map(Path::ancestors) {
        if above.ends_with(".build-id") {
            found.extend(above.parent().map(Path::to_owned));
        } else if above.ends_with(SYSTEM_DIRECTORY.trim_start_matches('/')) {
            found.push(above.to_owned());
        }
    }
    found
}

/// Opens the separate debug file of a program, if it has a link to one.
pub fn debug_file(program: &Opened<'_>) -> Result<Option<Mapped>> {
    let Some(link) = program.file.debug_link()? else {
        return Ok(None);
    };
    let name = path_from_bytes(&link.name);
    let mut candidates = Vec::new();
    if let Some(directory) = directory_of(program) {
        let rooted = directory.strip_prefix("/").unwrap_or(&directory);
        candidates.push(directory.join(&name));
        candidates.push(directory.join(".debug").join(&name));
        candidates.push(Path::new(SYSTEM_DIRECTORY).join(rooted).join(&name));
    }
    let mut complaint = "is not where a debugger would look for it";
    for mapped in candidates.iter().filter_map(|path| Mapped::open(path).ok()) {
        if link
            .checksum
            .is_none_or(|checksum| checksum == crc32fast::hash(&mapped))
        {
            return Ok(Some(mapped));
        }
        complaint = "does not have the checksum in its link";
    }
    if let Some(id) = program.file.build_id()
        && let Some(mapped) = with_id(
            &[Path::new(SYSTEM_DIRECTORY).join(Layout::BuildId.path(&id))],
            &id,
        )
    {
        return Ok(Some(mapped));
    }
    let name = printable(&link.name);
    Err(Error::refused(format_args!(
        "its debug file {name} {complaint}"
    )))
}

/// Opens the supplementary file of a file, if it has one. `given` is tried last.
pub fn supplement(file: &Opened<'_>, given: Option<&Path>) -> Result<Option<Mapped>> {
    let Some(link) = file.file.supplement_link()? else {
        return Ok(None);
    };
    let name = path_from_bytes(&link.path);
    let directory = directory_of(file);
    let mut candidates = Vec::new();
    match &directory {
        Some(directory) => candidates.push(directory.join(&name)),
        None => candidates.extend(name.is_absolute().then(|| name.clone())),
    }
    // gdb takes what follows `.dwz` to lie in the debug directory.
    let mut components = name.components();
    let has_dwz = components.any(|component| component.as_os_str() == ".dwz");
    for store in debug_directories(directory.as_deref()) {
        candidates.push(store.join(Layout::BuildId.path(&link.id)));
        candidates.extend(has_dwz.then(|| store.join(".dwz").join(components.as_path())));
    }
    // A symbol server answers for any entry of the store that the file lies in.
    for above in directory.iter().flat_map(|directory| directory.ancestors()) {
        for layout in [Layout::Debuginfod, Layout::Unified] {
            let is_entry =
                |id: Id| above.join(layout.path(&id.bytes)).parent() == directory.as_deref();
            if file.file.ids().into_iter().any(is_entry) {
                candidates.push(above.join(layout.path(&link.id)));
            }
        }
    }
    candidates.extend(given.map(Path::to_owned));
    let missing = || {
        let name = printable(&link.path);
        Error::refused(format_args!("the supplementary file {name} is missing"))
    };
    with_id(&candidates, &link.id).map(Some).ok_or_else(missing)
}

/// Opens the first candidate that has this id.
fn with_id(candidates: &[PathBuf], id: &[u8]) -> Option<Mapped> {
    let mut opened = candidates.iter().filter_map(|path| Mapped::open(path).ok());
    opened.find(|mapped| has_id(mapped, id))
}

/// Whether these are the bytes of a file with this id.
pub fn has_id(bytes: &[u8], id: &[u8]) -> bool {
    let file = container::parse_single(bytes);
    file.is_ok_and(|file| file.ids().iter().any(|own| own.bytes == id))
}
