//! Reads the DIEs of one unit into nodes.

use super::attributes::Late;
use super::tags::{is_composite, is_template_parameter, is_type};
use super::{Flags, Node, Root, Unit, qualify};
use crate::collections::{BitSet, RankedSet};
use crate::verify::hash::mix;
use crate::verify::read::{
    Home, Lines, Role, Sequences, Slice, Source, UnitId, Values, read_attribute,
};
use crate::verify::spans::Span;
use crate::{Error, Keep, Result};
use gimli::constants::*;
use gimli::{Abbreviation, EntriesRaw};

/// Most DIEs take at least this many bytes, which tells how much room to make for a unit's nodes.
const SMALL_DIE: usize = 8;
/// The simple name of every anonymous namespace.
const ANONYMOUS: u64 = 1;

/// Reads a unit.
pub fn read_unit(source: &Source<'_>, id: UnitId, keep: Keep) -> Result<Unit> {
    let open = source.open(id)?;
    let damaged = |error| source.damaged(id, error);
    let too_costly = |_| {
        let cause = "too many entries share the same long lists, macros or line programs";
        Error::unsupported(Home::Info.name(), 0, cause)
    };
    let role = source.roles[id.index()];
    let lines = Lines::read(open.outer());
    let mut root = Root::read(&open, &lines).map_err(damaged)?;
    if role == Role::Program && keep == Keep::All {
        let program = open.outer().unit.line_program.as_ref();
        let length = program.map_or(0, |program| program.header().raw_program_buf().len());
        source.budget.spend(length).map_err(too_costly)?;
        root.read_sequences(open.outer(), &lines);
    }
    let size = open.entries().header.length_including_self();
    let mut builder = Builder {
        values: Values::new(&open, open.entries()),
        unit: Unit {
            id,
            role,
            root,
            nodes: Vec::with_capacity(size / SMALL_DIE),
            links: Vec::with_capacity(size / SMALL_DIE),
            starts: RankedSet::default(),
            lines,
            functions: Vec::new(),
            calls: Vec::new(),
            wrong_sibling: None,
            variable_reference: None,
        },
        starts: BitSet::with_capacity(size),
        open: Vec::new(),
        spans: Vec::new(),
        sequences: None,
        keep,
    };
    builder.read().map_err(damaged)?;
    source.budget.check().map_err(too_costly)?;
    let mut unit = builder.unit;
    unit.starts = builder.starts.into_ranked();
    unit.nodes.shrink_to_fit();
    unit.links.shrink_to_fit();
    Ok(unit)
}

/// A unit that is being read.
pub struct Builder<'u, 'a> {
    pub values: Values<'u, 'a>,
    pub unit: Unit,
    starts: BitSet,
    open: Vec<Open>,
    /// Room for the ranges of one DIE.
    pub spans: Vec<Span>,
    /// The unit's line sequences, once a DIE has pointed at one.
    pub sequences: Option<Sequences>,
    pub keep: Keep,
}

/// A DIE whose children are being read.
struct Open {
    index: u32,
    /// The offset that its `DW_AT_sibling` holds.
    sibling: Option<usize>,
    /// How many children it has so far that are not optional.
    fixed_children: u64,
}

