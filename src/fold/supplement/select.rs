//! Picks what goes into the supplementary file, sorts it into units and says which file writes each.

use super::survey::{Offer, Survey};
use crate::collections::{HashMap, HashSet, Signature};
use crate::fold::ids::{ClassId, Slot};
use crate::fold::names::{Binding, each_contested};
use crate::fold::place::{External, Import};
use crate::{Error, Result};
use rayon::prelude::*;

/// One class of a file that the supplementary file will hold.
#[derive(Clone, Copy)]
pub struct Placed {
    pub class: ClassId,
    /// Numbered among all external DIEs.
    pub slot: u32,
    pub die_count: u32,
    /// The external number of its unit's root, unless it is a member.
    pub root: Option<u32>,
    /// This file writes it.
    pub is_owned: bool,
}

/// What one file gives to the supplementary file and takes from it.
#[derive(Default, Clone)]
pub struct FileShare {
    pub placed: Vec<Placed>,
    /// The units that it writes: each root's external number, and the classes at its top.
    pub units: Vec<(u32, Vec<ClassId>)>,
    /// The macro units that it writes.
    pub macros: HashSet<Signature>,
}

impl FileShare {
    /// Where the supplementary file has the classes of this file, which has so many.
    pub fn external(&self, class_count: usize) -> External {
        let mut external = External {
            slots: vec![Slot::NONE; class_count],
            homes: vec![None; class_count],
        };
        let slot = |number: u32| Slot(Slot::FIRST_EXTERNAL.0 + number);
        for placed in &self.placed {
            external.slots[placed.class.index()] = slot(placed.slot);
            external.homes[placed.class.index()] =
                placed.root.map(|root| Import::External(slot(root)));
        }
        external
    }
}

/// Who may import a unit of the supplementary file. Classes share a unit only if this is equal.
#[derive(PartialEq, Eq, Hash)]
struct Audience {
    /// The file that writes the unit.
    owner: usize,
    compatibility: u64,
    /// A hash of the files that have it and of whether each may import it, or the default if any may.
    importers: Signature,
}

/// Numbers the DIEs of the supplementary file.
#[derive(Default)]
struct Numbering {
    count: u64,
}

impl Numbering {
    /// The first of so many new numbers.
    fn take(&mut self, count: u32) -> u32 {
        let first = self.count as u32;
        self.count += u64::from(count);
        first
    }
}

/// Returns each file's share, and the number of external DIEs.
pub fn select(surveys: &[Survey]) -> Result<(Vec<FileShare>, usize)> {
    let contested = contested_classes(surveys);
    let mut offers: Vec<(usize, &Offer)> = Vec::new();
    for (file, survey) in surveys.iter().enumerate() {
        offers.extend(survey.offers.iter().map(|offer| (file, offer)));
    }
    // The files with the most classes come first, so that few have anything to write.
    let rank = |file: usize| (std::cmp::Reverse(surveys[file].offers.len()), file);
    offers.par_sort_unstable_by_key(|&(file, offer)| (offer.signature, rank(file)));
    let mut common: Vec<&[(usize, &Offer)]> = offers
        .chunk_by(|a, b| a.1.signature == b.1.signature)
        .filter(|offers| offers.len() > 1)
        .collect();
    common.sort_unstable_by_key(|offers| (offers[0].0, offers[0].1.class));

    let mut shares = vec![FileShare::default(); surveys.len()];
    let mut units: HashMap<Audience, usize> = HashMap::default();
    let mut numbering = Numbering::default();
    for offers in common {
        let (owner, first) = offers[0];
        let mut root = None;
        if !first.is_member {
            let owned = &mut shares[owner].units;
            let unit = *units
                .entry(audience(offers, &contested))
                .or_insert_with(|| {
                    owned.push((numbering.take(1), Vec::new()));
                    owned.len() - 1
                });
            owned[unit].1.push(first.class);
            root = Some(owned[unit].0);
        }
        let slot = numbering.take(first.die_count);
        for &(file, offer) in offers {
            shares[file].placed.push(Placed {
                class: offer.class,
                slot,
                die_count: offer.die_count,
                root,
                is_owned: file == owner,
            });
        }
    }
    if numbering.count >= (Slot::FIRST_EXTERNAL.0 - 1).into() {
        let cause = "the supplementary file would have 2^31 DIEs or more";
        return Err(Error::unsupported(".debug_info", 0, cause));
    }
    share_macros(surveys, &mut shares);
    Ok((shares, numbering.count as usize))
}

/// Anyone may import a name that has one meaning in the whole batch. Any other is for those files that have it, and in
/// which it has one.
fn audience(offers: &[(usize, &Offer)], contested: &HashSet<(usize, ClassId)>) -> Audience {
    let is_open = |&(file, offer): &(usize, &Offer)| {
        !offer.is_restricted && !contested.contains(&(file, offer.class))
    };
    let mut importers = Signature::default();
    if !offers.iter().all(is_open) {
        for &(file, offer) in offers {
            importers = importers.and(file as u128).and(offer.is_restricted.into());
        }
    }
    let (owner, first) = offers[0];
    Audience {
        owner,
        compatibility: first.compatibility,
        importers,
    }
}

/// The first file that has a macro unit writes it, if another has it too.
fn share_macros(surveys: &[Survey], shares: &mut [FileShare]) {
    let mut firsts = HashMap::default();
    for (file, survey) in surveys.iter().enumerate() {
        for &signature in &survey.macros {
            let first = *firsts.entry(signature).or_insert(file);
            if first != file {
                shares[first].macros.insert(signature);
            }
        }
    }
}

/// The classes of each file that declare a name with several meanings in the batch.
fn contested_classes(surveys: &[Survey]) -> HashSet<(usize, ClassId)> {
    let mut names: Vec<(Binding, usize)> = Vec::new();
    for (file, survey) in surveys.iter().enumerate() {
        names.extend(survey.names.iter().map(|&binding| (binding, file)));
    }
    names.par_sort_unstable();
    let mut contested = HashSet::default();
    each_contested(
        &names,
        |(binding, _)| binding,
        |&(binding, file)| {
            contested.insert((file, binding.class));
        },
    );
    contested
}
