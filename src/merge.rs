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
    /// The number of its groups.
    pub count: u32,
    /// The sum of a hash of each group's unit: equal for classes of the same units.
    pub users: u128,
    /// Some group is in another unit than the survivor.
    pub spans_units: bool,
    /// See `Identities::meanings`.
    pub meaning: u32,
    pub is_deviant: bool,
    is_declaration: bool,
    /// The order of discovery.
    ticket: u32,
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

pub fn merge(units: &Units<'_>, tables: &Tables, pruned: &[Pruned], identities: Vec<Identities>) -> Classes {
    let found: ConcurrentMap<Signature, Class> = concurrent_map();
    let tickets = AtomicU32::new(0);
    let enter_unit = |(unit, identities): (UnitId, Identities)| {
        let users = Signature::of(&unit.0.to_le_bytes()).number();
        let enter = |index: usize| {
            let (status, here) = (identities.status[index], GroupId { unit, group: GroupIndex::new(index) });
            if status.has(Status::BOUND)
                || pruned[unit.index()].dropped.contains(tables[unit][here.group].first_die.index())
            {
                return ClassId::NONE;
            }
            let (is_declaration, meaning) = (status.has(Status::RESOLVED), identities.meanings[index]);
            let mut class = found.entry(identities.signatures[index]).or_insert_with(|| {
                let (ticket, is_deviant) = (tickets.fetch_add(1, Ordering::Relaxed), status.has(Status::DEVIANT));
                Class {
                    survivor: here,
                    signature: identities.signatures[index],
                    count: 0,
                    users: 0,
                    spans_units: false,
                    meaning,
                    is_deviant,
                    is_declaration,
                    ticket,
                }
            });
            class.count += 1;
            class.users = class.users.wrapping_add(users);
            class.spans_units |= class.survivor.unit != unit;
            if (is_declaration, here) < (class.is_declaration, class.survivor) {
                (class.is_declaration, class.survivor, class.meaning) = (is_declaration, here, meaning);
            }
            ClassId(class.ticket)
        };
        (0..identities.status.len()).into_par_iter().with_min_len(1 << 15).map(enter).collect()
    };
    let mut of: Vec<Vec<ClassId>> = units.ids().zip(identities).map(enter_unit).collect();

    let mut list: Vec<Class> = Vec::with_capacity(found.len());
    list.extend(found.into_iter().map(|(_, class)| class));
    list.par_sort_unstable_by_key(|class| class.survivor);
    let mut by_ticket = vec![ClassId::NONE; list.len()];
    list.iter().enumerate().for_each(|(index, class)| by_ticket[class.ticket as usize] = ClassId::new(index));
    of.par_iter_mut().for_each(|unit| {
        unit.iter_mut().for_each(|class| *class = by_ticket.get(class.index()).copied().unwrap_or(ClassId::NONE))
    });
    Classes { list, of }
}
