//! Puts what several files share into an ELF file of its own.

use crate::container::elf::{Content, Image, new_debug_section};
use crate::container::{self, Container, LinkForm, Selection, SupplementLink};
use crate::fold::supplement::{CommonSections, Finished};
use crate::sections::SectionId;
use crate::{Compression, Error, Result};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

/// readelf takes a link for corrupt unless its id is as long as a SHA-1.
const ID_SIZE: usize = 20;

/// A supplementary file.
pub struct Common {
    pub bytes: Vec<u8>,
    pub id: Vec<u8>,
    pub contents: Finished,
}

/// What a supplementary file is made of besides its sections.
pub struct Template<'t> {
    /// An ELF header without sections.
    pub header: &'t [u8],
    pub compression: Compression,
    pub compression_level: Option<u8>,
    /// The files that will link to it.
    pub users: Vec<&'t [u8]>,
}

impl Common {
    /// Lays the file out. Its id follows from its contents and its users, so that two packages that happen to share the
    /// same do not both install a file for one build-id.
    pub fn new(sections: CommonSections, template: &Template<'_>) -> Result<Self> {
        let CommonSections {
            mut pieces,
            contents,
        } = sections;
        let mut image = Image::parse(template.header)?;
        image.start_sections();
        let mut hasher = Xxh3::new();
        for id in SectionId::ALL {
            let pieces = std::mem::take(&mut pieces[id]).into_iter();
            let content = Content(pieces.map(|piece| piece.bytes.into()).collect());
            if content.len() > u32::MAX as usize {
                let cause = "the supplementary file would need offsets of more than 32 bits";
                return Err(Error::unsupported(id, 0, cause));
            }
            if content.len() == 0 {
                continue;
            }
            hasher.update(format!("{id} {} ", content.len()).as_bytes());
            for piece in &content.0 {
                hasher.update(piece);
            }
            let index = image.push(new_debug_section(id));
            image[index].content = content;
        }
        for user in &template.users {
            hasher.update(&identity(user));
        }
        let mut id = hasher.digest128().to_be_bytes().to_vec();
        id.extend(hasher.digest().to_be_bytes());
        id.truncate(ID_SIZE);

        let compression = match template.compression {
            Compression::ZlibGnu => Compression::Zlib,
            other => other,
        };
        image.compress(compression, template.compression_level, Selection::All)?;
        image.add_build_id(&id);
        if contents.is_standard {
            image.set_supplement_link(Some(&SupplementLink {
                path: Vec::new(),
                id: id.clone(),
                form: LinkForm::Standard,
            }))?;
        }
        let bytes = image.lay_out()?.to_vec();
        Ok(Self {
            bytes,
            id,
            contents,
        })
    }
}

/// A file's build-id, or else a digest of all of it.
fn identity(file: &[u8]) -> Vec<u8> {
    let build_id = container::parse_single(file)
        .ok()
        .and_then(|file| file.build_id());
    build_id.unwrap_or_else(|| xxh3_128(file).to_be_bytes().to_vec())
}
