//! Decides from its headers whether a file belongs in a store, and where.

use super::{Store, StoreEntry, StoreOutcome};
use crate::container::{self, File};
use crate::disk::{Mapped, Snapshot, path_from_bytes};
use crate::files::{Holder, Input, Opened, is_excused};
use crate::{Error, ErrorKind, Result};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use xxhash_rust::xxh3::xxh3_64;

const GO_ID_ALONE: &str = "no debugger looks a file up by its Go build id; for a GNU one, link with \
    -ldflags=-B=gobuildid (before Go 1.22, -ldflags=-B=0xHEX)";

/// A file with more candidates than this stays open, since reading its list of members for each would take too long.
/// Others do not, since a process can map only so many files.
const MOST_REOPENINGS: usize = 8;

/// A file, one architecture of a universal file or one member of a wheel, that has DWARF and an id.
pub struct Candidate {
    /// Its place among the inputs.
    pub index: usize,
    pub path: PathBuf,
    pub source: Snapshot,
    /// Which member of a universal file or a wheel it is.
    pub member: Option<usize>,
    /// How many candidates its file has, at most.
    fellows: usize,
    id: String,
    /// Where its entry goes.
    pub entry: PathBuf,
    pub plain_debug_size: u64,
}

/// The inputs that stay open for their members, by index.
pub struct Sources<'s> {
    files: &'s [OnceLock<Mapped>],
    holders: Vec<OnceLock<Holder<'s>>>,
}

impl<'s> Sources<'s> {
    /// Starts with none open. `files` has a place for each input.
    pub fn new(files: &'s [OnceLock<Mapped>]) -> Self {
        let holders = files.iter().map(|_| OnceLock::new()).collect();
        Self { files, holders }
    }

    /// Calls `work` with the bytes of a candidate.
    pub fn read<T>(
        &self,
        candidate: &Candidate,
        work: impl FnOnce(Input<'_>) -> Result<T>,
    ) -> Result<T> {
        let file = candidate.open()?;
        let Some(member) = candidate.member else {
            return work((&file).into());
        };
        let visit = |holder: &Holder<'_>| work(holder.input(member, &holder.members.read(member)?));
        if candidate.fellows <= MOST_REOPENINGS {
            return visit(&holder_of(&file)?);
        }
        let file = self.files[candidate.index].get_or_init(|| file);
        let place = &self.holders[candidate.index];
        let holder = match place.get() {
            Some(holder) => holder,
            None => {
                let holder = holder_of(file)?;
                place.get_or_init(|| holder)
            }
        };
        let result = visit(holder);
        file.release();
        result
    }
}

fn holder_of(file: &Mapped) -> Result<Holder<'_>> {
    match Input::from(file).open()? {
        Opened::Several(holder) => Ok(holder),
        Opened::Single(_) => Err(Error::changed_meanwhile(&file.path)),
    }
}

/// What the headers of a file say.
pub enum Examined {
    Candidate(Box<Candidate>),
    /// There is nothing to do for the input with this index.
    Settled(usize, StoreEntry),
}

impl Candidate {
    /// Maps the file, and fails if it has changed since it was examined.
    pub fn open(&self) -> Result<Mapped> {
        let file = Mapped::open(&self.path)?;
        if !self.source.matches(&file.snapshot) {
            return Err(Error::changed_meanwhile(&self.path));
        }
        Ok(file)
    }

    /// What the caller is told.
    pub fn report(&self, outcome: StoreOutcome) -> StoreEntry {
        let outcome = match outcome {
            StoreOutcome::Failed(error) => StoreOutcome::Failed(error.in_file(&self.path)),
            other => other,
        };
        StoreEntry {
            build_id: Some(self.id.clone()),
            path: Some(self.entry.clone()),
            outcome,
            keep: None,
        }
    }
}

