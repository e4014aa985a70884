//! Rewrites one file in memory: takes its DWARF out of the container, has it folded and puts the result back.

use super::verify::verify_with_supplements;
use crate::collections::Output;
use crate::container::archive;
use crate::container::elf::{DebugInput, Image};
use crate::disk::Mapped;
use crate::sections::{DebugSections, NewSections, Pages};
use crate::{Compression, Error, Notice, Options, Report, Result, Sizes};

/// The bytes of a file, and the mapping that they lie in if they do.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub bytes: &'a [u8],
    pages: Option<&'a dyn Pages>,
}

impl<'a> From<&'a [u8]> for Input<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self { bytes, pages: None }
    }
}

impl<'a> From<&'a Mapped> for Input<'a> {
    fn from(file: &'a Mapped) -> Self {
        Self {
            bytes: file,
            pages: Some(file),
        }
    }
}

impl<'a> Input<'a> {
    /// Parses the container, and starts a report with its sizes.
    pub fn open(self) -> Result<(Image<'a>, Report)> {
        let mut image = Image::parse(self.bytes)?;
        image.pages = self.pages;
        let before = Sizes {
            file: self.bytes.len() as u64,
            sections: image.debug_sizes(),
        };
        Ok((
            image,
            Report {
                after: before.clone(),
                before,
                ..Report::default()
            },
        ))
    }
}

/// Whether a result that is no smaller than the input is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Growth {
    Refused,
    Allowed,
}

/// Folds a file, or each member of an archive.
pub fn fold<'a>(input: Input<'a>, options: &Options) -> Result<(Output<'a>, Report)> {
    each_member(input, |input| {
        let (image, report) = fold_image(input, options)?;
        finish(image, report, options, Growth::Refused, None)
    })
}

/// The two files that a split makes.
pub struct Split<'a> {
    pub program: Output<'a>,
    /// `None` if the input has no DWARF, and so stays as it is.
    pub debug: Option<Output<'a>>,
    /// Its `after` describes the debug file.
    pub report: Report,
}

/// Folds a file and parts it in two. The program finds the debug file by `debug_name`.
pub fn split<'a>(input: Input<'a>, debug_name: &[u8], options: &Options) -> Result<Split<'a>> {
    let (mut program, mut report) = input.open()?;
    if !program.has_dwarf() {
        report.notices.push(Notice::NoDwarf);
        return Ok(Split {
            program: Output::of(input.bytes),
            debug: None,
            report,
        });
    }
    program.check_nothing_follows()?;
    let (image, report) = fold_image(input, options)?;
    let (debug, report) = finish_debug_only(image, report, options, None)?;
    program.strip_debug(debug_name, debug.checksum())?;
    Ok(Split {
        program: program.lay_out()?,
        debug: Some(debug),
        report,
    })
}

/// Puts the shareable DWARF of an object, or of each in an archive, into COMDAT groups.
pub fn group<'a>(input: Input<'a>, options: &Options) -> Result<(Output<'a>, Report)> {
    each_member(input, |input| {
        let (mut image, mut report) = input.open()?;
        if !image.is_relocatable {
            return Err(Error::unsupported(
                "ELF header",
                0,
                "only an object that is not linked yet can be given groups",
            ));
        }
        if let Some(debug) = debug_sections(&image, &mut report)?
            && let Some(grouped) =
                crate::fold::groups::fold_into_groups(&debug.sections, options, &mut report)?
        {
            report.is_changed = true;
            report.timed("write", || image.install_groups(&debug, grouped))?;
            compress_as_before(&mut image, &debug, options, &mut report)?;
        }
        finish(image, report, options, Growth::Allowed, None)
    })
}

fn each_member<'a>(
    input: Input<'a>,
    rewrite: impl Fn(Input<'a>) -> Result<(Output<'a>, Report)> + Sync,
) -> Result<(Output<'a>, Report)> {
    if archive::is_archive(input.bytes) {
        return archive::transform(input.bytes, |member| rewrite(member.into()));
    }
    rewrite(input)
}

