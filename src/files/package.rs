//! A package as a file of files. It is unpacked once into a temporary file, of which members are read as needed.

use super::input::Input;
use crate::container::package::{self, Contents};
use crate::container::{Bond, Member, Members};
use crate::disk::{Scratch, path_to_bytes};
use crate::{Error, Result};
use std::borrow::Cow;
use std::path::Path;

/// This many bytes tell a member's format.
const START_SIZE: u64 = 4096;

/// The binaries of a package, an archive or a compressed file.
pub struct Package {
    contents: Contents,
    scratch: Scratch,
}

impl Package {
    /// Reads the whole package. Also returns what is wrong with the packages inside it.
    pub fn unpack(input: Input<'_>) -> Result<(Self, Vec<Error>)> {
        let name = input.path.and_then(Path::file_name).unwrap_or_default();
        let scratch = Scratch::default();
        let name = path_to_bytes(name.as_ref());
        let mut contents = package::unpack(input.bytes, &name, input.pages, &mut &scratch)?;
        if let Some(pages) = input.pages {
            pages.note_pass();
        }
        let failures = std::mem::take(&mut contents.failures);
        Ok((Self { contents, scratch }, failures))
    }

    fn read_up_to(&self, index: usize, limit: u64) -> Result<Cow<'_, [u8]>> {
        let size = self.contents.members[index].size.min(limit);
        self.scratch
            .read(self.contents.offsets[index], size)
            .map(Cow::Owned)
    }
}

impl Members for Package {
    fn description(&self) -> &'static str {
        match self.contents.bond {
            Bond::Forms => "a compressed file",
            _ => "a package",
        }
    }

    fn bond(&self) -> Bond {
        self.contents.bond
    }

    fn members(&self) -> &[Member] {
        &self.contents.members
    }

    fn read(&self, index: usize) -> Result<Cow<'_, [u8]>> {
        self.read_up_to(index, u64::MAX)
    }

    fn read_start(&self, index: usize) -> Result<Cow<'_, [u8]>> {
        self.read_up_to(index, START_SIZE)
    }
}
