//! Decides from its headers whether a file belongs in a store, and where.

use super::{Store, StoreEntry, StoreOutcome};
use crate::container::wheel::Wheel;
use crate::container::{self, File, Parsed};
use crate::disk::{Mapped, Snapshot};
use crate::tasks::rewrite::Input;
use crate::tasks::wheel;
use crate::{Error, ErrorKind, Result};
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_64;

const GO_ID_ALONE: &str = "no debugger looks a file up by its Go build id; for a GNU one, link with \
    -ldflags=-B=gobuildid (before Go 1.22, -ldflags=-B=0xHEX)";

/// A file, one architecture of a universal file or one member of a wheel, that has DWARF and an id.
pub struct Candidate {
    /// Its place among the inputs.
    pub index: usize,
    pub path: PathBuf,
    pub source: Snapshot,
    /// Which member of a universal file or a wheel it is.
    pub member: Option<usize>,
    id: String,
    /// Where its entry goes.
    pub entry: PathBuf,
    pub plain_debug_size: u64,
}

/// The bytes of a candidate.
pub struct Contents {
    file: Mapped,
    member: Option<usize>,
    unpacked: Option<Vec<u8>>,
}

impl Contents {
    /// The candidate's part of its file.
    pub fn input(&self) -> Result<Input<'_>> {
        if let Some(bytes) = &self.unpacked {
            return Ok(bytes[..].into());
        }
        let mut input = Input::from(&self.file);
        if let Some(index) = self.member
            && let Parsed::Several(several) = container::parse(&self.file)?
            && let Some(member) = several.members().get(index)
        {
            input.bytes = member.bytes;
        }
        Ok(input)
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

    /// Like `open`, and unpacks the candidate if it is in a wheel.
    pub fn read(&self) -> Result<Contents> {
        let file = self.open()?;
        let mut unpacked = None;
        if let Some(index) = self.member
            && let Some(wheel) = Wheel::parse(&file)?
        {
            unpacked = Some(wheel.unpack(index)?);
        }
        Ok(Contents {
            file,
            member: self.member,
            unpacked,
        })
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
    if mapped.starts_with(&object::archive::MAGIC)
        || mapped.starts_with(&object::archive::THIN_MAGIC)
    {
        let outcome = StoreOutcome::Skipped("a static archive has no build-id");
        return Ok(vec![without_id(index, outcome)]);
    }
    if let Some(wheel) = Wheel::parse(&mapped)? {
        return examine_wheel(store, index, &mapped, &wheel);
    }
    let parsed = match container::parse(&mapped) {
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::Unsupported { .. } | ErrorKind::Refused(_)
            ) && !mapped.starts_with(&object::elf::ELFMAG) =>
        {
            let outcome = StoreOutcome::Skipped("not a linked file of a kind that dwfold reads");
            return Ok(vec![without_id(index, outcome)]);
        }
        parsed => parsed?,
    };
    let several = match parsed {
        Parsed::Single(file) => {
            return Ok(vec![examine_one(store, index, &mapped, None, path, &file)]);
        }
        Parsed::Several(several) => several,
    };
    let mut examined = Vec::new();
    for (number, member) in several.members().iter().enumerate() {
        let file = container::parse_single(member.bytes);
        let file = file.map_err(|error| error.in_member(&member.name))?;
        examined.push(examine_one(
            store,
            index,
            &mapped,
            Some(number),
            path,
            &file,
        ));
    }
    Ok(examined)
}

fn examine_wheel(
    store: &Store,
    index: usize,
    mapped: &Mapped,
    wheel: &Wheel<'_>,
) -> Result<Vec<Examined>> {
    let examine_member = |number: usize, bytes: &[u8]| {
        let name = Path::new(&wheel.entries[number].name);
        match container::parse_single(bytes) {
            Ok(file) if file.has_dwarf() => Ok(Some(examine_one(
                store,
                index,
                mapped,
                Some(number),
                name,
                &file,
            ))),
            Err(error) if !wheel::is_excused(bytes, &error) => Err(error),
            _ => Ok(None),
        }
    };
    let members = wheel::each_binary(wheel, examine_member)?;
    let mut examined: Vec<Examined> = members.into_iter().flatten().collect();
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
