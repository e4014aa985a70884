//! Merge: sorts groups of equal signature into classes, each with one survivor.

use crate::dwarf::unit::Units;
use crate::identify::{Identities, Status};
use crate::ids::{ClassId, ConcurrentMap, GroupId, GroupIndex, Signature, UnitId, concurrent_map};
use crate::prune::Pruned;
use crate::scan::Tables;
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

/// A group's claim to survive; the least wins. The map holds millions, so it is kept small.
#[derive(Clone, Copy)]
struct Claim {
    /// With `DECLARATION` set for a declaration that stands for a definition.
    unit: u32,
    group: GroupIndex,
    /// Numbers the classes in the order of discovery.
    ticket: u32,
}

const DECLARATION: u32 = 1 << 31;
const NO_TICKET: u32 = u32::MAX;

pub fn merge(units: &Units<'_>, tables: &Tables, pruned: &[Pruned], identities: Vec<Identities>) -> Classes {
    // A file has at least as many classes as its largest unit, and seldom fewer than a tenth of its groups.
    let counts = || identities.iter().map(|unit| unit.status.len());
    let claims: ConcurrentMap<Signature, Claim> =
        concurrent_map(counts().max().unwrap_or(0).max(counts().sum::<usize>() / 10));
    let tickets = AtomicU32::new(0);
    // Each group's ticket, and the groups that were the best claim when they were made.
    let entered: Vec<(Vec<u32>, Vec<GroupIndex>)> = units.map(|unit| {
        let (table, identities, mut hopeful) = (&tables[unit], &identities[unit.index()], Vec::new());
        let enter = |group: GroupIndex| {
            let status = identities.status[group.index()];
            if status.has(Status::BOUND) || pruned[unit.index()].dropped.contains(table[group].first_die.index()) {
                return NO_TICKET;
            }
            let unit = unit.0 | if status.has(Status::RESOLVED) { DECLARATION } else { 0 };
            let new = || Claim { unit, group, ticket: tickets.fetch_add(1, Ordering::Relaxed) };
            let mut claim = claims.entry(identities.signatures[group.index()]).or_insert_with(new);
            if (unit, group) <= (claim.unit, claim.group) {
                (claim.unit, claim.group) = (unit, group);
                hopeful.push(group);
            }
            claim.ticket
        };
        (table.indices().map(enter).collect(), hopeful)
    });

    let mut survivors = vec![GroupId { unit: UnitId(0), group: GroupIndex::ROOT }; claims.len()];
    for (_, claim) in claims {
        survivors[claim.ticket as usize] = GroupId { unit: UnitId(claim.unit & !DECLARATION), group: claim.group };
    }
    let (mut list, mut by_ticket) = (Vec::with_capacity(survivors.len()), vec![ClassId::NONE; survivors.len()]);
    for (index, ((tickets, hopeful), identities)) in entered.iter().zip(identities).enumerate() {
        for &group in hopeful {
            let (survivor, ticket) = (GroupId { unit: UnitId::new(index), group }, tickets[group.index()] as usize);
            if survivors[ticket] == survivor {
                by_ticket[ticket] = ClassId::new(list.len());
                let (meaning, is_deviant) =
                    (identities.meanings[group.index()], identities.status[group.index()].has(Status::DEVIANT));
                list.push(Class { survivor, signature: identities.signatures[group.index()], meaning, is_deviant });
            }
        }
    }
    let class = |ticket: u32| by_ticket.get(ticket as usize).copied().unwrap_or(ClassId::NONE);
    Classes { list, of: entered.into_par_iter().map(|(tickets, _)| tickets.into_iter().map(class).collect()).collect() }
}
