//! Runs the phases on one ELF image.

use crate::analysis::Analysis;
use crate::draft::{draft, obstacle_to_upgrade};
use crate::dwarf::unit::{Target, Units};
use crate::elf::{DebugInput, Image, Output, Replacement};
use crate::encode::{Extras, encode};
use crate::ids::UnitId;
use crate::index::Indexes;
use crate::place::{Plan, Purpose, place};
use crate::report::{Sizes, Stopwatch};
use crate::verify::verify_with_supplements;
use crate::{Notice, Options, Report, Result};

/// A fold in progress: the image as it stands, and what there is to tell so far.
pub struct Job<'a> {
    pub original: &'a [u8],
    pub image: Image<'a>,
    pub report: Report,
    pub stopwatch: Stopwatch,
}

impl<'a> Job<'a> {
    pub fn new(original: &'a [u8]) -> Result<Self> {
        let image = Image::parse(original)?;
        let before = Sizes { file: original.len() as u64, sections: image.debug_sizes() };
        Ok(Self { original, image, report: Report { after: before.clone(), before, ..Report::default() }, stopwatch: Stopwatch::default() })
    }

    /// The image's DWARF, or `None` with a notice if there is none to fold.
    pub fn load(&mut self) -> Result<Option<DebugInput<'a>>> {
        if !self.image.has_dwarf() || self.image.has_supplementary_link() || self.image.is_bare_supplement() {
            self.report.notices.push(if self.image.has_dwarf() { Notice::HasSupplementaryLink } else { Notice::NoDwarf });
            return Ok(None);
        }
        self.image.check_nothing_follows()?;
        self.image.check_debug_sections()?;
        self.stopwatch.phase("read", || DebugInput::load(&self.image)).map(Some)
    }

    /// `None`, with a notice, past the DIE limit.
    pub fn analyse<'s>(&mut self, sections: &'s crate::dwarf::section::Sections<'s>, options: &Options) -> Result<Option<Analysis<'s>>> {
        let units = self.stopwatch.phase("read", || Units::parse(sections))?;
        let analysis = Analysis::new(units, options, &mut self.stopwatch)?;
        self.report.dies = analysis.tables.die_count();
        if options.die_limit.is_some_and(|limit| self.report.dies > limit) {
            self.report.notices.push(Notice::TooManyDies);
            return Ok(None);
        }
        if options.list_clashes {
            self.report.clashes = crate::clashes::describe(&analysis)?;
        }
        Ok(Some(analysis))
    }

    /// Replaces the image's DWARF by the folded one.
    pub fn fold(&mut self, options: &Options) -> Result<()> {
        let Some(input) = self.load()? else { return Ok(()) };
        let sections = input.sections();
        let Some(analysis) = self.analyse(&sections, options)? else { return Ok(()) };
        let plan = self.stopwatch.phase("place", || place(&analysis, options))?;
        self.rewrite(&input, &analysis, &plan, options)
    }

    /// The second half of the pipeline, from a plan to an image.
    pub fn rewrite(&mut self, input: &DebugInput<'_>, analysis: &Analysis<'_>, plan: &Plan, options: &Options) -> Result<()> {
        let Self { image, report, stopwatch, .. } = self;
        report.notices.extend(obstacle_to_upgrade(analysis).filter(|_| options.upgrade_dwarf).map(Notice::NotUpgraded));
        let drafted = stopwatch.phase("draft", || draft(analysis, plan, options))?;
        let indexes = stopwatch.phase("index", || Indexes::read(analysis, plan, &mut report.notices));
        let extras = Extras { strings: &indexes.strings, supplementary: None };
        let mut encoded = stopwatch.phase("encode", || encode(analysis, plan, drafted, &extras))?;
        stopwatch.phase("index", || indexes.write(analysis, plan, &mut encoded, 0, &mut report.notices));

        let is_stale = |section: &crate::elf::Section<'_>| section.is_relocations() && image.sections.get(section.info as usize).is_some_and(|target| target.is_debug());
        if !image.is_relocatable && image.sections.iter().any(is_stale) {
            let reason = "the file is linked, and they would no longer match".into();
            report.notices.push(Notice::Dropped { section: "the relocations of debug sections".into(), reason });
        }
        let sections = std::mem::take(&mut encoded.sections);
        let moved = |offset: u64| {
            let (unit, offset) = analysis.units.locate(UnitId(0), Target::Far(offset))?;
            if offset == 0 {
                return Some(encoded.starts[plan.continuations[unit.index()].index()].info);
            }
            let (unit, offset) = encoded.locate(plan, plan.slot(analysis, Purpose::Own, analysis.tables.die_at((unit, offset))?)?);
            Some(encoded.starts[unit.index()].info + u64::from(offset))
        };
        report.is_changed = true;
        stopwatch.phase("write", || image.install(input, Replacement { sections, kept: &encoded.kept, moved: &moved }))?;
        let is_new = |section: &crate::elf::Section<'_>| section.debug_id().is_some_and(|id| !encoded.kept.contains(&id));
        stopwatch.phase("compress", || image.compress_debug_sections(options.compression.unwrap_or(input.compression), is_new))
    }

    /// Lays the file out, or falls back on the original if that is no larger.
    pub fn finish(self, options: &Options, supplement: Option<&[u8]>) -> Result<(Output<'a>, Report)> {
        let Self { original, mut image, mut report, mut stopwatch } = self;
        let mut is_recompressed = false;
        if let Some(compression) = options.compression {
            is_recompressed = Image::parse(original)?.differs_in_compression(compression)?;
            image.check_nothing_follows()?;
            stopwatch.phase("compress", || image.compress_debug_sections(compression, |_| true))?;
        }
        let mut output = Output::of(original);
        if report.is_changed || is_recompressed {
            let sections = image.debug_sizes();
            let folded = stopwatch.phase("write", || image.lay_out())?;
            let after = Sizes { file: folded.len() as u64, sections };
            report.is_changed = is_recompressed || after.file < report.before.file || after.file == report.before.file && after.debug() < report.before.debug();
            if report.is_changed {
                (output, report.after) = (folded, after);
            } else {
                report.notices = vec![Notice::NotBeneficial];
            }
        }
        if options.verify && report.is_changed && !report.notices.contains(&Notice::HasSupplementaryLink) {
            stopwatch.phase("verify", || verify_with_supplements([original, &output.to_vec()], [None, supplement]))?;
        }
        report.phases = stopwatch.0;
        Ok((output, report))
    }
}
