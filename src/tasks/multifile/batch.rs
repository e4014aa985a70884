//! The passes over a batch of files: a survey of each, a selection among all, and the contribution of those that hold
//! the first copy of something shared.
//!
//! Each pass reads a file anew, and only the first few keep their analysis in between, so that memory follows the
//! files in flight.

use super::common::{Common, Template};
use crate::collections::Output;
use crate::container::elf::{Class, Image};
use crate::container::{Container, LinkForm, Role, SupplementLink};
use crate::disk::{Mapped, path_to_bytes};
use crate::files::{Wanted, weight_of};
use crate::fold::supplement::{FileShare, Memo, Pass, SharedStrings, Style, Survey, build, select};
use crate::rewrite::Rewrite;
use crate::sections::{Endian, SectionId};
use crate::tasks::schedule::schedule;
use crate::{Compression, Options, Placement, Report, Result};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

/// Files of this weight together keep their analysis between passes. It takes less than a quarter of a file's weight.
const CACHE_WEIGHT: u64 = 256 << 20;

/// Files that are folded together, and the supplementary file that they share.
pub struct Batch<'b> {
    inputs: &'b [&'b Mapped],
    options: &'b Options,
    memory: u64,
    weights: Vec<u64>,
    standings: Vec<Standing>,
    memos: Vec<Mutex<Memo>>,
    /// It is `None` if there is nothing to share.
    pub common: Option<Common>,
}

/// Which files take part, and the form of their links.
pub struct Rules {
    pub is_standard: bool,
    /// Without it, the first file that takes part decides for the others. So it does for the byte order.
    pub word_size: Option<u8>,
    pub is_big_endian: Option<bool>,
    /// The bound on the memory of the files in flight.
    pub memory: u64,
}

/// Whether a file takes part.
enum Standing {
    Member(FileShare),
    /// It is folded alone, for this reason.
    Alone(&'static str),
    /// It cannot be folded. Trying it alone will say why.
    Unfit,
}

impl<'b> Batch<'b> {
    /// Finds what the files share, and builds the supplementary file in memory.
    pub fn prepare(inputs: &'b [&'b Mapped], options: &'b Options, rules: &Rules) -> Result<Self> {
        let weigh = |&input: &&Mapped| weight_of(input.into(), Some(Wanted::Supplement), options);
        let weights: Vec<u64> = inputs.iter().map(weigh).collect();
        let mut admission = Admission {
            options,
            rules,
            first: None,
            has_gdb_index: false,
        };
        let mut batch = Self {
            inputs,
            options,
            memory: rules.memory,
            standings: inputs.iter().map(|input| admission.admit(input)).collect(),
            memos: memos(&weights, rules.memory.min(CACHE_WEIGHT)),
            weights,
            common: None,
        };
        if let Some((class, header)) = admission.first
            && batch.member_count() > 1
        {
            let style = Style {
                endian: class.endian,
                has_gdb_index: admission.has_gdb_index,
                is_standard: rules.is_standard,
            };
            batch.common = batch.share(&style, &header)?;
        }
        Ok(batch)
    }

    fn share(&mut self, style: &Style, header: &[u8]) -> Result<Option<Common>> {
        let strings = SharedStrings::new();
        let mut surveys: Vec<Survey> = Vec::new();
        let surveyed =
            self.pass(|file, _| self.read(file, |pass| pass.survey(&strings)).ok()?);
        for (standing, survey) in self.standings.iter_mut().zip(surveyed) {
            if survey.is_none() && matches!(standing, Standing::Member(_)) {
                *standing = Standing::Unfit;
            }
            surveys.push(survey.unwrap_or_default());
        }
        let (shares, die_count) = select(&surveys)?;
        drop(surveys);
        for (standing, share) in self.standings.iter_mut().zip(shares) {
            if let Standing::Member(own) = standing {
                *own = share;
            }
        }
        let strings = strings.worth_sharing();

        let contributed = self.pass(|file, share| {
            let has_first_copy = !share.units.is_empty() || !share.macros.is_empty();
            has_first_copy.then(|| self.read(file, |pass| pass.contribute(share)))
        });
        let mut contributions = Vec::new();
        for (input, contribution) in self.inputs.iter().zip(contributed) {
            let contribution = contribution.transpose();
            contributions.extend(
                contribution
                    .map_err(|error| error.in_file(&input.path))?
                    .flatten(),
            );
        }
        let Some(sections) = build(contributions, die_count, &strings, style)? else {
            return Ok(None);
        };
        let members = (0..self.inputs.len()).filter(|&file| self.is_member(file));
        let template = Template {
            header,
            // addr2line 2.40 does not decompress a supplementary file, so that is done only on request.
            compression: self.options.compression.unwrap_or(Compression::None),
            compression_level: self.options.compression_level,
            users: members.map(|file| &self.inputs[file][..]).collect(),
        };
        Common::new(sections, &template).map(Some)
    }

    /// Calls `work` on each member, on several at once.
    fn pass<T: Send + Sync>(
        &self,
        work: impl Fn(usize, &FileShare) -> Option<T> + Sync,
    ) -> Vec<Option<T>> {
        let results: Vec<OnceLock<T>> = self.inputs.iter().map(|_| OnceLock::new()).collect();
        schedule(&self.weights, self.memory, |file| {
            if let Some(result) = self.share_of(file).and_then(|share| work(file, share)) {
                results[file].get_or_init(|| result);
            }
            self.inputs[file].release();
        });
        results.into_iter().map(OnceLock::into_inner).collect()
    }

