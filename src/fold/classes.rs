//! Classes: the sets of equal groups, each of which one survivor can stand for.

use crate::collections::{BitSet, Signature};
use crate::dwarf::UnitId;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::scan::{Group, Tables, Traits};
use rayon::prelude::*;
use std::num::NonZeroU64;
use std::sync::atomic::{AtomicU64, Ordering};

/// A set of equal groups.
#[derive(Clone, Copy)]
pub struct Class {
    /// The first group in the input that is not a mere declaration, so that thread order never shows.
    pub survivor: GroupId,
    pub signature: Signature,
    /// A hash that it has in common with the classes that differ only in whether a pointer leads to a declaration.
    pub meaning: Option<NonZeroU64>,
    /// It is, or reaches, a type other than the usual one of its name.
    pub is_unusual: bool,
    /// It is an enumeration that units have read from different headers.
    pub has_several_positions: bool,
    /// It is a member type whose name has other meanings too, as gcc gives all instances of an alias template.
    pub has_namesakes: bool,
}

impl Class {
    /// A class of which nothing else is known yet.
    pub fn new(survivor: GroupId, signature: Signature) -> Self {
        Self {
            survivor,
            signature,
            meaning: None,
            is_unusual: false,
            has_several_positions: false,
            has_namesakes: false,
        }
    }
}

/// A group's claim to survive; the least wins. There are millions, so it is packed into one word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Claim(u64);

impl Claim {
    /// A declaration that stands for a definition comes after all of those.
    const DECLARATION: u64 = 1 << 63;
    const NOBODY: Self = Self(u64::MAX);

    /// The claim of the group with this id.
    #[inline]
    pub fn of(id: GroupId, group: &Group) -> Self {
        let order = u64::from(id.unit.0) << 32 | u64::from(id.group.0);
        if group.traits.has(Traits::DECLARATION) {
            Self(order | Self::DECLARATION)
        } else {
            Self(order)
        }
    }

    /// The group that makes the claim.
    #[inline]
    pub fn group(self) -> GroupId {
        GroupId {
            unit: UnitId(((self.0 & !Self::DECLARATION) >> 32) as u32),
            group: GroupIndex(self.0 as u32),
        }
    }
}

/// A group that has to stay in its unit although it was found equal to others.
#[derive(Clone, Copy)]
pub struct Withdrawal {
    pub group: GroupIndex,
    /// The class that still means the same to a user, or `ClassId::NONE`.
    pub counterpart: ClassId,
    /// The variant or the member that it differs by, or leads to.
    pub cause: GroupId,
}

/// All classes of a file, in the order of their survivors.
pub struct Classes {
    pub list: Vec<Class>,
    /// By unit and group.
    by_group: Vec<Vec<ClassId>>,
    /// By unit, sorted; or empty.
    withdrawals: Vec<Vec<Withdrawal>>,
}

impl Classes {
    /// `by_group` has the class of each group of each unit.
    pub fn new(list: Vec<Class>, by_group: Vec<Vec<ClassId>>) -> Self {
        Self {
            list,
            by_group,
            withdrawals: Vec::new(),
        }
    }

    /// A group's class, which is `ClassId::NONE` if it is bound to its unit or dropped.
    #[inline]
    pub fn of(&self, group: GroupId) -> ClassId {
        self.by_group[group.unit.index()][group.group.index()]
    }

    /// The class of each group of a unit.
    pub fn of_unit(&self, unit: UnitId) -> &[ClassId] {
        &self.by_group[unit.index()]
    }

    /// The class that a group means to a user: its own, or the counterpart of a withdrawn group.
    pub fn meant_by(&self, id: GroupId) -> ClassId {
        let withdrawal = self.withdrawal(id);
        withdrawal.map_or(self.of(id), |withdrawal| withdrawal.counterpart)
    }

    /// What a group was taken out of its class for, if it was.
    pub fn cause_of_withdrawal(&self, id: GroupId) -> Option<GroupId> {
        Some(self.withdrawal(id)?.cause)
    }

    fn withdrawal(&self, id: GroupId) -> Option<&Withdrawal> {
        let withdrawals = self.withdrawals.get(id.unit.index())?;
        let found = withdrawals.binary_search_by_key(&id.group, |withdrawal| withdrawal.group);
        Some(&withdrawals[found.ok()?])
    }

