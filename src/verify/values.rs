//! Hashes of attribute values, expressions, lists, line rows and macros that do not depend on their encoding.

use super::mix;
use super::model::{LinkKind, Span};
use super::source::{Slice, Source};
use crate::collections::HashMap;
use crate::sections::SectionId;
use gimli::constants::*;
use gimli::{
    AttributeValue, DieReference, Expression, MacroEntry, Operation, RawLocListEntry,
    RawRngListEntry, Reader, UnitRef,
};
use xxhash_rust::xxh3::xxh3_64;

type Result<T> = gimli::Result<T>;
pub type Attribute<'a> = gimli::Attribute<Slice<'a>>;

#[derive(Clone, Copy)]
pub enum Pointer {
    Unit(usize),
    Section(usize),
    Supplementary(usize),
    Signature(u64),
}

pub struct Values<'v, 'a> {
    pub unit: UnitRef<'v, Slice<'a>>,
    source: &'v Source<'v>,
    files: HashMap<u64, u64>,
    /// The references of the DIE being read, with their attributes.
    pub pointers: Vec<(LinkKind, DwAt, Pointer)>,
    /// Whether the last expression names an address as a place.
    pub is_static: bool,
}

impl<'v, 'a> Values<'v, 'a> {
    pub fn new(unit: UnitRef<'v, Slice<'a>>, source: &'v Source<'v>) -> Self {
        Self {
            unit,
            source,
            files: HashMap::default(),
            pointers: Vec::new(),
            is_static: false,
        }
    }

    /// Widens the marks of discarded code to 64 bits.
    pub fn widen(&self, address: u64) -> u64 {
        let largest = u64::MAX >> (64 - 8 * self.unit.encoding().address_size);
        if address & largest >= largest - 1 {
            u64::MAX
        } else {
            address & largest
        }
    }

    /// Of the full path, less `.` and `..` components; 0 for no file.
    pub fn file(&mut self, number: u64) -> Result<u64> {
        if let Some(&known) = self.files.get(&number) {
            return Ok(known);
        }
        let header = self
            .unit
            .line_program
            .as_ref()
            .map(|program| program.header())
            .filter(|header| number > 0 || header.version() >= 5);
        let Some((header, file)) = header.and_then(|header| Some((header, header.file(number)?)))
        else {
            return Ok(number);
        };
        let directory = |index: u64| {
            header
                .directory(index)
                .map(|name| self.unit.attr_string(name))
                .transpose()
        };
        let (own, first) = (
            self.unit.comp_dir.filter(|own| !own.is_empty()),
            directory(0)?.filter(|first| !first.is_empty()),
        );
        let parts = if file.directory_index() == 0 {
            [first.or(own), None]
        } else {
            [own.or(first), directory(file.directory_index())?]
        };
        let mut path: Vec<&[u8]> = Vec::new();
        for part in parts
            .into_iter()
            .flatten()
            .chain([self.unit.attr_string(file.path_name())?])
            .map(|part| part.slice())
        {
            if matches!(part, [b'/' | b'\\', ..] | [_, b':', b'/' | b'\\', ..]) {
                path = vec![b"/"];
            }
            for component in part
                .split(|&byte| byte == b'/')
                .filter(|component| !matches!(*component, b"" | b"."))
            {
                match (component, path.last().copied()) {
                    (b"..", Some(last)) if last != b".." && last != b"/" => _ = path.pop(),
                    _ => path.push(component),
                }
            }
        }
        let hash = path
            .iter()
            .fold(1, |hash, component| mix(hash, xxh3_64(component)));
        self.files.insert(number, hash);
        Ok(hash)
    }

