//! The one error type.

use std::fmt;
use std::path::{Path, PathBuf};

/// The result of every fallible call in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a file was not processed. It displays as one line: file, place and cause.
#[derive(Debug)]
pub struct Error(Box<Located>);

#[derive(Debug)]
struct Located {
    file: Option<PathBuf>,
    kind: ErrorKind,
}

/// The cause of an [`Error`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Reading or writing a file failed.
    #[error("{0}")]
    Io(std::io::Error),
    /// The input is of no format that dwfold knows.
    #[error("not an ELF file, nor of another format that dwfold reads")]
    NotElf,
    /// The input breaks the specification of its format or that of DWARF.
    #[error("{place}: damaged: {cause}")]
    Damaged {
        /// Where the damage was found.
        place: Place,
        /// What is wrong there.
        cause: String,
    },
    /// The input may be valid, but holds something that cannot be carried over safely or is past a limit.
    #[error("{place}: unsupported: {cause}")]
    Unsupported {
        /// Where it was found.
        place: Place,
        /// What it is.
        cause: String,
    },
    /// Verification found something in the first file that the second one lacks.
    #[error("{0}")]
    Different(String),
    /// What was asked for cannot be done with this file, or would cost the user another one.
    #[error("{0}")]
    Refused(String),
}

/// A position in the input.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The section's name, or the name of a structure outside any section.
    pub section: String,
    /// The offset from its start, after decompression.
    pub offset: u64,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}+{:#x}", self.section, self.offset)
    }
}

impl Error {
    /// The cause.
    pub fn kind(&self) -> &ErrorKind {
        &self.0.kind
    }

    /// The file concerned, where the call was given one.
    pub fn file(&self) -> Option<&Path> {
        self.0.file.as_deref()
    }

    /// The input breaks a specification at this offset of a section.
    #[cold]
    pub(crate) fn damaged(
        section: impl fmt::Display,
        offset: usize,
        cause: impl fmt::Display,
    ) -> Self {
        let place = Place {
            section: section.to_string(),
            offset: offset as u64,
        };
        ErrorKind::Damaged {
            place,
            cause: cause.to_string(),
        }
        .into()
    }

    /// The input holds something at this offset of a section that cannot be carried over.
    #[cold]
    pub(crate) fn unsupported(
        section: impl fmt::Display,
        offset: usize,
        cause: impl fmt::Display,
    ) -> Self {
        let place = Place {
            section: section.to_string(),
            offset: offset as u64,
        };
        ErrorKind::Unsupported {
            place,
            cause: cause.to_string(),
        }
        .into()
    }

    /// The request cannot be met, though nothing is wrong at any place in the file.
    #[cold]
    pub(crate) fn refused(cause: impl fmt::Display) -> Self {
        ErrorKind::Refused(cause.to_string()).into()
    }

    /// Another program has changed a file since the run was planned.
    #[cold]
    pub(crate) fn changed_meanwhile(path: &Path) -> Self {
        Self::refused("not written: another program changed the file during the run").in_file(path)
    }

    /// Whether the input breaks its specification.
    pub(crate) fn is_damage(&self) -> bool {
        matches!(self.kind(), ErrorKind::Damaged { .. })
    }

    /// Names the file, unless a more specific one is named already.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.0.file.get_or_insert_with(|| path.to_owned());
        self
    }

    /// Like `in_file`, for bytes that may not come from a file.
    pub(crate) fn in_file_if_any(self, path: Option<&Path>) -> Self {
        match path {
            Some(path) => self.in_file(path),
            None => self,
        }
    }

    /// Puts an archive member's name in front of the place.
    pub(crate) fn in_member(mut self, member: &[u8]) -> Self {
        match &mut self.0.kind {
            ErrorKind::Damaged { place, .. } | ErrorKind::Unsupported { place, .. } => {
                place.section = format!("{}: {}", printable(member), place.section);
            }
            ErrorKind::Different(text) | ErrorKind::Refused(text) => {
                *text = format!("{}: {text}", printable(member));
            }
            ErrorKind::Io(_) | ErrorKind::NotElf => {}
        }
        self
    }
}

impl From<ErrorKind> for Error {
    fn from(kind: ErrorKind) -> Self {
        Self(Box::new(Located { file: None, kind }))
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        ErrorKind::Io(error).into()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = self.file() {
            write!(f, "{}: ", shown(file))?;
        }
        self.kind().fmt(f)
    }
}

impl std::error::Error for Error {}

/// A path as messages give it.
pub(crate) fn shown(path: &Path) -> String {
    printable(path.as_os_str().as_encoded_bytes())
}

/// Bytes from an input as one line of text that cannot steer a terminal.
pub fn printable(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            if character.is_control() {
                text.extend(character.escape_default());
            } else {
                text.push(character);
            }
        }
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}
