//! A symbol store: a folded, compressed debug-only file for each build-id, where gdb and debuginfod look for it.

use super::rewrite::Rewrite;
use crate::collections::Output;
use crate::container::elf::{DebugInput, Image};
use crate::disk::{Inherit, Mapped, Staged};
use crate::sections::SectionId;
use crate::tasks::link::{Link, build_id_path, hex, open_supplement};
use crate::tasks::multifile::{Batch, Rules};
use crate::tasks::schedule::{DEFAULT_MEMORY, memory_needed_for, schedule};
use crate::{Compression, Error, ErrorKind, Options, Report, Result};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

/// Holds a digest of the DWARF that an entry was made from, which tells the same input from another at little cost.
const ORIGIN: &str = ".dwfold.origin";

/// A symbol store, and how to fill it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Store {
    /// The directory that holds `.build-id`.
    pub directory: PathBuf,
    /// Move what the new entries share into one supplementary file.
    pub shares: bool,
    /// `(i, n)`: take only the build-ids of part `i` of `n`, counted from 0.
    pub shard: Option<(u64, u64)>,
    /// See [`for_each_file`](crate::for_each_file).
    pub memory: Option<u64>,
}

/// What became of one input of a store.
#[derive(Debug)]
#[non_exhaustive]
pub struct StoreEntry {
    /// The build-id in hexadecimal, if the file has one.
    pub build_id: Option<String>,
    /// Where its entry is or would be.
    pub path: Option<PathBuf>,
    /// What was done.
    pub outcome: StoreOutcome,
}

/// See [`StoreEntry`].
#[derive(Debug)]
#[non_exhaustive]
pub enum StoreOutcome {
    /// The entry was written.
    Stored(Box<Report>),
    /// The entry was written without folding, which failed with this error.
    Unfolded(Box<Report>, Error),
    /// The store has this file's entry already.
    Present,
    /// The store has an entry for this build-id that is not this file's. It was left as it is.
    Conflict,
    /// The file has no build-id or no DWARF, or is no ELF file; this says which.
    Skipped(&'static str),
    /// Another shard takes it.
    OtherShard,
    /// Nothing was written.
    Failed(Error),
}

struct Candidate {
    index: usize,
    input: Mapped,
    id: Vec<u8>,
}

impl Store {
    /// Entries stand alone, and there is one shard.
    pub fn new(directory: PathBuf) -> Self {
        Self {
            directory,
            shares: false,
            shard: None,
            memory: None,
        }
    }

    /// Adds an entry for each file that has none yet, compressed with zlib unless `options` says otherwise.
    ///
    /// `done` is called once with each file's index, from any thread. Several processes may fill one store at once.
    pub fn add(
        &self,
        paths: &[PathBuf],
        options: &Options,
        done: impl Fn(usize, StoreEntry) + Sync,
    ) -> Result<()> {
        let options = &Options {
            compression: options.compression.or(Some(Compression::Zlib)),
            ..options.clone()
        };
        let report = |index: usize, id: Option<&[u8]>, outcome: StoreOutcome| {
            done(
                index,
                StoreEntry {
                    build_id: id.map(hex),
                    path: id.map(|id| build_id_path(&self.directory, id)),
                    outcome,
                },
            );
        };
        let mut by_id: BTreeMap<Vec<u8>, Vec<(usize, &Path)>> = BTreeMap::new();
        for (index, path) in paths.iter().enumerate() {
            match self.examine(path) {
                Ok(id) => by_id.entry(id).or_default().push((index, path)),
                Err((id, outcome)) => report(index, id.as_deref(), outcome),
            }
        }
        // Of several files with one build-id the first is stored, and the others are compared with it afterwards.
        let (mut new, mut known) = (Vec::new(), Vec::new());
        for (id, files) in &by_id {
            let is_new = !build_id_path(&self.directory, id).exists();
            files.iter().enumerate().for_each(|(rank, &(index, path))| {
                if is_new && rank == 0 {
                    &mut new
                } else {
                    &mut known
                }
                .push((index, path, id))
            });
        }
        // A process can map only so many files.
        for files in new
            .chunks(if self.shares { usize::MAX } else { 4096 })
            .chain(known.chunks(4096))
        {
            let open = |&(index, path, id): &(usize, &Path, &Vec<u8>)| {
                let input = Mapped::open(path)
                    .map_err(|error| report(index, Some(id), StoreOutcome::Failed(error)))
                    .ok()?;
                Some(Candidate {
                    index,
                    input,
                    id: id.clone(),
                })
            };
            self.add_all(
                &files.iter().filter_map(open).collect::<Vec<_>>(),
                options,
                &|candidate, outcome| report(candidate.index, Some(&candidate.id), outcome),
            )?;
        }
        Ok(())
    }

