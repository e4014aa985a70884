//! The bytes of a file or of a member, and where they come from.

use super::memory::{DEFAULT_MEMORY, memory_needed, rounds};
use super::package::Package;
use crate::collections::in_order;
use crate::container::{self, Bond, File, MemberKind, Members, Parsed, Role};
use crate::disk::{Mapped, path_from_bytes};
use crate::sections::Pages;
use crate::{Error, ErrorKind, Result};
use rayon::prelude::*;
use std::borrow::Cow;
use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

/// The root of a tree that is not on disk. No file can have this path.
const NOWHERE: &str = "\0";

/// The bytes of a file, and where they come from.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub bytes: &'a [u8],
    /// The path that the file's links are relative to, if it is on disk.
    pub path: Option<&'a Path>,
    /// The mapping that the bytes lie in, if they do.
    pub pages: Option<&'a dyn Pages>,
    /// The tree that the file is a member of, and its index there. Its links may lead to other members.
    pub tree: Option<(&'a Holder<'a>, usize)>,
}

impl<'a> From<&'a [u8]> for Input<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            path: None,
            pages: None,
            tree: None,
        }
    }
}

impl<'a> From<&'a Mapped> for Input<'a> {
    fn from(file: &'a Mapped) -> Self {
        Self {
            bytes: file,
            path: Some(&file.path),
            pages: Some(file),
            tree: None,
        }
    }
}

/// An input whose headers have been read.
#[expect(clippy::large_enum_variant, reason = "it is taken apart at once")]
pub enum Opened<'a> {
    Single(File<'a>),
    Several(Holder<'a>),
}

impl<'a> Input<'a> {
    /// Reads the headers of a file of any known format.
    pub fn open(self) -> Result<Opened<'a>> {
        Ok(match container::parse(self.bytes)? {
            Parsed::Single(file) => Opened::Single(file),
            Parsed::Several(members) => Opened::Several(Holder::new(self, members)),
        })
    }

    /// Like `open`, for a task that only reads. It also unpacks a package, an archive or a compressed file.
    pub fn open_or_unpack(self) -> Result<Opened<'a>> {
        if !container::package::is_package(self.bytes) {
            return self.open();
        }
        // A wheel is a zip archive too, and needs no unpacking.
        if let Ok(Opened::Several(wheel)) = self.open()
            && wheel.is_tree()
        {
            return Ok(Opened::Several(wheel));
        }
        let (package, failures) = Package::unpack(self)?;
        Ok(Opened::Several(Holder {
            failures,
            ..Holder::new(self, Box::new(package))
        }))
    }
}

/// A file of files, which hands out its members as inputs.
pub struct Holder<'a> {
    pub whole: Input<'a>,
    pub members: Box<dyn Members + 'a>,
    /// The members of a tree follow their links as if it were unpacked in this directory.
    pub root: PathBuf,
    /// The files of a tree, by their paths from the root.
    by_path: HashMap<PathBuf, usize>,
    /// Its supplementary files by their ids, once a link has led to none.
    supplements: OnceLock<HashMap<Vec<u8>, usize>>,
    /// What is wrong with the packages inside a package, whose files are not among the members.
    pub failures: Vec<Error>,
}

impl<'a> Holder<'a> {
    fn new(whole: Input<'a>, members: Box<dyn Members + 'a>) -> Self {
        let mut by_path = HashMap::new();
        for (index, member) in members.members().iter().enumerate() {
            if members.bond() == Bond::Tree && member.kind == MemberKind::File {
                by_path.extend(plain(&path_from_bytes(&member.name)).zip(Some(index)));
            }
        }
        Self {
            whole,
            members,
            root: whole.path.unwrap_or(Path::new(NOWHERE)).into(),
            by_path,
            supplements: OnceLock::new(),
            failures: Vec::new(),
        }
    }

    /// Whether the members are files with paths.
    pub fn is_tree(&self) -> bool {
        self.members.bond() == Bond::Tree
    }

