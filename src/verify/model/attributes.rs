//! Takes the attributes of a DIE into its node.

use super::build::Builder;
use super::tags::is_composite;
use super::{Call, Flags, Link, LinkKind, Node};
use crate::Keep;
use crate::verify::hash::{hash_bytes, mix};
use crate::verify::read::{CodeAttributes, DW_AT_LLVM_STMT_SEQUENCE, Sequences, Slice, Value};
use gimli::constants::*;

type Attribute<'a> = gimli::Attribute<Slice<'a>>;

/// The attributes of a DIE that can be hashed only once the others are known.
#[derive(Default)]
pub struct Late<'a> {
    code: CodeAttributes<'a>,
    entry: Option<(Attribute<'a>, Value<'a>)>,
    location: Option<Attribute<'a>>,
    views: Option<usize>,
    /// The offset that `DW_AT_sibling` holds.
    pub sibling: Option<usize>,
    /// Whether the name ends in template arguments.
    pub ends_in_arguments: bool,
    /// A hash of the source position of a call.
    call_position: u64,
}

impl<'a> Builder<'_, 'a> {
    /// Takes one attribute into `node`, or keeps it in `late`.
    #[inline]
    pub fn attribute(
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
                return set_name(node, text, late);
            }
            DW_AT_linkage_name | DW_AT_MIPS_linkage_name => {
                let hash = hash_bytes(self.values.string(raw).unwrap_or_default());
                node.flags.set(Flags::LINKAGE_NAME, true);
                if node.tag == DW_TAG_subprogram {
                    node.detail = hash;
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
            DW_AT_LLVM_STMT_SEQUENCE => {
                let number = raw.udata_value().map(|offset| offset as usize);
                let unit = self.values.unit;
                let sequences = self.sequences.get_or_insert_with(|| Sequences::read(unit));
                // An offset that leads to no sequence says as much as none.
                let offset = raw.offset_value().or(number);
                if let Some(hash) = offset.and_then(|offset| sequences.at(offset)) {
                    add(&mut node.code, name, hash);
                }
                return;
            }
            DW_AT_specification | DW_AT_abstract_origin => {
                kind = LinkKind::Origin;
                flag(Flags::INHERITS);
            }
            DW_AT_declaration => flag(Flags::DECLARATION),
            DW_AT_signature => flag(Flags::DECLARATION | Flags::SIGNATURE),
            DW_AT_artificial => flag(Flags::ARTIFICIAL),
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
        self.add_value(node, kind, name, hash);
    }

    /// clang leaves the name of a declaration to the type that its signature leads to. `first_link` is the node's.
    pub fn name_by_signature(&self, node: &mut Node, first_link: usize, late: &mut Late<'a>) {
        for link in &self.unit.links[first_link..] {
            if link.attribute == DW_AT_signature
                && let Some(text) = self.values.source.name_at(link.target)
            {
                return set_name(node, text, late);
            }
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

    /// Takes the attributes that were kept for the end into `node`.
    #[inline]
    pub fn late_attributes(&mut self, node: &mut Node, late: &Late<'a>) {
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
}

#[inline]
fn set_name(node: &mut Node, text: &[u8], late: &mut Late<'_>) {
    late.ends_in_arguments = text.ends_with(b">");
    node.name = hash_bytes(text);
    node.flags.set(Flags::NAMED, true);
    node.flags.set(Flags::DESTRUCTOR, text.starts_with(b"~"));
    add(&mut node.content, DW_AT_name, node.name);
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
        node.detail = node.detail.wrapping_add(hash);
    }
}