    /// `views` is the offset of the view numbers for the attribute's location list.
    pub fn attribute(
        &mut self,
        attribute: &Attribute<'a>,
        kind: LinkKind,
        views: Option<usize>,
    ) -> Result<u64> {
        let (name, raw, value) = (attribute.name(), attribute.raw_value(), attribute.value());
        let pointer = match raw {
            AttributeValue::UnitRef(offset) => Some(Pointer::Unit(offset.0)),
            AttributeValue::DebugInfoRef(offset) => Some(Pointer::Section(offset.0)),
            AttributeValue::DebugInfoRefSup(offset) => Some(Pointer::Supplementary(offset.0)),
            AttributeValue::DebugTypesRef(signature) => Some(Pointer::Signature(signature.0)),
            _ => None,
        };
        if let Some(pointer) = pointer {
            self.pointers.push((kind, name, pointer));
            return Ok(1);
        }
        let is_signed = matches!(
            name,
            DW_AT_const_value | DW_AT_lower_bound | DW_AT_upper_bound | DW_AT_discr_value
        );
        let sized = |value: u64, bits: u32| {
            mix(
                value,
                if is_signed && value >> (bits - 1) != 0 {
                    bits.into()
                } else {
                    0
                },
            )
        };
        let holds_expression = (DW_AT_GNU_call_site_value.0
            ..=DW_AT_GNU_call_site_target_clobbered.0)
            .contains(&name.0);
        Ok(match (value, raw) {
            (AttributeValue::Exprloc(expression), _) => {
                self.expression(expression, (kind, name), 0)?
            }
            (AttributeValue::Block(bytes), _) if holds_expression => {
                self.expression(Expression(bytes), (kind, name), 0)?
            }
            (AttributeValue::Block(bytes), _) => xxh3_64(&bytes),
            (AttributeValue::FileIndex(number), _) => self.file(number)?,
            (AttributeValue::LocationListsRef(_) | AttributeValue::DebugLocListsIndex(_), _) => {
                self.locations(value, (kind, name), views)?
            }
            (AttributeValue::RangeListsRef(_) | AttributeValue::DebugRngListsIndex(_), _) => self
                .ranges(value)?
                .iter()
                .filter(|span| span.0 != u64::MAX)
                .fold(2, |hash, span| mix(mix(hash, span.0), span.1)),
            (_, AttributeValue::Addr(_) | AttributeValue::DebugAddrIndex(_)) => {
                self.unit.attr_address(raw)?.unwrap_or(0)
            }
            (_, AttributeValue::Flag(flag)) => flag.into(),
            (_, AttributeValue::Data1(value)) => sized(value.into(), 8),
            (_, AttributeValue::Data2(value)) => sized(value.into(), 16),
            (_, AttributeValue::Data4(value)) => sized(value.into(), 32),
            (_, AttributeValue::Data8(value)) => sized(value, 64),
            (_, AttributeValue::Data16(value)) => xxh3_64(&value.to_le_bytes()),
            (_, AttributeValue::Udata(value)) => mix(value, 0),
            (_, AttributeValue::Sdata(value)) => mix(value as u64, (value < 0).into()),
            (_, AttributeValue::SecOffset(offset)) => offset as u64,
            _ => xxh3_64(&self.unit.attr_string(raw)?),
        })
    }

    fn expression(
        &mut self,
        expression: Expression<Slice<'a>>,
        of: (LinkKind, DwAt),
        depth: usize,
    ) -> Result<u64> {
        let (mut rest, mut hash) = (expression.0, 3);
        let (mut starts, mut landings, mut has_address, mut is_value) =
            (Vec::new(), Vec::new(), false, false);
        while !rest.is_empty() {
            let (before, operation) = (rest, Operation::parse(&mut rest, self.unit.encoding())?);
            starts.push(expression.0.len() - before.len());
            let mut point = |pointer: Pointer, more: u64| {
                let is_generic = matches!(pointer, Pointer::Unit(0));
                self.pointers
                    .extend((!is_generic).then_some((of.0, of.1, pointer)));
                mix(more, is_generic.into())
            };
            has_address |= matches!(
                operation,
                Operation::Address { .. } | Operation::AddressIndex { .. } | Operation::TLS
            );
            is_value = operation == Operation::StackValue;
            let operands = match operation {
                Operation::Deref {
                    base_type, size, ..
                } => point(Pointer::Unit(base_type.0), size.into()),
                Operation::RegisterOffset {
                    register,
                    offset,
                    base_type,
                } => point(
                    Pointer::Unit(base_type.0),
                    mix(register.0.into(), offset as u64),
                ),
                Operation::TypedLiteral { base_type, value } => {
                    point(Pointer::Unit(base_type.0), xxh3_64(&value))
                }
                Operation::Convert { base_type: offset }
                | Operation::Reinterpret { base_type: offset }
                | Operation::ParameterRef { offset }
                | Operation::Call {
                    offset: DieReference::UnitRef(offset),
                } => point(Pointer::Unit(offset.0), 0),
                Operation::VariableValue { offset }
                | Operation::Call {
                    offset: DieReference::DebugInfoRef(offset),
                } => point(Pointer::Section(offset.0), 0),
                Operation::ImplicitPointer { value, byte_offset } => {
                    point(Pointer::Section(value.0), byte_offset as u64)
                }
                Operation::AddressIndex { index } | Operation::ConstantIndex { index } => {
                    self.unit.address(index)?
                }
                Operation::EntryValue { expression } if depth < 16 => {
                    self.expression(Expression(expression), of, depth + 1)?
                }
                Operation::Bra { target } | Operation::Skip { target } => {
                    landings
                        .push((expression.0.len() - rest.len()).wrapping_add_signed(target.into()));
                    0
                }
                _ => xxh3_64(&before[..before.len() - rest.len()]),
            };
            hash = mix(mix(hash, before[0].into()), operands);
        }
        self.is_static = has_address && !is_value;
        Ok(landings.into_iter().fold(hash, |hash, landing| {
            mix(
                hash,
                starts.partition_point(|&start| start < landing) as u64,
            )
        }))
    }

