//! Runs the phases on one ELF image.

use crate::analysis::{Analysis, Findings};
use crate::draft::{Finished, Supplement, draft, obstacle_to_upgrade};
use crate::dwarf::section::Sections;
use crate::dwarf::units::Units;
use crate::elf::{DebugInput, Foreign, Image, Output, Replacement, Section};
use crate::encode::{Encoded, Extras, encode};
use crate::files::Mapped;
use crate::ids::HashMap;
use crate::index::Indexes;
use crate::place::{Anchor, Plan, place};
use crate::report::{Sizes, Stopwatch};
use crate::seal::{add_seal, is_sealed};
use crate::verify::verify_with_supplements;
use crate::{Compression, Notice, Options, Report, Result};
use std::borrow::Borrow;

/// A fold in progress: the image as it stands, and what there is to tell so far.
pub struct Job<'a> {
    pub original: &'a [u8],
    pub image: Image<'a>,
    pub report: Report,
    pub stopwatch: Stopwatch,
    /// The result is wanted whatever its size.
    pub may_grow: bool,
    /// From an earlier pass over the same file.
    pub findings: Option<Findings>,
}

/// What the encoder has to know of an image.
pub fn extras<'e>(image: &Image<'_>) -> Extras<'e> {
    Extras { endian: image.class.endian, linkage: image.linkage(), ..Extras::default() }
}

impl<'a> Job<'a> {
    pub fn new(original: &'a [u8]) -> Result<Self> {
        let image = Image::parse(original)?;
        let before = Sizes { file: original.len() as u64, sections: image.debug_sizes() };
        Ok(Self {
            original,
            image,
            report: Report { after: before.clone(), before, ..Report::default() },
            stopwatch: Stopwatch::default(),
            may_grow: false,
            findings: None,
        })
    }

    pub fn mapped(file: &'a Mapped) -> Result<Self> {
        let mut job = Self::new(file)?;
        job.image.mapping = Some(file);
        Ok(job)
    }

