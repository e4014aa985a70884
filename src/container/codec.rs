//! zlib and Zstandard for the contents of sections. Large ones are compressed in blocks, in parallel, into one valid
//! stream.

use crate::{Compression, Error, Result};
use rayon::prelude::*;
use std::io::{self, Read};

/// No section is decompressed to more than this.
const LARGEST_SECTION: u64 = 1 << 36;
/// Nor to more than this many times its size, which is the most that zlib can do, plus `ALWAYS_ALLOWED`.
const LARGEST_RATIO: u64 = 1032;
const ALWAYS_ALLOWED: u64 = 1 << 26;

/// The sizes of the blocks are fixed, so that the output does not depend on the number of threads.
const ZLIB_BLOCK: usize = 1 << 19;
const ZSTD_BLOCK: usize = 1 << 23;
/// How far back a match of deflate can reach.
const ZLIB_WINDOW: usize = 1 << 15;
/// The first two bytes of a zlib stream: deflate with the largest window.
const ZLIB_HEADER: [u8; 2] = [0x78, 0xda];
/// Above this level, both zlib and Zstandard take much longer for each byte that they save.
const DEFAULT_LEVEL: u8 = 7;

/// Decompresses the stream of a section that claims to hold `size` bytes.
pub fn decompress(
    section: &str,
    packed: &[u8],
    compression: Compression,
    size: u64,
) -> Result<Vec<u8>> {
    let mut plain = Vec::new();
    let limit = LARGEST_SECTION.min(packed.len() as u64 * LARGEST_RATIO + ALWAYS_ALLOWED);
    if size > limit || plain.try_reserve_exact(size as usize + 1).is_err() {
        let cause = format!("{} bytes claim to decompress to {size}", packed.len());
        return Err(Error::unsupported(section, 0, cause));
    }
    // One byte more is asked for, to notice a stream that is too long.
    let read = match compression {
        Compression::Zstd => zstd::Decoder::with_buffer(packed)
            .and_then(|decoder| decoder.take(size + 1).read_to_end(&mut plain)),
        _ => flate2::bufread::ZlibDecoder::new(packed)
            .take(size + 1)
            .read_to_end(&mut plain),
    };
    match read {
        Ok(length) if length as u64 == size => Ok(plain),
        Ok(_) => {
            let cause = format!("does not decompress to the {size} bytes that its header says");
            Err(Error::damaged(section, 0, cause))
        }
        Err(error) => Err(Error::damaged(section, plain.len(), error)),
    }
}

/// Compresses bytes into the pieces of one stream, which is zlib's unless `compression` says Zstandard.
pub fn compress(plain: &[u8], compression: Compression, level: Option<u8>) -> Result<Vec<Vec<u8>>> {
    let level = level.unwrap_or(DEFAULT_LEVEL);
    if !compression
        .levels()
        .is_some_and(|levels| levels.contains(&level))
    {
        return Err(Error::refused(format_args!(
            "{compression:?} has no level {level}"
        )));
    }
    let pieces = match compression {
        Compression::Zstd => zstd_frames(plain, level),
        _ => zlib_stream(plain, level),
    };
    Ok(pieces?)
}

fn zstd_frames(plain: &[u8], level: u8) -> io::Result<Vec<Vec<u8>>> {
    plain
        .par_chunks(ZSTD_BLOCK)
        .map(|block| zstd::bulk::compress(block, level.into()))
        .collect()
}

fn zlib_stream(plain: &[u8], level: u8) -> io::Result<Vec<Vec<u8>>> {
    let deflate_all = || -> io::Result<Vec<Vec<u8>>> {
        (0..plain.len().div_ceil(ZLIB_BLOCK).max(1))
            .into_par_iter()
            .map(|block| deflate_block(plain, block * ZLIB_BLOCK, level))
            .collect()
    };
    let (blocks, checksum) = rayon::join(deflate_all, || adler2::adler32_slice(plain));
    let mut stream = vec![ZLIB_HEADER.to_vec()];
    stream.extend(blocks?);
    stream.push(checksum.to_be_bytes().to_vec());
    Ok(stream)
}

/// A block starts from the window that the one before it left, and ends on a byte boundary.
fn deflate_block(plain: &[u8], start: usize, level: u8) -> io::Result<Vec<u8>> {
    let end = plain.len().min(start + ZLIB_BLOCK);
    let block = &plain[start..end];
    let mut deflater = flate2::Compress::new(flate2::Compression::new(level.into()), false);
    if start > 0 {
        deflater.set_dictionary(&plain[start - ZLIB_WINDOW..start])?;
    }
    let flush = if end == plain.len() {
        flate2::FlushCompress::Finish
    } else {
        flate2::FlushCompress::Sync
    };
    let mut packed = Vec::with_capacity(block.len() + block.len() / 4 + 128);
    deflater.compress_vec(block, &mut packed, flush)?;
    if deflater.total_in() != block.len() as u64 || packed.len() == packed.capacity() {
        return Err(io::Error::other("zlib needed more room than its bound"));
    }
    packed.shrink_to_fit();
    Ok(packed)
}
