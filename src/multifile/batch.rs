//! The passes over a batch of files. Each reads a file anew, and only the first few keep their analysis in between,
//! so that memory follows the files in flight.

use super::common::{Common, Contribution, Style, build, contribute};
use super::select::{FileShare, select};
use super::survey::{Survey, survey};
use crate::analysis::{Analysis, Findings};
use crate::dwarf::section::SectionId;
use crate::elf::{Class, DebugInput, Image};
use crate::files::Mapped;
use crate::ids::concurrent_map;
use crate::link::Link;
use crate::pipeline::Job;
use crate::place::place;
use crate::schedule::{memory_needed_for, schedule};
use crate::{Compression, Notice, Options, Placement, Result};
use std::path::PathBuf;
use std::sync::{Mutex, OnceLock};

const CACHE_WEIGHT: u64 = 256 << 20;

pub struct Batch<'b> {
    inputs: &'b [&'b Mapped],
    options: &'b Options,
    pub weights: Vec<u64>,
    /// For each file its share, or why it has none.
    shares: Vec<std::result::Result<FileShare, Option<&'static str>>>,
    /// `None` for a file whose findings are not kept.
    findings: Vec<Option<Mutex<Option<Findings>>>>,
    pub common: Option<Common>,
}

pub struct Rules {
    pub is_standard: bool,
    /// Which files take part; the first that passes decides on the class of the others.
    pub word_size: Option<u8>,
    pub is_big_endian: Option<bool>,
    pub memory: u64,
}

impl<'b> Batch<'b> {
    pub fn prepare(inputs: &'b [&'b Mapped], options: &'b Options, rules: &Rules) -> Result<Self> {
        let weights: Vec<u64> = inputs.iter().map(|input| memory_needed_for(input)).collect();
        let (mut class, mut style) = (None, None);
        // addr2line 2.40 does not decompress a supplementary file, so that is done only on request.
        let compression = options.compression.unwrap_or(Compression::None);
        let mut admit = |input: &Mapped| {
            let image = Image::parse(input)
                .ok()
                .filter(|image| image.has_dwarf() && !image.has_supplementary_link())
                .ok_or(None)?;
            admissible(&image, options, rules, &mut class)?;
            let style = style.get_or_insert_with(|| Style {
                header: image.empty_header(),
                compression,
                has_gdb_index: false,
                is_standard: rules.is_standard,
            });
            style.has_gdb_index |= image.find(SectionId::GdbIndex.name().as_bytes()).is_some();
            Ok(FileShare::default())
        };
        let shares = inputs.iter().map(|input| admit(input)).collect();
        // Findings take less than a quarter of a file's weight.
        let mut room = rules.memory.min(CACHE_WEIGHT);
        let findings = weights
            .iter()
            .map(|&weight| room.checked_sub(weight).map(|left| room = left).map(|()| Mutex::default()))
            .collect();
        let mut batch = Self { inputs, options, weights, shares, findings, common: None };
        let Some(style) = style.filter(|_| batch.member_count() > 1) else { return Ok(batch) };

        // A file that fails here fails again when it is folded alone, and is reported then.
        let strings = concurrent_map();
        let quiet = Options { list_clashes: false, ..options.clone() };
        let surveys = batch.pass(
            rules.memory,
            |_| true,
            |file| batch.analysed(file, &quiet, |_, _, analysis| survey(analysis, file, &strings)).ok()?.1,
        );
        let failed: Vec<bool> = surveys.iter().map(Option::is_none).collect();
        let (shares, die_count) = select(&surveys.into_iter().map(Option::unwrap_or_default).collect::<Vec<Survey>>())?;
        for ((old, new), failed) in batch.shares.iter_mut().zip(shares).zip(failed).filter(|((old, _), _)| old.is_ok())
        {
            *old = if failed { Err(None) } else { Ok(new) };
        }
        let mut strings: Vec<Box<[u8]>> = strings
            .into_iter()
            .filter_map(|(_, tally)| tally.text.filter(|text| tally.saving > text.len() as u64 + 1))
            .collect();
        strings.sort_unstable();

