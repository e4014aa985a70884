//! Where in a store the files for an id lie.

use crate::container::{Id, IdKind};
use std::fmt::Write;
use std::path::{Path, PathBuf};

/// How the entries of a store are named.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// `.build-id/xx/rest.debug`, as in a debugger's debug directory.
    #[default]
    BuildId,
    /// `buildid/ID/debuginfo`, which is what a client asks a debuginfod server for.
    Debuginfod,
    /// `xx/rest/debuginfo`, the unified layout of Sentry's symbol servers.
    Unified,
}

/// The paths for one id, from the store's directory.
#[derive(Clone, Debug)]
pub struct Places {
    /// The id as the paths spell it.
    pub id: String,
    pub entry: PathBuf,
    /// No client asks for the program or the sources of a PE file without a build-id.
    pub executable: Option<PathBuf>,
    pub sources: Option<SourcePlace>,
}

/// Where the sources of an entry lie.
#[derive(Clone, Debug)]
pub enum SourcePlace {
    /// Each lies at its own path below this directory.
    Tree(PathBuf),
    /// All lie in this source bundle.
    Bundle(PathBuf),
}

impl SourcePlace {
    /// The directory or the bundle.
    pub fn path(&self) -> &Path {
        let (Self::Tree(path) | Self::Bundle(path)) = self;
        path
    }
}

impl Places {
    /// Those of a PE file that is known by its time stamp and size. Such a key is not unique without the file's name,
    /// which a symbol server puts on both sides of it.
    pub fn by_name(name: &Path, key: String) -> Self {
        Self {
            entry: name.join(&key).join(name),
            id: key,
            executable: None,
            sources: None,
        }
    }
}

impl Layout {
    pub(crate) const ALL: [Self; 3] = [Self::BuildId, Self::Debuginfod, Self::Unified];

    /// What the command calls it: `build-id`, `debuginfod` or `unified`.
    pub fn name(self) -> &'static str {
        match self {
            Self::BuildId => "build-id",
            Self::Debuginfod => "debuginfod",
            Self::Unified => "unified",
        }
    }

    /// The path of the entry for a build-id, from the store's directory.
    pub(crate) fn path(self, id: &[u8]) -> PathBuf {
        self.places(hex(id)).entry
    }

    /// The places for a file with these ids. Sentry has ids of its own for PE files and for WebAssembly.
    pub(crate) fn locate(self, first: &Id, all: &[Id], file: &Path) -> Places {
        let for_sentry = |kind| {
            all.iter()
                .find(|id| id.kind == kind && self == Self::Unified)
        };
        if let Some(id) = for_sentry(IdKind::CodeView) {
            return self.places(id_text(id));
        }
        if first.kind != IdKind::Image {
            return self.places(hex(&for_sentry(IdKind::Section).unwrap_or(first).bytes));
        }
        let name = match file.extension() {
            Some(extension) if extension == "debug" => file.file_stem(),
            _ => file.file_name(),
        };
        Places::by_name(Path::new(name.unwrap_or_default()), id_text(first))
    }

    /// The places for an id in hexadecimal.
    pub(crate) fn places(self, id: String) -> Places {
        let (first, rest) = id.split_at(id.len().min(2));
        let tree = || SourcePlace::Tree(format!("buildid/{id}/source").into());
        let (entry, executable, sources) = match self {
            Self::BuildId => {
                let stem = format!(".build-id/{first}/{rest}");
                (format!("{stem}.debug"), stem, tree())
            }
            Self::Debuginfod => {
                let path = |name| format!("buildid/{id}/{name}");
                (path("debuginfo"), path("executable"), tree())
            }
            Self::Unified => {
                let path = |name| format!("{first}/{rest}/{name}");
                let bundle = SourcePlace::Bundle(path("sourcebundle").into());
                (path("debuginfo"), path("executable"), bundle)
            }
        };
        Places {
            id,
            entry: entry.into(),
            executable: Some(executable.into()),
            sources: Some(sources),
        }
    }

    /// The path that leads from any entry to that for a build-id.
    pub(crate) fn link_to(self, id: &[u8]) -> PathBuf {
        let path = self.path(id);
        match self {
            Self::BuildId | Self::Debuginfod => {
                Path::new("..").join(path.components().skip(1).collect::<PathBuf>())
            }
            Self::Unified => Path::new("../..").join(path),
        }
    }
}

/// An id as the paths of a store spell it.
pub fn id_text(id: &Id) -> String {
    match id.kind {
        IdKind::CodeView => with_last_word_short(&id.bytes, hex),
        IdKind::Image => with_last_word_short(&id.bytes, |time| hex(time).to_uppercase()),
        IdKind::Build | IdKind::Supplement | IdKind::Section => hex(&id.bytes),
    }
}

/// An id of Windows as text: it ends in a 32-bit number, which is written without leading zeros.
fn with_last_word_short(id: &[u8], spell_start: impl Fn(&[u8]) -> String) -> String {
    match id.split_last_chunk() {
        Some((start, last)) => format!("{}{:x}", spell_start(start), u32::from_be_bytes(*last)),
        None => spell_start(id),
    }
}

/// Bytes in lowercase hexadecimal.
pub fn hex(bytes: &[u8]) -> String {
    let mut text = String::new();
    for byte in bytes {
        _ = write!(text, "{byte:02x}");
    }
    text
}
