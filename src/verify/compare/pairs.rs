//! Proves that a DIE of the second file says all that one of the first does.
//!
//! A pair is assumed to match while the pairs that it depends on are checked, which is how cycles end. No step has a
//! choice, so a pair that depends on one that fails can never match.

use super::folded::Folded;
use super::{Fault, Mismatch};
use crate::collections::{BitSet, HashMap, HashSet};
use crate::verify::model::{Die, DieId, Flags, Model, Unit, is_composite};
use crate::verify::read::UnitId;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

/// Failures are kept only to save time, so they are forgotten before they take much memory.
const MOST_FAILURES: usize = 1 << 20;

/// For the units of the original that other units refer into, a proven counterpart of each node.
///
/// It spares each unit the proof of what they share.
pub struct Proven(Vec<OnceLock<Vec<AtomicU64>>>);

impl Proven {
    /// Starts with nothing proven.
    pub fn new(before: &Model<'_>) -> Self {
        Self(before.source.ids().map(|_| OnceLock::new()).collect())
    }

    fn slot(&self, old: Die<'_>) -> &AtomicU64 {
        let empty = || {
            old.unit
                .nodes
                .iter()
                .map(|_| AtomicU64::new(u64::MAX))
                .collect()
        };
        &self.0[old.unit.id.index()].get_or_init(empty)[old.index as usize]
    }

    fn packed(new: Die<'_>) -> u64 {
        u64::from(new.unit.id.0) << 32 | u64::from(new.index)
    }
}

/// A pair that the current attempt takes for granted.
#[derive(Clone, Copy)]
struct Assumption<'m> {
    old: Die<'m>,
    new: Die<'m>,
    /// The assumption whose check led to this one. The first is its own cause.
    cause: u32,
}

/// The pairs that are known to match or not, as seen from one unit of the original.
pub struct Pairs<'m> {
    pub folded: &'m Folded<'m>,
    proven: &'m Proven,
    /// The unit of the original.
    pub unit: UnitId,
    /// Its counterpart, if it is a unit of the program.
    pub own: Option<&'m Unit>,
    /// The first counterpart of each node of the unit. Most have one.
    partners: Vec<Option<DieId>>,
    /// All other matching pairs.
    others: HashSet<(DieId, DieId)>,
    failures: HashMap<(DieId, DieId), Mismatch<'m>>,
    assumed: Vec<Assumption<'m>>,
    /// The assumption being checked.
    current: u32,
    /// The nodes of `own` that are counterparts.
    pub claimed: BitSet,
    /// The type without a name that each of the second file stands for.
    pub(super) unnamed_types: HashMap<DieId, Die<'m>>,
    /// The nodes of both units at which gdb has met a namespace, once a function has needed them.
    pub(super) first_namespaces: Option<[u32; 2]>,
}

impl<'m> Pairs<'m> {
    /// Starts on a unit of the original.
    pub fn new(
        folded: &'m Folded<'m>,
        proven: &'m Proven,
        old: &Unit,
        own: Option<&'m Unit>,
    ) -> Self {
        Self {
            folded,
            proven,
            unit: old.id,
            own,
            partners: vec![None; old.nodes.len()],
            others: HashSet::default(),
            failures: HashMap::default(),
            assumed: Vec::new(),
            current: 0,
            claimed: BitSet::default(),
            unnamed_types: HashMap::default(),
            first_namespaces: None,
        }
    }

    /// Whether a DIE of the second file lies in the unit's counterpart.
    #[inline]
    pub fn is_own(&self, new: Die<'_>) -> bool {
        self.own.is_some_and(|own| own.id == new.unit.id)
    }

    /// The first counterpart that was found for a DIE of the unit.
    #[inline]
    pub fn partner(&self, old: Die<'_>) -> Option<DieId> {
        if old.unit.id != self.unit {
            return None;
        }
        self.partners[old.index as usize]
    }

    /// Whether the pair is proven or assumed.
    #[inline]
    pub fn is_known(&self, old: Die<'_>, new: Die<'_>) -> bool {
        if old.unit.id == self.unit {
            match self.partners[old.index as usize] {
                None => return false,
                Some(partner) if partner == new.id() => return true,
                Some(_) => {}
            }
        } else if self.proven.slot(old).load(Ordering::Relaxed) == Proven::packed(new) {
            return true;
        }
        self.others.contains(&(old.id(), new.id()))
    }

    /// Proves a pair with all that it reaches, or leaves nothing of the attempt behind but its failure.
    pub fn prove(&mut self, old: Die<'m>, new: Die<'m>) -> Result<(), Mismatch<'m>> {
        self.assumed.clear();
        self.current = 0;
        self.assume(old, new)?;
        while let Some(&Assumption { old, new, .. }) = self.assumed.get(self.current as usize) {
            if let Err(mismatch) = self.check(old, new) {
                self.retract(mismatch);
                return Err(mismatch);
            }
            self.current += 1;
        }
        for &Assumption { old, new, .. } in &self.assumed {
            if old.unit.id != self.unit {
                let slot = self.proven.slot(old);
                slot.store(Proven::packed(new), Ordering::Relaxed);
            } else if self.is_own(new) {
                self.claimed.insert(new.index as usize);
            }
        }
        Ok(())
    }

    /// Takes a pair for granted until its turn comes.
    #[inline]
    pub(super) fn assume(&mut self, old: Die<'m>, new: Die<'m>) -> Result<(), Mismatch<'m>> {
        if self.is_known(old, new) {
            return Ok(());
        }
        if !self.failures.is_empty()
            && let Some(&mismatch) = self.failures.get(&(old.id(), new.id()))
        {
            return Err(mismatch);
        }
        match self.partner(old) {
            None if old.unit.id == self.unit => self.partners[old.index as usize] = Some(new.id()),
            // Equal parameters or blocks differ only in their place, so a reference must not lead to a sibling.
            Some(partner)
                if !old.is(Flags::ENTITY | Flags::CALL)
                    && partner.unit == new.unit.id
                    && new.at(partner.index).parent == new.parent =>
            {
                return Err(Mismatch::differs(old, new, "place among its siblings"));
            }
            // gdb reads the members of a local type only in the copy of its function that the unit's code leads to.
            Some(_) if self.own.is_some() && is_composite(old.tag) && is_local(old) => {
                return Err(Mismatch::new(old, new, Fault::Copied));
            }
            _ => {
                self.others.insert((old.id(), new.id()));
            }
        }
        let cause = self.current;
        self.assumed.push(Assumption { old, new, cause });
        Ok(())
    }

    fn retract(&mut self, mismatch: Mismatch<'m>) {
        if self.failures.len() > MOST_FAILURES {
            self.failures.clear();
        }
        let mut failed = self.current;
        loop {
            let Assumption { old, new, cause } = self.assumed[failed as usize];
            self.failures.insert((old.id(), new.id()), mismatch);
            if failed == 0 {
                break;
            }
            failed = cause;
        }
        for &Assumption { old, new, .. } in &self.assumed {
            if self.partner(old) == Some(new.id()) {
                self.partners[old.index as usize] = None;
            } else {
                self.others.remove(&(old.id(), new.id()));
            }
        }
    }
}

/// Whether a DIE lies inside a function.
fn is_local(mut die: Die<'_>) -> bool {
    while !die.is(Flags::ENTITY) && die.index != 0 {
        die = die.parent();
        if die.tag == gimli::DW_TAG_subprogram {
            return true;
        }
    }
    false
}
