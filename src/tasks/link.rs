//! The link from a file to its supplementary file, in the GNU form and in the standard one.

use crate::container::elf::{Class, Content, GNU_LINK, Image, STANDARD_LINK, Section};
use crate::disk::Mapped;
use crate::sections::bytes::{Cursor, push_string, push_uleb};
use crate::{Error, Result, printable};
use object::elf;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

pub struct Link {
    /// Relative to the directory of the file that holds the link, unless absolute. Empty in the supplementary file
    /// itself.
    pub path: PathBuf,
    /// The build-id, or the standard's checksum.
    pub id: Vec<u8>,
    pub is_standard: bool,
}

impl Link {
    pub fn read(image: &Image<'_>) -> Result<Option<Self>> {
        let Some(index) = image.find(GNU_LINK).or(image.find(STANDARD_LINK)) else {
            return Ok(None);
        };
        let (bytes, is_standard) = (
            image.plain_content(index)?,
            *image[index].name == *STANDARD_LINK,
        );
        let mut cursor = Cursor::new(&bytes, if is_standard { 3 } else { 0 }, image.class.endian);
        let path = OsStr::from_bytes(cursor.string()).into();
        let length = if is_standard {
            cursor.uleb()
        } else {
            cursor.remaining() as u64
        };
        let id = cursor.bytes(length).to_vec();
        cursor.check(image[index].display_name(), 0).map(|()| {
            Some(Self {
                path,
                id,
                is_standard,
            })
        })
    }

    pub fn section<'a>(&self, class: Class) -> Section<'a> {
        let mut bytes = Vec::new();
        if self.is_standard {
            class.endian.push(&mut bytes, 5, 2);
            bytes.push(self.path.as_os_str().is_empty().into());
        }
        push_string(&mut bytes, self.path.as_os_str().as_bytes());
        if self.is_standard {
            push_uleb(&mut bytes, self.id.len() as u64);
        }
        bytes.extend_from_slice(&self.id);
        Section::new(
            if self.is_standard {
                STANDARD_LINK
            } else {
                GNU_LINK
            },
            elf::SHT_PROGBITS,
            Content::new(bytes),
        )
    }
}

/// Where a build-id's debug file lies in a store.
pub fn build_id_path(store: &Path, id: &[u8]) -> PathBuf {
    let text = hex(id);
    let (directory, rest) = text.split_at(text.len().min(2));
    store
        .join(".build-id")
        .join(directory)
        .join(format!("{rest}.debug"))
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Opens the supplementary file of the image at `path`, if it has one, and returns it with its id.
///
/// It is looked for where the link says, in the same place under each directory above the file (an unpacked
/// package), by build-id in those directories (a store), and at `fallback`.
pub fn open_supplement(
    path: &Path,
    image: &Image<'_>,
    fallback: Option<&Path>,
) -> Result<Option<(Vec<u8>, Mapped)>> {
    let Some(link) = Link::read(image)?.filter(|link| !link.path.as_os_str().is_empty()) else {
        return Ok(None);
    };
    let path = std::fs::canonicalize(path)?;
    let rooted = link.path.strip_prefix("/").unwrap_or(&link.path);
    let above = path
        .ancestors()
        .skip(1)
        .flat_map(|directory| [directory.join(rooted), build_id_path(directory, &link.id)]);
    let candidates = [path.with_file_name("").join(&link.path)]
        .into_iter()
        .chain(above)
        .chain(fallback.map(Path::to_owned));
    let is_it = |mapped: &Mapped| {
        let id = |image: Image<'_>| {
            if link.is_standard {
                Link::read(&image).ok().flatten().map(|own| own.id)
            } else {
                image.build_id()
            }
        };
        Image::parse(mapped).ok().and_then(id).as_ref() == Some(&link.id)
    };
    let found = candidates
        .filter_map(|candidate| Mapped::open(&candidate).ok())
        .find(is_it);
    let missing = || {
        Error::damaged(
            printable(if link.is_standard {
                STANDARD_LINK
            } else {
                GNU_LINK
            }),
            0,
            format_args!(
                "the supplementary file {} is missing",
                printable(link.path.as_os_str().as_bytes())
            ),
        )
    };
    Ok(Some((link.id.clone(), found.ok_or_else(missing)?)))
}
