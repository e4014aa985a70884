//! Reads one unit into nodes.

use super::mix;
use super::model::*;
use super::source::{Slice, Source};
use super::values::{Attribute, Pointer, Values};
use crate::printable;
use gimli::constants::*;
use gimli::{AttributeValue, Dwarf, UnitHeader, UnitType};
use xxhash_rust::xxh3::xxh3_64;

/// Node numbers count from the unit's root here.
pub struct ReadUnit {
    pub model: UnitModel,
    pub nodes: Vec<Node>,
    pub pointers: Vec<(LinkKind, Pointer)>,
}

pub fn read_unit<'a>(
    dwarf: &Dwarf<Slice<'a>>,
    source: &Source<'_>,
    header: UnitHeader<Slice<'a>>,
) -> gimli::Result<ReadUnit> {
    let unit = dwarf.unit(header)?;
    let model = UnitModel {
        role: UnitRole::Program,
        name: printable(unit.name.map_or(&[][..], |name| name.slice())),
        section: header.section().name(),
        offset: header.offset().0,
        nodes: 0..0,
        ranges: Vec::new(),
        aranges: Vec::new(),
        sequences: Vec::new(),
        macros: 0,
        functions: Vec::new(),
    };
    let mut reader = Reader {
        values: Values::new(unit.unit_ref(dwarf), source),
        lowest_code: source.lowest_code,
        read: ReadUnit {
            model,
            nodes: Vec::new(),
            pointers: Vec::new(),
        },
    };
    let (mut entries, mut attributes, mut open) =
        (unit.entries_raw(None)?, Vec::new(), Vec::<NodeId>::new());
    while !entries.is_empty() && (reader.read.nodes.is_empty() || !open.is_empty()) {
        let (offset, next) = (entries.next_offset().0, reader.read.nodes.len() as NodeId);
        let Some(abbreviation) = entries.read_abbreviation()? else {
            reader.read.nodes[open.pop().ok_or(gimli::Error::MissingUnitDie)? as usize].end = next;
            continue;
        };
        entries.read_attributes(abbreviation.attributes(), &mut attributes)?;
        reader.die(
            abbreviation.tag(),
            offset,
            open.last().copied(),
            &attributes,
        )?;
        open.extend(abbreviation.has_children().then_some(next));
    }
    let Reader {
        mut read,
        mut values,
        ..
    } = reader;
    let count = read.nodes.len() as NodeId;
    open.into_iter()
        .for_each(|node| read.nodes[node as usize].end = count);
    let is_shared = read.model.name == "<artificial>"
        && unit.comp_dir.is_none()
        && read.model.functions.is_empty();
    if read.nodes.first().ok_or(gimli::Error::MissingUnitDie)?.tag == DW_TAG_partial_unit {
        read.model.role = UnitRole::Partial;
    } else if is_shared || matches!(header.type_(), UnitType::Type { .. }) {
        read.model.role = UnitRole::Global;
    } else {
        read.model.sequences = values.sequences()?;
    }
    Ok(read)
}

struct Reader<'v, 'a> {
    values: Values<'v, 'a>,
    lowest_code: u64,
    read: ReadUnit,
}