    /// The name of a member.
    pub fn name(&self, index: usize) -> &[u8] {
        &self.members.members()[index].name
    }

    /// The member with this index, which has been read as `bytes`.
    pub fn input<'s>(&'s self, index: usize, bytes: &'s [u8]) -> Input<'s> {
        if !self.is_tree() {
            return Input {
                bytes,
                ..self.whole
            };
        }
        Input {
            tree: Some((self, index)),
            ..bytes.into()
        }
    }

    /// Which member a path that starts with the root leads to.
    pub(super) fn find(&self, path: &Path) -> Option<usize> {
        let inside = plain(path.strip_prefix(&self.root).ok()?)?;
        self.by_path.get(&inside).copied()
    }

    /// The path, from the root on, of the member that is the supplementary file with this id.
    pub(super) fn find_supplement(&self, id: &[u8]) -> Option<PathBuf> {
        let supplements = self.supplements.get_or_init(|| {
            let mut found = HashMap::new();
            for index in 0..self.members.members().len() {
                if let Ok(Some(bytes)) = self.read_binary(index)
                    && let Ok(file) = container::parse_single(&bytes)
                    && file.role() == Role::Supplementary
                {
                    found.extend(file.ids().into_iter().map(|id| (id.bytes, index)));
                }
            }
            found
        });
        Some(
            self.root
                .join(path_from_bytes(self.name(*supplements.get(id)?))),
        )
    }

    /// Calls `work` on each member that can hold DWARF, on as many at once as fit in `memory` bytes. The results have
    /// the order of the members.
    pub fn each_binary<T: Send>(
        &self,
        memory: Option<u64>,
        work: impl Fn(usize, Input<'_>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let visit = |index: usize| match self.read_binary(index)? {
            Some(bytes) => work(index, self.input(index, &bytes)).map(Some),
            None => Ok(None),
        };
        let count = self.members.members().len();
        let weights: Vec<u64> = (0..count)
            .map(|index| memory_needed(self.debug_size(index)))
            .collect();
        let mut results = Vec::new();
        for mut round in rounds(&weights, memory.unwrap_or(DEFAULT_MEMORY)) {
            round.sort_unstable();
            let visits = round.par_iter().with_max_len(1).map(|&index| {
                let result = visit(index).map_err(|error| error.in_member(self.name(index)))?;
                Ok(result.map(|result| (index, result)))
            });
            results.extend(in_order(visits)?.into_iter().flatten());
        }
        results.sort_by_key(|(index, _)| *index);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    fn read_binary(&self, index: usize) -> Result<Option<Cow<'_, [u8]>>> {
        if self.members.members()[index].kind != MemberKind::File
            || !container::is_recognised(&self.members.read_start(index)?)
        {
            return Ok(None);
        }
        self.members.read(index).map(Some)
    }

    /// The size of a member's DWARF after decompression. In a tree only unpacking would tell, so all of it may be.
    pub(super) fn debug_size(&self, index: usize) -> u64 {
        if self.is_tree() {
            return self.members.members()[index].size;
        }
        let bytes = self.members.read(index).unwrap_or_default();
        container::parse_single(&bytes).map_or(0, |file| file.plain_debug_size())
    }
}

/// A relative path without `.` and `..`, unless it leads above its start.
fn plain(path: &Path) -> Option<PathBuf> {
    let mut plain = PathBuf::new();
    for component in path.components() {
        match component {
            Component::Normal(name) => plain.push(name),
            Component::ParentDir if !plain.pop() => return None,
            _ => {}
        }
    }
    Some(plain)
}

/// Whether a member of a tree that failed is just left out. As in a directory, nobody has asked for it by name, and it
/// may only look like a program.
pub fn is_excused(member: &[u8], error: &Error) -> bool {
    match error.kind() {
        ErrorKind::Unsupported { .. } | ErrorKind::Refused(_) => true,
        ErrorKind::Damaged { .. } => !member.starts_with(&object::elf::ELFMAG),
        _ => false,
    }
}
