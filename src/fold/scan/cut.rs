//! Walks a unit's DIEs and cuts them into groups.

use super::content::{Content, Reference};
use super::opening::Openings;
use super::table::*;
use super::tags::held;
use super::{Dialect, Scan, family};
use crate::collections::{BitSet, Signature, Spans};
use crate::dwarf::UnitId;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::Entries;
use crate::dwarf::unit::Unit;
use crate::fold::ids::{DieIndex, GroupIndex};
use crate::{Error, Result};
use gimli::constants::*;

/// Scopes deeper than this are taken whole, which bounds every walk up to the root.
const DEEPEST_SCOPE: usize = 100;
/// Readers recurse on nesting, and so do some checks here.
const DEEPEST_DIE: usize = 1000;

/// A unit whose references are not resolved yet.
pub struct Cut {
    pub table: UnitTable,
    pub graph: UnitGraph,
    /// In the order of their sources.
    pub references: Vec<Reference>,
    /// Each child that decides a layout, after its parent, sorted.
    pub layout: Vec<(GroupIndex, GroupIndex)>,
}

/// An open root, namespace or aggregate.
struct Scope {
    group: GroupIndex,
    kind: GroupKind,
    /// Of the family and the qualified name.
    key: Signature,
    binds_children: bool,
    /// How many children other than functions have decided the layout so far.
    fields: u32,
    /// Its entry in `UnitGraph::names`.
    name: Option<usize>,
    /// Its name ends in template arguments.
    has_arguments: bool,
}

