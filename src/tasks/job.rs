//! What is planned for one input.

use crate::container::Role;
use crate::disk::{Location, Mapped, Snapshot, Target};
use crate::files::{Facts, Found, Kind, Origin};
use crate::{Error, Notice, Result};
use std::path::PathBuf;

/// An input that could be read, and where its results go.
#[derive(Clone)]
pub struct Job {
    /// Its place among the inputs.
    pub index: usize,
    pub path: PathBuf,
    pub origin: Origin,
    pub facts: Facts,
    /// The file as the plan found it.
    pub source: Snapshot,
    /// Its names, of which `path` is the first.
    pub names: Vec<Target>,
    pub output: JobOutput,
    /// The debug file that a split writes.
    pub debug_file: Option<DebugFile>,
    /// Whether a debug link may hold the file's checksum, which then has to stay.
    pub keeps_checksum: bool,
    /// Whether its DWARF goes where its supplementary file would not know of it, and so has to do without that.
    pub leaves_supplement: bool,
    /// What the user should know if the file is written.
    pub notices: Vec<Notice>,
}

/// Where the rewritten input goes.
#[derive(Clone)]
pub enum JobOutput {
    InPlace,
    Copy(Target),
    CopyIfChanged(Target),
}

/// The debug file of a split.
#[derive(Clone)]
pub struct DebugFile {
    /// What the program's link says.
    pub link_name: Vec<u8>,
    /// It has a name in each directory in which the program has one.
    pub targets: Vec<Target>,
}

impl Job {
    /// Reads an input's headers, and plans to rewrite it in place.
    pub(super) fn new(index: usize, input: &Found) -> Result<Self> {
        let file = Mapped::open(&input.path)?;
        let facts = Facts::of(&file).map_err(|error| error.in_file(&input.path))?;
        let mut names = Vec::new();
        for path in [&input.path].into_iter().chain(&input.other_names) {
            let name = Target::new(path)?;
            if name.file().is_some_and(|now| !file.snapshot.matches(now)) {
                return Err(Error::changed_meanwhile(path));
            }
            names.push(name);
        }
        Ok(Self {
            index,
            path: input.path.clone(),
            origin: input.origin,
            facts,
            source: file.snapshot,
            names,
            output: JobOutput::InPlace,
            debug_file: None,
            keeps_checksum: false,
            leaves_supplement: false,
            notices: Vec::new(),
        })
    }

    /// Maps the input, and fails if it is no longer the file that the plan was made for.
    pub fn open(&self) -> Result<Mapped> {
        let file = Mapped::open(&self.path)?;
        if !self.source.matches(&file.snapshot) {
            return Err(Error::changed_meanwhile(&self.path));
        }
        Ok(file)
    }

    /// Where the input's first name is.
    pub fn location(&self) -> &Location {
        &self.names[0].location
    }

    /// Whether the user named the file, rather than a directory above it.
    pub fn is_named(&self) -> bool {
        self.origin == Origin::Named
    }

    /// Whether the input is a supplementary file.
    pub fn is_supplement(&self) -> bool {
        self.facts.kind == Kind::File(Role::Supplementary)
    }

    /// The names of the debug file that a split writes.
    pub fn debug_targets(&self) -> &[Target] {
        self.debug_file.as_ref().map_or(&[], |file| &file.targets)
    }

    /// The names that the rewritten input will have.
    pub fn targets(&self) -> &[Target] {
        match &self.output {
            JobOutput::InPlace => &self.names,
            JobOutput::Copy(copy) | JobOutput::CopyIfChanged(copy) => std::slice::from_ref(copy),
        }
    }
}
