//! Decides from its headers whether a file belongs in a store, and where.

use super::{Store, StoreEntry, StoreOutcome};
use crate::container::{self, File, Role};
use crate::disk::{Mapped, Snapshot, path_from_bytes};
use crate::files::{Holder, Input, Opened, Places, is_excused, memory_needed};
use crate::{Error, ErrorKind, Layout, Result};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use xxhash_rust::xxh3::xxh3_64;

const GO_ID_ALONE: &str = "no debugger looks a file up by its Go build id; for a GNU one, link with \
    -ldflags=-B=gobuildid (before Go 1.22, -ldflags=-B=0xHEX)";

/// A file with more members than this stays open, since reading its list of them for each would take too long. So
/// does a package. Others do not, since a process can map only so many files.
const MOST_REOPENINGS: usize = 8;

/// Why a file that cannot start an entry is left out.
pub const NOTHING_TO_STORE: &str = "no DWARF and no symbols";

/// What a file has for an entry, from the most to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Offer {
    /// It is a supplementary file.
    Supplement,
    Dwarf,
    Symbols,
    /// It may have unwind tables, which can only complete an entry.
    Nothing,
}

/// A file, or one member of a file, that has an id.
pub struct Candidate {
    /// Its place among the inputs of the run, and among those that are open at once.
    pub index: usize,
    slot: usize,
    pub path: PathBuf,
    pub source: Snapshot,
    /// Which member of its file it is.
    pub member: Option<usize>,
    /// Its path in a package or a wheel.
    inner_path: Option<PathBuf>,
    /// Its file name.
    pub name: String,
    pub places: Places,
    pub offer: Offer,
    pub has_supplement: bool,
    /// About the memory that it takes by itself.
    pub weight: u64,
}

/// The inputs that stay open for their members, by slot.
pub struct OpenFiles<'s> {
    files: &'s [OnceLock<Mapped>],
    holders: Vec<OnceLock<Holder<'s>>>,
}

/// What the headers of a file say.
pub enum Examined {
    Candidate(Box<Candidate>),
    /// There is nothing to do for the input with this index.
    Settled(usize, Box<StoreEntry>),
}

/// The input that is examined.
#[derive(Clone, Copy)]
struct Subject<'s> {
    store: &'s Store,
    index: usize,
    slot: usize,
    file: &'s Mapped,
}

impl<'s> OpenFiles<'s> {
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
        let visit = |holder: &Holder<'_>| {
            let result = holder
                .members
                .read(member)
                .and_then(|bytes| work(holder.input(member, &bytes)));
            result.map_err(|error| match holder.is_tree() {
                true => error.in_member(holder.name(member)),
                false => error,
            })
        };
        if let Some(holder) = self.holders[candidate.slot].get() {
            let result = visit(holder);
            self.files[candidate.slot]
                .get()
                .inspect(|file| file.release());
            return result;
        }
        match Input::from(&file).open()? {
            Opened::Several(holder) => visit(&holder),
            Opened::Single(_) => Err(Error::changed_meanwhile(&file.path)),
        }
    }

    /// Reads the headers of the input with this index, and unpacks it if it is a package.
    pub fn examine(&self, store: &Store, index: usize, slot: usize, path: &Path) -> Vec<Examined> {
        let examined = self.try_examine(store, index, slot, path);
        examined.unwrap_or_else(|error| vec![without_id(index, failure(error, path))])
    }

    fn try_examine(
        &self,
        store: &Store,
        index: usize,
        slot: usize,
        path: &Path,
    ) -> Result<Vec<Examined>> {
        let file = Mapped::open(path)?;
        let skipped = |reason| Ok(vec![without_id(index, StoreOutcome::Skipped(reason))]);
        if container::is_archive(&file) {
            return skipped("a static archive has no build-id");
        }
        if !container::package::is_package(&file) {
            let subject = Subject {
                store,
                index,
                slot,
                file: &file,
            };
            match Input::from(&file).open() {
                Ok(Opened::Single(single)) => {
                    return Ok(vec![subject.examine(None, None, &single)]);
                }
                Ok(Opened::Several(holder))
                    if holder.members.members().len() <= MOST_REOPENINGS =>
                {
                    return subject.examine_members(&holder);
                }
                Ok(Opened::Several(_)) => {}
                Err(error)
                    if matches!(
                        error.kind(),
                        ErrorKind::Unsupported { .. } | ErrorKind::Refused(_)
                    ) && !file.starts_with(&object::elf::ELFMAG) =>
                {
                    return skipped("not a linked file of a kind that dwfold reads");
                }
                Err(error) => return Err(error),
            }
        }
        let file = self.files[slot].get_or_init(|| file);
        let Opened::Several(mut holder) = Input::from(file).open_or_unpack()? else {
            return Err(Error::changed_meanwhile(path));
        };
        let mut examined = Subject {
            store,
            index,
            slot,
            file,
        }
        .examine_members(&holder)?;
        for error in holder.failures.drain(..) {
            examined.push(without_id(index, failure(error, path)));
        }
        file.release();
        self.holders[slot].get_or_init(|| holder);
        if examined.is_empty() {
            return skipped("no DWARF, and no program with a build-id");
        }
        Ok(examined)
    }
}

