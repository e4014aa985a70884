//! The headers and the names of compressed sections.

use super::image::{Class, Content, Image, Section};
use crate::collections::in_order;
use crate::container::codec;
use crate::sections::Endian;
use crate::sections::bytes::Cursor;
use crate::{Compression, Error, Result};
use object::elf;
use rayon::prelude::*;
use std::borrow::Cow;

/// A `.zdebug_*` section starts with this, and then with its plain size as a big-endian number of 8 bytes.
const GNU_MAGIC: &[u8] = b"ZLIB";

/// How a section is stored.
pub struct Packing {
    pub compression: Compression,
    /// The size after decompression.
    pub size: u64,
    /// The alignment after decompression.
    alignment: u64,
    header_size: usize,
}

impl<'a> Section<'a> {
    /// Reads the compression header, if the section has one.
    pub fn packing(&self, class: Class) -> Result<Packing> {
        let bytes = self.content.0.first().map_or(&[][..], |piece| piece);
        let mut packing = Packing {
            compression: Compression::None,
            size: self.content.len() as u64,
            alignment: self.alignment,
            header_size: 0,
        };
        let mut header = Cursor::new(bytes, 0, class.endian);
        if self.has(elf::SHF_COMPRESSED) {
            packing.compression = match elf::CompressionType(header.u32()) {
                elf::ELFCOMPRESS_ZLIB => Compression::Zlib,
                elf::ELFCOMPRESS_ZSTD => Compression::Zstd,
                other => {
                    let cause = format!("compression type {}", other.0);
                    return Err(Error::unsupported(self.display_name(), 0, cause));
                }
            };
            header.skip(class.word_size - 4);
            packing.size = header.sized(class.word_size);
            packing.alignment = header.sized(class.word_size);
        } else if self.name.starts_with(b".zdebug") && bytes.starts_with(GNU_MAGIC) {
            header = Cursor::new(bytes, GNU_MAGIC.len(), Endian::Big);
            packing.compression = Compression::ZlibGnu;
            packing.size = header.u64();
        } else {
            return Ok(packing);
        }
        header.check(self.display_name(), 0)?;
        packing.header_size = header.position();
        Ok(packing)
    }

    /// The section's bytes, decompressed.
    pub fn plain_content(&self, class: Class) -> Result<Cow<'a, [u8]>> {
        let packing = self.packing(class)?;
        let bytes = self.content.joined();
        if packing.compression == Compression::None {
            return Ok(bytes);
        }
        let packed = &bytes[packing.header_size..];
        let name = self.display_name();
        Ok(codec::decompress(&name, packed, packing.compression, packing.size)?.into())
    }

    /// Gives the section new, uncompressed content.
    pub fn set_plain_content(&mut self, class: Class, content: Content<'a>) -> Result<()> {
        self.alignment = self.packing(class)?.alignment;
        self.flags &= !elf::SHF_COMPRESSED.0;
        self.rename(self.plain_name().into_owned());
        self.content = content;
        Ok(())
    }

    /// Changes a debug section's compression. One that would not shrink is left uncompressed.
    fn recompress(
        &mut self,
        class: Class,
        compression: Compression,
        level: Option<u8>,
    ) -> Result<()> {
        let old = self.packing(class)?.compression;
        if old == compression && level.is_none() {
            return Ok(());
        }
        if old != Compression::None {
            self.set_plain_content(class, Content::new(self.plain_content(class)?))?;
        }
        if compression == Compression::None {
            return Ok(());
        }
        let mut packed = Content::new(self.compression_header(class, compression));
        let stream = match &self.content.0[..] {
            [only] => codec::compress(only, compression, level)?,
            _ => codec::compress(&self.content.joined(), compression, level)?,
        };
        packed.0.extend(stream.into_iter().map(Cow::from));
        if packed.len() >= self.content.len() {
            return Ok(());
        }
        self.content = packed;
        if compression == Compression::ZlibGnu {
            self.rename([b".z", &self.name[1..]].concat());
        } else {
            self.flags |= elf::SHF_COMPRESSED.0;
            self.alignment = class.word_size.into();
        }
        Ok(())
    }

    fn compression_header(&self, class: Class, compression: Compression) -> Vec<u8> {
        let size = self.content.len() as u64;
        let kind = match compression {
            Compression::ZlibGnu => return [GNU_MAGIC, &size.to_be_bytes()].concat(),
            Compression::Zstd => elf::ELFCOMPRESS_ZSTD,
            _ => elf::ELFCOMPRESS_ZLIB,
        };
        let mut header = Vec::new();
        class.endian.push(&mut header, kind.0.into(), 4);
        header.resize(class.word_size.into(), 0);
        class.push_word(&mut header, size);
        class.push_word(&mut header, self.alignment);
        header
    }
}

impl<'a> Image<'a> {
    /// Compresses the debug sections that `selects` picks. gdb maps its index, so that stays as it is.
    pub fn compress_debug_sections(
        &mut self,
        mut compression: Compression,
        level: Option<u8>,
        selects: impl Fn(&Section<'a>) -> bool + Sync,
    ) -> Result<()> {
        // GNU compression renames a section, and with that hides its relocations from some tools.
        if compression == Compression::ZlibGnu && self.is_relocatable {
            compression = Compression::Zlib;
        }
        let class = self.class;
        let sections = self.sections.par_iter_mut().filter(|section| {
            section.is_debug() && *section.name != *b".gdb_index" && selects(section)
        });
        in_order(sections.map(|section| section.recompress(class, compression, level)))?;
        Ok(())
    }
}
