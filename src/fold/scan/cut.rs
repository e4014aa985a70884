//! Walks a unit's DIEs and cuts them into groups.

use super::classify::{Classification, Classifier, Level};
use super::content::{Content, Reference};
use super::graph::{Name, NameKind, UnitGraph};
use super::scope::{Part, Scope};
use super::table::*;
use super::tags::{AggregateKind, held};
use super::{Dialect, Scan, compatibility_key};
use crate::collections::{BitSet, Signature, Spans};
use crate::dwarf::UnitId;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::Entries;
use crate::dwarf::unit::Unit;
use crate::fold::ids::{DieIndex, GroupIndex};
use crate::{Error, Result};
use gimli::constants::*;
use memchr::memmem::Finder;
use std::sync::LazyLock;

/// Scopes deeper than this are taken whole, which bounds every walk up to the root.
const DEEPEST_SCOPE: usize = 100;
/// Readers recurse on nesting, and so do some checks here.
const DEEPEST_DIE: usize = 1000;

/// Finds an unnamed namespace among the arguments of a template, as gcc and clang spell it.
static UNNAMED_NAMESPACE: LazyLock<Finder<'static>> =
    LazyLock::new(|| Finder::new("(anonymous namespace)"));

/// A unit whose references are not resolved yet.
pub struct Cut {
    pub table: UnitTable,
    pub graph: UnitGraph,
    /// In the order of their sources.
    pub references: Vec<Reference>,
    /// Each child that is part of its aggregate's identity, after that aggregate, sorted.
    pub layout: Vec<(GroupIndex, GroupIndex)>,
}

struct Cutter<'s, 'a> {
    scan: &'s Scan<'s, 'a>,
    unit: &'s Unit<'a>,
    dialect: Option<Dialect>,
    entries: Entries<'s, 'a>,
    content: Content<'s, 'a>,
    compatibility: Signature,
    classifier: Classifier,
    scopes: Vec<Scope>,
    /// The depth of each open function's children.
    function_depths: Vec<usize>,
    die_starts: BitSet,
    cut: Cut,
}

/// Reads all DIEs of one unit.
pub fn cut<'s>(scan: &'s Scan<'s, '_>, id: UnitId) -> Result<Cut> {
    let unit = &scan.units[id];
    let size = unit.header.end - unit.header.start;
    // Enough for most units.
    let groups = size / 20;
    let table = UnitTable {
        size: size as u32,
        groups: Vec::with_capacity(groups),
        ..UnitTable::default()
    };
    let graph = UnitGraph {
        labels: Vec::with_capacity(groups),
        places: Vec::with_capacity(groups),
        ..UnitGraph::default()
    };
    let is_type_unit = unit.is_type_unit() && !scan.units.dissolves_type_units;
    let mut cutter = Cutter {
        scan,
        unit,
        dialect: Dialect::of(unit).filter(|_| !unit.root.is_skeleton && !is_type_unit),
        entries: Entries::new(unit, unit.header.entries),
        content: Content::new(scan, id),
        compatibility: compatibility_key(unit),
        classifier: Classifier::new(Dialect::of(unit)),
        scopes: Vec::new(),
        function_depths: Vec::new(),
        die_starts: BitSet::with_capacity(size),
        cut: Cut {
            table,
            graph,
            references: Vec::new(),
            layout: Vec::new(),
        },
    };
    cutter.unit()?;
    let Cutter {
        mut cut,
        content,
        die_starts,
        ..
    } = cutter;
    cut.table.die_starts = die_starts.into_ranked();
    cut.table.group_dies = Spans::new(
        cut.table.groups.iter().map(|group| group.first_die.0),
        cut.table.die_count,
    );
    cut.references = content.references;
    cut.table.indexes_addresses = content.indexes_addresses;
    cut.layout.sort();
    Ok(cut)
}

