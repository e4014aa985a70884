//! Where in a store the entry for an id lies.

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

impl Layout {
    pub(crate) const ALL: [Self; 3] = [Self::BuildId, Self::Debuginfod, Self::Unified];

    /// The path of the entry for a build-id, from the store's directory.
    pub(crate) fn path(self, id: &[u8]) -> PathBuf {
        self.path_for_text(&hex(id))
    }

    /// The text and the entry's path for one of a file's ids. Only PE files have kinds with rules of their own.
    pub(crate) fn locate(self, first: &Id, all: &[Id], file: &Path) -> (String, PathBuf) {
        let code_view = all.iter().find(|id| id.kind == IdKind::CodeView);
        let text = match code_view {
            Some(id) if self == Self::Unified => with_last_word_short(&id.bytes, hex),
            // Such a key is not unique without the file's name, which a symbol server puts on both sides of it.
            _ if first.kind == IdKind::Image => {
                let key = with_last_word_short(&first.bytes, |time| hex(time).to_uppercase());
                let name = match file.extension() {
                    Some(extension) if extension == "debug" => file.file_stem(),
                    _ => file.file_name(),
                };
                let name = Path::new(name.unwrap_or_default());
                return (key.clone(), name.join(key).join(name));
            }
            _ => hex(&first.bytes),
        };
        let path = self.path_for_text(&text);
        (text, path)
    }

    fn path_for_text(self, id: &str) -> PathBuf {
        let (first, rest) = id.split_at(id.len().min(2));
        let path = match self {
            Self::BuildId => format!(".build-id/{first}/{rest}.debug"),
            Self::Debuginfod => format!("buildid/{id}/debuginfo"),
            Self::Unified => format!("{first}/{rest}/debuginfo"),
        };
        path.into()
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

/// An id of Windows as text: it ends in a 32-bit number, which is written without leading zeros.
fn with_last_word_short(id: &[u8], spell_start: impl Fn(&[u8]) -> String) -> String {
    match id.split_last_chunk() {
        Some((start, last)) => format!("{}{:x}", spell_start(start), u32::from_be_bytes(*last)),
        None => spell_start(id),
    }
}

/// An id in lowercase hexadecimal.
pub(super) fn hex(bytes: &[u8]) -> String {
    let mut text = String::new();
    for byte in bytes {
        _ = write!(text, "{byte:02x}");
    }
    text
}
