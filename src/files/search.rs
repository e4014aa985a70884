//! The one search for the files that a file links to: its debug file, its supplementary file and its split DWARF.

use super::input::{Holder, Input};
use super::layout::Layout;
use crate::collections::{HashMap, HashSet, in_order};
use crate::container::{self, DebugLink, File, IdKind, LinkForm, SupplementLink};
use crate::disk::{Location, Mapped, path_from_bytes, path_to_bytes};
use crate::standalone::{Skeleton, SplitFile};
use crate::{Error, ErrorKind, Result, printable};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

/// Where gdb looks for debug files unless it is told otherwise.
const SYSTEM_DIRECTORY: &str = "/usr/lib/debug";

/// How far a search goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// It tries only the places in which gdb would find the file.
    Debugger,
    /// It also takes each directory above the file for the root of an unpacked package or of a symbol store.
    Anywhere,
}

/// A file that a search has found.
pub struct Linked {
    pub path: PathBuf,
    contents: Contents,
}

enum Contents {
    Mapped(Box<Mapped>),
    Member(Vec<u8>),
}

impl std::ops::Deref for Linked {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.contents {
            Contents::Mapped(file) => file,
            Contents::Member(bytes) => bytes,
        }
    }
}

impl Linked {
    /// The file as an input, whose own links may lead into the tree of the one that `user` is.
    pub fn input<'a>(&'a self, user: Input<'a>) -> Input<'a> {
        Input {
            path: Some(&self.path),
            tree: user.tree,
            ..self[..].into()
        }
    }

    /// Whether the file has this id, of any kind.
    pub fn has_id(&self, id: &[u8]) -> bool {
        let file = container::parse_single(self);
        file.is_ok_and(|file| file.ids().iter().any(|own| own.bytes == id))
    }

    /// Reads a `.dwo` or `.dwp` file.
    pub(super) fn as_split_dwarf(&self) -> Result<SplitFile<'_>> {
        let name = path_to_bytes(&self.path);
        let read = || {
            let file = container::parse_single(self)?;
            SplitFile::read(name.clone(), file.endian(), |section| {
                file.sections_named(section)
            })
        };
        read().map_err(|error| error.in_member(&name))
    }
}

/// What the search for the links of one file starts from.
pub struct Search<'s> {
    scope: Scope,
    /// The supplementary file or the `.dwp` file that the user has named.
    given: Option<&'s Path>,
    tree: Option<&'s Holder<'s>>,
    /// The file's path as it was named, and last the one without symbolic links.
    paths: Vec<PathBuf>,
    /// The file's directory, and those above it.
    above: Vec<PathBuf>,
}

