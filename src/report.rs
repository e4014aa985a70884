//! What a fold has to tell.

use std::collections::BTreeMap;
use std::fmt;
use std::time::{Duration, Instant};

/// The outcome of folding one file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The input's sizes.
    pub before: Sizes,
    /// The output's sizes.
    pub after: Sizes,
    /// Whether the output differs from the input. If not, a notice says why.
    pub is_changed: bool,
    /// The number of DIEs in the input.
    pub dies: u64,
    /// What the user should know.
    pub notices: Vec<Notice>,
    /// The type names with several definitions, if [`Options::list_clashes`](crate::Options::list_clashes) is set.
    pub clashes: Vec<Clash>,
    /// The wall time of each phase, in order.
    pub phases: Vec<(&'static str, Duration)>,
}

impl Report {
    /// The report on a file that was left as it is.
    pub(crate) fn with_notice(notice: Notice) -> Self {
        Self {
            notices: vec![notice],
            ..Self::default()
        }
    }

    /// Adds the report on an archive's member to that on the archive.
    pub(crate) fn add(&mut self, other: Self) {
        for (total, more) in [
            (&mut self.before, other.before),
            (&mut self.after, other.after),
        ] {
            for (name, size) in more.sections {
                *total.sections.entry(name).or_default() += size;
            }
        }
        self.is_changed |= other.is_changed;
        self.dies += other.dies;
        for notice in other.notices {
            if !self.notices.contains(&notice) {
                self.notices.push(notice);
            }
        }
        self.clashes.extend(other.clashes);
        for (phase, time) in other.phases {
            self.add_time(phase, time);
        }
    }

    /// Runs `work`, and counts its time towards a phase.
    pub(crate) fn timed<T>(&mut self, phase: &'static str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.add_time(phase, start.elapsed());
        result
    }

    fn add_time(&mut self, phase: &'static str, time: Duration) {
        match self.phases.iter_mut().find(|(known, _)| *known == phase) {
            Some((_, total)) => *total += time,
            None => self.phases.push((phase, time)),
        }
    }
}

/// The sizes of a file, in bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sizes {
    /// The whole file.
    pub file: u64,
    /// Each debug section as it is stored, so compressed if it is.
    pub sections: BTreeMap<String, u64>,
}

impl Sizes {
    /// The size of all debug sections together.
    pub fn debug(&self) -> u64 {
        self.sections.values().sum()
    }
}

/// Something that the user should know and that is no error.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// The file has no `.debug_info`.
    NoDwarf,
    /// Folding would not make the file smaller.
    NotBeneficial,
    /// The file has more DIEs than [`Options::die_limit`](crate::Options::die_limit).
    TooManyDies,
    /// The file refers to a supplementary file or is one, so its offsets have to stay.
    HasSupplementaryLink,
    /// A section that would have been stale was removed.
    Dropped {
        /// Its name.
        section: String,
        /// Why it was not rewritten.
        reason: String,
    },
    /// Type units with this signature hold different types. All are kept, and references mean the first, as before.
    SignatureClash(u64),
    /// The units kept their DWARF version, for this reason.
    NotUpgraded(&'static str),
    /// The file was folded, but shares nothing with the others, for this reason.
    FoldedAlone(&'static str),
    /// The file was rewritten, as by a split, but its DWARF was not folded, for this reason.
    NotFolded(String),
    /// Only what stack traces need was kept, as [`Keep::Traces`](crate::Keep::Traces) asks.
    Reduced,
    /// The file was not touched, since the task is not meant for it. This says why.
    PassedOver(String),
    /// A link to a debug file or a supplementary file needs the user's attention. This says what to do.
    Link(String),
    /// The file was folded although a part of its DWARF is not understood. This says which, and what became of it.
    NotUnderstood(String),
    /// An option had no effect on this file. This says which, and what to do.
    Unmet(&'static str),
    /// Another file than the input, or a member of it, was kept as it is. This says which, and why.
    Kept(String),
    /// The file was written, but may be the old one again after a crash. This says why.
    NotSynced(String),
}

impl Notice {
    /// What is true in its place if the file is rewritten all the same.
    pub(crate) fn when_rewritten(self) -> Self {
        match self.reason_to_leave() {
            Some(reason) => Self::NotFolded(reason.into()),
            None => self,
        }
    }

    fn reason_to_leave(&self) -> Option<&'static str> {
        match self {
            Self::NotBeneficial => Some("folding would not make it smaller"),
            Self::TooManyDies => Some("too many DIEs"),
            Self::HasSupplementaryLink => Some("it has a supplementary file or is one"),
            _ => None,
        }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoDwarf => f.write_str("no DWARF to fold"),
            Self::NotBeneficial | Self::TooManyDies | Self::HasSupplementaryLink => {
                let reason = self.reason_to_leave().unwrap_or_default();
                write!(f, "left as it is: {reason}")
            }
            Self::NotFolded(reason) => write!(f, "not folded: {reason}"),
            Self::PassedOver(reason) => write!(f, "left as it is: {reason}"),
            Self::Link(text) | Self::NotUnderstood(text) | Self::Kept(text) => f.write_str(text),
            Self::NotSynced(cause) => write!(f, "written, but not synced: {cause}"),
            Self::Unmet(text) => f.write_str(text),
            Self::Dropped { section, reason } => write!(f, "dropped {section}: {reason}"),
            Self::SignatureClash(signature) => {
                write!(f, "different types have the signature {signature:#018x}")
            }
            Self::Reduced => f.write_str(
                "kept only what stack traces need: types, variables, locations, call sites and macros are gone",
            ),
            Self::NotUpgraded(reason) => write!(f, "not upgraded to DWARF 5: {reason}"),
            Self::FoldedAlone(reason) => write!(f, "folded alone: {reason}"),
        }
    }
}

/// A type name with different definitions. In C++ that breaks the one-definition rule.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Clash {
    /// The qualified name.
    pub name: String,
    /// `C`, `C++` or `Rust`.
    pub language: &'static str,
    /// One example of each distinct definition.
    pub definitions: Vec<Definition>,
}

/// One side of a [`Clash`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Definition {
    /// The source file, if the DWARF names one.
    pub file: Option<String>,
    /// The line in it.
    pub line: Option<u64>,
    /// The type's size in bytes.
    pub size: Option<u64>,
    /// The name of a unit that has this definition.
    pub unit: String,
}
