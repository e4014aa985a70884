//! A file's DWARF as a graph whose nodes hold hashes of what their DIEs mean, whatever the encoding.

mod attributes;
mod build;
mod die;
mod node;
mod root;
mod shape;
mod tags;

pub use die::{Die, DieId, Position};
pub use node::{Flags, Link, LinkKind, Node, qualify};
pub use root::{Language, Root};
pub use shape::Typedefs;
pub use tags::{is_composite, is_template_parameter, kind_of};

use super::read::{Lines, Role, Source, UnitId};
use super::spans::Span;
use crate::collections::{RankedSet, in_order};
use crate::{Keep, Result};
use rayon::prelude::*;
use std::sync::OnceLock;

/// One unit that has been read.
pub struct Unit {
    pub id: UnitId,
    pub role: Role,
    pub root: Root,
    /// In the order of the file, so that a node's descendants follow it.
    pub nodes: Vec<Node>,
    links: Vec<Link>,
    /// The offsets at which the nodes start.
    starts: RankedSet,
    lines: Lines,
    /// Each function with each of its ranges that is not discarded, by node.
    pub functions: Vec<(u32, Span)>,
    /// Each range of each inlined call, by node, if only frames are compared.
    pub calls: Vec<Call>,
    /// The first node whose `DW_AT_sibling` does not lead to the end of its children.
    pub wrong_sibling: Option<u32>,
    /// The first node with a `DW_FORM_ref_udata`.
    pub variable_reference: Option<u32>,
}

/// One range of an inlined call.
pub struct Call {
    /// Its node.
    pub index: u32,
    pub span: Span,
    /// A hash of the file, line, column and discriminator of the call.
    pub position: u64,
}

/// The units of one side. A unit is read, and then kept, when a reference first leads into it.
pub struct Model<'a> {
    pub source: Source<'a>,
    /// What is going to be compared.
    keep: Keep,
    /// `None` inside for a unit that cannot be read.
    units: Vec<OnceLock<Option<Unit>>>,
}

impl<'a> Model<'a> {
    /// Starts with no unit read.
    pub fn new(source: Source<'a>, keep: Keep) -> Self {
        let units = source.ids().map(|_| OnceLock::new()).collect();
        Self {
            source,
            keep,
            units,
        }
    }

    /// Reads all units and keeps them.
    pub fn read_all(&self) -> Result<()> {
        let ids: Vec<UnitId> = self.source.ids().collect();
        let read = |id: UnitId| {
            let unit = self.read(id)?;
            self.units[id.index()].get_or_init(|| Some(unit));
            Ok(())
        };
        in_order(ids.into_par_iter().with_max_len(1).map(read)).map(drop)
    }

    fn read(&self, id: UnitId) -> Result<Unit> {
        build::read_unit(&self.source, id, self.keep)
    }

    /// A unit, unless it does not exist or cannot be read.
    #[inline]
    pub fn unit(&self, id: UnitId) -> Option<&Unit> {
        let read = || self.read(id).ok();
        self.units.get(id.index())?.get_or_init(read).as_ref()
    }

    /// All units that can be read.
    pub fn units(&self) -> impl Iterator<Item = &Unit> {
        self.source.ids().filter_map(|id| self.unit(id))
    }

    /// Calls `work` on a unit, which is freed afterwards unless it was kept before.
    pub fn with_unit<T>(&self, id: UnitId, work: impl FnOnce(&Unit) -> Result<T>) -> Result<T> {
        match self.units[id.index()].get() {
            Some(Some(unit)) => work(unit),
            _ => work(&self.read(id)?),
        }
    }

    /// The root DIE of a unit.
    pub fn root<'m>(&'m self, unit: &'m Unit) -> Die<'m> {
        Die::new(self, unit, 0)
    }

    /// The DIE with this id, which has to come from [`Die::id`] in this model.
    #[inline]
    pub fn die(&self, id: DieId) -> Die<'_> {
        let unit = self.unit(id.unit).expect("the unit of a DIE can be read");
        Die::new(self, unit, id.index)
    }

    /// The units that a unit imports, directly or through others.
    pub fn imports(&self, unit: &Unit) -> Vec<UnitId> {
        let mut seen = crate::collections::HashSet::from_iter([unit.id]);
        let mut found = Vec::new();
        let mut pending = vec![unit];
        while let Some(importer) = pending.pop() {
            for &id in &importer.root.imports {
                if seen.insert(id)
                    && let Some(imported) = self.unit(id)
                {
                    found.push(id);
                    pending.push(imported);
                }
            }
        }
        found
    }
}