impl<'s> Search<'s> {
    /// Starts from where `input` lies, on disk or in a tree.
    pub fn new(input: Input<'s>, scope: Scope, given: Option<&'s Path>) -> Self {
        let tree = input.tree.map(|(tree, _)| tree);
        let in_tree =
            |(tree, index): (&Holder<'_>, usize)| tree.root.join(path_from_bytes(tree.name(index)));
        let mut paths = Vec::from_iter(input.path.map(Path::to_owned).or(input.tree.map(in_tree)));
        if let (Some(path), None) = (input.path, tree) {
            paths.extend(Location::of(path).map(|real| real.path().to_owned()));
        }
        let above = paths
            .last()
            .into_iter()
            .flat_map(|path| path.ancestors().skip(1));
        let is_inside = |above: &&Path| tree.is_none_or(|tree| above.starts_with(&tree.root));
        Self {
            scope,
            given,
            tree,
            above: above.take_while(is_inside).map(Path::to_owned).collect(),
            paths,
        }
    }

    /// Opens the separate debug file that `link`, which is that of `program`, leads to.
    pub fn debug_file(&self, program: &File<'_>, link: &DebugLink) -> Result<Linked> {
        let name = path_from_bytes(&link.name);
        let mut candidates = Vec::new();
        if let Some(directory) = self.above.first() {
            candidates.extend(debug_file_paths(directory, &name));
            candidates.push(
                Path::new(SYSTEM_DIRECTORY)
                    .join(unrooted(directory))
                    .join(&name),
            );
        }
        let mut complaint = "is not where a debugger would look for it";
        for file in candidates.iter().filter_map(|path| self.open(path).ok()) {
            if link.checksum.is_none_or(|it| it == crc32fast::hash(&file)) {
                return Ok(file);
            }
            complaint = "does not have the checksum in its link";
        }
        if let Some(id) = program.build_id()
            && let Ok(file) =
                self.open(&Path::new(SYSTEM_DIRECTORY).join(Layout::BuildId.path(&id)))
            && file.has_id(&id)
        {
            return Ok(file);
        }
        let name = printable(&link.name);
        Err(Error::refused(format_args!(
            "its debug file {name} {complaint}"
        )))
    }

    /// Opens the supplementary file that `link`, which is that of `user`, leads to.
    pub fn supplement(&self, user: &File<'_>, link: &SupplementLink) -> Result<Linked> {
        let mut candidates = Vec::from_iter(self.given.map(Path::to_owned));
        let name = path_from_bytes(&link.path);
        self.resolve(&name, &mut candidates);
        // gdb takes what follows `.dwz` to lie in the debug directory.
        let mut components = name.components();
        let has_dwz = components.any(|component| component.as_os_str() == ".dwz");
        for (store, layout) in self.stores(user) {
            candidates.push(store.join(layout.path(&link.id)));
            if has_dwz && layout == Layout::BuildId {
                candidates.push(store.join(".dwz").join(components.as_path()));
            }
        }
        let kind = match link.form {
            LinkForm::Gnu => IdKind::Build,
            LinkForm::Standard => IdKind::Supplement,
        };
        let first_of = |candidates: &[PathBuf]| {
            self.first_match(candidates, "the supplementary file", &link.path, |file| {
                let ids = container::parse_single(file)?.ids();
                Ok(ids.iter().any(|id| id.kind == kind && id.bytes == link.id))
            })
        };
        first_of(&candidates).or_else(|error| {
            let tree = self.tree.filter(|_| self.scope == Scope::Anywhere);
            match tree.and_then(|tree| tree.find_supplement(&link.id)) {
                Some(member) => first_of(&[member]),
                None => Err(error),
            }
        })
    }

    /// The directories in which files are looked up by id. For a debugger they are the system's, and the store or the
    /// unpacked debug directory that `file` lies in.
    fn stores(&self, file: &File<'_>) -> Vec<(PathBuf, Layout)> {
        let system = Path::new(SYSTEM_DIRECTORY);
        if self.scope == Scope::Anywhere {
            let mut stores = self.above.clone();
            self.resolve(system, &mut stores);
            let in_each_layout =
                |store: &PathBuf| Layout::ALL.map(|layout| (store.clone(), layout));
            return stores.iter().flat_map(in_each_layout).collect();
        }
        let mut stores = vec![(system.to_owned(), Layout::BuildId)];
        let directory = self.above.first().map(PathBuf::as_path);
        let ids = file.ids();
        for above in &self.above {
            if above.ends_with(".build-id") {
                stores.push((above.with_file_name(""), Layout::BuildId));
            } else if above.ends_with(unrooted(system)) {
                stores.push((above.clone(), Layout::BuildId));
            }
            // A symbol server answers for any entry of the store that the file lies in.
            for layout in [Layout::Debuginfod, Layout::Unified] {
                if ids
                    .iter()
                    .any(|id| above.join(layout.path(&id.bytes)).parent() == directory)
                {
                    stores.push((above.clone(), layout));
                }
            }
        }
        stores
    }

    /// Opens the `.dwp` file, and the `.dwo` file of each skeleton that it lacks.
    pub fn split_files(&self, skeletons: &[Skeleton]) -> Result<Vec<Linked>> {
        let mut files = Vec::new();
        let mut missing: HashSet<u64> = skeletons.iter().map(|skeleton| skeleton.id).collect();
        let mut stale_package = None;
        for candidate in self.packages() {
            if missing.is_empty() {
                break;
            }
            let Ok(linked) = self.open(&candidate) else {
                continue;
            };
            let count = missing.len();
            match linked.as_split_dwarf().and_then(|file| file.ids()) {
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
                files.push(linked);
            }
            let name = printable(&path_to_bytes(&candidate));
            stale_package.get_or_insert(format!("{name} does not have its id"));
        }
        // After link-time optimization one file holds many units, and is read once for all of them.
        let mut by_name: Vec<Vec<&Skeleton>> = Vec::new();
        let mut indices = HashMap::default();
        for skeleton in skeletons.iter().filter(|one| missing.contains(&one.id)) {
            let name = (&skeleton.directory, &skeleton.name);
            let index = *indices.entry(name).or_insert(by_name.len());
            by_name.resize_with(indices.len(), Vec::new);
            by_name[index].push(skeleton);
        }
        let found = in_order(by_name.par_iter().map(|namesakes| self.objects(namesakes)));
        let found = found.map_err(|error| match stale_package {
            Some(more) => Error::refused(format_args!("{error}, and {more}")),
            None => error,
        })?;
        let mut seen = HashSet::default();
        files.extend(
            found
                .into_iter()
                .flatten()
                .filter(|linked| seen.insert(linked.path.clone())),
        );
        Ok(files)
    }

    /// Where a `.dwp` file may be: next to the file, or next to the program that it is the debug file of.
    fn packages(&self) -> Vec<PathBuf> {
        let mut candidates = Vec::from_iter(self.given.map(Path::to_owned));
        for path in &self.paths {
            candidates.push(with_suffix(path, ".dwp"));
            if self.scope == Scope::Anywhere {
                candidates.push(path.with_extension("dwp"));
            }
        }
        if let Some(name) = self.paths.first().and_then(|path| path.file_name()) {
            candidates.push(with_suffix(&Path::new(SYSTEM_DIRECTORY).join(name), ".dwp"));
        }
        candidates
    }

    /// Opens the `.dwo` files of skeletons that give one name. That is mostly one file.
    fn objects(&self, skeletons: &[&Skeleton]) -> Result<Vec<Linked>> {
        let mut files = Vec::new();
        let mut found = HashSet::default();
        for (index, skeleton) in skeletons.iter().enumerate() {
            if !found.contains(&skeleton.id) {
                let linked = self.object(skeleton)?;
                if index + 1 < skeletons.len() {
                    found.extend(linked.as_split_dwarf()?.ids()?);
                }
                files.push(linked);
            }
        }
        Ok(files)
    }

    /// Opens the `.dwo` file of a skeleton.
    fn object(&self, skeleton: &Skeleton) -> Result<Linked> {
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
        candidates.push(Path::new(SYSTEM_DIRECTORY).join(&name));
        self.first_match(
            &candidates,
            "the split DWARF file",
            &path_to_bytes(&full),
            |file| {
                let ids = file.as_split_dwarf()?.ids();
                let ids = ids.map_err(|error| error.in_member(&path_to_bytes(&file.path)))?;
                Ok(ids.contains(&skeleton.id))
            },
        )
    }

    /// A path as seen from the file's directory, and then from each root.
    fn resolve(&self, name: &Path, out: &mut Vec<PathBuf>) {
        if name.is_absolute() {
            out.push(name.to_owned());
        }
        if self.scope == Scope::Debugger {
            return out.extend(self.above.first().map(|directory| directory.join(name)));
        }
        out.extend(
            self.paths
                .iter()
                .map(|path| path.with_file_name("").join(name)),
        );
        out.extend(self.above.iter().map(|root| root.join(unrooted(name))));
    }

    /// Opens a member of the file's tree, or else a file on disk.
    fn open(&self, path: &Path) -> Result<Linked> {
        let contents = match self.tree.and_then(|tree| Some((tree, tree.find(path)?))) {
            Some((tree, index)) => Contents::Member(tree.members.read(index)?.into_owned()),
            None => Contents::Mapped(Box::new(Mapped::open(path)?)),
        };
        let path = path.into();
        Ok(Linked { path, contents })
    }

    /// Opens the first candidate that has the right id. The error says what was wrong with the first one that is there.
    fn first_match(
        &self,
        candidates: &[PathBuf],
        what: &str,
        name: &[u8],
        has_id: impl Fn(&Linked) -> Result<bool>,
    ) -> Result<Linked> {
        let mut complaint = None;
        for candidate in candidates {
            let found = printable(&path_to_bytes(candidate));
            let problem = match self.open(candidate) {
                Ok(linked) => match has_id(&linked) {
                    Ok(true) => return Ok(linked),
                    Ok(false) => format!("does not match: {found} has another id"),
                    Err(error) => format!("cannot be read: {}", error.kind()),
                },
                Err(error) => match error.kind() {
                    ErrorKind::Io(cause)
                        if cause.kind() == std::io::ErrorKind::PermissionDenied =>
                    {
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
}

fn unrooted(path: &Path) -> &Path {
    path.strip_prefix("/").unwrap_or(path)
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut path = path.as_os_str().to_owned();
    path.push(suffix);
    path.into()
}

/// The directory for the debug files of the tree at `path`. A pattern such as `*.whl` does not match it.
pub fn debug_directory_of(path: &Path) -> PathBuf {
    with_suffix(path, "-debug")
}

fn debug_file_paths(directory: &Path, name: &Path) -> [PathBuf; 2] {
    [directory.join(name), directory.join(".debug").join(name)]
}

/// The places near a program in which gdb looks for the debug file that its link names.
pub fn debug_file_places(program: &Location, name: &[u8]) -> Vec<Location> {
    let paths = debug_file_paths(program.directory(), &path_from_bytes(name));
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

/// The file that the link of the file at `holder` leads to, if there is one.
pub fn supplement_place(holder: &Location, link: &SupplementLink) -> Option<Location> {
    let path = holder.directory().join(path_from_bytes(&link.path));
    Location::of(&path).ok().filter(Location::is_taken)
}
