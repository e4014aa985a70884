//! Where in a store the entry for an id lies.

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

impl Layout {
    pub(crate) const ALL: [Self; 3] = [Self::BuildId, Self::Debuginfod, Self::Unified];

    /// The path of the entry for a build-id, from the store's directory.
    pub(crate) fn path(self, id: &[u8]) -> PathBuf {
        self.path_for_text(&hex(id))
    }

    pub(super) fn path_for_text(self, id: &str) -> PathBuf {
        let (first, rest) = id.split_at(id.len().min(2));
        let path = match self {
            Self::BuildId => format!(".build-id/{first}/{rest}.debug"),
            Self::Debuginfod => format!("buildid/{id}/debuginfo"),
            Self::Unified => format!("{first}/{rest}/debuginfo"),
        };
        path.into()
    }

    /// The path that leads from any entry to that for a build-id.
    pub(super) fn link_to(self, id: &[u8]) -> PathBuf {
        let path = self.path(id);
        match self {
            Self::BuildId | Self::Debuginfod => {
                Path::new("..").join(path.components().skip(1).collect::<PathBuf>())
            }
            Self::Unified => Path::new("../..").join(path),
        }
    }
}

/// An id in lowercase hexadecimal.
pub fn hex(bytes: &[u8]) -> String {
    let mut text = String::new();
    for byte in bytes {
        _ = write!(text, "{byte:02x}");
    }
    text
}
