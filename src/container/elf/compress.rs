//! Compressed sections. Large ones are compressed in blocks, in parallel, into one valid stream.

use super::image::{Class, Content, Section};
use crate::sections::bytes::Cursor;
use crate::{Compression, Error, Result};
use object::elf;
use rayon::prelude::*;
use std::borrow::Cow;
use std::io::Read;

/// No section is decompressed to more than this.
const LARGEST_SECTION: u64 = 1 << 36;
/// Nor to more than this many times its size, which is the most that zlib can do, plus `ALWAYS_ALLOWED`.
const LARGEST_RATIO: u64 = 1032;
const ALWAYS_ALLOWED: u64 = 1 << 26;

const ZLIB_BLOCK: usize = 1 << 19;
const ZLIB_WINDOW: usize = 1 << 15;
const ZLIB_LEVEL: u32 = 7;
const ZSTD_BLOCK: usize = 1 << 23;
const ZSTD_LEVEL: i32 = 7;

/// How a section is compressed.
pub struct Packing {
    pub compression: Compression,
    pub size: u64,
    alignment: u64,
    /// The length of the header.
    start: usize,
}

pub fn packing(section: &Section<'_>, class: Class) -> Result<Packing> {
    let bytes = section.content.0.first().map_or(&[][..], |piece| piece);
    let mut header = Cursor::new(bytes, 0, class.endian);
    let (compression, size, alignment) = if section.has(elf::SHF_COMPRESSED) {
        let compression = match elf::CompressionType(header.u32()) {
            elf::ELFCOMPRESS_ZLIB => Compression::Zlib,
            elf::ELFCOMPRESS_ZSTD => Compression::Zstd,
            other => {
                return Err(Error::unsupported(
                    section.display_name(),
                    0,
                    format_args!("compression type {}", other.0),
                ));
            }
        };
        header.bytes(u64::from(class.word_size) - 4);
        (
            compression,
            header.sized(class.word_size),
            header.sized(class.word_size),
        )
    } else if section.name.starts_with(b".zdebug") && bytes.starts_with(b"ZLIB") {
        header = Cursor::new(bytes, 4, crate::sections::bytes::Endian::Big);
        (Compression::ZlibGnu, header.u64(), section.alignment)
    } else {
        (
            Compression::None,
            section.content.len() as u64,
            section.alignment,
        )
    };
    header.check(section.display_name(), 0)?;
    Ok(Packing {
        compression,
        size,
        alignment,
        start: header.position(),
    })
}

pub fn decompress<'a>(section: &Section<'a>, class: Class) -> Result<Cow<'a, [u8]>> {
    let (packing, bytes) = (packing(section, class)?, section.content.joined());
    let (packed, size) = (&bytes[packing.start..], packing.size);
    if packing.compression == Compression::None {
        return Ok(bytes);
    }
    let mut plain = Vec::new();
    if size > LARGEST_SECTION.min(packed.len() as u64 * LARGEST_RATIO + ALWAYS_ALLOWED)
        || plain.try_reserve_exact(size as usize + 1).is_err()
    {
        return Err(Error::unsupported(
            section.display_name(),
            0,
            format_args!("{} bytes claim to decompress to {size}", packed.len()),
        ));
    }
    let read = match packing.compression {
        Compression::Zstd => zstd::Decoder::with_buffer(packed)
            .and_then(|decoder| decoder.take(size + 1).read_to_end(&mut plain)),
        _ => flate2::bufread::ZlibDecoder::new(packed)
            .take(size + 1)
            .read_to_end(&mut plain),
    };
    match read {
        Ok(length) if length as u64 == size => Ok(plain.into()),
        Ok(_) => Err(Error::damaged(
            section.display_name(),
            0,
            format_args!("does not decompress to the {size} bytes that its header says"),
        )),
        Err(error) => Err(Error::damaged(section.display_name(), plain.len(), error)),
    }
}

