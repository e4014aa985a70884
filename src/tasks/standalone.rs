//! Finds the files that hold the rest of a file's DWARF, and has them taken in.

use super::layout::Layout;
use crate::collections::{HashSet, in_order};
use crate::container::{self, File, IdKind, LinkForm, SupplementLink};
use crate::disk::{Location, Mapped, path_from_bytes, path_to_bytes};
use crate::sections::{DebugSections, SectionId};
use crate::standalone::{self, Skeleton, SplitFile, Supplement, Whole};
use crate::{Error, ErrorKind, Notice, Result, printable};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

/// Where gdb looks for debug files unless it is told otherwise.
const SYSTEM_DEBUG_DIRECTORY: &str = "/usr/lib/debug";

/// Which of the files that a file links to are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// Only the supplementary file. Skeleton units stay what they are.
    Supplement,
    /// The supplementary file and the split DWARF.
    All,
}

/// The files that hold the rest of a file's DWARF. Each has the id that the file asks for.
#[derive(Default)]
pub struct Parts {
    pub supplement: Option<Mapped>,
    /// The `.dwp` file, and the `.dwo` file of each unit that it lacks.
    pub split: Vec<Mapped>,
}

impl Parts {
    /// Finds the parts of `file`, whose DWARF is `sections` and which lies at `path` if it is on disk.
    ///
    /// `given` is tried first, as the supplementary file and as the `.dwp` file. A missing part is an error.
    pub fn find(
        file: &File<'_>,
        sections: &DebugSections<'_>,
        path: Option<&Path>,
        given: Option<&Path>,
        wanted: Wanted,
    ) -> Result<Self> {
        let places = Places::new(path, given);
        let mut parts = Self::default();
        if let Some(link) = file.supplement_link()? {
            parts.supplement = Some(places.supplement(&link)?);
        }
        if wanted == Wanted::All {
            let skeletons = standalone::skeletons(sections, parts.read_supplement()?.as_ref())?;
            parts.split = places.split_files(&skeletons)?;
        }
        Ok(parts)
    }

    /// Whether the file needs no other.
    pub fn is_empty(&self) -> bool {
        self.supplement.is_none() && self.split.is_empty()
    }

    /// The file's DWARF with what it uses of the parts, or `None` if it has neither parts nor partial units.
    pub fn join(&self, sections: &DebugSections<'_>) -> Result<Option<Whole<'static>>> {
        let split = in_order(self.split.par_iter().map(read_split))?;
        let whole = standalone::join(sections, self.read_supplement()?.as_ref(), &split)?;
        Ok(whole.map(Whole::into_owned))
    }

    fn read_supplement(&self) -> Result<Option<Supplement<'_>>> {
        let Some(mapped) = &self.supplement else {
            return Ok(None);
        };
        let name = path_to_bytes(&mapped.path);
        let sections = container::parse_single(mapped).and_then(|file| file.debug_sections());
        let sections = sections.map_err(|error| error.in_member(&name))?;
        Ok(Some(Supplement { name, sections }))
    }
}

/// Whether some of a file's DWARF lies in `.dwo` files. DWARF that cannot be read counts as having none there.
pub fn has_skeletons(file: &File<'_>) -> bool {
    // A skeleton needs an address table, and most other files have none.
    if !file.debug_sizes().contains_key(SectionId::Addr.name()) {
        return false;
    }
    let skeletons = file
        .debug_sections()
        .and_then(|sections| standalone::skeletons(&sections, None));
    skeletons.is_ok_and(|skeletons| !skeletons.is_empty())
}

/// What to tell a user who may take a debug file that is made from `file` for all of its debug info, if it is not.
pub fn split_dwarf_notice(file: &File<'_>) -> Option<Notice> {
    let advice = "the debug file still needs the .dwo or .dwp files; --standalone takes them in";
    has_skeletons(file).then(|| Notice::Link(advice.into()))
}

fn read_split(mapped: &Mapped) -> Result<SplitFile<'_>> {
    let name = path_to_bytes(&mapped.path);
    let read = || {
        let file = container::parse_single(mapped)?;
        SplitFile::read(name.clone(), file.endian(), |section| {
            file.sections_named(section)
        })
    };
    read().map_err(|error| error.in_member(&name))
}

/// What the search for a file's parts starts from.
struct Places<'p> {
    given: Option<&'p Path>,
    /// The file's path as it was named, and without symbolic links if that is another.
    paths: Vec<PathBuf>,
    /// The directories above the file, any of which may be the root of an unpacked package or of a symbol store.
    roots: Vec<PathBuf>,
}

impl<'p> Places<'p> {
    fn new(path: Option<&Path>, given: Option<&'p Path>) -> Self {
        let mut paths = Vec::from_iter(path.map(Path::to_owned));
        let mut roots = Vec::new();
        if let Some(real) = path.and_then(|path| Location::of(path).ok()) {
            roots.extend(real.directory().ancestors().map(Path::to_owned));
            paths.push(real.path().to_owned());
        }
        Self {
            given,
            paths,
            roots,
        }
    }

    /// A path as seen from the file's directory, and then from each root.
    fn resolve(&self, name: &Path, out: &mut Vec<PathBuf>) {
        if name.is_absolute() {
            out.push(name.to_owned());
        }
        for path in &self.paths {
            out.push(path.with_file_name("").join(name));
        }
        let rooted = name.strip_prefix("/").unwrap_or(name);
        for root in &self.roots {
            out.push(root.join(rooted));
        }
    }

