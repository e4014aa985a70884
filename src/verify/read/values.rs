//! Hashes the value of an attribute, so that equal meanings in different forms are equal.

use super::split::string_offset;
use super::{Lines, OpenUnit, Slice, Source, Target, UnitId, Value};
use crate::verify::hash::{hash_bytes, mix};
use gimli::constants::*;
use gimli::{Attribute, AttributeSpecification, EntriesRaw, Expression, Section, UnitRef};

/// LLVM's form for an index into `.debug_addr` and a 4-byte offset from that address.
const DW_FORM_LLVM_addrx_offset: DwForm = DwForm(0x2001);

/// The hash of every reference. Its target is compared apart.
const REFERENCE: u64 = 1;
/// The hash of a value that cannot be read, as one that points into a section that was stripped.
const UNREADABLE: u64 = 2;

/// Reads the next attribute. Returns it with its raw value, in which LLVM's sums of addresses are added up.
#[inline]
pub fn read_attribute<'a>(
    unit: UnitRef<'_, Slice<'a>>,
    entries: &mut EntriesRaw<'_, Slice<'a>>,
    spec: AttributeSpecification,
) -> gimli::Result<(Attribute<Slice<'a>>, Value<'a>)> {
    if spec.form() != DW_FORM_LLVM_addrx_offset {
        let attribute = entries.read_attribute_inline(spec)?;
        let value = attribute.raw_value();
        return Ok((attribute, value));
    }
    let part = |form| AttributeSpecification::new(spec.name(), form, None);
    let index = entries.read_attribute(part(DW_FORM_addrx))?;
    let offset = entries.read_attribute(part(DW_FORM_data4))?;
    let base = unit.attr_address(index.raw_value())?.unwrap_or(0);
    let address = base.wrapping_add(offset.udata_value().unwrap_or(0));
    Ok((index, Value::Addr(address)))
}

/// Hashes the values of one unit.
pub struct Values<'u, 'a> {
    pub unit: UnitRef<'u, Slice<'a>>,
    pub source: &'u Source<'a>,
    pub id: UnitId,
    /// The targets of the references in the values so far. The caller takes them.
    pub targets: Vec<Target>,
    /// Whether the last expression names an address as the place of its object.
    pub is_static: bool,
}

impl<'u, 'a> Values<'u, 'a> {
    /// Starts on `unit`, which is that of `open` or its skeleton.
    pub fn new(open: &'u OpenUnit<'_, 'a>, unit: UnitRef<'u, Slice<'a>>) -> Self {
        Self {
            unit,
            source: open.source,
            id: open.id,
            targets: Vec::new(),
            is_static: false,
        }
    }

    /// The text of a value of any string form.
    #[inline]
    pub fn string(&self, value: Value<'a>) -> Option<&'a [u8]> {
        let offset = match value {
            Value::DebugStrRef(offset) => offset,
            Value::DebugStrOffsetsIndex(index) => string_offset(self.unit, index).ok()?,
            _ => return Some(self.unit.attr_string(value).ok()?.slice()),
        };
        // gimli looks for the end a byte at a time.
        let rest = self.unit.dwarf.debug_str.reader().slice().get(offset.0..)?;
        Some(&rest[..memchr::memchr(0, rest)?])
    }

    /// Hashes a value. `views` is the offset of the view numbers that go with a location list.
    #[inline]
    pub fn hash(
        &mut self,
        attribute: &Attribute<Slice<'a>>,
        raw: Value<'a>,
        lines: &Lines,
        views: Option<usize>,
    ) -> u64 {
        if let Some(target) = self.source.target(self.id, raw) {
            self.targets.push(target);
            return REFERENCE;
        }
        let name = attribute.name();
        match raw {
            Value::Flag(flag) => flag.into(),
            Value::Exprloc(expression) => self.expression(expression),
            _ if name == DW_AT_call_file => lines.path(raw.udata_value().unwrap_or(0)),
            Value::Data1(value) => constant(name, value.into(), 8),
            Value::Data2(value) => constant(name, value.into(), 16),
            Value::Data4(value) => constant(name, value.into(), 32),
            Value::Data8(value) => constant(name, value, 64),
            Value::Udata(value) => mix(value, 0),
            Value::Sdata(value) => mix(value as u64, (value < 0).into()),
            _ => self.rare(attribute, raw, views).unwrap_or(UNREADABLE),
        }
    }

    fn rare(
        &mut self,
        attribute: &Attribute<Slice<'a>>,
        raw: Value<'a>,
        views: Option<usize>,
    ) -> gimli::Result<u64> {
        // gimli does not know that these hold expressions where DWARF 2 and 3 have only blocks.
        let call_site = DW_AT_GNU_call_site_value.0..=DW_AT_GNU_call_site_target_clobbered.0;
        let value = attribute.value();
        Ok(match (value, raw) {
            (Value::Exprloc(expression), _) => self.expression(expression),
            (Value::Block(bytes), _) if call_site.contains(&attribute.name().0) => {
                self.expression(Expression(bytes))
            }
            (Value::Block(bytes), _) => hash_bytes(&bytes),
            (Value::LocationListsRef(_) | Value::DebugLocListsIndex(_), _) => {
                self.locations(value, views)?
            }
            (Value::RangeListsRef(_) | Value::DebugRngListsIndex(_), _) => {
                let mut spans = Vec::new();
                self.ranges(value, &mut spans)?;
                super::ranges::hash_spans(&spans)
            }
            (_, Value::Addr(_) | Value::DebugAddrIndex(_)) => {
                self.unit.attr_address(raw)?.unwrap_or(0)
            }
            (_, Value::Data16(value)) => hash_bytes(&value.to_le_bytes()),
            (_, Value::SecOffset(offset)) => offset as u64,
            _ => self.string(raw).map_or(UNREADABLE, hash_bytes),
        })
    }
}

/// A reader may extend the sign of some constants, so there the width counts if the top bit is set.
fn constant(name: DwAt, value: u64, bits: u32) -> u64 {
    let may_be_signed = matches!(
        name,
        DW_AT_const_value | DW_AT_lower_bound | DW_AT_upper_bound | DW_AT_discr_value
    );
    let is_ambiguous = may_be_signed && value >> (bits - 1) != 0;
    mix(value, if is_ambiguous { bits.into() } else { 0 })
}