/// The image with its DWARF folded.
pub fn fold_image<'a>(input: Input<'a>, options: &Options) -> Result<(Image<'a>, Report)> {
    let (mut image, mut report) = input.open()?;
    replace_dwarf(&mut image, options, &mut report, |sections, report| {
        crate::fold::fold(sections, options, report)
    })?;
    Ok((image, report))
}

/// The image's DWARF, or `None` with a notice if there is none to fold.
pub fn debug_sections<'a>(
    image: &Image<'a>,
    report: &mut Report,
) -> Result<Option<DebugInput<'a>>> {
    if !image.has_dwarf() {
        report.notices.push(Notice::NoDwarf);
        return Ok(None);
    }
    if image.has_supplementary_link() || image.is_bare_supplement() {
        report.notices.push(Notice::HasSupplementaryLink);
        return Ok(None);
    }
    image.check_nothing_follows()?;
    image.check_debug_sections()?;
    report
        .timed("read", || DebugInput::load_for_rewriting(image))
        .map(Some)
}

/// Replaces the image's DWARF by what `fold` makes of it, if anything.
pub fn replace_dwarf(
    image: &mut Image<'_>,
    options: &Options,
    report: &mut Report,
    fold: impl FnOnce(&DebugSections<'_>, &mut Report) -> Result<Option<NewSections>>,
) -> Result<()> {
    let Some(debug) = debug_sections(image, report)? else {
        return Ok(());
    };
    let Some(folded) = fold(&debug.sections, report)? else {
        return Ok(());
    };
    if image.has_stale_relocations() {
        report.notices.push(Notice::Dropped {
            section: ".rela.debug_*".into(),
            reason: "the file is linked, and they would no longer match".into(),
        });
    }
    report.is_changed = true;
    report.timed("write", || image.install(&debug, folded, &|_| None))?;
    compress_as_before(image, &debug, options, report)
}

/// Compresses the new sections as the old ones were, unless `finish` is going to.
fn compress_as_before(
    image: &mut Image<'_>,
    old: &DebugInput<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<()> {
    if options.compression.is_some() || old.compression == Compression::None {
        return Ok(());
    }
    report.timed("compress", || {
        image.compress_debug_sections(old.compression, |section| section.debug_id().is_some())
    })
}

/// Like `finish`, for the debug-only part of the file.
pub fn finish_debug_only<'a>(
    mut image: Image<'a>,
    mut report: Report,
    options: &Options,
    supplement: Option<&[u8]>,
) -> Result<(Output<'a>, Report)> {
    image.keep_only_debug()?;
    report.is_changed = true;
    finish(image, report, options, Growth::Allowed, supplement)
}

/// Lays the file out, or falls back on the original if that is no larger.
pub fn finish<'a>(
    mut image: Image<'a>,
    mut report: Report,
    options: &Options,
    mut growth: Growth,
    supplement: Option<&[u8]>,
) -> Result<(Output<'a>, Report)> {
    let original = image.file;
    if let Some(compression) = options.compression {
        if Image::parse(original)?.differs_in_compression(compression)? {
            growth = Growth::Allowed;
            report.is_changed = true;
            image.check_nothing_follows()?;
        }
        report.timed("compress", || {
            image.compress_debug_sections(compression, |_| true)
        })?;
    }
    if !report.is_changed {
        return Ok((Output::of(original), report));
    }
    let sections = image.debug_sizes();
    let output = report.timed("write", || image.lay_out())?;
    let after = Sizes {
        file: output.len() as u64,
        sections,
    };
    if growth == Growth::Refused
        && (after.file, after.debug()) >= (report.before.file, report.before.debug())
    {
        report.is_changed = false;
        report.notices = vec![Notice::NotBeneficial];
        return Ok((Output::of(original), report));
    }
    report.after = after;
    // DIEs were counted only if the DWARF was read, and so may have changed.
    if options.verify && report.dies > 0 {
        report.timed("verify", || {
            verify_with_supplements([original, &output.to_vec()], [None, supplement])
        })?;
    }
    Ok((output, report))
}
