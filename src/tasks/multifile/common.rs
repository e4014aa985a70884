//! Puts what several files share into an ELF file of its own.

use crate::container::elf::{Content, Image, new_debug_section};
use crate::fold::supplement::{CommonSections, Finished};
use crate::sections::SectionId;
use crate::tasks::link::Link;
use crate::{Compression, Error, Result};
use xxhash_rust::xxh3::Xxh3;

/// A supplementary file.
pub struct Common {
    pub bytes: Vec<u8>,
    pub id: Vec<u8>,
    pub contents: Finished,
}

impl Common {
    /// `header` is an ELF header without sections.
    pub fn new(sections: CommonSections, header: &[u8], compression: Compression) -> Result<Self> {
        let CommonSections {
            mut pieces,
            contents,
        } = sections;
        let mut image = Image::parse(header)?;
        image.start_sections();
        let mut hasher = Xxh3::new();
        for id in SectionId::ALL {
            let content = Content(
                std::mem::take(&mut pieces[id])
                    .into_iter()
                    .map(|piece| piece.bytes.into())
                    .collect(),
            );
            if content.len() > u32::MAX as usize {
                return Err(Error::unsupported(
                    id,
                    0,
                    "the supplementary file would need offsets of more than 32 bits",
                ));
            } else if content.len() > 0 {
                hasher.update(format!("{id} {} ", content.len()).as_bytes());
                for piece in &content.0 {
                    hasher.update(piece);
                }
                let index = image.push(new_debug_section(id));
                image[index].content = content;
            }
        }
        let compression = if compression == Compression::ZlibGnu {
            Compression::Zlib
        } else {
            compression
        };
        image.compress_debug_sections(compression, |_| true)?;
        let id = hasher.digest128().to_be_bytes().to_vec();
        image.add_build_id(&id);
        if contents.is_standard {
            image.push(
                Link {
                    path: Default::default(),
                    id: id.clone(),
                    is_standard: true,
                }
                .section(image.class),
            );
        }
        Ok(Self {
            bytes: image.lay_out()?.to_vec(),
            id,
            contents,
        })
    }
}
