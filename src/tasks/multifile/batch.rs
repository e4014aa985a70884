//! The passes over a batch of files. Each reads a file anew, and only the first few keep their analysis in between,
//! so that memory follows the files in flight.

use super::common::Common;
use crate::container::elf::{Class, Image};
use crate::container::{LinkForm, SupplementLink};
use crate::disk::Mapped;
use crate::fold::supplement::{
    Contribution, FileShare, Memo, Pass, SharedStrings, Style, Survey, build, select,
};
use crate::sections::SectionId;
use crate::tasks::rewrite::Rewrite;
use crate::tasks::schedule::{memory_needed_for, schedule};
use crate::{Compression, Notice, Options, Placement, Result};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

const CACHE_WEIGHT: u64 = 256 << 20;

pub struct Batch<'b> {
    inputs: &'b [&'b Mapped],
    options: &'b Options,
    pub weights: Vec<u64>,
    /// For each file its share, or why it has none.
    shares: Vec<std::result::Result<FileShare, Option<&'static str>>>,
    memos: Vec<Mutex<Memo>>,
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
        let weights: Vec<u64> = inputs
            .iter()
            .map(|input| memory_needed_for(input))
            .collect();
        let (mut class, mut style) = (None, None);
        // addr2line 2.40 does not decompress a supplementary file, so that is done only on request.
        let compression = options.compression.unwrap_or(Compression::None);
        let mut admit = |input: &Mapped| {
            let image = Image::parse(input)
                .ok()
                .filter(|image| image.has_dwarf() && !image.has_supplementary_link())
                .ok_or(None)?;
            admissible(&image, options, rules, &mut class)?;
            let (style, _) = style.get_or_insert_with(|| {
                (
                    Style {
                        endian: image.class.endian,
                        has_gdb_index: false,
                        is_standard: rules.is_standard,
                    },
                    image.empty_header(),
                )
            });
            style.has_gdb_index |= image.find(SectionId::GdbIndex.name().as_bytes()).is_some();
            Ok(FileShare::default())
        };
        let shares = inputs.iter().map(|input| admit(input)).collect();
        // Findings take less than a quarter of a file's weight.
        let mut room = rules.memory.min(CACHE_WEIGHT);
        let mut memos = Vec::new();
        for &weight in &weights {
            let left = room.checked_sub(weight);
            room = left.unwrap_or(room);
            memos.push(Mutex::new(if left.is_some() {
                Memo::Keep(None)
            } else {
                Memo::Forget
            }));
        }
        let mut batch = Self {
            inputs,
            options,
            weights,
            shares,
            memos,
            common: None,
        };
        let Some((style, header)) = style.filter(|_| batch.member_count() > 1) else {
            return Ok(batch);
        };

        // A file that fails here fails again when it is folded alone, and is reported then.
        let strings = SharedStrings::new();
        let quiet = Options {
            list_clashes: false,
            ..options.clone()
        };
        let surveys = batch.pass(
            rules.memory,
            |_| true,
            |file| {
                batch
                    .read(file, &quiet, |pass| pass.survey(file, &strings))
                    .ok()?
            },
        );
        let failed: Vec<bool> = surveys.iter().map(Option::is_none).collect();
        let (shares, die_count) = select(
            &surveys
                .into_iter()
                .map(Option::unwrap_or_default)
                .collect::<Vec<Survey>>(),
        )?;
        for ((old, new), failed) in batch
            .shares
            .iter_mut()
            .zip(shares)
            .zip(failed)
            .filter(|((old, _), _)| old.is_ok())
        {
            *old = if failed { Err(None) } else { Ok(new) };
        }
        let strings = strings.worth_sharing();

        let writes = |share: &FileShare| !share.units.is_empty() || !share.macros.is_empty();
        let contribute = |file: usize| {
            let share = batch.shares[file].as_ref().ok()?;
            Some(
                batch
                    .read(file, &quiet, |pass| pass.contribute(share))
                    .map_err(|error| error.in_file(&inputs[file].path)),
            )
        };
        let contributions: Vec<Option<Contribution>> = batch
            .pass(rules.memory, writes, contribute)
            .into_iter()
            .flatten()
            .collect::<Result<_>>()?;
        let sections = build(
            contributions.into_iter().flatten().collect(),
            die_count,
            &strings,
            &style,
        )?;
        batch.common = sections
            .map(|sections| Common::new(sections, &header, compression))
            .transpose()?;
        Ok(batch)
    }

    /// Makes a pass over a file that changes nothing.
    fn read<T>(
        &self,
        file: usize,
        options: &Options,
        work: impl FnOnce(Pass<'_, '_>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let mut rewrite = Rewrite::open(self.inputs[file].into())?;
        let Some(sections) = rewrite.debug_sections()? else {
            return Ok(None);
        };
        work(Pass {
            input: &sections,
            options,
            memo: &mut self.memo(file),
            report: &mut rewrite.report,
        })
    }

    fn memo(&self, file: usize) -> MutexGuard<'_, Memo> {
        self.memos[file]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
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
        let results: Vec<OnceLock<Option<T>>> =
            self.inputs.iter().map(|_| OnceLock::new()).collect();
        schedule(&self.weights, memory, |file| {
            results[file].get_or_init(|| {
                self.shares[file]
                    .as_ref()
                    .is_ok_and(&selects)
                    .then(|| work(file))
                    .flatten()
            });
            self.inputs[file].release();
        });
        results
            .into_iter()
            .map(|result| result.into_inner().flatten())
            .collect()
    }

    /// Folds one file against the supplementary file, which it is to find at `link`. `None` if it has no share in that.
    pub fn fold(&self, file: usize, link: PathBuf) -> Result<Option<Rewrite<'b>>> {
        let (Ok(share), Some(common)) = (&self.shares[file], &self.common) else {
            return Ok(None);
        };
        let mut rewrite = Rewrite::open(self.inputs[file].into())?;
        rewrite.replace_dwarf(self.options, |input, report| {
            Pass {
                input,
                options: self.options,
                memo: &mut self.memo(file),
                report,
            }
            .fold(share, &common.contents)
        })?;
        if rewrite.report.is_changed {
            rewrite.file.set_supplement_link(Some(&SupplementLink {
                path: link.into_os_string().into_encoded_bytes(),
                id: common.id.clone(),
                form: if common.contents.is_standard {
                    LinkForm::Standard
                } else {
                    LinkForm::Gnu
                },
            }))?;
        }
        Ok(Some(rewrite))
    }

    pub fn notice(&self, file: usize) -> Option<Notice> {
        self.shares[file]
            .as_ref()
            .err()
            .copied()
            .flatten()
            .map(Notice::FoldedAlone)
    }
}

fn admissible(
    image: &Image<'_>,
    options: &Options,
    rules: &Rules,
    class: &mut Option<Class>,
) -> std::result::Result<(), Option<&'static str>> {
    let is_big_endian = image.class.endian == crate::sections::bytes::Endian::Big;
    let is_wanted = rules
        .word_size
        .is_none_or(|size| size == image.class.word_size)
        && rules
            .is_big_endian
            .is_none_or(|is_big| is_big == is_big_endian);
    Err(Some(if image.is_relocatable {
        "it is relocatable"
    } else if !matches!(
        options.placement,
        Placement::PartialUnits | Placement::Automatic
    ) {
        "only partial units can be in a supplementary file"
    } else if image
        .sections
        .iter()
        .any(|section| section.debug_id() == Some(SectionId::Names))
    {
        "its .debug_names could not point into a supplementary file"
    } else if !is_wanted || *class.get_or_insert(image.class) != image.class {
        "its class or byte order is not that of the others"
    } else {
        return Ok(());
    }))
}
