//! Parts one file in two, in memory: the program, and a separate debug file that it links to.

use super::check::verify_split;
use super::extent::holds_only_traces;
use super::file::Rewrite;
use crate::collections::Output;
use crate::container::{self, DebugLink, File, Role};
use crate::files::{Input, has_skeletons, split_dwarf_notice};
use crate::{Compression, Error, Keep, Notice, Options, Report, Result};

/// The two files that a split makes.
pub struct Split<'a> {
    pub program: Output<'a>,
    /// `None` if the input has no DWARF to move, and so stays as it is.
    pub debug: Option<Output<'a>>,
    /// Its `after` describes the debug file.
    pub report: Report,
}

/// Splits a file, and folds the debug file if that works and pays. The program finds it by `debug_name`.
pub fn split<'a>(input: Input<'a>, debug_name: &[u8], options: &Options) -> Result<Split<'a>> {
    let split = make_both(input, debug_name, options)?;
    // The DWARF of each file has been verified as it was made.
    if let Some(debug) = split.debug.as_ref().filter(|_| options.verify) {
        verify_split(input, &split.program.to_vec(), &debug.to_vec())?;
    }
    Ok(split)
}

fn make_both<'a>(input: Input<'a>, debug_name: &[u8], options: &Options) -> Result<Split<'a>> {
    let mut program = container::parse_single(input.bytes)?;
    if let Some(notice) = reason_not_to_split(&program) {
        let mut report = Rewrite::open(input)?.report;
        report.notices.push(notice);
        report.notices.extend(symbols_notice(input, options));
        return Ok(Split {
            program: Output::of(input.bytes),
            debug: None,
            report,
        });
    }
    program.check_can_change()?;
    let Some(keep) = options.retain else {
        program.strip_debug()?;
        let (debug, report) = make_debug_file(input, &mut program, debug_name, options)?;
        return Ok(Split {
            program: program.lay_out()?,
            debug: Some(debug),
            report,
        });
    };
    let reduced = reduce(input, keep, options)?;
    let mut program = container::parse_single(&reduced)?;
    let (debug, report) = make_debug_file(input, &mut program, debug_name, options)?;
    Ok(Split {
        program: Output::of(program.lay_out()?.to_vec()),
        debug: Some(debug),
        report,
    })
}

fn reason_not_to_split(program: &File<'_>) -> Option<Notice> {
    if !program.has_dwarf() {
        return Some(Notice::NoDwarf);
    }
    // A second split would cut the program's link to its full debug info, wherever that is now.
    let has_link = matches!(program.debug_link(), Ok(Some(_)));
    if has_link && holds_only_traces(program) {
        let reason = "it keeps only traces, and links to its debug file already";
        return Some(Notice::PassedOver(reason.into()));
    }
    None
}

/// What to tell a user who has asked for the symbols to go from a program that is not split.
pub fn symbols_notice(input: Input<'_>, options: &Options) -> Option<Notice> {
    let advice =
        "its symbols stay, since --strip-symbols takes them only along with the DWARF: use strip";
    let is_unmet = options.strip_symbols && is_program_with_symbols(input).unwrap_or(false);
    is_unmet.then_some(Notice::Unmet(advice))
}

fn is_program_with_symbols(input: Input<'_>) -> Result<bool> {
    let whole = container::parse_single(input.bytes)?;
    if whole.role() != Role::Program {
        return Ok(false);
    }
    let mut stripped = container::parse_single(input.bytes)?;
    stripped.strip_symbols()?;
    Ok(stripped.lay_out()?.len() < whole.lay_out()?.len())
}

/// The input with only the DWARF that the program is to retain.
fn reduce(input: Input<'_>, keep: Keep, options: &Options) -> Result<Vec<u8>> {
    let mut options = Options {
        keep,
        list_clashes: false,
        ..options.clone()
    };
    // The program reads this DWARF itself when it crashes, and few such readers have Zstandard.
    if options.compression == Some(Compression::Zstd) {
        options.compression = Some(Compression::Zlib);
        options.compression_level = None;
    }
    let refusal = |cause: &str| Error::refused(format!("cannot retain its traces: {cause}"));
    let mut rewrite = Rewrite::open(input)?;
    if !options.standalone && has_skeletons(&rewrite.file) {
        return Err(refusal("they lie in .dwo or .dwp files; add --standalone"));
    }
    rewrite.fold(&options)?;
    for notice in &rewrite.report.notices {
        let cause = match notice {
            Notice::HasSupplementaryLink => "it has a supplementary file; add --standalone",
            Notice::TooManyDies => "it has too many DIEs",
            _ => continue,
        };
        return Err(refusal(cause));
    }
    let (output, _) = rewrite.finish(&options, None)?;
    Ok(output.to_vec())
}

/// Makes the debug file of `input`, and gives `program` a link to it in place of the symbols that are to go.
fn make_debug_file<'a>(
    input: Input<'a>,
    program: &mut File<'_>,
    name: &[u8],
    options: &Options,
) -> Result<(Output<'a>, Report)> {
    if options.strip_symbols {
        program.strip_symbols()?;
    }
    let mut link = DebugLink {
        name: name.to_vec(),
        checksum: None,
    };
    let image_size = program.image_size_with(&link)?;

    let mut debug = Rewrite::open(input)?;
    if let Some(error) = debug.fold_or_keep(options)? {
        let notice = Notice::NotFolded(error.to_string());
        debug.report.notices.push(notice);
    }
    if !options.standalone {
        let file = container::parse_single(input.bytes)?;
        debug.report.notices.extend(split_dwarf_notice(&file));
    }
    debug.keep_only_debug()?;
    if let Some(size) = image_size {
        debug.file.state_image_size(size);
    }
    let (output, report) = debug.finish(options, None)?;

    link.checksum = Some(output.checksum());
    program.set_debug_link(&link)?;
    Ok((output, report))
}
