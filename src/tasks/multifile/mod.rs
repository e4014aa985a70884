//! Multifile mode: what several files share goes into one supplementary file.

mod batch;
mod common;

pub(crate) use batch::{Batch, Rules};

use crate::collections::Output;
use crate::container::elf::Image;
use crate::disk::{Inherit, Mapped, Staged};
use crate::tasks::link::Link;
use crate::tasks::rewrite;
use crate::tasks::schedule::{DEFAULT_MEMORY, schedule};
use crate::{Destination, Error, Options, Report, Result};
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, mpsc};

const COMMIT_THREADS: usize = 8;

/// The supplementary file of a batch, and how the files refer to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sharing {
    /// Where it is written.
    pub path: PathBuf,
    /// What the links say.
    pub link: LinkPath,
    /// Use `.debug_sup` and the forms of DWARF 5 rather than `.gnu_debugaltlink` and the GNU ones.
    pub is_standard: bool,
    /// Share only among files whose addresses have this many bytes; `None` goes by the first file.
    pub word_size: Option<u8>,
    /// The same for the byte order.
    pub is_big_endian: Option<bool>,
    /// See [`for_each_file`](crate::for_each_file).
    pub memory: Option<u64>,
    /// Write nothing, only report.
    pub is_dry_run: bool,
}

/// The path in the links to a supplementary file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum LinkPath {
    /// This one.
    Fixed(PathBuf),
    /// The one that leads there from each file's directory.
    Relative,
}

impl Sharing {
    /// With links in the GNU form that say `path` as it is given.
    pub fn new(path: PathBuf) -> Self {
        Self {
            link: LinkPath::Fixed(path.clone()),
            path,
            is_standard: false,
            word_size: None,
            is_big_endian: None,
            memory: None,
            is_dry_run: false,
        }
    }
}

/// The outcome of [`fold_together`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Shared {
    /// The number of files that could take part.
    pub files: usize,
    /// The size of the supplementary file; `None` if there was nothing to share, and so is no such file.
    pub size: Option<u64>,
}

/// Folds files in place, and moves what several of them have into one supplementary file.
///
/// That is on disk before any file refers to it. `done` is called with each file's index and outcome, from any
/// thread. After an error of the whole batch no file has changed.
pub fn fold_together(
    paths: &[PathBuf],
    sharing: &Sharing,
    options: &Options,
    done: impl Fn(usize, Result<Report>) + Sync,
) -> Result<Shared> {
    let mut opened = Vec::new();
    for (index, path) in paths.iter().enumerate() {
        Mapped::open(path).map_or_else(
            |error| done(index, Err(error)),
            |input| opened.push((index, input)),
        );
    }
    let inputs: Vec<&Mapped> = opened.iter().map(|(_, input)| input).collect();
    let memory = sharing.memory.unwrap_or(DEFAULT_MEMORY);
    let batch = Batch::prepare(
        &inputs,
        options,
        &Rules {
            is_standard: sharing.is_standard,
            word_size: sharing.word_size,
            is_big_endian: sharing.is_big_endian,
            memory,
        },
    )?;
    if let Some(common) = batch.common.as_ref().filter(|_| !sharing.is_dry_run) {
        check_unused(&sharing.path, &common.id, &inputs)?;
        Staged::write(
            &sharing.path,
            &Output::of(&common.bytes[..]),
            Inherit::Mode(0o644),
        )?
        .synced()?
        .commit()?;
    }
    let destination = if sharing.is_dry_run {
        Destination::Nowhere
    } else {
        Destination::InPlace
    };
    let fold = |file: usize| {
        let (input, path) = (inputs[file], &inputs[file].path);
        let link = match &sharing.link {
            LinkPath::Fixed(link) => link.clone(),
            LinkPath::Relative => relative_path(path, &sharing.path)?,
        };
        let shared = batch
            .fold(file, link)?
            .map(|rewrite| {
                rewrite.finish(
                    options,
                    batch.common.as_ref().map(|common| &common.bytes[..]),
                )
            })
            .transpose()?;
        // The link can cost a tiny file more than it saves.
        let (output, mut report) = shared
            .filter(|(_, report)| report.is_changed)
            .map_or_else(|| rewrite::fold(input.into(), options), Ok)?;
        report
            .notices
            .extend(batch.notice(file).filter(|_| report.is_changed));
        Ok((
            destination.stage(path, input, &output, report.is_changed)?,
            report,
        ))
    };
    // Other threads wait for the disk, so that those of the pool go on folding.
    let (sender, receiver) = mpsc::sync_channel::<(usize, Result<(Option<Staged>, Report)>)>(64);
    let receiver = Mutex::new(receiver);
    let commit = || {
        while let Some((file, folded)) = receiver
            .lock()
            .ok()
            .and_then(|receiver| receiver.recv().ok())
        {
            let report = folded.and_then(|(staged, report)| {
                staged.map_or(Ok(()), Staged::commit).map(|()| report)
            });
            done(
                opened[file].0,
                report.map_err(|error| error.in_file(&inputs[file].path)),
            );
        }
    };
    std::thread::scope(|scope| {
        (0..COMMIT_THREADS).for_each(|_| _ = scope.spawn(commit));
        schedule(&batch.weights, memory, |file| {
            _ = sender.send((file, fold(file)));
            inputs[file].release();
        });
        drop(sender);
    });
    Ok(Shared {
        files: batch.member_count(),
        size: batch
            .common
            .as_ref()
            .map(|common| common.bytes.len() as u64),
    })
}

/// Fails if writing the supplementary file would destroy an input, or the supplementary file of one.
fn check_unused(path: &Path, new_id: &[u8], inputs: &[&Mapped]) -> Result<()> {
    let Ok(old) = Mapped::open(path) else {
        return Ok(());
    };
    let old_id = Image::parse(&old)
        .ok()
        .and_then(|image| {
            image
                .build_id()
                .or_else(|| Some(Link::read(&image).ok()??.id))
        })
        .filter(|id| id != new_id);
    let links_there = |input: &Mapped| {
        Image::parse(input)
            .ok()
            .and_then(|image| Link::read(&image).ok()?)
            .is_some_and(|link| Some(link.id) == old_id)
    };
    match inputs
        .iter()
        .find(|input| input.is_same_file(&old) || links_there(input))
    {
        Some(input) => Err(Error::from(std::io::Error::other(format!(
            "not replaced, since {} needs it",
            crate::printable(input.path.as_os_str().as_encoded_bytes())
        )))
        .in_file(path)),
        None => Ok(()),
    }
}

/// The path to `target` from the directory of `file`.
fn relative_path(file: &Path, target: &Path) -> Result<PathBuf> {
    let (file, target) = (std::fs::canonicalize(file)?, std::path::absolute(target)?);
    let target = std::fs::canonicalize(target.with_file_name(""))
        .map_or(target.clone(), |directory| {
            directory.join(target.file_name().unwrap_or_default())
        });
    let directory = file.with_file_name("");
    let common = directory
        .components()
        .zip(target.components())
        .take_while(|(a, b)| a == b)
        .count();
    Ok(directory
        .components()
        .skip(common)
        .map(|_| Component::ParentDir)
        .chain(target.components().skip(common))
        .collect())
}