    /// The image's DWARF, or `None` with a notice if there is none to fold.
    pub fn load(&mut self) -> Result<Option<DebugInput<'a>>> {
        if !self.image.has_dwarf() || self.image.has_supplementary_link() || self.image.is_bare_supplement() {
            self.report.notices.push(if self.image.has_dwarf() {
                Notice::HasSupplementaryLink
            } else {
                Notice::NoDwarf
            });
            return Ok(None);
        }
        self.image.check_nothing_follows()?;
        self.image.check_debug_sections()?;
        self.stopwatch.phase("read", || DebugInput::load_for_rewriting(&self.image)).map(Some)
    }

    /// `None`, with a notice, past the DIE limit.
    pub fn analyse<'s>(&mut self, sections: &'s Sections<'s>, options: &Options) -> Result<Option<Analysis<'s>>> {
        let units = self.stopwatch.phase("read", || Units::parse(sections))?;
        let analysis = Analysis::new(units, self.findings.take(), options, &mut self.stopwatch)?;
        self.report.dies = analysis.tables.die_count();
        if options.die_limit.is_some_and(|limit| self.report.dies > limit) {
            self.report.notices.push(Notice::TooManyDies);
            return Ok(None);
        }
        self.report.notices.extend(analysis.signature_clashes().into_iter().map(Notice::SignatureClash));
        if options.list_clashes {
            self.report.clashes = crate::clashes::describe(&analysis)?;
        }
        Ok(Some(analysis))
    }

    /// Replaces the image's DWARF by the folded one.
    pub fn fold(&mut self, options: &Options) -> Result<()> {
        let Some(input) = self.load()? else { return Ok(()) };
        let sections = input.sections();
        if is_sealed(&sections, options) {
            self.report.notices.push(Notice::NotBeneficial);
            return if options.list_clashes { self.analyse(&sections, options).map(drop) } else { Ok(()) };
        }
        let Some(analysis) = self.analyse(&sections, options)? else { return Ok(()) };
        let plan = self.stopwatch.phase("place", || place(&analysis, options, None))?;
        self.rewrite(&input, analysis, plan, options, None)
    }

    /// The second half of the pipeline, from a plan to an image. An analysis that is given by value is freed early.
    pub fn rewrite<'s>(
        &mut self,
        input: &DebugInput<'_>,
        analysis: impl Borrow<Analysis<'s>> + Send,
        plan: Plan,
        options: &Options,
        supplement: Option<&Finished>,
    ) -> Result<()> {
        let (Self { image, report, stopwatch, .. }, known) = (&mut *self, analysis.borrow());
        report.notices.extend(obstacle_to_upgrade(known).filter(|_| options.upgrade_dwarf).map(Notice::NotUpgraded));
        let drafted = stopwatch.phase("draft", || {
            draft(known, &plan, options, supplement.map_or(Supplement::None, Supplement::Finished))
        })?;
        let indexes = stopwatch.phase("index", || Indexes::read(known, &plan, &mut report.notices));
        let anchors: HashMap<u64, Anchor> =
            input.anchors().filter_map(|offset| Some((offset, plan.anchor(known, offset)?))).collect();
        // The encoder can then reuse their memory, which is a third of the peak.
        let (for_indexes, spent) =
            if indexes.is_empty() { (None, Some((analysis, plan))) } else { (Some((analysis, plan)), None) };
        let extras = Extras { strings: &indexes.strings, supplement, ..extras(image) };
        let mut encoded = stopwatch.phase("encode", || rayon::join(|| drop(spent), || encode(drafted, &extras)).1)?;
        if let Some((analysis, plan)) = for_indexes {
            let foreign_units = supplement.map_or(0, |supplement| supplement.unit_count);
            stopwatch.phase("index", || {
                indexes.write(analysis.borrow(), &plan, &mut encoded, foreign_units, &mut report.notices)
            });
        }
        add_seal(&mut encoded, image.linkage(), options);
        let moved = |encoded: &Encoded, offset: u64| match *anchors.get(&offset)? {
            Anchor::Unit(unit) => Some(encoded.starts[unit.index()].info),
            Anchor::Die(slot) => encoded.offset(slot),
        };
        self.install(input, encoded, &moved, &|_| None)?;
        self.compress(input, options)
    }

    /// `moved` gives the new offset of what stood at an offset of `.debug_info`.
    pub fn install(
        &mut self,
        input: &DebugInput<'_>,
        mut encoded: Encoded,
        moved: &dyn Fn(&Encoded, u64) -> Option<u64>,
        foreign: Foreign<'_>,
    ) -> Result<()> {
        let Self { image, report, stopwatch, .. } = self;
        let is_stale = |section: &Section<'_>| {
            section.is_relocations() && image.sections.get(section.info as usize).is_some_and(Section::is_debug)
        };
        if !image.is_relocatable && image.sections.iter().any(is_stale) {
            report.notices.push(Notice::Dropped {
                section: ".rela.debug_*".into(),
                reason: "the file is linked, and they would no longer match".into(),
            });
        }
        let sections = std::mem::take(&mut encoded.sections);
        report.is_changed = true;
        stopwatch.phase("write", || {
            image.install(
                input,
                Replacement { sections, kept: &encoded.kept, moved: &|offset| moved(&encoded, offset), foreign },
            )
        })
    }

    /// Compresses the new sections as the old ones were, unless `finish` is going to.
    pub fn compress(&mut self, input: &DebugInput<'_>, options: &Options) -> Result<()> {
        if options.compression.is_some() || input.compression == Compression::None {
            return Ok(());
        }
        self.stopwatch.phase("compress", || {
            self.image.compress_debug_sections(input.compression, |section| section.debug_id().is_some())
        })
    }

    /// Like `finish`, for the debug-only part of the file.
    pub fn finish_debug_only(mut self, options: &Options, supplement: Option<&[u8]>) -> Result<(Output<'a>, Report)> {
        self.image.keep_only_debug()?;
        (self.may_grow, self.report.is_changed) = (true, true);
        self.finish(options, supplement)
    }

    /// Lays the file out, or falls back on the original if that is no larger.
    pub fn finish(self, options: &Options, supplement: Option<&[u8]>) -> Result<(Output<'a>, Report)> {
        let Self { original, mut image, mut report, mut stopwatch, mut may_grow, .. } = self;
        if let Some(compression) = options.compression {
            if Image::parse(original)?.differs_in_compression(compression)? {
                (may_grow, report.is_changed) = (true, true);
                image.check_nothing_follows()?;
            }
            stopwatch.phase("compress", || image.compress_debug_sections(compression, |_| true))?;
        }
        let mut output = Output::of(original);
        if report.is_changed {
            let sections = image.debug_sizes();
            let folded = stopwatch.phase("write", || image.lay_out())?;
            let after = Sizes { file: folded.len() as u64, sections };
            report.is_changed = may_grow || (after.file, after.debug()) < (report.before.file, report.before.debug());
            if report.is_changed {
                (output, report.after) = (folded, after);
            } else {
                report.notices = vec![Notice::NotBeneficial];
            }
        }
        // DIEs were counted only if the DWARF was read, and so may have changed.
        if options.verify && report.is_changed && report.dies > 0 {
            stopwatch.phase("verify", || verify_with_supplements([original, &output.to_vec()], [None, supplement]))?;
        }
        report.phases = stopwatch.0;
        Ok((output, report))
    }
}