impl<'s> Cutter<'s, '_> {
    fn unit(&mut self) -> Result<()> {
        let start = self.entries.position();
        let abbreviation = self
            .entries
            .next()?
            .ok_or_else(|| self.unit.damaged(start, "a unit without a DIE"))?;
        self.content.bind();
        self.note_die(start, abbreviation);
        self.content.skim(&mut self.entries, abbreviation)?;
        self.entries.check(start)?;
        self.push_group(start, DieIndex(0), GroupIndex::ROOT, GroupKind::Root, 0);
        if abbreviation.has_children {
            let mut root = Scope::new(GroupIndex::ROOT, GroupKind::Root, Signature::default());
            root.binds_children = self.dialect.is_none();
            self.scopes.push(root);
        }
        // Some producers leave out the last terminators, which a read at the end supplies.
        while !self.scopes.is_empty() {
            let start = self.entries.position();
            match self.next()? {
                Some(abbreviation) => self.group(start, abbreviation)?,
                None => self.scopes.truncate(self.scopes.len() - 1),
            }
        }
        let end = self.entries.position();
        if self.unit.sections.data[self.unit.header.section][end..self.unit.header.end]
            .iter()
            .any(|&byte| byte != 0)
        {
            return Err(self.unit.damaged(end, "data after the unit's last DIE"));
        }
        self.content
            .labels
            .hash(self.unit.sections, &mut self.cut.graph.labels)
    }

    #[inline]
    fn next(&mut self) -> Result<Option<&'s Abbreviation>> {
        if self.entries.at_end() {
            Ok(None)
        } else {
            self.entries.next()
        }
    }

    /// Reads the group that starts with this DIE. If the DIE is a scope, its children are left to later calls.
    fn group(&mut self, start: usize, abbreviation: &Abbreviation) -> Result<()> {
        let index = GroupIndex::new(self.cut.table.groups.len());
        let first_die = DieIndex(self.cut.table.die_count);
        let may_be_scope = self.scopes.len() < DEEPEST_SCOPE;
        let Some(outer) = self.scopes.last_mut() else {
            return Ok(());
        };
        let parent = outer.group;
        let outer_path = outer.path;
        let level = outer.level();
        let classification = self.classifier.classify(abbreviation, level);
        let (part, number) = outer.add(&classification);

        let mut traits = classification.traits;
        traits.set(Traits::BOUND, outer.binds_children);
        traits.set(Traits::FIELD, part == Part::Field);
        if self.scan.options.exact_only {
            traits.remove(Traits::PLACELESS);
        }
        self.content.begin_group(index, traits);
        let scope_key = outer_path.xor(self.compatibility);
        self.content.labels.open(scope_key, number);
        // Template parameters on a declaration can be all that tells it from another, so it counts as a definition.
        if let (Part::Field, Some(name)) = (part, outer.name) {
            self.cut.graph.names[name].kind = NameKind::Definition;
        }
        let is_declared_only = || self.cut.table[parent].traits.has(Traits::DECLARATION);
        let is_in_identity = match part {
            _ if self.scan.options.exact_only => level == Level::Member,
            Part::Field => true,
            Part::VirtualFunction => !is_declared_only(),
            Part::SpelledParameter | Part::Optional => false,
        };
        if is_in_identity {
            self.cut.layout.push((parent, index));
        } else if part == Part::SpelledParameter {
            self.cut.graph.arguments.push((index.0, parent.0));
        }

        let is_namespace = abbreviation.tag == DW_TAG_namespace
            && level == Level::Namespace
            && may_be_scope
            && self.dialect.is_some();
        let is_placeless = traits.has(Traits::PLACELESS);
        self.die(start, abbreviation, 0, is_namespace || is_placeless)?;
        let place = if is_placeless { self.content.place } else { 0 };

        let mut scope = Scope::new(index, GroupKind::Subtree, outer_path);
        if is_namespace {
            self.open_namespace(&mut scope, abbreviation);
        } else if classification.aggregate.is_some() {
            self.open_aggregate(&mut scope, abbreviation, &classification, may_be_scope);
        }
        let kind = scope.kind;
        if abbreviation.has_children && kind == GroupKind::Subtree {
            self.descendants()?;
            let traits = &mut self.content.traits;
            let holds_local_type = traits.has(Traits::SUBPROGRAM) && traits.has(Traits::HOLDS_TYPE);
            traits.set(Traits::BOUND, holds_local_type);
        } else if abbreviation.has_children {
            scope.binds_children = self.content.is_bound();
            self.scopes.push(scope);
        }
        self.push_group(start, first_die, parent, kind, place);

        if self.content.is_bound() {
            self.content.labels.abandon();
        } else if self.content.labels.close(index) {
            let labels = &mut self.cut.graph.labels;
            self.content.labels.hash(self.unit.sections, labels)?;
        }
        Ok(())
    }

    /// The path of the DIE that was just read. A name that cannot be read is reported when its group is hashed.
    fn inner_path(&self, outer: Signature, kind: Option<AggregateKind>) -> Option<Signature> {
        let name = self.unit.sections.signature(self.content.name?).ok()?;
        let kind = kind.map_or(0, |kind| kind as u128 + 1);
        Some(name.and(outer.number() ^ kind))
    }

    fn open_namespace(&mut self, scope: &mut Scope, abbreviation: &Abbreviation) {
        scope.kind = GroupKind::Namespace;
        scope.path = self.inner_path(scope.path, None).unwrap_or_default();
        let content = &mut self.content;
        content.traits.set(Traits::BOUND, content.name.is_none());
        // gdb turns an inline namespace into a using directive of the unit that holds it.
        let stays = content.exports_symbols || !abbreviation.has_children;
        content.traits.set(Traits::PINNED, stays);
    }

    /// Notes the name of an aggregate, and makes it a scope if its members may differ by unit.
    fn open_aggregate(
        &mut self,
        scope: &mut Scope,
        abbreviation: &Abbreviation,
        classification: &Classification,
        may_be_scope: bool,
    ) {
        let Some(path) = self.inner_path(scope.path, classification.aggregate) else {
            return;
        };
        self.content.traits.set(Traits::NAMED_AGGREGATE, true);
        let has_methods = match self.dialect {
            Some(Dialect::Rust) => true,
            Some(Dialect::Cxx) => classification.aggregate != Some(AggregateKind::Enumeration),
            _ => false,
        };
        if has_methods && may_be_scope {
            scope.kind = GroupKind::Aggregate;
            scope.path = path;
            scope.name = Some(self.cut.graph.names.len());
            if abbreviation.has_children
                && self.dialect == Some(Dialect::Cxx)
                && let Some(name) = self.name_with_arguments()
            {
                scope.spells_arguments = true;
                // gcc does not list the arguments of every instance, so only the name may show that one is local.
                let is_local = UNNAMED_NAMESPACE.find(name).is_some();
                self.content.traits.set(Traits::BOUND, is_local);
            }
        }
        let has_body = scope.kind == GroupKind::Subtree && abbreviation.has_children;
        let kind = if abbreviation.has.declaration && !has_body {
            NameKind::Declaration
        } else {
            NameKind::Definition
        };
        self.cut.graph.names.push(Name {
            key: path.xor(self.compatibility),
            group: scope.group,
            kind,
        });
    }

    fn name_with_arguments(&self) -> Option<&[u8]> {
        let name = self.unit.sections.resolve(self.content.name?).ok()?;
        name.ends_with(b">").then_some(name)
    }

    #[inline]
    fn push_group(
        &mut self,
        start: usize,
        first_die: DieIndex,
        parent: GroupIndex,
        kind: GroupKind,
        place: u32,
    ) {
        let offset = (start - self.unit.header.start) as u32;
        self.cut.table.groups.push(Group {
            offset,
            first_die,
            parent,
            uses: 0,
            kind,
            traits: self.content.traits,
        });
        self.cut.graph.labels.push(Signature::default());
        self.cut.graph.places.push(place);
    }

    /// Reads everything below the DIE that was just read. Out of line, so that its loop has the registers to itself.
    #[inline(never)]
    fn descendants(&mut self) -> Result<()> {
        let mut depth = 1;
        while depth > 0 {
            let start = self.entries.position();
            if let Some(abbreviation) = self.next()? {
                self.die(start, abbreviation, depth, false)?;
                depth += usize::from(abbreviation.has_children);
                if depth > DEEPEST_DIE {
                    let cause = format_args!("DIEs nested more than {DEEPEST_DIE} deep");
                    return Err(Error::unsupported(self.unit.header.section, start, cause));
                }
            } else {
                if self.function_depths.last() == Some(&depth) {
                    self.close_function();
                }
                depth -= 1;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn die(
        &mut self,
        start: usize,
        abbreviation: &Abbreviation,
        depth: usize,
        is_placeless: bool,
    ) -> Result<()> {
        let is_function = abbreviation.has.code && abbreviation.tag == DW_TAG_subprogram;
        if is_function {
            self.open_function(start, abbreviation, depth)?;
        }
        self.content.is_first = depth == 0;
        self.note_die(start, abbreviation);
        // A function stays with all that is local to it. Only its bare declaration may move.
        let has = abbreviation.has;
        if abbreviation.tag == DW_TAG_subprogram && (!has.declaration || has.origin) {
            self.content.bind();
        }
        self.content.traits.set(Traits::PINNED, has.location);
        if self.content.is_bound() {
            self.content.skim(&mut self.entries, abbreviation)?;
        } else {
            self.content
                .read(&mut self.entries, abbreviation, depth, is_placeless)?;
        }
        if is_function && !abbreviation.has_children {
            self.close_function();
        }
        self.entries.check(start)
    }

    #[inline]
    fn note_die(&mut self, start: usize, abbreviation: &Abbreviation) {
        self.die_starts.insert(start - self.unit.header.start);
        self.cut.table.die_count += 1;
        self.content.traits.set(held(abbreviation.tag), true);
    }

    #[inline(never)]
    fn open_function(
        &mut self,
        start: usize,
        abbreviation: &Abbreviation,
        depth: usize,
    ) -> Result<()> {
        let table = &mut self.cut.table;
        let first_range = table.ranges.len();
        let die = table.die_count;
        let is_understood =
            self.content
                .peek_ranges(self.entries.position(), abbreviation, &mut table.ranges)?;
        let mut kept = first_range;
        for index in first_range..table.ranges.len() {
            if !self.unit.is_discarded(table.ranges[index].begin) {
                table.ranges[kept] = table.ranges[index];
                kept += 1;
            }
        }
        table.ranges.truncate(kept);
        let may_discard = !self.scan.options.keep_discarded && !self.unit.sections.is_relocatable();
        let is_discarded = may_discard && is_understood && kept == first_range;
        let offset = (start - self.unit.header.start) as u32;
        let ranges = first_range as u32..kept as u32;
        let outer = self.content.function;
        self.content.function = table.functions.len() as u32;
        self.content.in_discarded_code = is_discarded;
        self.function_depths.push(depth + 1);
        table.functions.push(Function {
            offset,
            dies: die..die,
            outer,
            ranges,
            is_discarded,
        });
        self.content
            .traits
            .set(Traits::BOUND.or(Traits::PINNED), true);
        Ok(())
    }

    fn close_function(&mut self) {
        let functions = &mut self.cut.table.functions;
        let function = &mut functions[self.content.function as usize];
        function.dies.end = self.cut.table.die_count;
        self.content.function = function.outer;
        self.function_depths.pop();
        self.content.in_discarded_code = functions
            .get(self.content.function as usize)
            .is_some_and(|outer| outer.is_discarded);
    }
}
