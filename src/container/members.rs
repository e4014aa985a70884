//! What each format implements whose files hold other files.

use crate::collections::Output;
use crate::{Error, Result};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// A file of files. Each member is read when it is needed, so a compressed one takes memory only while it is worked on.
///
/// A format that is only read leaves `replace` and `join` at their defaults.
pub trait Members: Send + Sync {
    /// What messages call it: "a static archive".
    fn description(&self) -> &'static str;

    /// What the members are to the whole.
    fn bond(&self) -> Bond;

    /// The members, in order.
    fn members(&self) -> &[Member];

    /// The bytes of a member.
    fn read(&self, index: usize) -> Result<Cow<'_, [u8]>>;

    /// At least as many of those bytes as tell the member's format.
    fn read_start(&self, index: usize) -> Result<Cow<'_, [u8]>> {
        self.read(index)
    }

    /// Packs new contents for a member, which `join` will use. Several threads call it at once.
    fn replace(&self, _index: usize, _contents: &Output<'_>) -> Result<()> {
        Err(cannot_be_written(self.description()))
    }

    /// Lays the file out with the members that were replaced.
    fn join(&self) -> Result<Output<'static>> {
        Err(cannot_be_written(self.description()))
    }

    /// Whether the manifest, if there is one, is that of `original` but for what it says of the `changed` members.
    fn has_manifest_of(&self, _original: &dyn Members, _changed: &[usize]) -> Result<bool> {
        Ok(true)
    }
}

fn cannot_be_written(description: &str) -> Error {
    Error::refused(format_args!("{description} cannot be written as one file"))
}

/// What the members of a file are to the whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bond {
    /// They are inputs of the linker, as in a static archive.
    Objects,
    /// Each is a form of the whole, as in a universal file. It has the role of the whole, and its place on disk.
    Forms,
    /// They are files with paths, as in a directory. They may link to each other, and one that dwfold does not support
    /// fails nothing.
    Tree,
}

/// What a file of files says about one of them.
#[derive(Clone, Debug)]
pub struct Member {
    /// Its file name or its architecture. In a tree it is a path that stays below the directory which it is joined to.
    pub name: Vec<u8>,
    /// Its size after unpacking.
    pub size: u64,
    /// Its type and mode, in the format's own terms.
    pub attributes: u32,
    pub kind: MemberKind,
}

/// What a [`Member`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemberKind {
    File,
    /// It describes the other members, and changes with them.
    Manifest,
    /// It is a directory or a link.
    Other,
}

impl Member {
    /// An ordinary file without attributes.
    pub fn file(name: Vec<u8>, size: u64) -> Self {
        Self {
            name,
            size,
            attributes: 0,
            kind: MemberKind::File,
        }
    }
}

/// The new contents of members, by index, between `replace` and `join`.
pub struct Replacements<T>(Mutex<BTreeMap<usize, T>>);

impl<T> Replacements<T> {
    /// Starts with none.
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    /// Adds those of one member.
    pub fn insert(&self, index: usize, contents: T) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.insert(index, contents);
    }

    /// Hands them all over.
    pub fn take(&self) -> BTreeMap<usize, T> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
