//! Reads the DIEs of one unit into nodes.

use super::tags::{is_composite, is_template_parameter, is_type};
use super::{Call, Flags, Link, LinkKind, Node, Root, Unit, qualify};
use crate::collections::{BitSet, RankedSet};
use crate::verify::hash::{hash_bytes, mix};
use crate::verify::read::{
    CodeAttributes, Lines, Role, Slice, Source, UnitId, Value, Values, read_attribute,
};
use crate::verify::spans::Span;
use crate::{Keep, Result};
use gimli::constants::*;
use gimli::{Abbreviation, EntriesRaw};

type Attribute<'a> = gimli::Attribute<Slice<'a>>;

/// Most DIEs take at least this many bytes, which tells how much room to make for a unit's nodes.
const SMALL_DIE: usize = 8;
/// The simple name of every anonymous namespace.
const ANONYMOUS: u64 = 1;

/// Reads a unit.
pub fn read_unit(source: &Source<'_>, id: UnitId, keep: Keep) -> Result<Unit> {
    let open = source.open(id)?;
    let damaged = |error| source.damaged(id, error);
    let role = source.roles[id.index()];
    let lines = Lines::read(open.outer());
    let mut root = Root::read(&open, &lines).map_err(damaged)?;
    if role == Role::Program && keep == Keep::All {
        root.read_sequences(open.outer(), &lines).map_err(damaged)?;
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
        },
        starts: BitSet::with_capacity(size),
        open: Vec::new(),
        spans: Vec::new(),
        keep,
    };
    builder.read().map_err(damaged)?;
    let mut unit = builder.unit;
    unit.starts = builder.starts.into_ranked();
    unit.nodes.shrink_to_fit();
    unit.links.shrink_to_fit();
    Ok(unit)
}

struct Builder<'u, 'a> {
    values: Values<'u, 'a>,
    unit: Unit,
    starts: BitSet,
    open: Vec<Open>,
    /// Room for the ranges of one DIE.
    spans: Vec<Span>,
    keep: Keep,
}

/// A DIE whose children are being read.
struct Open {
    index: u32,
    /// The offset that its `DW_AT_sibling` holds.
    sibling: Option<usize>,
    /// How many children it has so far that are not optional.
    fixed_children: u64,
}