    /// The build-id of a file that belongs in this shard of the store.
    fn examine(
        &self,
        path: &Path,
    ) -> std::result::Result<Vec<u8>, (Option<Vec<u8>>, StoreOutcome)> {
        let input = Mapped::open(path).map_err(|error| (None, StoreOutcome::Failed(error)))?;
        let image = Image::parse(&input).map_err(|error| match error.kind() {
            ErrorKind::NotElf => (None, StoreOutcome::Skipped("not an ELF file")),
            _ => (None, StoreOutcome::Failed(error.in_file(path))),
        })?;
        let id = image
            .build_id()
            .filter(|id| id.len() > 1)
            .ok_or((None, StoreOutcome::Skipped("no build-id")))?;
        match self.shard {
            Some((shard, count)) if xxh3_64(&id).checked_rem(count) != Some(shard) => {
                Err((Some(id), StoreOutcome::OtherShard))
            }
            _ if !image.has_dwarf() => Err((Some(id), StoreOutcome::Skipped("no DWARF"))),
            _ => Ok(id),
        }
    }

    fn add_all(
        &self,
        candidates: &[Candidate],
        options: &Options,
        done: &(dyn Fn(&Candidate, StoreOutcome) + Sync),
    ) -> Result<()> {
        let (inputs, memory): (Vec<&Mapped>, _) = (
            candidates
                .iter()
                .map(|candidate| &candidate.input)
                .collect(),
            self.memory.unwrap_or(DEFAULT_MEMORY),
        );
        let is_new =
            |candidate: &Candidate| !build_id_path(&self.directory, &candidate.id).exists();
        let rules = Rules {
            is_standard: false,
            word_size: None,
            is_big_endian: None,
            memory,
        };
        let batch = (self.shares && candidates.iter().any(is_new))
            .then(|| Batch::prepare(&inputs, options, &rules))
            .transpose()?;
        if let Some(common) = batch.as_ref().and_then(|batch| batch.common.as_ref()) {
            self.put(&common.id, &Output::of(&common.bytes[..]))?;
        }
        schedule(
            &inputs
                .iter()
                .map(|input| memory_needed_for(input))
                .collect::<Vec<_>>(),
            memory,
            |file| {
                let candidate = &candidates[file];
                let outcome = if is_new(candidate) {
                    self.add_one(
                        candidate,
                        batch.as_ref().map(|batch| (batch, file)),
                        options,
                    )
                } else {
                    self.compare(candidate)
                };
                done(
                    candidate,
                    outcome.unwrap_or_else(|error| {
                        StoreOutcome::Failed(error.in_file(&candidate.input.path))
                    }),
                );
                candidate.input.release();
            },
        );
        Ok(())
    }