    fn supplement(&self, link: &SupplementLink) -> Result<Mapped> {
        let mut candidates = Vec::from_iter(self.given.map(Path::to_owned));
        let name = path_from_bytes(&link.path);
        self.resolve(&name, &mut candidates);
        let system = Path::new(SYSTEM_DEBUG_DIRECTORY);
        let mut stores = self.roots.clone();
        self.resolve(system, &mut stores);
        for store in &stores {
            candidates.extend(Layout::ALL.map(|layout| store.join(layout.path(&link.id))));
        }
        // gdb takes what follows `.dwz` to lie in the debug directory.
        let mut components = name.components();
        if components.any(|component| component.as_os_str() == ".dwz") {
            let within = Path::new(".dwz").join(components.as_path());
            candidates.extend(stores.iter().map(|store| store.join(&within)));
        }
        let kind = match link.form {
            LinkForm::Gnu => IdKind::Build,
            LinkForm::Standard => IdKind::Supplement,
        };
        first_match(
            &candidates,
            "the supplementary file",
            &link.path,
            |mapped| {
                let ids = container::parse_single(mapped)?.ids();
                Ok(ids.iter().any(|id| id.kind == kind && id.bytes == link.id))
            },
        )
    }

    fn split_files(&self, skeletons: &[Skeleton]) -> Result<Vec<Mapped>> {
        let mut files = Vec::new();
        let mut missing: HashSet<u64> = skeletons.iter().map(|skeleton| skeleton.id).collect();
        let mut stale_package = None;
        for candidate in self.packages() {
            if missing.is_empty() {
                break;
            }
            let Ok(mapped) = Mapped::open(&candidate) else {
                continue;
            };
            let count = missing.len();
            match read_split(&mapped).and_then(|file| file.ids()) {
                Ok(ids) => {
                    for id in ids {
                        missing.remove(&id);
                    }
                }
                Err(error) => {
                    stale_package.get_or_insert(error.to_string());
                }
            }
            if missing.len() < count {
                files.push(mapped);
            }
            let name = printable(&path_to_bytes(&candidate));
            stale_package.get_or_insert(format!("{name} does not have its id"));
        }
        let wanted = skeletons
            .par_iter()
            .filter(|skeleton| missing.contains(&skeleton.id));
        let found = in_order(wanted.map(|skeleton| self.object(skeleton)));
        let found = found.map_err(|error| match stale_package {
            Some(more) => Error::refused(format_args!("{error}, and {more}")),
            None => error,
        })?;
        // After link-time optimization one file holds several units.
        let mut seen = HashSet::default();
        files.extend(
            found
                .into_iter()
                .filter(|mapped| seen.insert(mapped.path.clone())),
        );
        Ok(files)
    }

    /// Where a `.dwp` file may be: next to the file, or next to the program that it is the debug file of.
    fn packages(&self) -> Vec<PathBuf> {
        let mut candidates = Vec::from_iter(self.given.map(Path::to_owned));
        for path in &self.paths {
            let mut name = path.clone().into_os_string();
            name.push(".dwp");
            candidates.push(PathBuf::from(name));
            candidates.push(path.with_extension("dwp"));
        }
        if let Some(name) = self.paths.first().and_then(|path| path.file_name()) {
            let mut name = name.to_owned();
            name.push(".dwp");
            candidates.push(Path::new(SYSTEM_DEBUG_DIRECTORY).join(name));
        }
        candidates
    }

    /// Opens the `.dwo` file of a skeleton.
    fn object(&self, skeleton: &Skeleton) -> Result<Mapped> {
        let name = path_from_bytes(&skeleton.name);
        let full = path_from_bytes(&skeleton.directory).join(&name);
        let mut candidates = Vec::new();
        self.resolve(&full, &mut candidates);
        self.resolve(&name, &mut candidates);
        if let Some(file_name) = name.file_name() {
            candidates.extend(self.paths.iter().map(|path| path.with_file_name(file_name)));
        }
        // A relative directory of compilation is tried from the current one, as gdb does.
        candidates.push(full.clone());
        candidates.push(Path::new(SYSTEM_DEBUG_DIRECTORY).join(&name));
        first_match(
            &candidates,
            "the split DWARF file",
            &path_to_bytes(&full),
            |mapped| {
                let ids = read_split(mapped)?.ids();
                let ids = ids.map_err(|error| error.in_member(&path_to_bytes(&mapped.path)))?;
                Ok(ids.contains(&skeleton.id))
            },
        )
    }
}

/// Opens the first candidate that has the right id. The error says what was wrong with the first one that is there.
fn first_match(
    candidates: &[PathBuf],
    what: &str,
    name: &[u8],
    has_id: impl Fn(&Mapped) -> Result<bool>,
) -> Result<Mapped> {
    let mut complaint = None;
    for candidate in candidates {
        let found = printable(&path_to_bytes(candidate));
        let problem = match Mapped::open(candidate) {
            Ok(mapped) => match has_id(&mapped) {
                Ok(true) => return Ok(mapped),
                Ok(false) => format!("does not match: {found} has another id"),
                Err(error) => format!("cannot be read: {}", error.kind()),
            },
            Err(error) => match error.kind() {
                ErrorKind::Io(cause) if cause.kind() == std::io::ErrorKind::PermissionDenied => {
                    format!("cannot be read: {found}: {cause}")
                }
                _ => continue,
            },
        };
        complaint.get_or_insert(problem);
    }
    let complaint = complaint.as_deref().unwrap_or("is missing");
    Err(Error::refused(format_args!(
        "{what} {} {complaint}",
        printable(name)
    )))
}
