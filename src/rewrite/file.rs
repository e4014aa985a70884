//! Rewrites one file in memory: takes its DWARF out of the container, has it folded and puts the result back.

use super::check::verify_result;
use crate::collections::Output;
use crate::container::{self, File, Role, Selection, StoredSection};
use crate::files::{Input, ORIGIN, Parts, STAMP, Scope, Search, Wanted, has_skeletons};
use crate::sections::{DebugSections, NewSections, SectionId};
use crate::standalone::Whole;
use crate::{Compression, Error, Keep, Notice, Options, Report, Result, Sizes};

/// Whether a result that is no smaller than the input is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Growth {
    Refused,
    /// The rewrite has another purpose than to save bytes.
    Allowed,
}

/// One file between being read and being laid out anew.
pub struct Rewrite<'a> {
    pub input: Input<'a>,
    /// The file with the edits so far.
    pub file: File<'a>,
    pub report: Report,
    /// The debug sections of the input.
    stored: Vec<StoredSection>,
    growth: Growth,
    /// The other files that were taken in.
    pub parts: Parts,
    /// The DWARF with what was taken in, until it is folded.
    whole: Option<Whole<'static>>,
}

impl<'a> Rewrite<'a> {
    /// Reads the headers of a single file.
    pub fn open(input: Input<'a>) -> Result<Self> {
        Ok(Self::new(input, container::parse_single(input.bytes)?))
    }

    /// The same for a file whose headers have been read.
    pub fn new(input: Input<'a>, file: File<'a>) -> Self {
        let before = Sizes {
            file: input.bytes.len() as u64,
            sections: file.debug_sizes(),
        };
        let report = Report {
            after: before.clone(),
            before,
            ..Report::default()
        };
        Self {
            input,
            stored: file.stored_sections(),
            file,
            report,
            growth: Growth::Refused,
            parts: Parts::default(),
            whole: None,
        }
    }

