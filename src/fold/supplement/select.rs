//! Picks what goes into the supplementary file, sorts it into units and says which file writes each.

use super::survey::{Offer, Survey};
use crate::collections::{HashMap, HashSet, Signature};
use crate::fold::ids::{ClassId, Slot};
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

#[derive(Default, Clone)]
pub struct FileShare {
    pub placed: Vec<Placed>,
    /// The units that it writes: each root's external number, and the classes at its top.
    pub units: Vec<(u32, Vec<ClassId>)>,
    /// The macro units that it writes.
    pub macros: HashSet<Signature>,
}

impl FileShare {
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

/// Returns each file's share, and the number of external DIEs.
pub fn select(surveys: &[Survey]) -> Result<(Vec<FileShare>, usize)> {
    let ambiguous = ambiguous_classes(surveys);
    // The files with the most classes come first, so that few have anything to write.
    let rank = |file: usize| (std::cmp::Reverse(surveys[file].offers.len()), file);
    let mut offers: Vec<(usize, &Offer)> = surveys
        .iter()
        .enumerate()
        .flat_map(|(file, survey)| survey.offers.iter().map(move |offer| (file, offer)))
        .collect();
    offers.par_sort_unstable_by_key(|&(file, offer)| (offer.signature, rank(file)));
    let mut common: Vec<&[(usize, &Offer)]> = offers
        .chunk_by(|a, b| a.1.signature == b.1.signature)
        .filter(|offers| offers.len() > 1)
        .collect();
    common.sort_unstable_by_key(|offers| (offers[0].0, offers[0].1.class));

    let (mut shares, mut units, mut next) = (
        vec![FileShare::default(); surveys.len()],
        HashMap::default(),
        0u64,
    );
    let mut claim = |count: u32| {
        next += u64::from(count);
        (next - u64::from(count)) as u32
    };
    for offers in common {
        let (owner, first) = offers[0];
        // Anyone may import a name that has one meaning in the whole batch. One that has one in each file that has
        // it is for those files, and any other for its own users.
        let is_open = offers.iter().all(|&(file, offer)| {
            offer.users.is_none() && !ambiguous.contains(&(file, offer.class))
        });
        let audience = offers
            .iter()
            .filter(|_| !is_open)
            .fold(Signature::default(), |all, &(file, offer)| {
                all.and(file as u128).and(offer.users.unwrap_or(0))
            });
        let root = (!first.is_member).then(|| {
            let owned = &mut shares[owner].units;
            let unit = *units
                .entry((owner, first.family, audience))
                .or_insert_with(|| {
                    owned.push((claim(1), Vec::new()));
                    owned.len() - 1
                });
            owned[unit].1.push(first.class);
            owned[unit].0
        });
        let slot = claim(first.die_count);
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
    if next >= (Slot::FIRST_EXTERNAL.0 - 1).into() {
        return Err(Error::unsupported(
            ".debug_info",
            0,
            "the supplementary file would have 2^31 DIEs or more",
        ));
    }

    let mut firsts = HashMap::default();
    for (file, &signature) in surveys
        .iter()
        .enumerate()
        .flat_map(|(file, survey)| survey.macros.iter().map(move |signature| (file, signature)))
    {
        let first = *firsts.entry(signature).or_insert(file);
        shares[first]
            .macros
            .extend((first != file).then_some(signature));
    }
    Ok((shares, next as usize))
}

/// The classes of each file that bring in a name with several meanings in the batch.
fn ambiguous_classes(surveys: &[Survey]) -> HashSet<(usize, ClassId)> {
    let mut names: Vec<_> = surveys
        .iter()
        .enumerate()
        .flat_map(|(file, survey)| {
            survey
                .names
                .iter()
                .map(move |&(key, meaning, class)| (key, meaning, file, class))
        })
        .collect();
    names.par_sort_unstable();
    let clashes = names
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|uses| uses[0].1 != uses[uses.len() - 1].1);
    clashes
        .flatten()
        .map(|&(_, _, file, class)| (file, class))
        .collect()
}