/// Reads the headers of the input with this index.
pub fn examine(store: &Store, index: usize, path: &Path) -> Vec<Examined> {
    let outcome = match try_examine(store, index, path) {
        Ok(examined) => return examined,
        Err(error) if matches!(error.kind(), ErrorKind::NotElf) => {
            StoreOutcome::Skipped("not an ELF file, nor of another format that dwfold reads")
        }
        Err(error) => StoreOutcome::Failed(error.in_file(path)),
    };
    vec![without_id(index, outcome)]
}

fn try_examine(store: &Store, index: usize, path: &Path) -> Result<Vec<Examined>> {
    let mapped = Mapped::open(path)?;
    if container::is_archive(&mapped) {
        let outcome = StoreOutcome::Skipped("a static archive has no build-id");
        return Ok(vec![without_id(index, outcome)]);
    }
    let opened = match Input::from(&mapped).open() {
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::Unsupported { .. } | ErrorKind::Refused(_)
            ) && container::is_recognised(&mapped)
                && !mapped.starts_with(&object::elf::ELFMAG) =>
        {
            let outcome = StoreOutcome::Skipped("not a linked file of a kind that dwfold reads");
            return Ok(vec![without_id(index, outcome)]);
        }
        opened => opened?,
    };
    let holder = match opened {
        Opened::Single(file) => {
            return Ok(vec![examine_one(store, index, &mapped, None, path, &file)]);
        }
        Opened::Several(holder) => holder,
    };
    let members = holder.each_binary(store.memory, |number, member| {
        let is_tree = holder.is_tree();
        let name = if is_tree {
            &path_from_bytes(holder.name(number))
        } else {
            path
        };
        match container::parse_single(member.bytes) {
            Ok(file) if is_tree && !file.has_dwarf() => Ok(None),
            Ok(file) => Ok(Some(examine_one(
                store,
                index,
                &mapped,
                Some(number),
                name,
                &file,
            ))),
            Err(error) if is_tree && is_excused(member.bytes, &error) => Ok(None),
            Err(error) => Err(error),
        }
    })?;
    let mut examined: Vec<Examined> = members.into_iter().flatten().collect();
    let fellows = examined.len();
    for member in &mut examined {
        if let Examined::Candidate(candidate) = member {
            candidate.fellows = fellows;
        }
    }
    if examined.is_empty() {
        examined.push(without_id(index, StoreOutcome::Skipped("no DWARF")));
    }
    Ok(examined)
}

fn examine_one(
    store: &Store,
    index: usize,
    mapped: &Mapped,
    member: Option<usize>,
    name: &Path,
    file: &File<'_>,
) -> Examined {
    let ids = file.ids();
    let Some(id) = ids.first().filter(|id| id.bytes.len() > 1) else {
        let is_go = file
            .sections_named(".note.go.buildid")
            .is_ok_and(|notes| !notes.is_empty());
        let reason = if is_go { GO_ID_ALONE } else { "no build-id" };
        return without_id(index, StoreOutcome::Skipped(reason));
    };
    let (text, entry) = store.layout.locate(id, &ids, name);
    let candidate = Candidate {
        index,
        path: mapped.path.clone(),
        source: mapped.snapshot.clone(),
        member,
        fellows: 1,
        id: text,
        entry: store.directory.join(entry),
        plain_debug_size: file.plain_debug_size(),
    };
    let is_ours = |(shard, count)| xxh3_64(&id.bytes).checked_rem(count) == Some(shard);
    if !store.shard.is_none_or(is_ours) {
        Examined::Settled(index, candidate.report(StoreOutcome::OtherShard))
    } else if !file.has_dwarf() {
        Examined::Settled(index, candidate.report(StoreOutcome::Skipped("no DWARF")))
    } else if let Some(reason) = file.why_no_debug_file() {
        Examined::Settled(index, candidate.report(StoreOutcome::Skipped(reason)))
    } else {
        Examined::Candidate(Box::new(candidate))
    }
}

fn without_id(index: usize, outcome: StoreOutcome) -> Examined {
    let entry = StoreEntry {
        build_id: None,
        path: None,
        outcome,
        keep: None,
    };
    Examined::Settled(index, entry)
}
