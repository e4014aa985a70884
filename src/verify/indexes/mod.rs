//! Checks the indexes of the second file. It may have none, since readers then scan the units; but one that it has
//! must lead to all that the original's did.

mod apple;
mod debug_names;
mod gdb_index;

use super::hash::{hash_bytes, mix, mix_all};
use super::model::{Die, Flags, Model, Unit, kind_of};
use super::names::Names;
use super::read::{Role, Source, UnitId};
use crate::collections::HashSet;
use crate::printable;
use crate::sections::SectionId;
use gimli::DwTag;
use std::sync::OnceLock;

/// One entry of an index that leads from names to DIEs.
struct Entry<'a> {
    name: &'a [u8],
    /// From the start of its unit.
    offset: usize,
    tag: Option<DwTag>,
}

/// The entries of one index, by unit.
struct Listing<'a> {
    /// `None` for a unit that the index leaves to be scanned.
    units: Vec<Option<Vec<Entry<'a>>>>,
}

impl<'a> Listing<'a> {
    fn new(source: &Source<'_>) -> Self {
        let units = source.ids().map(|_| None).collect();
        Self { units }
    }

    /// Notes that the index speaks for a unit, and returns its entries.
    fn cover(&mut self, unit: UnitId) -> &mut Vec<Entry<'a>> {
        self.units[unit.index()].get_or_insert_default()
    }
}

/// Reads one kind of index, or says what is wrong with it.
type Reader = for<'a> fn(&Source<'a>) -> Result<Listing<'a>, String>;

/// The indexes that lead from names to DIEs.
const READERS: &[(&str, Reader)] = &[
    (".debug_names", debug_names::read),
    (".apple_names", |source| {
        apple::read(source, SectionId::AppleNames)
    }),
    (".apple_types", |source| {
        apple::read(source, SectionId::AppleTypes)
    }),
    (".apple_namespaces", |source| {
        apple::read(source, SectionId::AppleNamespaces)
    }),
    (".apple_objc", |source| {
        apple::read(source, SectionId::AppleObjc)
    }),
];

/// One index of both files.
struct Index<'m> {
    section: &'static str,
    old: Listing<'m>,
    /// The `fingerprint` of each entry of the second file.
    new: HashSet<u64>,
    /// By unit of the second file.
    is_covered: Vec<bool>,
    covers_shared_units: bool,
    /// The `outline` of each DIE in the units that it covers. Few files need it.
    outlines: OnceLock<HashSet<u64>>,
}

impl Index<'_> {
    /// Whether an entry could lead to a DIE like `old`. If not, the comparison of the DIEs has found that it may go.
    fn could_lead_to(&self, old: Die<'_>, after: &Model<'_>) -> bool {
        let outlines = self.outlines.get_or_init(|| {
            let mut outlines = HashSet::default();
            for unit in after
                .units()
                .filter(|unit| self.is_covered[unit.id.index()])
            {
                let root = after.root(unit);
                outlines.extend((0..root.end).map(|index| outline(root.at(index))));
            }
            outlines
        });
        outlines.contains(&outline(old))
    }
}

/// The indexes of both files that lead from names to DIEs.
pub struct Indexes<'m> {
    list: Vec<Index<'m>>,
    after: &'m Model<'m>,
}

impl<'m> Indexes<'m> {
    /// Reads the indexes, and checks all that does not need the units of the original.
    pub fn read(
        before: &Source<'m>,
        after: &'m Model<'m>,
        names: &Names<'m>,
    ) -> Result<Self, String> {
        gdb_index::check(before, after, names).map_err(|text| format!(".gdb_index: {text}"))?;
        let mut indexes = Vec::new();
        for &(section, read) in READERS {
            let in_section = |text: String| format!("{section}: {text}");
            let listing = read(&after.source).map_err(in_section)?;
            let is_covered: Vec<bool> = listing.units.iter().map(Option::is_some).collect();
            let mut shared = after.units().filter(|unit| unit.role != Role::Program);
            indexes.push(Index {
                section,
                // An index that cannot be read has told readers nothing.
                old: read(before).unwrap_or_else(|_| Listing::new(before)),
                new: fingerprints(after, &listing).map_err(in_section)?,
                covers_shared_units: shared.all(|unit| is_covered[unit.id.index()]),
                is_covered,
                outlines: OnceLock::new(),
            });
        }
        Ok(Self {
            list: indexes,
            after,
        })
    }

    /// Checks that the entries for a unit of the original are still there. `new` is the unit's counterpart.
    pub fn check_unit<'u>(
        &self,
        root: Die<'u>,
        new: Option<&Unit>,
        is_codeless: impl Fn(Die<'u>) -> bool,
    ) -> Result<(), String> {
        for index in &self.list {
            let is_covered = match new {
                Some(new) => index.is_covered[new.id.index()],
                None => index.is_covered.iter().all(|&is_covered| is_covered),
            };
            let entries = index.old.units[root.unit.id.index()]
                .iter()
                .filter(|_| is_covered);
            for entry in entries.flatten() {
                let Some((fingerprint, die)) = fingerprint(root, entry) else {
                    continue;
                };
                let may_lack = |die: Die<'u>| {
                    // A linker points the entries of a type unit that it has discarded into another.
                    let is_stale =
                        die.unit.role == Role::Type && die.simple_name() != hash_bytes(entry.name);
                    is_stale
                        || die.is(Flags::ABSTRACT | Flags::DECLARATION)
                        || is_codeless(die)
                        || die.code == 0 && !index.covers_shared_units
                        || !index.could_lead_to(die, self.after)
                };
                if !index.new.contains(&fingerprint) && !die.is_some_and(may_lack) {
                    let name = printable(entry.name);
                    return Err(format!("{} no longer leads to its `{name}`", index.section));
                }
            }
        }
        Ok(())
    }
}

fn fingerprints(after: &Model<'_>, listing: &Listing<'_>) -> Result<HashSet<u64>, String> {
    let mut all = HashSet::default();
    for unit in after.units() {
        for entry in listing.units[unit.id.index()].iter().flatten() {
            let Some((fingerprint, _)) = fingerprint(after.root(unit), entry) else {
                return Err(format!(
                    "`{}` leads to no DIE of its kind",
                    printable(entry.name)
                ));
            };
            all.insert(fingerprint);
        }
    }
    Ok(all)
}

/// A hash of an entry's name and of what it leads to, with that DIE unless it is in a split unit that was not read.
fn fingerprint<'u>(root: Die<'u>, entry: &Entry<'_>) -> Option<(u64, Option<Die<'u>>)> {
    let name = hash_bytes(entry.name);
    if let Some(skeleton) = root.unit.root.skeleton {
        return Some((mix_all([name, skeleton, entry.offset as u64]), None));
    }
    let die = root.at_offset(entry.offset)?;
    if entry
        .tag
        .is_some_and(|tag| kind_of(tag) != kind_of(die.tag))
    {
        return None;
    }
    Some((mix(name, outline(die)), Some(die)))
}

/// A hash of a DIE's kind, name and addresses.
fn outline(die: Die<'_>) -> u64 {
    let place = if die.is(Flags::STATIC) {
        die.content
    } else {
        die.code
    };
    mix_all([kind_of(die.tag).0.into(), die.name_bearer().name, place])
}