/// Gives a debug section new, uncompressed content.
pub fn set_plain<'a>(section: &mut Section<'a>, class: Class, content: Content<'a>) -> Result<()> {
    section.alignment = packing(section, class)?.alignment;
    section.flags &= !elf::SHF_COMPRESSED.0;
    if let Some(rest) = section.name.strip_prefix(b".zdebug") {
        section.rename([b".debug", rest].concat());
    }
    section.content = content;
    Ok(())
}

/// Changes a debug section's compression. One that would not shrink is left uncompressed.
pub fn recompress(section: &mut Section<'_>, class: Class, compression: Compression) -> Result<()> {
    let old = packing(section, class)?.compression;
    if old == compression {
        return Ok(());
    } else if old != Compression::None {
        set_plain(section, class, Content::new(decompress(section, class)?))?;
    }
    let mut header = Vec::new();
    let size = section.content.len() as u64;
    match compression {
        Compression::None => return Ok(()),
        Compression::ZlibGnu => header.extend([&b"ZLIB"[..], &size.to_be_bytes()].concat()),
        _ => {
            let kind = if compression == Compression::Zstd {
                elf::ELFCOMPRESS_ZSTD
            } else {
                elf::ELFCOMPRESS_ZLIB
            };
            class.endian.push(&mut header, kind.0.into(), 4);
            header.resize(class.word_size.into(), 0);
            [size, section.alignment]
                .into_iter()
                .for_each(|word| class.endian.push(&mut header, word, class.word_size));
        }
    }
    let joined;
    let plain: &[u8] = match &section.content.0[..] {
        [only] => only,
        _ => {
            joined = section.content.joined();
            &joined
        }
    };
    let blocks = if compression == Compression::Zstd {
        zstd_frames(plain)
    } else {
        zlib_stream(plain)
    }?;
    let packed = Content(
        std::iter::once(header)
            .chain(blocks)
            .map(Cow::from)
            .collect(),
    );
    if packed.len() >= plain.len() {
        return Ok(());
    }
    section.content = packed;
    if compression == Compression::ZlibGnu {
        section.rename([b".z", &section.name[1..]].concat());
    } else {
        (section.flags, section.alignment) = (
            section.flags | elf::SHF_COMPRESSED.0,
            class.word_size.into(),
        );
    }
    Ok(())
}

fn zstd_frames(plain: &[u8]) -> std::io::Result<Vec<Vec<u8>>> {
    plain
        .par_chunks(ZSTD_BLOCK)
        .map(|block| zstd::bulk::compress(block, ZSTD_LEVEL))
        .collect()
}

/// Each block starts from the window that the one before it left, and ends on a byte boundary.
fn zlib_stream(plain: &[u8]) -> std::io::Result<Vec<Vec<u8>>> {
    let deflate = |(index, block): (usize, &[u8])| -> std::io::Result<Vec<u8>> {
        let start = index * ZLIB_BLOCK;
        let mut deflater = flate2::Compress::new(flate2::Compression::new(ZLIB_LEVEL), false);
        if start > 0 {
            deflater.set_dictionary(&plain[start - ZLIB_WINDOW..start])?;
        }
        let mut out = Vec::with_capacity(block.len() + block.len() / 4 + 128);
        let flush = if start + block.len() == plain.len() {
            flate2::FlushCompress::Finish
        } else {
            flate2::FlushCompress::Sync
        };
        deflater.compress_vec(block, &mut out, flush)?;
        if deflater.total_in() != block.len() as u64 || out.len() == out.capacity() {
            return Err(std::io::Error::other(
                "zlib needed more room than its bound",
            ));
        }
        out.shrink_to_fit();
        Ok(out)
    };
    let (blocks, checksum) = rayon::join(
        || {
            plain
                .par_chunks(ZLIB_BLOCK)
                .enumerate()
                .map(deflate)
                .collect::<std::io::Result<Vec<_>>>()
        },
        || adler2::adler32_slice(plain),
    );
    Ok(std::iter::once(vec![0x78, 0xda])
        .chain(blocks?)
        .chain([checksum.to_be_bytes().to_vec()])
        .collect())
}