    /// The ids of all classes.
    pub fn ids(&self) -> impl Iterator<Item = ClassId> + use<> {
        (0..self.list.len()).map(ClassId::new)
    }

    /// The same, for work in parallel.
    pub fn par_ids(&self) -> impl IndexedParallelIterator<Item = ClassId> + use<> {
        (0..self.list.len()).into_par_iter().map(ClassId::new)
    }

    /// Gives the groups of the first class of each pair to the second, and takes groups out of their classes. Those are
    /// given by unit and sorted. A class that loses its survivor gets another, or ends. All classes are numbered anew.
    pub fn revise(
        &mut self,
        tables: &Tables,
        joins: &[(ClassId, ClassId)],
        withdrawals: Vec<Vec<Withdrawal>>,
    ) {
        if joins.is_empty() && withdrawals.iter().all(Vec::is_empty) {
            return;
        }
        let mut orphans = BitSet::with_capacity(self.list.len());
        for (unit, withdrawals) in withdrawals.iter().enumerate() {
            for &Withdrawal { group, .. } in withdrawals {
                let class = &mut self.by_group[unit][group.index()];
                let class = std::mem::replace(class, ClassId::NONE);
                let unit = UnitId::new(unit);
                if self.list[class.index()].survivor == (GroupId { unit, group }) {
                    orphans.insert(class.index());
                }
            }
        }
        self.withdrawals = withdrawals;
        if !joins.is_empty() {
            let mut new_ids: Vec<ClassId> = self.ids().collect();
            for &(from, to) in joins {
                new_ids[from.index()] = to;
                orphans.insert(from.index());
            }
            self.replace_ids(&new_ids);
        }

        let claims = self.claims_on(tables, &orphans);
        let with_survivor = |id: ClassId| {
            let mut class = self[id];
            if orphans.contains(id.index()) {
                let claim = Claim(claims[id.index()].load(Ordering::Relaxed));
                if claim == Claim::NOBODY {
                    return None;
                }
                class.survivor = claim.group();
                // In another file the same signature may still stand for the definition.
                if claim.0 & Claim::DECLARATION != 0 {
                    class.signature = class.signature.and(0);
                }
            }
            Some((id, class))
        };
        let remaining = self.par_ids().filter_map(with_survivor).collect();
        self.renumber(remaining);
    }

    /// The best claim on each of some classes, by class.
    fn claims_on(&self, tables: &Tables, wanted: &BitSet) -> Vec<AtomicU64> {
        let nobody = |_| AtomicU64::new(Claim::NOBODY.0);
        let claims: Vec<AtomicU64> = self.ids().map(nobody).collect();
        let claim_all = |(unit, classes): (usize, &Vec<ClassId>)| {
            let unit = UnitId::new(unit);
            for (group, class) in tables[unit].indices().zip(classes) {
                if wanted.contains(class.index()) {
                    let claim = Claim::of(GroupId { unit, group }, &tables[unit][group]);
                    claims[class.index()].fetch_min(claim.0, Ordering::Relaxed);
                }
            }
        };
        self.by_group.par_iter().enumerate().for_each(claim_all);
        claims
    }

    /// Keeps these classes, each of which comes with its old id.
    fn renumber(&mut self, mut remaining: Vec<(ClassId, Class)>) {
        remaining.par_sort_by_key(|(_, class)| class.survivor);
        let mut new_ids = vec![ClassId::NONE; self.list.len()];
        self.list.clear();
        for (old, class) in remaining {
            new_ids[old.index()] = ClassId::new(self.list.len());
            self.list.push(class);
        }
        self.replace_ids(&new_ids);
    }

    fn replace_ids(&mut self, new_ids: &[ClassId]) {
        let new_id = |old: ClassId| new_ids.get(old.index()).copied().unwrap_or(ClassId::NONE);
        self.by_group.par_iter_mut().for_each(|classes| {
            for class in classes {
                *class = new_id(*class);
            }
        });
        for withdrawal in self.withdrawals.iter_mut().flatten() {
            withdrawal.counterpart = new_id(withdrawal.counterpart);
        }
    }
}

impl std::ops::Index<ClassId> for Classes {
    type Output = Class;

    #[inline]
    fn index(&self, class: ClassId) -> &Class {
        &self.list[class.index()]
    }
}