    fn add_one(
        &self,
        candidate: &Candidate,
        batch: Option<(&Batch<'_>, usize)>,
        options: &Options,
    ) -> Result<StoreOutcome> {
        let (input, image) = (&candidate.input, Image::parse(&candidate.input)?);
        let supplement = Link::read(&image)?.filter(|link| !link.path.as_os_str().is_empty());
        if supplement.is_some_and(|link| !build_id_path(&self.directory, &link.id).exists())
            && let Some((id, supplement)) = open_supplement(&input.path, &image, None)?
        {
            let rewrite = Rewrite::open((&supplement).into())?;
            self.put(&id, &rewrite.finish(options, None)?.0)?;
        }
        let origin = origin(&image).ok();
        let common = batch.and_then(|(batch, _)| batch.common.as_ref());
        let finish = |mut rewrite: Rewrite<'_>, options: &Options| -> Result<(bool, Box<Report>)> {
            rewrite
                .file
                .set_own_section(ORIGIN, origin.map_or(Vec::new(), Vec::from))?;
            rewrite.keep_only_debug()?;
            let (output, report) =
                rewrite.finish(options, common.map(|common| &common.bytes[..]))?;
            Ok((self.put(&candidate.id, &output)?, Box::new(report)))
        };
        let fold = || {
            let link = common.map(|common| {
                Path::new("..").join(
                    build_id_path(Path::new(""), &common.id)
                        .components()
                        .skip(1)
                        .collect::<PathBuf>(),
                )
            });
            if let Some(folded) = batch
                .zip(link)
                .map(|((batch, file), link)| batch.fold(file, link))
                .transpose()?
                .flatten()
            {
                return finish(folded, options);
            }
            let mut rewrite = Rewrite::open(input.into())?;
            rewrite.fold(options)?;
            rewrite.undo_unless_smaller()?;
            finish(rewrite, options)
        };
        let (is_new, outcome) = match fold() {
            Ok((is_new, report)) => (is_new, StoreOutcome::Stored(report)),
            Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => return Err(error),
            Err(error) => {
                let (is_new, report) = finish(Rewrite::open(input.into())?, options)?;
                (
                    is_new,
                    StoreOutcome::Unfolded(report, error.in_file(&input.path)),
                )
            }
        };
        if is_new {
            Ok(outcome)
        } else {
            self.compare(candidate)
        }
    }

    /// Returns whether the entry is new. One that is there already stays.
    fn put(&self, id: &[u8], output: &Output<'_>) -> Result<bool> {
        let path = build_id_path(&self.directory, id);
        std::fs::create_dir_all(path.with_file_name(""))
            .map_err(|error| Error::from(error).in_file(&path))?;
        match Staged::write(&path, output, Inherit::Mode(0o644))?
            .synced()?
            .commit_new()
        {
            Err(error) if matches!(error.kind(), ErrorKind::Io(error) if error.kind() == std::io::ErrorKind::AlreadyExists) => {
                Ok(false)
            }
            result => result.map(|()| true),
        }
    }

    fn compare(&self, candidate: &Candidate) -> Result<StoreOutcome> {
        let path = build_id_path(&self.directory, &candidate.id);
        let stored = Mapped::open(&path)?;
        let (entry, own) = (
            Image::parse(&stored).map_err(|error| error.in_file(&path))?,
            origin(&Image::parse(&candidate.input)?)?,
        );
        let is_recorded = entry
            .sections
            .iter()
            .any(|section| *section.name == *ORIGIN.as_bytes() && *section.content.joined() == own);
        // The entry may have been made from the same DWARF in another form, or by another tool.
        let is_same = is_recorded
            || origin(&entry).is_ok_and(|stored| stored == own)
            || crate::verify_files(&candidate.input.path, &path, None).is_ok();
        Ok(if is_same {
            StoreOutcome::Present
        } else {
            StoreOutcome::Conflict
        })
    }
}

/// The same for a binary and for its debug-only file, compressed or not.
fn origin(image: &Image<'_>) -> Result<[u8; 16]> {
    let (input, mut hasher) = (DebugInput::load(image)?, Xxh3::new());
    for id in [
        SectionId::Info,
        SectionId::Abbrev,
        SectionId::Str,
        SectionId::Line,
    ] {
        hasher.update(&input.sections.data[id]);
    }
    Ok(hasher.digest128().to_be_bytes())
}
