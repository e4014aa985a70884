//! Makes the files of a store in memory.

use super::StoreOutcome;
use super::compare::{Origin, REDUCED_MARK};
use crate::container::{self, Role};
use crate::files::{Input, ORIGIN, Wanted, split_dwarf_notice};
use crate::rewrite::Rewrite;
use crate::rewrite::entry::{stamped, with_tables};
use crate::tasks::multifile::Batch;
use crate::{Compression, Error, ErrorKind, Keep, Layout, Level, Notice, Options, Result};

/// A batch that shares a supplementary file, and the place of one file in it.
pub type Share<'s> = (&'s Batch<'s>, usize);

/// An entry that has been made.
pub struct Made {
    pub bytes: Vec<u8>,
    pub outcome: StoreOutcome,
    pub level: Level,
}

/// Makes an entry: folded if that works, and otherwise with the DWARF as the input has it. It gets the unwind tables
/// and the symbols of the `donors` too.
pub fn entry<'a>(
    input: Input<'a>,
    donors: &[&[u8]],
    share: Option<Share<'a>>,
    layout: Layout,
    options: &Options,
) -> Result<Made> {
    let file = container::parse_single(input.bytes)?;
    if !file.has_dwarf() && file.why_no_debug_file().is_some() {
        // A Mach-O program cannot be taken apart, and has its symbols and its unwind tables as it is.
        return Ok(Made {
            bytes: input.bytes.to_vec(),
            outcome: StoreOutcome::Stored(Box::new(Rewrite::open(input)?.report)),
            level: Level::Symbols,
        });
    }
    let default = file
        .check_can_compress(Compression::Zlib)
        .ok()
        .map(|()| Compression::Zlib);
    let options = Options {
        compression: options.compression.or(default),
        ..options.clone()
    };
    let origin = Origin::of(&file).ok();
    let common = share.and_then(|(batch, _)| batch.common.as_ref());
    let finish = |mut rewrite: Rewrite<'a>, failure: Option<Error>| -> Result<Made> {
        let keep = match &origin {
            _ if rewrite.report.notices.contains(&Notice::Reduced) => Keep::Traces,
            Some(origin) => origin.keep,
            None => Keep::All,
        };
        let has_dwarf = file.has_dwarf() || file.role() == Role::Supplementary;
        let level = if has_dwarf {
            keep.into()
        } else {
            Level::Symbols
        };
        let record = origin.as_ref().map(|origin| origin.record(keep));
        rewrite
            .file
            .set_own_section(ORIGIN, record.unwrap_or_default())?;
        if !options.standalone {
            rewrite.report.notices.extend(split_dwarf_notice(&file));
        }
        rewrite.keep_only_entry()?;
        let (output, mut report) =
            rewrite.finish(&options, common.map(|common| &common.bytes[..]))?;
        let debug = output.to_vec();
        drop(output);
        let bytes = stamped(with_tables(&debug, donors)?.0, level)?;
        report.after.file = bytes.len() as u64;
        let outcome = match failure {
            None => StoreOutcome::Stored(Box::new(report)),
            Some(error) => StoreOutcome::Unfolded(Box::new(report), error),
        };
        Ok(Made {
            bytes,
            outcome,
            level,
        })
    };
    let fold = || {
        if let (Some((batch, rank)), Some(common)) = (share, common)
            && let Some(rewrite) = batch.fold(rank, &layout.link_to(&common.id))?
        {
            return finish(rewrite, None);
        }
        let mut rewrite = Rewrite::open(input)?;
        rewrite.fold(&options)?;
        rewrite.undo_unless_smaller()?;
        finish(rewrite, None)
    };
    // The unfolded entry would need the files that were to be taken in.
    let must_fold = match Wanted::by(&options) {
        Some(Wanted::All) => true,
        Some(Wanted::Supplement) => file.supplement_link()?.is_some(),
        None => false,
    };
    match fold() {
        Err(error) if !must_fold && !matches!(error.kind(), ErrorKind::Io(_)) => finish(
            Rewrite::open(input)?,
            Some(error.in_file_if_any(input.path)),
        ),
        result => result,
    }
}

/// An entry with only what stack traces need. Its frames are verified, since the full one may be the last copy.
pub fn reduced(entry: Input<'_>) -> Result<Vec<u8>> {
    let options = Options {
        keep: Keep::Traces,
        leaves_supplement: true,
        verify: true,
        ..Options::default()
    };
    let mut rewrite = Rewrite::open(entry)?;
    let digest = rewrite
        .file
        .sections_named(ORIGIN)?
        .pop()
        .filter(|digest| !digest.is_empty());
    rewrite.fold(&options)?;
    if !rewrite.report.notices.contains(&Notice::Reduced) {
        return Err(Error::refused("its DWARF cannot be reduced"));
    }
    let record = digest.map(|digest| [&digest, REDUCED_MARK].concat());
    rewrite
        .file
        .set_own_section(ORIGIN, record.unwrap_or_default())?;
    rewrite.keep_only_entry()?;
    let bytes = rewrite.finish(&options, None)?.0.to_vec();
    stamped(with_tables(&bytes, &[entry.bytes])?.0, Level::Traces)
}

/// The input without its DWARF, if it is a program.
pub fn executable(input: Input<'_>) -> Result<Option<Vec<u8>>> {
    let mut file = container::parse_single(input.bytes)?;
    if !matches!(file.role(), Role::Program | Role::Module) {
        return Ok(None);
    }
    if !file.has_dwarf() {
        return Ok(Some(input.bytes.to_vec()));
    }
    // No debugger reads a signature or other data behind an ELF file.
    if !input.bytes.starts_with(&object::elf::ELFMAG) {
        file.check_can_change()?;
    }
    file.strip_debug()?;
    Ok(Some(file.lay_out()?.to_vec()))
}