impl<'a> Reader<'_, 'a> {
    fn die(
        &mut self,
        tag: DwTag,
        offset: usize,
        parent: Option<NodeId>,
        attributes: &[Attribute<'a>],
    ) -> gimli::Result<()> {
        let id = self.read.nodes.len() as NodeId;
        let find = |name: DwAt| attributes.iter().find(|attribute| attribute.name() == name);
        let has = |name: DwAt| {
            find(name).is_some_and(|attribute| attribute.raw_value() != AttributeValue::Flag(false))
        };
        let outer = parent.map(|parent| self.read.nodes[parent as usize]);
        let outer_has = |flags: u16| outer.is_some_and(|outer| outer.flags.has(flags));
        let mut node = Node {
            content: 0,
            code: 0,
            name: 0,
            scope: 0,
            position: Position::default(),
            parent: parent.unwrap_or(0),
            end: id + 1,
            links_end: 0,
            offset: offset as u32,
            tag,
            flags: Flags::default(),
        };
        node.scope = outer.map_or(0, |outer| {
            if outer.flags.has(Flags::NAMESPACE | Flags::AGGREGATE) {
                outer.name as u32
            } else {
                outer.scope
            }
        });

        let is_entity = parent == Some(0) || outer_has(Flags::NAMESPACE | Flags::AGGREGATE);
        let is_composite = matches!(
            tag,
            DW_TAG_structure_type | DW_TAG_class_type | DW_TAG_union_type | DW_TAG_enumeration_type
        );
        let is_type = is_composite
            || tag
                .static_string()
                .is_some_and(|name| name.ends_with("_type"))
                && tag != DW_TAG_thrown_type
            || matches!(tag, DW_TAG_typedef | DW_TAG_template_alias);
        let is_optional = is_type
            || matches!(
                tag,
                DW_TAG_subprogram | DW_TAG_variable | DW_TAG_imported_declaration | DW_TAG_friend
            )
            || tag == DW_TAG_member && has(DW_AT_declaration);
        node.flags.set(Flags::ENTITY, is_entity);
        node.flags
            .set(Flags::NAMESPACE, is_entity && tag == DW_TAG_namespace);
        node.flags.set(
            Flags::AGGREGATE,
            is_entity && is_composite && has(DW_AT_name),
        );
        node.flags
            .set(Flags::OPTIONAL, outer_has(Flags::AGGREGATE) && is_optional);
        node.flags.set(Flags::TYPE | Flags::PRECIOUS, is_type);
        node.flags.set(Flags::DECLARATION, has(DW_AT_declaration));
        node.flags.set(Flags::SKELETON, has(DW_AT_signature));
        node.flags.set(
            Flags::VIRTUAL,
            tag == DW_TAG_subprogram && has(DW_AT_virtuality),
        );
        node.flags.set(
            Flags::ABSTRACT,
            tag == DW_TAG_subprogram && has(DW_AT_inline),
        );
        node.flags.set(
            Flags::CALL,
            outer_has(Flags::CALL)
                || matches!(
                    tag,
                    DW_TAG_inlined_subroutine | DW_TAG_call_site | DW_TAG_GNU_call_site
                ),
        );
        node.flags.set(Flags::CODELESS, outer_has(Flags::CODELESS));

        let is_function = tag == DW_TAG_subprogram && (has(DW_AT_low_pc) || has(DW_AT_ranges));
        if is_function || parent.is_none() {
            let mut spans =
                self.spans(find(DW_AT_low_pc), find(DW_AT_high_pc), find(DW_AT_ranges))?;
            if is_function {
                spans.retain(|span| !is_discarded(span.0, self.lowest_code));
                node.flags.0 = node.flags.0 & !Flags::CODELESS
                    | Flags::FUNCTION
                    | if spans.is_empty() { Flags::CODELESS } else { 0 };
                self.read
                    .model
                    .functions
                    .extend(spans.into_iter().map(|span| (id, span)));
            } else {
                self.read.model.ranges = spans;
            }
        }
        for attribute in attributes {
            self.attribute(&mut node, attribute, attributes, parent.is_none())?;
        }
        let name = find(DW_AT_linkage_name)
            .or(find(DW_AT_MIPS_linkage_name))
            .filter(|_| tag == DW_TAG_subprogram)
            .or(find(DW_AT_name));
        if let Some(text) = name.and_then(|name| self.values.unit.attr_string(name.value()).ok()) {
            let kind = if tag == DW_TAG_class_type {
                DW_TAG_structure_type
            } else {
                tag
            };
            node.flags
                .set(Flags::SPELLS_ARGUMENTS, text.ends_with(b">"));
            node.name = mix(
                xxh3_64(&text),
                u64::from(kind.0) << 32 | u64::from(node.scope),
            );
        } else if tag == DW_TAG_namespace {
            node.name = mix(1, node.scope.into());
        }
        self.values
            .pointers
            .sort_by_key(|&(kind, name, _)| (kind, name));
        self.read.pointers.extend(
            self.values
                .pointers
                .drain(..)
                .map(|(kind, _, pointer)| (kind, pointer)),
        );
        node.links_end = self.read.pointers.len() as u32;
        self.read.nodes.push(node);
        Ok(())
    }

    fn spans(
        &self,
        low: Option<&Attribute<'a>>,
        high: Option<&Attribute<'a>>,
        ranges: Option<&Attribute<'a>>,
    ) -> gimli::Result<Vec<Span>> {
        if let Some(ranges) = ranges {
            return self.values.ranges(ranges.value());
        }
        let Some(begin) = low
            .map(|low| self.values.unit.attr_address(low.value()))
            .transpose()?
            .flatten()
        else {
            return Ok(Vec::new());
        };
        let end = match high {
            Some(high) => self
                .values
                .unit
                .attr_address(high.value())?
                .unwrap_or(begin.wrapping_add(high.udata_value().unwrap_or(0))),
            None => begin,
        };
        Ok(vec![(self.values.widen(begin), self.values.widen(end))])
    }

    fn is_same_address(
        &self,
        one: &Attribute<'a>,
        other: Option<&Attribute<'a>>,
    ) -> gimli::Result<bool> {
        let address = |attribute: &Attribute<'a>| self.values.unit.attr_address(attribute.value());
        Ok(address(one)?.is_some() && address(one)? == other.map(address).transpose()?.flatten())
    }

    fn attribute(
        &mut self,
        node: &mut Node,
        attribute: &Attribute<'a>,
        all: &[Attribute<'a>],
        is_root: bool,
    ) -> gimli::Result<()> {
        let name = attribute.name();
        let find = |name: DwAt| all.iter().find(|attribute| attribute.name() == name);
        let number = attribute.udata_value();
        let mut kind = LinkKind::Plain;
        match name {
            DW_AT_sibling
            | DW_AT_stmt_list
            | DW_AT_str_offsets_base
            | DW_AT_addr_base
            | DW_AT_rnglists_base
            | DW_AT_loclists_base
            | DW_AT_GNU_locviews => return Ok(()),
            DW_AT_low_pc | DW_AT_high_pc | DW_AT_ranges if is_root => return Ok(()),
            DW_AT_entry_pc
                if !is_root && self.is_same_address(attribute, find(DW_AT_low_pc))? =>
            {
                return Ok(());
            }
            DW_AT_macros | DW_AT_GNU_macros | DW_AT_macro_info => {
                self.read.model.macros = self.values.macros(attribute.value())?;
                return Ok(());
            }
            DW_AT_decl_file if number.is_some() => {
                node.position.file = number
                    .map(|number| self.values.file(number))
                    .transpose()?
                    .map(|hash| (hash ^ hash >> 32) as u32)
                    .filter(|&hash| hash != 0);
                return Ok(());
            }
            DW_AT_decl_line if number.is_some() => {
                node.position.line = number.map(|line| line as u32);
                return Ok(());
            }
            DW_AT_decl_column if number.is_some() => {
                node.position.column = number.map(|column| column as u16);
                return Ok(());
            }
            DW_AT_specification | DW_AT_abstract_origin => kind = LinkKind::Origin,
            DW_AT_low_pc
            | DW_AT_high_pc
            | DW_AT_ranges
            | DW_AT_entry_pc
            | DW_AT_frame_base
            | DW_AT_static_link
            | DW_AT_location
            | DW_AT_GNU_entry_view
            | DW_AT_call_return_pc
            | DW_AT_call_pc
            | DW_AT_call_all_calls
            | DW_AT_call_all_tail_calls
            | DW_AT_GNU_all_call_sites
            | DW_AT_GNU_all_tail_call_sites => kind = LinkKind::Code,
            _ => {}
        }
        let views = find(DW_AT_GNU_locviews)
            .filter(|_| name == DW_AT_location)
            .and_then(|views| {
                views
                    .offset_value()
                    .or(views.udata_value().map(|offset| offset as usize))
            });
        self.values.is_static = false;
        let value = match name {
            DW_AT_high_pc => self
                .spans(find(DW_AT_low_pc), Some(attribute), None)?
                .first()
                .map_or(0, |span| span.1),
            _ => self.values.attribute(attribute, kind, views)?,
        };
        let is_static = name == DW_AT_location && self.values.is_static;
        node.flags
            .set(Flags::PRECIOUS, is_static && node.tag == DW_TAG_variable);
        // A sum, so that the order of the attributes does not count.
        let sum = if kind == LinkKind::Code && !is_static {
            &mut node.code
        } else {
            &mut node.content
        };
        *sum = sum.wrapping_add(if name == DW_AT_call_file && value == 0 {
            0
        } else {
            mix(name.0.into(), value)
        });
        Ok(())
    }
}