struct Cutter<'s, 'a> {
    scan: &'s Scan<'s, 'a>,
    unit: &'s Unit<'a>,
    dialect: Option<Dialect>,
    entries: Entries<'s, 'a>,
    content: Content<'s, 'a>,
    openings: Openings,
    scopes: Vec<Scope>,
    /// The depth of each open function's children.
    function_depths: Vec<usize>,
    die_starts: BitSet,
    cut: Cut,
}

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
        openings: Openings::new(),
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
    (cut.references, cut.table.indexes_addresses) = (content.references, content.indexes_addresses);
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
            let (key, binds_children) = (family(self.unit), self.dialect.is_none());
            self.scopes.push(Scope {
                group: GroupIndex::ROOT,
                kind: GroupKind::Root,
                key,
                binds_children,
                fields: 0,
                name: None,
                has_arguments: false,
            });
        }
        // Some producers leave out the last terminators, which a read at the end supplies.
        while !self.scopes.is_empty() {
            let start = self.entries.position();
            match self.next()? {
                Some(abbreviation) => self.group(start, abbreviation)?,
                None => _ = self.scopes.pop(),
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

    #[inline(always)]
    fn next(&mut self) -> Result<Option<&'s Abbreviation>> {
        if self.entries.at_end() {
            Ok(None)
        } else {
            self.entries.next()
        }
    }

    fn group(&mut self, start: usize, abbreviation: &Abbreviation) -> Result<()> {
        let (tag, has) = (abbreviation.tag, abbreviation.has);
        let (index, first_die) = (
            GroupIndex::new(self.cut.table.groups.len()),
            DieIndex(self.cut.table.die_count),
        );
        let is_shallow = self.scopes.len() < DEEPEST_SCOPE;
        let Some(scope) = self.scopes.last_mut() else {
            return Ok(());
        };
        let (parent, scope_key, is_member) =
            (scope.group, scope.key, scope.kind == GroupKind::Aggregate);

        let opening = self.openings.get(abbreviation, is_member, self.dialect);
        let (mut traits, is_field) = (opening.traits, opening.traits.has(Traits::FIELD));
        traits.set(Traits::BOUND, scope.binds_children);
        self.content.begin_group(index, traits);
        // The position keeps equal fields apart. Virtual functions have none, as a declaration lists only some.
        scope.fields += u32::from(is_field);
        self.content
            .labels
            .open(scope_key, if is_field { scope.fields } else { 0 });
        // Template parameters on a declaration can be all that tells it from another, unless its name spells them out.
        let is_spelled = scope.has_arguments && opening.is_template_parameter;
        if let (true, Some(name)) = (is_field && !is_spelled, scope.name) {
            self.cut.graph.names[name].kind = NameKind::Definition;
        }
        if is_field && !is_spelled
            || opening.decides_layout && !self.cut.table[parent].traits.has(Traits::DECLARATION)
        {
            self.cut.layout.push((parent, index));
        }

        let is_namespace =
            tag == DW_TAG_namespace && !is_member && is_shallow && self.dialect.is_some();
        self.die(
            start,
            abbreviation,
            0,
            is_namespace || traits.has(Traits::PLACELESS),
        )?;
        let (name, place) = (self.content.name, self.content.place);
        // A name that cannot be read is reported when the group is hashed or drafted.
        let unit = self.unit;
        let key = |domain: u8| {
            Some(
                unit.sections
                    .signature(name?)
                    .ok()?
                    .and(scope_key.number() ^ u128::from(domain)),
            )
        };

        let mut scope = Scope {
            group: index,
            kind: GroupKind::Subtree,
            key: scope_key,
            binds_children: false,
            fields: 0,
            name: None,
            has_arguments: false,
        };
        if is_namespace {
            scope.kind = GroupKind::Namespace;
            scope.key = key(0).unwrap_or_default();
            self.content.traits.set(Traits::BOUND, name.is_none());
            // gdb turns an inline namespace into a using directive of the unit that holds it.
            self.content.traits.set(
                Traits::PINNED,
                self.content.exports_symbols || !abbreviation.has_children,
            );
        } else if let Some(key) = opening.domain.and_then(key) {
            self.content.traits.set(Traits::NAMED_AGGREGATE, true);
            let kind = if has.declaration {
                NameKind::Declaration
            } else {
                NameKind::Definition
            };
            (scope.key, scope.name) = (key, Some(self.cut.graph.names.len()));
            self.cut.graph.names.push(Name {
                key,
                group: index,
                kind,
            });
            let is_template = |name| {
                unit.sections
                    .resolve(name)
                    .is_ok_and(|name| name.ends_with(b">"))
            };
            scope.has_arguments = abbreviation.has_children && name.is_some_and(is_template);
            let has_methods = self.dialect == Some(Dialect::Rust)
                || self.dialect == Some(Dialect::Cxx) && tag != DW_TAG_enumeration_type;
            if has_methods && is_shallow && !self.scan.options.exact_only {
                scope.kind = GroupKind::Aggregate;
            } else if abbreviation.has_children {
                self.cut
                    .graph
                    .names
                    .last_mut()
                    .into_iter()
                    .for_each(|name| name.kind = NameKind::Definition);
            }
        } else if opening.is_named_member {
            self.cut.graph.names.extend(key(1).map(|key| Name {
                key,
                group: index,
                kind: NameKind::Member,
            }));
        }

        let kind = scope.kind;
        if abbreviation.has_children && kind == GroupKind::Subtree {
            self.descendants()?;
        } else if abbreviation.has_children {
            scope.binds_children = self.content.is_bound();
            self.scopes.push(scope);
        }
        self.push_group(
            start,
            first_die,
            parent,
            kind,
            if traits.has(Traits::PLACELESS) {
                place
            } else {
                0
            },
        );
        if self.content.is_bound() {
            self.content.labels.abandon();
        } else if self.content.labels.close(index) {
            self.content
                .labels
                .hash(unit.sections, &mut self.cut.graph.labels)?;
        }
        Ok(())
    }

    #[inline(always)]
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

    #[inline(always)]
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
        let (first_range, die) = (table.ranges.len(), table.die_count);
        self.content
            .peek_ranges(self.entries.position(), abbreviation, &mut table.ranges)?;
        table
            .ranges
            .extract_if(first_range.., |range| self.unit.is_discarded(range.begin))
            .for_each(drop);
        let may_discard = !self.scan.options.keep_discarded && !self.unit.sections.is_relocatable();
        let is_discarded = may_discard && table.ranges.len() == first_range;
        let (offset, ranges) = (
            (start - self.unit.header.start) as u32,
            first_range as u32..table.ranges.len() as u32,
        );
        let outer = self.content.function;
        (self.content.function, self.content.in_discarded_code) =
            (table.functions.len() as u32, is_discarded);
        self.function_depths.push(depth + 1);
        table.functions.push(Function {
            offset,
            dies: die..die,
            outer,
            ranges,
            is_discarded,
        });
        self.content.bind();
        Ok(())
    }

    fn close_function(&mut self) {
        let functions = &mut self.cut.table.functions;
        let function = &mut functions[self.content.function as usize];
        (function.dies.end, self.content.function) = (self.cut.table.die_count, function.outer);
        self.function_depths.pop();
        self.content.in_discarded_code = functions
            .get(self.content.function as usize)
            .is_some_and(|outer| outer.is_discarded);
    }
}