        let writes = |share: &FileShare| !share.units.is_empty() || !share.macros.is_empty();
        let contribute = |file: usize| {
            Some(
                batch
                    .analysed(file, &quiet, |_, _, analysis| {
                        contribute(analysis, batch.shares[file].as_ref().unwrap_or(&FileShare::default()), options)
                    })
                    .map(|(_, contribution)| contribution)
                    .map_err(|error| error.in_file(&inputs[file].path)),
            )
        };
        let contributions: Vec<Option<Contribution>> =
            batch.pass(rules.memory, writes, contribute).into_iter().flatten().collect::<Result<_>>()?;
        batch.common = build(contributions.into_iter().flatten().collect(), die_count, &strings, &style)?;
        Ok(batch)
    }

    /// Calls `work` on a file's analysis, unless there is none to make.
    fn analysed<T>(
        &self,
        file: usize,
        options: &Options,
        work: impl FnOnce(&mut Job<'b>, &DebugInput<'_>, &Analysis<'_>) -> Result<T>,
    ) -> Result<(Job<'b>, Option<T>)> {
        let (mut job, mut kept) =
            (Job::mapped(self.inputs[file])?, self.findings[file].as_ref().and_then(|kept| kept.lock().ok()));
        job.findings = kept.as_mut().and_then(|kept| kept.take());
        let Some(debug) = job.load()? else { return Ok((job, None)) };
        let sections = debug.sections();
        let Some(analysis) = job.analyse(&sections, options)? else { return Ok((job, None)) };
        let result = work(&mut job, &debug, &analysis)?;
        if let Some(mut kept) = kept {
            *kept = Some(analysis.into_findings());
        }
        Ok((job, Some(result)))
    }

    /// The number of files that take part.
    pub fn member_count(&self) -> usize {
        self.shares.iter().flatten().count()
    }

    fn pass<T: Send + Sync>(
        &self,
        memory: u64,
        selects: impl Fn(&FileShare) -> bool + Sync,
        work: impl Fn(usize) -> Option<T> + Sync,
    ) -> Vec<Option<T>> {
        let results: Vec<OnceLock<Option<T>>> = self.inputs.iter().map(|_| OnceLock::new()).collect();
        schedule(&self.weights, memory, |file| {
            results[file].get_or_init(|| self.shares[file].as_ref().is_ok_and(&selects).then(|| work(file)).flatten());
            self.inputs[file].release();
        });
        results.into_iter().map(|result| result.into_inner().flatten()).collect()
    }

    /// Folds one file against the supplementary file, which it is to find at `link`. `None` if it has no share in that.
    pub fn fold(&self, file: usize, link: PathBuf) -> Result<Option<Job<'b>>> {
        let (Ok(share), Some(common)) = (&self.shares[file], &self.common) else { return Ok(None) };
        let (job, _) = self.analysed(file, self.options, |job, debug, analysis| {
            let plan = job
                .stopwatch
                .phase("place", || place(analysis, self.options, Some(share.external(analysis.classes.list.len()))))?;
            job.rewrite(debug, analysis, plan, self.options, Some(&common.contents))?;
            job.image.push(
                Link { path: link, id: common.id.clone(), is_standard: common.contents.is_standard }
                    .section(job.image.class),
            );
            Ok(())
        })?;
        Ok(Some(job))
    }

    pub fn notice(&self, file: usize) -> Option<Notice> {
        self.shares[file].as_ref().err().copied().flatten().map(Notice::FoldedAlone)
    }
}

fn admissible(
    image: &Image<'_>,
    options: &Options,
    rules: &Rules,
    class: &mut Option<Class>,
) -> std::result::Result<(), Option<&'static str>> {
    let is_big_endian = image.class.endian == crate::dwarf::bytes::Endian::Big;
    let is_wanted = rules.word_size.is_none_or(|size| size == image.class.word_size)
        && rules.is_big_endian.is_none_or(|is_big| is_big == is_big_endian);
    Err(Some(if image.is_relocatable {
        "it is relocatable"
    } else if options.placement != Placement::PartialUnits {
        "only partial units can be in a supplementary file"
    } else if image.sections.iter().any(|section| section.debug_id() == Some(SectionId::Names)) {
        "its .debug_names could not point into a supplementary file"
    } else if !is_wanted || *class.get_or_insert(image.class) != image.class {
        "its class or byte order is not that of the others"
    } else {
        return Ok(());
    }))
}