fn failure(error: Error, path: &Path) -> StoreOutcome {
    match error.kind() {
        ErrorKind::NotElf => {
            StoreOutcome::Skipped("not an ELF file, nor of another format that dwfold reads")
        }
        _ => StoreOutcome::Failed(error.in_file(path)),
    }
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
    pub fn report(&self, store: &Store, outcome: StoreOutcome) -> StoreEntry {
        let outcome = match outcome {
            StoreOutcome::Failed(error) => StoreOutcome::Failed(error.in_file(&self.path)),
            other => other,
        };
        StoreEntry {
            build_id: Some(self.places.id.clone()),
            path: Some(store.directory.join(&self.places.entry)),
            member: self.inner_path.clone(),
            ..StoreEntry::new(outcome)
        }
    }
}

impl Subject<'_> {
    fn examine_members(self, holder: &Holder<'_>) -> Result<Vec<Examined>> {
        let is_tree = holder.is_tree();
        let members = holder.each_binary(self.store.memory, |number, member| {
            let name = holder.name(number);
            Ok(match container::parse_single(member.bytes) {
                Ok(file) if is_tree && !file.has_dwarf() && file.ids().is_empty() => None,
                Ok(file) => Some(self.examine(Some((holder, number)), Some(member), &file)),
                Err(_) if container::is_archive(member.bytes) && !is_tree => {
                    let outcome = StoreOutcome::Skipped("a static archive has no build-id");
                    Some(without_id(self.index, outcome))
                }
                Err(error) if is_tree && is_excused(member.bytes, &error) => None,
                Err(error) => Some(without_id(
                    self.index,
                    failure(error.in_member(name), &self.file.path),
                )),
            })
        })?;
        Ok(members.into_iter().flatten().collect())
    }

    fn examine(
        self,
        member: Option<(&Holder<'_>, usize)>,
        read: Option<Input<'_>>,
        file: &File<'_>,
    ) -> Examined {
        let Self { store, index, .. } = self;
        let name_of = |(holder, number): (&Holder<'_>, usize)| path_from_bytes(holder.name(number));
        let inner_path = member.filter(|(holder, _)| holder.is_tree()).map(name_of);
        let ids = file.ids();
        let Some(id) = ids.first().filter(|id| id.bytes.len() > 1) else {
            let is_go = file
                .sections_named(".note.go.buildid")
                .is_ok_and(|notes| !notes.is_empty());
            let reason = if is_go { GO_ID_ALONE } else { "no build-id" };
            let entry = StoreEntry {
                member: inner_path,
                ..StoreEntry::new(StoreOutcome::Skipped(reason))
            };
            return Examined::Settled(index, Box::new(entry));
        };
        // The members of a universal file are named after their architectures.
        let unpacked = member.filter(|_| container::package::is_package(self.file));
        let name = unpacked.map_or(self.file.path.clone(), name_of);
        let candidate = Candidate {
            index,
            slot: self.slot,
            path: self.file.path.clone(),
            source: self.file.snapshot.clone(),
            member: member.map(|(_, number)| number),
            inner_path,
            name: name
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into(),
            places: store.layout.locate(id, &ids, &name),
            offer: offer_of(file),
            has_supplement: matches!(file.supplement_link(), Ok(Some(_))),
            weight: memory_needed(file.plain_debug_size())
                .saturating_add(read.map_or(0, |member| member.bytes.len() as u64)),
        };
        let is_ours = |(shard, count)| xxh3_64(&id.bytes).checked_rem(count) == Some(shard);
        let outcome = if !store.shard.is_none_or(is_ours) {
            StoreOutcome::OtherShard
        } else if let Some(reason) = file.why_no_debug_file().filter(|_| file.has_dwarf()) {
            StoreOutcome::Skipped(reason)
        } else if candidate.offer == Offer::Supplement && store.layout == Layout::Unified {
            StoreOutcome::Skipped(
                "in the unified layout, each entry takes in its supplementary file",
            )
        } else {
            return Examined::Candidate(Box::new(candidate));
        };
        Examined::Settled(index, Box::new(candidate.report(store, outcome)))
    }
}

fn offer_of(file: &File<'_>) -> Offer {
    if file.role() == Role::Supplementary {
        Offer::Supplement
    } else if file.has_dwarf() {
        Offer::Dwarf
    } else if file.symbol_count() > 0 {
        Offer::Symbols
    } else {
        Offer::Nothing
    }
}

fn without_id(index: usize, outcome: StoreOutcome) -> Examined {
    Examined::Settled(index, Box::new(StoreEntry::new(outcome)))
}