/// The attributes of a DIE that can be hashed only once the others are known.
#[derive(Default)]
struct Late<'a> {
    code: CodeAttributes<'a>,
    entry: Option<(Attribute<'a>, Value<'a>)>,
    location: Option<Attribute<'a>>,
    views: Option<usize>,
    sibling: Option<usize>,
    ends_in_arguments: bool,
    /// A hash of the source position of a call.
    call_position: u64,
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
        for &spec in abbreviation.attributes() {
            let (attribute, raw) = read_attribute(self.values.unit, entries, spec)?;
            self.attribute(&mut node, &attribute, raw, &mut late);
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

    #[inline]
    fn attribute(
        &mut self,
        node: &mut Node,
        attribute: &Attribute<'a>,
        raw: Value<'a>,
        late: &mut Late<'a>,
    ) {
        let name = attribute.name();
        let mut kind = LinkKind::Plain;
        let mut flag = |flags: Flags| node.flags.set(flags, raw != Value::Flag(false));
        match name {
            DW_AT_decl_file | DW_AT_decl_line | DW_AT_decl_column => {
                let number = raw.udata_value().unwrap_or(0) as u32;
                match name {
                    DW_AT_decl_file => node.file = number,
                    DW_AT_decl_line => node.line = number,
                    _ => node.column = number as u16,
                }
                return;
            }
            DW_AT_name => {
                let text = self.values.string(raw).unwrap_or_default();
                late.ends_in_arguments = text.ends_with(b">");
                node.name = hash_bytes(text);
                node.flags.set(Flags::NAMED, true);
                return add(&mut node.content, name, node.name);
            }
            DW_AT_linkage_name | DW_AT_MIPS_linkage_name => {
                let hash = hash_bytes(self.values.string(raw).unwrap_or_default());
                node.flags.set(Flags::LINKAGE_NAME, true);
                if node.tag == DW_TAG_subprogram {
                    node.detail = hash as u32;
                }
                return add(&mut node.content, name, hash);
            }
            DW_AT_sibling => {
                let target = self.values.source.target(self.unit.id, raw);
                late.sibling = Some(target.map_or(0, |target| target.offset as usize));
                return;
            }
            DW_AT_low_pc | DW_AT_high_pc | DW_AT_ranges => {
                late.code.note(attribute, raw);
                return;
            }
            DW_AT_entry_pc => {
                late.entry = Some((*attribute, raw));
                return;
            }
            DW_AT_location => {
                late.location = Some(*attribute);
                return;
            }
            DW_AT_GNU_locviews => {
                let number = raw.udata_value().map(|offset| offset as usize);
                late.views = raw.offset_value().or(number);
                return;
            }
            DW_AT_specification | DW_AT_abstract_origin => {
                kind = LinkKind::Origin;
                flag(Flags::INHERITS);
            }
            DW_AT_declaration => flag(Flags::DECLARATION),
            DW_AT_signature => flag(Flags::DECLARATION | Flags::SIGNATURE),
            DW_AT_external => flag(Flags::EXTERNAL),
            DW_AT_export_symbols => flag(Flags::EXPORTS),
            DW_AT_enum_class => flag(Flags::SCOPED),
            DW_AT_virtuality if node.tag == DW_TAG_subprogram => flag(Flags::VIRTUAL),
            DW_AT_inline if node.tag == DW_TAG_subprogram => flag(Flags::ABSTRACT),
            DW_AT_const_value | DW_AT_byte_size | DW_AT_bit_size | DW_AT_count
            | DW_AT_upper_bound | DW_AT_encoding => note_detail(node, name, raw),
            DW_AT_frame_base
            | DW_AT_static_link
            | DW_AT_GNU_entry_view
            | DW_AT_call_return_pc
            | DW_AT_call_pc
            | DW_AT_call_all_calls
            | DW_AT_call_all_tail_calls
            | DW_AT_GNU_all_call_sites
            | DW_AT_GNU_all_tail_call_sites => kind = LinkKind::Code,
            _ => {}
        }
        let hash = self.values.hash(attribute, raw, &self.unit.lines, None);
        let is_of_call = matches!(
            name,
            DW_AT_call_file | DW_AT_call_line | DW_AT_call_column | DW_AT_GNU_discriminator
        );
        if is_of_call && hash != 0 && (name == DW_AT_call_file || raw.udata_value() != Some(0)) {
            add(&mut late.call_position, name, hash);
        }
        // File 0 is no file before DWARF 5, so an upgrade leaves it out.
        if name != DW_AT_call_file || hash != 0 {
            self.add_value(node, kind, name, hash);
        }
    }

    /// Adds a value that was just hashed, with its references.
    #[inline]
    fn add_value(&mut self, node: &mut Node, kind: LinkKind, attribute: DwAt, hash: u64) {
        for target in self.values.targets.drain(..) {
            self.unit.links.push(Link {
                kind,
                attribute,
                target,
            });
        }
        match kind {
            LinkKind::Code => add(&mut node.code, attribute, hash),
            LinkKind::Origin | LinkKind::Plain => add(&mut node.content, attribute, hash),
        }
    }

    #[inline]
    fn late_attributes(&mut self, node: &mut Node, late: &Late<'a>) {
        if let Some(location) = &late.location {
            self.values.is_static = false;
            let raw = location.raw_value();
            let hash = self
                .values
                .hash(location, raw, &self.unit.lines, late.views);
            node.flags.set(Flags::STATIC, self.values.is_static);
            let kind = if self.values.is_static {
                LinkKind::Plain
            } else {
                LinkKind::Code
            };
            self.add_value(node, kind, DW_AT_location, hash);
        }
        if let Some((ref entry, raw)) = late.entry {
            let low = late.code.low.and_then(|low| self.values.address(low));
            // An entry at the lowest address goes without saying.
            if low.is_none() || self.values.address(raw) != low {
                let hash = self.values.hash(entry, raw, &self.unit.lines, None);
                self.add_value(node, LinkKind::Code, DW_AT_entry_pc, hash);
            }
        }
        if late.code.is_present() {
            self.spans.clear();
            let hash = self.values.code(&late.code, &mut self.spans);
            add(&mut node.code, DW_AT_ranges, hash);
            if node.tag == DW_TAG_subprogram {
                self.note_function(node);
            } else if node.tag == DW_TAG_inlined_subroutine && self.keep == Keep::Traces {
                let index = self.unit.nodes.len() as u32;
                self.unit.calls.extend(self.spans.iter().map(|&span| Call {
                    index,
                    span,
                    position: late.call_position,
                }));
            }
        }
    }

    fn note_function(&mut self, node: &mut Node) {
        let lowest_code = self.values.source.lowest_code();
        self.spans.retain(|span| !span.is_discarded(lowest_code));
        node.flags.set(Flags::FUNCTION, true);
        node.flags.set(Flags::DISCARDED, self.spans.is_empty());
        let index = self.unit.nodes.len() as u32;
        for &span in &self.spans {
            self.unit.functions.push((index, span));
        }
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
        node.flags.set(
            Flags::SPELLS_ARGUMENTS,
            is_aggregate && late.ends_in_arguments,
        );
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

/// Adds an attribute to a hash that is a sum, so that the order of the attributes does not count.
#[inline]
fn add(sum: &mut u64, name: DwAt, hash: u64) {
    *sum = sum.wrapping_add(mix(name.0.into(), hash));
}

/// Adds a size or a value to `Node::detail`, in the one way in which all compilers could have said it.
fn note_detail(node: &mut Node, name: DwAt, raw: Value<'_>) {
    node.flags.set(Flags::CONSTANT, name == DW_AT_const_value);
    let signed = raw.sdata_value().map(|number| number as u64);
    let block = match raw {
        Value::Block(bytes) => Some(hash_bytes(&bytes)),
        _ => None,
    };
    let Some(number) = raw.udata_value().or(signed).or(block) else {
        return;
    };
    let (name, number) = match (node.tag, name) {
        (DW_TAG_subprogram, _) => return,
        (_, DW_AT_upper_bound) => (DW_AT_count, number.wrapping_add(1)),
        (DW_TAG_base_type, DW_AT_encoding) => match DwAte(number as u8) {
            DW_ATE_signed_char => (name, DW_ATE_signed.0.into()),
            DW_ATE_unsigned_char | DW_ATE_UTF => (name, DW_ATE_unsigned.0.into()),
            _ => (name, number),
        },
        (tag, DW_AT_byte_size) if tag != DW_TAG_base_type && !is_composite(tag) => return,
        (_, DW_AT_encoding) => return,
        _ => (name, number),
    };
    if name != DW_AT_count || number != 0 {
        // A negative number may be written in 32 bits or in 64.
        let narrow = i32::try_from(number as i64).map_or(number, |narrow| u64::from(narrow as u32));
        let hash = mix(name.0.into(), narrow);
        node.detail = node.detail.wrapping_add(hash as u32);
    }
}
