//! Merge: sorts groups of equal signature into classes, each with one survivor.

use crate::collections::{Signature, Tally, Ticket};
use crate::dwarf::UnitId;
use crate::dwarf::units::Units;
use crate::fold::identify::{Identities, Status};
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::prune::Pruned;
use crate::fold::scan::Tables;
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering};

#[derive(Clone, Copy)]
pub struct Class {
    /// The first group in the input that is not a mere declaration, so that thread order never shows.
    pub survivor: GroupId,
    pub signature: Signature,
    /// See `Identities::meanings`.
    pub meaning: u32,
    pub is_deviant: bool,
}

pub struct Classes {
    pub list: Vec<Class>,
    /// By unit and group.
    of: Vec<Vec<ClassId>>,
}

impl Classes {
    /// `ClassId::NONE` for a group that is bound to its unit or dropped.
    #[inline]
    pub fn of(&self, group: GroupId) -> ClassId {
        self.of[group.unit.index()][group.group.index()]
    }

    pub fn of_unit(&self, unit: UnitId) -> &[ClassId] {
        &self.of[unit.index()]
    }

    pub fn ids(&self) -> impl Iterator<Item = ClassId> + use<> {
        (0..self.list.len()).map(ClassId::new)
    }
}

impl std::ops::Index<ClassId> for Classes {
    type Output = Class;

    #[inline]
    fn index(&self, class: ClassId) -> &Class {
        &self.list[class.index()]
    }
}

/// A group's claim to survive; the least wins. There are millions, so it is kept small.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Claim(u64);

impl Claim {
    /// A declaration that stands for a definition comes after all of those.
    #[inline]
    fn of(id: GroupId, status: Status) -> Self {
        Self(
            u64::from(status.has(Status::RESOLVED)) << 63
                | u64::from(id.unit.0) << 32
                | u64::from(id.group.0),
        )
    }
}

pub fn merge(
    units: &Units<'_>,
    tables: &Tables,
    pruned: &[Pruned],
    identities: Vec<Identities>,
) -> Classes {
    // A file seldom has fewer classes than three times its largest unit, or than a tenth of its groups.
    let counts = || identities.iter().map(|unit| unit.status.len());
    let (largest, all) = (counts().max().unwrap_or(0), counts().sum::<usize>());
    let claims = Tally::with_capacity((3 * largest).clamp(all / 10, all));
    let id = |unit: UnitId, group: usize| GroupId {
        unit,
        group: GroupIndex::new(group),
    };
    let tickets: Vec<Vec<Ticket>> = units.map(|unit| {
        let (groups, dropped) = (&tables[unit].groups, &pruned[unit.index()].dropped);
        let Identities {
            signatures, status, ..
        } = &identities[unit.index()];
        let is_free = |group: usize| {
            !status[group].has(Status::BOUND) && !dropped.contains(groups[group].first_die.index())
        };
        let claim = |group: usize| {
            is_free(group).then(|| (signatures[group], Claim::of(id(unit, group), status[group])))
        };
        // A needless store would take the entry out of the other threads' caches.
        claims.enter(groups.len(), claim, |best, claim| {
            if claim < best {
                *best = *claim
            }
        })
    });
    let claims = claims.finish();
    let survivors_of = |unit: UnitId| {
        let groups = tickets[unit.index()]
            .iter()
            .zip(&identities[unit.index()].status)
            .enumerate();
        let winners = groups.filter(|&(group, (&ticket, &status))| {
            claims.get(ticket) == Some(&Claim::of(id(unit, group), status))
        });
        winners
            .map(|(group, _)| id(unit, group))
            .collect::<Vec<_>>()
    };
    let by_ticket: Vec<AtomicU32> = claims.tickets().map(|_| AtomicU32::default()).collect();
    let class = |(index, survivor): (usize, GroupId)| {
        let (
            Identities {
                signatures,
                status,
                meanings,
            },
            group,
        ) = (&identities[survivor.unit.index()], survivor.group.index());
        by_ticket[tickets[survivor.unit.index()][group].index()]
            .store(index as u32, Ordering::Relaxed);
        Class {
            survivor,
            signature: signatures[group],
            meaning: meanings[group],
            is_deviant: status[group].has(Status::DEVIANT),
        }
    };
    let list = units
        .map(survivors_of)
        .concat()
        .into_par_iter()
        .enumerate()
        .map(class)
        .collect();
    let class_of = |ticket: Ticket| {
        by_ticket
            .get(ticket.index())
            .map_or(ClassId::NONE, |class| {
                ClassId(class.load(Ordering::Relaxed))
            })
    };
    Classes {
        list,
        of: tickets
            .into_par_iter()
            .map(|tickets| tickets.into_iter().map(class_of).collect())
            .collect(),
    }
}