impl<'a> Builder<'_, 'a> {
    fn read(&mut self) -> gimli::Result<()> {
        let unit = self.values.unit;
        let mut entries = unit.entries_raw(None)?;
        self.starts.insert(entries.next_offset().0);
        let root = entries.read_abbreviation()?;
        let root = root.ok_or(gimli::Error::MissingUnitDie)?;
        entries.skip_attributes(root.attributes())?;
        self.push(blank(root.tag(), 0), None);
        // Some producers leave out the last terminators.
        while root.has_children() && !self.open.is_empty() && !entries.is_empty() {
            let offset = entries.next_offset().0;
            let mut has_children = false;
            if let Some(abbreviation) = entries.read_abbreviation()? {
                self.starts.insert(offset);
                self.die(abbreviation, &mut entries)?;
                has_children = abbreviation.has_children();
            }
            if !has_children {
                self.close(entries.next_offset().0);
            }
        }
        while !self.open.is_empty() {
            self.close(entries.next_offset().0);
        }
        Ok(())
    }

    #[inline]
    fn push(&mut self, node: Node, sibling: Option<usize>) {
        self.open.push(Open {
            index: self.unit.nodes.len() as u32,
            sibling,
            fixed_children: 0,
        });
        self.unit.nodes.push(node);
    }

    /// Ends the innermost open DIE, after which the unit goes on at `offset`.
    #[inline]
    fn close(&mut self, offset: usize) {
        let Some(open) = self.open.pop() else {
            return;
        };
        if open.sibling.is_some_and(|sibling| sibling != offset) {
            self.unit.wrong_sibling.get_or_insert(open.index);
        }
        let end = self.unit.nodes.len() as u32;
        let node = &mut self.unit.nodes[open.index as usize];
        node.end = end;
        if node.is(Flags::AGGREGATE) {
            // With the count here, a comparison need not walk all the optional members to find an added field.
            node.content = mix(node.content, open.fixed_children);
        }
        let node = *node;
        let parent = &mut self.unit.nodes[node.parent as usize];
        parent
            .flags
            .set(Flags::HOLDS_DATA, node.is(Flags::HOLDS_DATA));
        if parent.is(Flags::AGGREGATE) && !node.is(Flags::OPTIONAL) {
            let is_parameter = is_template_parameter(node.tag);
            parent.flags.set(Flags::HIDES_ARGUMENTS, is_parameter);
            parent.flags.set(Flags::HAS_FIELDS, !is_parameter);
            if let Some(outer) = self.open.last_mut() {
                outer.fixed_children += 1;
            }
        }
    }

    fn die(
        &mut self,
        abbreviation: &Abbreviation,
        entries: &mut EntriesRaw<'_, Slice<'a>>,
    ) -> gimli::Result<()> {
        let parent = self.open.last().map_or(0, |open| open.index);
        let mut node = blank(abbreviation.tag(), parent);
        let mut late = Late::default();
        let first_link = self.unit.links.len();
        // NASM gives a function only a start and a frame base of 0, which is no offset of a list.
        let is_by_nasm = matches!(abbreviation.attributes(), [start, base]
            if start.name() == DW_AT_low_pc && base.form() == DW_FORM_data4);
        for &spec in abbreviation.attributes() {
            let (attribute, mut raw) = read_attribute(self.values.unit, entries, spec)?;
            if is_by_nasm && spec.name() == DW_AT_frame_base {
                let offset = raw.offset_value().map(|offset| offset as u64);
                raw = gimli::AttributeValue::Udata(offset.or(raw.udata_value()).unwrap_or(0));
            }
            if spec.form() == DW_FORM_ref_udata {
                let index = self.unit.nodes.len() as u32;
                self.unit.variable_reference.get_or_insert(index);
            }
            self.attribute(&mut node, &attribute, raw, &mut late);
        }
        if node.is(Flags::SIGNATURE) && !node.is(Flags::NAMED) && abbreviation.has_children() {
            self.name_by_signature(&mut node, first_link, &mut late);
        }
        self.late_attributes(&mut node, &late);
        self.classify(&mut node, &late);
        let links = &mut self.unit.links[first_link..];
        if links.len() > 1 {
            links.sort_by_key(|link| (link.kind, link.attribute));
        }
        if let (DW_TAG_imported_unit, [link]) = (node.tag, links) {
            self.unit.root.imports.push(link.target.unit);
        }
        node.links_end = self.unit.links.len() as u32;
        self.push(node, late.sibling);
        Ok(())
    }

    /// Sets the flags that follow from the DIE's tag and place, and qualifies its name.
    #[inline]
    fn classify(&self, node: &mut Node, late: &Late<'a>) {
        let tag = node.tag;
        let outer = &self.unit.nodes[node.parent as usize];
        let is_named = node.is(Flags::NAMED);
        let is_call = matches!(
            tag,
            DW_TAG_inlined_subroutine | DW_TAG_call_site | DW_TAG_GNU_call_site
        );
        let holds_data = is_composite(tag)
            || is_type(tag) && is_named
            || tag == DW_TAG_variable && node.is(Flags::STATIC);
        node.flags.set(Flags::TYPE, is_type(tag));
        node.flags.set(Flags::HOLDS_DATA, holds_data);
        node.flags
            .set(Flags::CALL, is_call || outer.is(Flags::CALL));
        if node.parent != 0 && !outer.is(Flags::NAMESPACE | Flags::AGGREGATE) {
            return;
        }
        // gcc's type units define a type outside its scope, so that its name says little.
        let is_aggregate = is_composite(tag) && is_named && !node.is(Flags::INHERITS);
        let is_optional = match tag {
            DW_TAG_subprogram | DW_TAG_variable | DW_TAG_imported_declaration | DW_TAG_friend => {
                true
            }
            DW_TAG_member => node.is(Flags::DECLARATION),
            _ if is_template_parameter(tag) => outer.is(Flags::SPELLS_ARGUMENTS),
            _ => is_type(tag),
        };
        node.flags.set(Flags::ENTITY, true);
        node.flags.set(Flags::NAMESPACE, tag == DW_TAG_namespace);
        node.flags.set(Flags::AGGREGATE, is_aggregate);
        node.flags
            .set(Flags::SPELLS_ARGUMENTS, late.ends_in_arguments);
        node.flags
            .set(Flags::OPTIONAL, is_optional && outer.is(Flags::AGGREGATE));
        if tag == DW_TAG_namespace && !is_named {
            node.name = ANONYMOUS;
        }
        node.name = qualify(outer.name, node.name);
    }
}

#[inline]
fn blank(tag: DwTag, parent: u32) -> Node {
    Node {
        content: 0,
        code: 0,
        name: 0,
        detail: 0,
        file: Node::ABSENT,
        line: Node::ABSENT,
        column: Node::ABSENT as u16,
        tag,
        flags: Flags::default(),
        parent,
        end: 0,
        links_end: 0,
    }
}