    /// Makes a pass over a file that changes nothing and reports nothing.
    fn read<T>(
        &self,
        file: usize,
        work: impl FnOnce(Pass<'_, '_>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let mut rewrite = self.open(file)?;
        let Some(sections) = rewrite.debug_sections()? else {
            return Ok(None);
        };
        let options = Options {
            list_clashes: false,
            ..self.options.clone()
        };
        work(Pass {
            input: &sections,
            options: &options,
            memo: &mut self.memo(file),
            report: &mut rewrite.report,
        })
    }

    /// Reads a file with what it has in an earlier supplementary file or in partial units, which is shared anew.
    pub fn open(&self, file: usize) -> Result<Rewrite<'b>> {
        let mut rewrite = Rewrite::open(self.inputs[file].into())?;
        rewrite.take_in(Wanted::Supplement, self.options)?;
        Ok(rewrite)
    }

    fn memo(&self, file: usize) -> MutexGuard<'_, Memo> {
        self.memos[file]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn share_of(&self, file: usize) -> Option<&FileShare> {
        match &self.standings[file] {
            Standing::Member(share) => Some(share),
            Standing::Alone(_) | Standing::Unfit => None,
        }
    }

    /// Whether a file takes part.
    pub fn is_member(&self, file: usize) -> bool {
        self.share_of(file).is_some()
    }

    /// The number of files that take part.
    pub fn member_count(&self) -> usize {
        (0..self.inputs.len())
            .filter(|&file| self.is_member(file))
            .count()
    }

    /// Why a file that can be folded takes no part.
    pub fn reason_to_be_alone(&self, file: usize) -> Option<&'static str> {
        match self.standings[file] {
            Standing::Alone(reason) => Some(reason),
            Standing::Member(_) | Standing::Unfit => None,
        }
    }

    /// Folds one file against the supplementary file, which it is to find at `link`. Returns `None` if it has no share
    /// in that.
    pub fn fold(&self, file: usize, link: &Path) -> Result<Option<Rewrite<'b>>> {
        let (Some(share), Some(common)) = (self.share_of(file), &self.common) else {
            return Ok(None);
        };
        let mut rewrite = self.open(file)?;
        rewrite.replace_dwarf(self.options, |input, report| {
            let pass = Pass {
                input,
                options: self.options,
                memo: &mut self.memo(file),
                report,
            };
            pass.fold(share, &common.contents)
        })?;
        if rewrite.report.is_changed {
            let form = if common.contents.is_standard {
                LinkForm::Standard
            } else {
                LinkForm::Gnu
            };
            rewrite.file.set_supplement_link(Some(&SupplementLink {
                path: path_to_bytes(link),
                id: common.id.clone(),
                form,
            }))?;
        }
        Ok(Some(rewrite))
    }

    /// Like `fold`, and lays the file out. It also returns `None` if the link costs a tiny file more than it saves.
    pub fn fold_and_finish(
        &self,
        file: usize,
        link: &Path,
    ) -> Result<Option<(Output<'b>, Report)>> {
        let Some(rewrite) = self.fold(file, link)? else {
            return Ok(None);
        };
        let supplement = self.common.as_ref().map(|common| &common.bytes[..]);
        let (output, report) = rewrite.finish(self.options, supplement)?;
        Ok(report.is_changed.then_some((output, report)))
    }
}

/// The first files keep their analysis, as far as there is room.
fn memos(weights: &[u64], mut room: u64) -> Vec<Mutex<Memo>> {
    let mut memos = Vec::new();
    for &weight in weights {
        if weight <= room {
            room -= weight;
            memos.push(Mutex::new(Memo::Keep(None)));
        } else {
            memos.push(Mutex::new(Memo::Forget));
        }
    }
    memos
}

/// Decides which files take part, and notes what the supplementary file has to be like for them.
struct Admission<'a> {
    options: &'a Options,
    rules: &'a Rules,
    /// The class of the first member, and its ELF header without sections.
    first: Option<(Class, Vec<u8>)>,
    has_gdb_index: bool,
}

impl Admission<'_> {
    fn admit(&mut self, input: &[u8]) -> Standing {
        let Ok(image) = Image::parse(input) else {
            return Standing::Alone("only a single ELF file can link to a supplementary file");
        };
        let file: &dyn Container<'_> = &image;
        if !file.has_dwarf() || file.role() == Role::Supplementary {
            return Standing::Unfit;
        }
        let sections = file.stored_sections();
        let has = |id: SectionId| sections.iter().any(|section| section.name == id.name());
        if image.is_relocatable {
            return Standing::Alone("it is relocatable");
        }
        if !matches!(
            self.options.placement,
            Placement::PartialUnits | Placement::Automatic
        ) {
            return Standing::Alone("only partial units can be in a supplementary file");
        }
        if has(SectionId::Names) {
            return Standing::Alone("its .debug_names could not point into a supplementary file");
        }
        if !self.takes(image.class) {
            return Standing::Alone("its class or byte order is not that of the others");
        }
        self.first
            .get_or_insert_with(|| (image.class, image.empty_header()));
        self.has_gdb_index |= has(SectionId::GdbIndex);
        Standing::Member(FileShare::default())
    }

    fn takes(&self, class: Class) -> bool {
        let is_big_endian = class.endian == Endian::Big;
        self.rules
            .word_size
            .is_none_or(|size| size == class.word_size)
            && self
                .rules
                .is_big_endian
                .is_none_or(|wanted| wanted == is_big_endian)
            && self.first.as_ref().is_none_or(|(first, _)| *first == class)
    }
}