    /// The file's DWARF, or `None` with a notice if there is none that could be folded.
    pub fn debug_sections(&mut self) -> Result<Option<DebugSections<'a>>> {
        if !self.file.has_dwarf() {
            self.report.notices.push(Notice::NoDwarf);
            return Ok(None);
        }
        if self.file.role() == Role::Supplementary || self.file.supplement_link()?.is_some() {
            self.report.notices.push(Notice::HasSupplementaryLink);
            return Ok(None);
        }
        self.file.check_can_change()?;
        self.file.check_can_fold()?;
        if let Some(whole) = &mut self.whole {
            return Ok(Some(std::mem::take(&mut whole.sections)));
        }
        let mut sections = self.report.timed("read", || self.file.debug_sections())?;
        sections.pages = self.input.pages;
        Ok(Some(sections))
    }

    /// Folds the file's DWARF.
    pub fn fold(&mut self, options: &Options) -> Result<()> {
        if let Some(wanted) = Wanted::by(options) {
            self.take_in(wanted, options)?;
        }
        // The folder orders the strings by how they will be stored.
        let resolved = Options {
            compression: options.compression.or(Some(self.file.compression())),
            ..options.clone()
        };
        let mut is_entry = false;
        if options.keep == Keep::Traces {
            is_entry = !self.file.sections_named(ORIGIN)?.is_empty();
            if self.file.supplement_link()?.is_some() {
                let advice = "all its DWARF stays: --keep=traces needs --standalone for this file";
                self.report.notices.push(Notice::Unmet(advice));
            } else if !options.standalone && has_skeletons(&self.file) {
                let advice =
                    "its traces still need the .dwo or .dwp files; --standalone takes them in";
                self.report.notices.push(Notice::Unmet(advice));
            }
        }
        self.replace_dwarf(options, |sections, report| {
            crate::fold::fold(sections, &resolved, report)
        })?;
        // With its digest, the entry would still pass for a full one.
        if is_entry && self.report.notices.contains(&Notice::Reduced) {
            self.file.set_own_section(ORIGIN, Vec::new())?;
        }
        Ok(())
    }

    /// Like `fold`, for a file that is written in any case. If folding fails or does not pay, the DWARF stays as it
    /// was; the failure is then returned as a value.
    pub fn fold_or_keep(&mut self, options: &Options) -> Result<Option<Error>> {
        match self.fold(options) {
            Ok(()) => self.undo_unless_smaller().map(|()| None),
            // The caller has asked for a file that needs no other, which the unfolded one would.
            Err(error) if Wanted::by(options).is_some() => Err(error),
            Err(error) => {
                *self = Self::open(self.input)?;
                Ok(Some(error))
            }
        }
    }

    /// Takes back all edits, with a notice, if they have not made the DWARF smaller.
    pub fn undo_unless_smaller(&mut self) -> Result<()> {
        let mut fresh = Self::open(self.input)?;
        let is_smaller = self.file.plain_debug_size() < fresh.file.plain_debug_size();
        if self.report.is_changed && self.growth == Growth::Refused && !is_smaller {
            fresh.report = std::mem::take(&mut self.report);
            fresh.report.is_changed = false;
            fresh.report.notices = vec![Notice::NotBeneficial];
            *self = fresh;
        }
        Ok(())
    }

    /// Makes the DWARF that the next step sees need no other file and no partial unit.
    pub fn take_in(&mut self, wanted: Wanted, options: &Options) -> Result<()> {
        if !self.file.has_dwarf() || self.file.role() == Role::Supplementary {
            return Ok(());
        }
        let sections = self.report.timed("read", || self.file.debug_sections())?;
        let search = Search::new(self.input, Scope::Anywhere, options.supplement.as_deref());
        self.whole = self.report.timed("join", || {
            self.parts = Parts::find(&self.file, &sections, &search, wanted)?;
            // A fold does away with partial units by itself, but only after a look at the file's seal.
            if wanted == Wanted::All && self.parts.is_empty() {
                return Ok(None);
            }
            self.parts.join(&sections)
        })?;
        if !self.parts.is_empty() {
            self.file.set_supplement_link(None)?;
            self.growth = Growth::Allowed;
        }
        Ok(())
    }

    /// Replaces the file's DWARF by what `fold` makes of it, if anything.
    pub fn replace_dwarf(
        &mut self,
        options: &Options,
        fold: impl FnOnce(&DebugSections<'_>, &mut Report) -> Result<Option<NewSections>>,
    ) -> Result<()> {
        let Some(old) = self.debug_sections()? else {
            return Ok(());
        };
        let mut new = fold(&old, &mut self.report).map_err(|error| old.explain(error))?;
        if new.is_none() && !self.parts.is_empty() {
            new = Some(NewSections::keeping(&old));
        }
        let Some(mut new) = new else {
            return Ok(());
        };
        if let Some(whole) = self.whole.take() {
            new = whole.relation.in_place_of_main(&old, new);
            self.report.notices.extend(whole.notices);
        }
        self.install(&old, new, options)
    }

    fn install(
        &mut self,
        old: &DebugSections<'_>,
        new: NewSections,
        options: &Options,
    ) -> Result<()> {
        if new.is_repair {
            self.growth = Growth::Allowed;
        }
        let compression = self.file.compression();
        self.report.notices.extend(self.file.lost_by_replacing());
        self.report.is_changed = true;
        self.report
            .timed("write", || self.file.replace_sections(old, new))?;
        // The entry of a store would pass for damaged with the stamp of its old bytes.
        if !self.file.sections_named(STAMP)?.is_empty() {
            self.file.set_own_section(STAMP, Vec::new())?;
        }
        self.compress_as_before(compression, options)
    }

    /// Puts the shareable DWARF of an object into COMDAT groups.
    pub fn group(&mut self, options: &Options) -> Result<()> {
        if !matches!(self.file.role(), Role::Object | Role::Module) {
            let cause = "only an object that is not linked yet can be given groups";
            return Err(Error::unsupported("file header", 0, cause));
        }
        let Some(old) = self.debug_sections()? else {
            return Ok(());
        };
        let grouped = crate::fold::groups::fold_into_groups(&old, options, &mut self.report)?;
        let Some(new) = grouped else {
            return Ok(());
        };
        // Each group has a `.debug_info`, and so has the rest. An object that gains no group must not grow, or it
        // would at each repeat.
        let is_info = |section: &&StoredSection| section.name == SectionId::Info.name();
        if new.groups.len() + 1 > self.stored.iter().filter(is_info).count() {
            self.growth = Growth::Allowed;
        }
        let compression = self.file.compression();
        self.report.is_changed = true;
        self.report
            .timed("write", || self.file.replace_by_groups(&old, new))?;
        self.compress_as_before(compression, options)
    }

    /// Compresses the new sections as the old ones were, unless `finish` is going to do it in another way.
    fn compress_as_before(&mut self, old: Compression, options: &Options) -> Result<()> {
        if options.compression.is_some() || old == Compression::None {
            return Ok(());
        }
        self.report.timed("compress", || {
            self.file.compress(old, None, Selection::Rewritten)
        })
    }

    /// Makes the file a separate debug file.
    pub fn keep_only_debug(&mut self) -> Result<()> {
        self.growth = Growth::Allowed;
        self.report.is_changed = true;
        self.file.keep_only_debug()
    }

    /// Makes the file a debug file for a store.
    pub fn keep_only_entry(&mut self) -> Result<()> {
        self.growth = Growth::Allowed;
        self.report.is_changed = true;
        self.file.keep_only_entry()
    }

    /// Compresses the file as asked, lays it out and verifies it. Falls back on the input if that is no larger.
    ///
    /// `supplement` is the supplementary file that the result links to, if the input did not.
    pub fn finish(
        mut self,
        options: &Options,
        supplement: Option<&[u8]>,
    ) -> Result<(Output<'a>, Report)> {
        if let Some(compression) = options.compression {
            self.compress(compression, options.compression_level)?;
        }
        let original = self.input.bytes;
        let mut report = self.report;
        if !report.is_changed {
            return Ok((Output::of(original), report));
        }
        let sections = self.file.debug_sizes();
        let output = report.timed("write", || self.file.lay_out())?;
        let after = Sizes {
            file: output.len() as u64,
            sections,
        };
        let is_smaller = (after.file, after.debug()) < (report.before.file, report.before.debug());
        if self.growth == Growth::Refused && !is_smaller {
            report.is_changed = false;
            report.notices = vec![Notice::NotBeneficial];
            return Ok((Output::of(original), report));
        }
        report.after = after;
        let notices = report.notices.into_iter();
        report.notices = notices.map(Notice::when_rewritten).collect();
        // DIEs were counted only if the DWARF was read, and so may have changed.
        if options.verify && report.dies > 0 {
            report.timed("verify", || {
                verify_result(self.input, &output.to_vec(), supplement, options)
            })?;
        }
        Ok((output, report))
    }

    fn compress(&mut self, compression: Compression, level: Option<u8>) -> Result<()> {
        if self.stored.is_empty() {
            return Ok(());
        }
        self.file.check_can_compress(compression)?;
        if is_stored_otherwise(&self.stored, compression) {
            self.file.check_can_change()?;
            self.growth = Growth::Allowed;
            self.report.is_changed = true;
        } else if level.is_some() {
            // A stream does not say which level made it, so only the new size tells whether this one gains.
            self.file.check_can_change()?;
            self.report.is_changed = true;
        }
        self.report.timed("compress", || {
            self.file.compress(compression, level, Selection::All)
        })
    }
}

/// Whether sections are compressed in another way than `wanted`. Those that would not shrink are stored plain, and
/// gdb's index always is.
fn is_stored_otherwise(sections: &[StoredSection], wanted: Compression) -> bool {
    let kinds: Vec<Compression> = sections
        .iter()
        .filter(|section| section.name != SectionId::GdbIndex.name())
        .map(|section| section.compression)
        .collect();
    let is_other = |&kind: &Compression| kind != wanted && kind != Compression::None;
    kinds.iter().any(is_other) || !kinds.is_empty() && !kinds.contains(&wanted)
}