    fn relative(&self, base: u64, begin: u64, end: u64) -> Span {
        if self.widen(base) == u64::MAX {
            (u64::MAX, u64::MAX)
        } else {
            (
                self.widen(base.wrapping_add(begin)),
                self.widen(base.wrapping_add(end)),
            )
        }
    }

    /// With the empty ranges, which gimli's own resolution leaves out.
    pub fn ranges(&self, value: AttributeValue<Slice<'a>>) -> Result<Vec<Span>> {
        let (unit, mut spans) = (self.unit, Vec::new());
        let Some(offset) = unit.attr_ranges_offset(value)? else {
            return Ok(spans);
        };
        let (mut list, mut base) = (unit.raw_ranges(offset)?, unit.low_pc);
        while let Some(entry) = list.next()? {
            match entry {
                RawRngListEntry::BaseAddress { addr } => base = addr,
                RawRngListEntry::BaseAddressx { addr } => base = unit.address(addr)?,
                RawRngListEntry::AddressOrOffsetPair { begin, end }
                | RawRngListEntry::OffsetPair { begin, end } => {
                    spans.push(self.relative(base, begin, end))
                }
                RawRngListEntry::StartEnd { begin, end } => {
                    spans.push(self.relative(0, begin, end))
                }
                RawRngListEntry::StartLength { begin, length } => {
                    spans.push(self.relative(begin, 0, length))
                }
                RawRngListEntry::StartxEndx { begin, end } => {
                    spans.push(self.relative(0, unit.address(begin)?, unit.address(end)?))
                }
                RawRngListEntry::StartxLength { begin, length } => {
                    spans.push(self.relative(unit.address(begin)?, 0, length))
                }
            }
        }
        Ok(spans)
    }

    fn locations(
        &mut self,
        value: AttributeValue<Slice<'a>>,
        of: (LinkKind, DwAt),
        views: Option<usize>,
    ) -> Result<u64> {
        let unit = self.unit;
        let Some(offset) = unit.attr_locations_offset(value)? else {
            return Ok(0);
        };
        let section = self.source.section(if unit.encoding().version >= 5 {
            SectionId::LocLists
        } else {
            SectionId::Loc
        });
        let mut views = views.map(|offset| section.range_from(offset.min(section.len())..));
        let (mut list, mut base, mut hash) = (unit.raw_locations(offset)?, unit.low_pc, 4);
        while let Some(entry) = list.next()? {
            let (span, data) = match entry {
                RawLocListEntry::BaseAddress { addr } => {
                    base = addr;
                    continue;
                }
                RawLocListEntry::BaseAddressx { addr } => {
                    base = unit.address(addr)?;
                    continue;
                }
                RawLocListEntry::AddressOrOffsetPair { begin, end, data }
                | RawLocListEntry::OffsetPair { begin, end, data } => {
                    (Some(self.relative(base, begin, end)), data)
                }
                RawLocListEntry::StartEnd { begin, end, data } => {
                    (Some(self.relative(0, begin, end)), data)
                }
                RawLocListEntry::StartLength {
                    begin,
                    length,
                    data,
                } => (Some(self.relative(begin, 0, length)), data),
                RawLocListEntry::StartxEndx { begin, end, data } => (
                    Some(self.relative(0, unit.address(begin)?, unit.address(end)?)),
                    data,
                ),
                RawLocListEntry::StartxLength {
                    begin,
                    length,
                    data,
                } => (Some(self.relative(unit.address(begin)?, 0, length)), data),
                RawLocListEntry::DefaultLocation { data } => (None, data),
            };
            let pair = match views.as_mut().filter(|_| span.is_some()) {
                Some(views) => mix(views.read_uleb128()?, views.read_uleb128()?),
                None => mix(0, 0),
            };
            if span.is_none_or(|span| span.0 != u64::MAX) {
                hash = mix(
                    mix(mix(hash, pair), span.map_or(0, |span| mix(span.0, span.1))),
                    self.expression(data, of, 0)?,
                );
            }
        }
        self.is_static = false;
        Ok(hash)
    }

    pub fn sequences(&mut self) -> Result<Vec<(Span, u64)>> {
        let (mut sequences, mut open) = (Vec::new(), None);
        let Some(mut rows) = self.unit.line_program.clone().map(|program| program.rows()) else {
            return Ok(sequences);
        };
        while let Some((_, row)) = rows.next_row()? {
            let (begin, hash) = open.take().unwrap_or((self.widen(row.address()), 5));
            let marks = [
                row.is_stmt(),
                row.basic_block(),
                row.prologue_end(),
                row.epilogue_begin(),
            ]
            .iter()
            .fold(0, |marks, &mark| marks << 1 | u64::from(mark));
            let column = if let gimli::ColumnType::Column(column) = row.column() {
                column.get()
            } else {
                0
            };
            let fields = [
                row.address(),
                row.op_index(),
                self.file(row.file_index())?,
                row.line().map_or(0, |line| line.get()),
                column,
                marks,
                row.isa(),
                row.discriminator(),
            ];
            let hash = fields.into_iter().fold(hash, mix);
            if row.end_sequence() {
                sequences.push(((begin, row.address()), hash));
            } else {
                open = Some((begin, hash));
            }
        }
        Ok(sequences)
    }

    /// Of the macros in order, with the imported ones in their places.
    pub fn macros(&mut self, value: AttributeValue<Slice<'a>>) -> Result<u64> {
        let mut open = vec![match value {
            AttributeValue::DebugMacinfoRef(offset) => (self.unit, self.unit.macinfo(offset)?),
            _ => {
                let offset = if let AttributeValue::DebugMacroRef(offset) = value {
                    Some(offset.0)
                } else {
                    value
                        .offset_value()
                        .or(value.udata_value().map(|offset| offset as usize))
                };
                (
                    self.unit,
                    self.unit.macros(gimli::DebugMacroOffset(
                        offset.ok_or(gimli::Error::UnsupportedOffset)?,
                    ))?,
                )
            }
        }];
        let (mut hash, mut room) = (
            6,
            64 * (self.source.section(SectionId::Macro).len()
                + self.source.section(SectionId::Macinfo).len())
                + (1 << 20),
        );
        while let Some((unit, entries)) = open.last_mut() {
            let unit = *unit;
            let Some(entry) = entries.next()? else {
                open.pop();
                continue;
            };
            room = room.checked_sub(1).ok_or(gimli::Error::TooManyIterations)?;
            let entry = match entry {
                MacroEntry::Define { line, text } => mix(line, xxh3_64(&text.string(unit)?)),
                MacroEntry::Undef { line, name } => mix(!line, xxh3_64(&name.string(unit)?)),
                MacroEntry::StartFile { line, file } => mix(line, self.file(file)?),
                MacroEntry::EndFile => 7,
                MacroEntry::VendorExt { numeric, string } => mix(numeric, xxh3_64(&string)),
                // Some linkers point an import of a discarded unit at offset 0, which may be the importer.
                MacroEntry::Import { offset } if offset.0 == 0 => 8,
                MacroEntry::Import { offset } => {
                    open.push((unit, unit.macros(offset)?));
                    continue;
                }
                MacroEntry::ImportSup { offset } => {
                    let dwarf = unit.dwarf.sup().ok_or(gimli::Error::UnsupportedOffset)?;
                    open.push((UnitRef::new(dwarf, unit.unit), dwarf.macros(offset)?));
                    continue;
                }
            };
            hash = mix(hash, entry);
        }
        Ok(hash)
    }
}
