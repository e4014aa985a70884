//! Reads one DIE's attributes: into the bytes that its group's label is hashed from, and into the list of references.

use super::Scan;
use super::files::source_key;
use super::labels::Labels;
use super::table::{NO_FUNCTION, Traits};
use crate::Result;
use crate::dwarf::UnitId;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::{Attribute, Entries};
use crate::dwarf::expression::{Expression, Operand, each_operand};
use crate::dwarf::lists::{AddressRange, CodeAttributes, List, ListKind};
use crate::dwarf::spec::{Role, Storage};
use crate::dwarf::strings::Text;
use crate::dwarf::unit::{Target, Unit};
use crate::fold::ids::GroupIndex;
use gimli::constants::*;

/// What a reference needs of its target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Plain,
    /// `DW_AT_specification` or `DW_AT_abstract_origin`: the source takes the attributes that it lacks from the target.
    Inherits,
    /// `DW_AT_import`: a `using` names the target.
    Imports,
    /// Readers compare unit offsets, so the target has to be in the source's unit.
    SameUnit,
    /// By an operand of fixed size, which cannot reach another unit, or else not a supplementary file.
    Operand,
    /// By a LEB128 operand, which cannot reach another unit.
    BaseType,
}

/// A reference whose target is still an offset into a unit.
#[derive(Clone, Copy)]
pub struct Reference {
    pub unit: UnitId,
    pub offset: u32,
    pub source: GroupIndex,
    /// The innermost function around the source.
    pub function: u32,
    pub how: Use,
    /// It is on the first DIE of its group.
    pub is_first: bool,
    pub is_discarded: bool,
}

/// The state of the group being read.
pub struct Content<'s, 'a> {
    scan: &'s Scan<'s, 'a>,
    id: UnitId,
    unit: &'s Unit<'a>,
    /// By file number; 0 until it is needed.
    file_keys: Vec<u64>,
    pub references: Vec<Reference>,
    pub indexes_addresses: bool,

    pub group: GroupIndex,
    pub traits: Traits,
    pub labels: Labels<'a>,
    pub function: u32,
    pub in_discarded_code: bool,
    pub is_first: bool,

    /// These describe a group's first DIE, until its children are read. A group that starts bound has none.
    pub name: Option<Text<'a>>,
    pub place: u32,
    pub exports_symbols: bool,
}

impl<'s, 'a> Content<'s, 'a> {
    /// Starts at the root of a unit.
    pub fn new(scan: &'s Scan<'s, 'a>, id: UnitId) -> Self {
        let unit = &scan.units[id];
        let size = unit.header.end - unit.header.start;
        Self {
            scan,
            id,
            unit,
            file_keys: vec![0; unit.lines.as_ref().map_or(0, |lines| lines.files.len())],
            references: Vec::with_capacity(size / 8),
            indexes_addresses: false,
            group: GroupIndex::ROOT,
            traits: Traits::default(),
            labels: Labels::new(size),
            function: NO_FUNCTION,
            in_discarded_code: false,
            is_first: true,
            name: None,
            place: 0,
            exports_symbols: false,
        }
    }

    /// Forgets the last group.
    #[inline]
    pub fn begin_group(&mut self, group: GroupIndex, traits: Traits) {
        self.group = group;
        self.traits = traits;
        self.name = None;
        self.place = 0;
        self.exports_symbols = false;
    }

    /// Whether the group has to stay in its unit, as far as it has been read.
    #[inline]
    pub fn is_bound(&self) -> bool {
        self.traits.has(Traits::BOUND)
    }

    /// Makes the group stay in its unit.
    #[inline]
    pub fn bind(&mut self) {
        self.traits.set(Traits::BOUND, true);
    }

    /// The code of the function whose attributes `entries` is about to read. Returns whether it can be told.
    pub fn peek_ranges(
        &mut self,
        position: usize,
        abbreviation: &Abbreviation,
        out: &mut Vec<AddressRange>,
    ) -> Result<bool> {
        let mut code = CodeAttributes::default();
        Entries::new(self.unit, position).each(abbreviation, |attribute| {
            code.note(attribute);
            Ok(())
        })?;
        if !code.is_understood() {
            return Ok(false);
        }
        let before = out.len();
        code.ranges(self.unit, out)?;
        self.scan
            .range_budget
            .spend_if_long(4 * (out.len() - before))?;
        Ok(true)
    }

    /// Reads a DIE of a bound group, whose content nothing is compared with.
    #[inline(always)]
    pub fn skim(
        &mut self,
        entries: &mut Entries<'s, 'a>,
        abbreviation: &Abbreviation,
    ) -> Result<()> {
        entries.each_notable(abbreviation, |attribute| match attribute.spec.role {
            Role::Reference => self.reference(&attribute, abbreviation.tag),
            Role::Expression => {
                self.expression(&self.unit.expression(&attribute), attribute.position)
            }
            _ => self.code_or_data(attribute),
        })
    }

    /// Reads a DIE and appends what identifies it. `is_placeless` leaves the source position out of that.
    #[inline(always)]
    pub fn read(
        &mut self,
        entries: &mut Entries<'s, 'a>,
        abbreviation: &Abbreviation,
        depth: usize,
        is_placeless: bool,
    ) -> Result<()> {
        let start = entries.position();
        self.labels.word(
            DW_AT_null,
            Role::Layout,
            (depth as u32) << 16 | u32::from(abbreviation.tag.0),
        );
        for spec in entries.specs(abbreviation) {
            let attribute = entries.read(spec);
            let (name, role) = (attribute.spec.name, attribute.spec.role);
            match role {
                Role::Layout => {}
                Role::Unsigned
                    if is_placeless && matches!(name, DW_AT_decl_line | DW_AT_decl_column) =>
                {
                    self.add_to_place(attribute.value)
                }
                Role::Unsigned => match u32::try_from(attribute.value) {
                    Ok(value) => self.labels.word(name, role, value),
                    Err(_) => self
                        .labels
                        .long_word(name, Role::Constant, 0, attribute.value),
                },
                Role::Reference => {
                    self.labels.word(name, role, 0);
                    self.reference(&attribute, abbreviation.tag)?;
                }
                Role::String => {
                    let text = self.unit.text(&attribute)?;
                    if name == DW_AT_name {
                        self.name = Some(text);
                    }
                    self.labels.string(name, text);
                }
                Role::File => match self.file_key(attribute.value) {
                    key if is_placeless && name == DW_AT_decl_file => self.add_to_place(key),
                    key => self.labels.long_word(name, role, 0, key),
                },
                Role::Flag => {
                    // The phases take a flag's presence for its truth.
                    self.traits.set(Traits::BOUND, attribute.value == 0);
                    self.exports_symbols |= name == DW_AT_export_symbols;
                    self.labels.word(name, role, 0);
                }
                Role::Constant => self.labels.long_word(
                    name,
                    role,
                    sign_class(&attribute).into(),
                    attribute.value,
                ),
                Role::Bytes => self.labels.data(name, role, self.unit.bytes(&attribute)),
                Role::Expression => {
                    self.labels.data(name, role, self.unit.bytes(&attribute));
                    self.traits.set(Traits::BOUND, name == DW_AT_location);
                    self.expression(&self.unit.expression(&attribute), attribute.position)?;
                }
                _ => self.code_or_data(attribute)?,
            }
        }
        if !self
            .unit
            .sections
            .symbolic_in(self.unit.header.section, start..entries.position())
            .is_empty()
        {
            self.bind();
        }
        Ok(())
    }

    #[inline]
    fn add_to_place(&mut self, value: u64) {
        // Fibonacci hashing. The low bit keeps the result from 0, which means no position.
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        let mixed = (u64::from(self.place) ^ value).wrapping_mul(GOLDEN_RATIO);
        self.place = (mixed >> 32) as u32 | 1;
    }

    /// Half of `source_key`, which is plenty to tell a program's files apart.
    #[inline]
    fn file_key(&mut self, number: u64) -> u64 {
        self.file_keys
            .get(number as usize)
            .copied()
            .filter(|&key| key != 0)
            .unwrap_or_else(|| self.new_file_key(number))
    }

    #[inline(never)]
    fn new_file_key(&mut self, number: u64) -> u64 {
        let Some(key) = source_key(self.unit, number).map(|key| key.number() as u64) else {
            // A number that no table explains could not be translated for another unit.
            self.traits.set(Traits::BOUND, number != 0);
            return 0;
        };
        self.file_keys[number as usize] = key;
        key
    }

    #[inline(always)]
    fn reference(&mut self, attribute: &Attribute<'_>, tag: DwTag) -> Result<()> {
        let target = Target::of(attribute);
        if self.unit.is_null(target) || self.scan.units.lacks_signature(target) {
            self.bind();
            return Ok(());
        }
        // A marker of an earlier fold keeps the unit's meaning of a name.
        if attribute.spec.name == DW_AT_signature && attribute.spec.form != DW_FORM_ref_sig8 {
            self.bind();
        }
        let how = match attribute.spec.name {
            DW_AT_call_parameter => Use::SameUnit,
            DW_AT_abstract_origin if tag == DW_TAG_GNU_call_site_parameter => Use::SameUnit,
            DW_AT_abstract_origin if tag == DW_TAG_GNU_call_site => Use::Plain,
            DW_AT_abstract_origin | DW_AT_specification => Use::Inherits,
            DW_AT_import => Use::Imports,
            _ => Use::Plain,
        };
        self.refer(target, how, attribute.position)
    }

    #[inline(always)]
    fn refer(&mut self, target: Target, how: Use, position: usize) -> Result<()> {
        let located = self
            .scan
            .units
            .locate(self.id, target)
            .and_then(|(unit, offset)| Some((unit, offset.try_into().ok()?)));
        let (unit, offset) = located.ok_or_else(|| {
            self.unit
                .damaged(position, "a reference dangles: it points into no unit")
        })?;
        self.references.push(Reference {
            unit,
            offset,
            source: self.group,
            function: self.function,
            how,
            is_first: self.is_first,
            is_discarded: self.in_discarded_code,
        });
        Ok(())
    }

    /// Handles the roles that tie a DIE to its unit whatever their value.
    #[inline(never)]
    fn code_or_data(&mut self, attribute: Attribute<'_>) -> Result<()> {
        let section = self.unit.header.section;
        match attribute.spec.role {
            Role::LocationList
                if !self.in_discarded_code || attribute.spec.name != DW_AT_location =>
            {
                let offset = self.unit.list_offset(&attribute)?;
                let mut list = List::new(self.unit, ListKind::Locations, offset);
                while let Some(entry) = list.next()? {
                    self.expression(&entry.expression, attribute.position)?;
                }
                self.scan
                    .location_budget
                    .spend_if_long(list.position() - offset)?;
            }
            Role::Address => self.indexes_addresses |= attribute.spec.form != DW_FORM_addr,
            Role::LineProgram | Role::Macros | Role::MacroInfo
                if self.group != GroupIndex::ROOT =>
            {
                let cause = format_args!("{} on a DIE other than the unit's", attribute.spec.name);
                return Err(crate::Error::unsupported(
                    section,
                    attribute.position,
                    cause,
                ));
            }
            Role::UnknownOffset | Role::Supplementary => {
                let cause = format_args!(
                    "attribute {:#x} as {}",
                    attribute.spec.name.0, attribute.spec.form
                );
                return Err(crate::Error::unsupported(
                    section,
                    attribute.position,
                    cause,
                ));
            }
            _ => {}
        }
        self.bind();
        Ok(())
    }

    #[inline(always)]
    fn expression(&mut self, expression: &Expression, position: usize) -> Result<()> {
        if expression.is_inert(self.unit) {
            Ok(())
        } else {
            self.operands(expression.clone(), position)
        }
    }

    #[inline(never)]
    fn operands(&mut self, expression: Expression, position: usize) -> Result<()> {
        let mut result = Ok(());
        each_operand(self.unit, &expression, &mut |operand| {
            self.bind();
            self.indexes_addresses |= matches!(operand, Operand::AddressIndex(_));
            let how = if matches!(operand, Operand::BaseType(_)) {
                Use::BaseType
            } else {
                Use::Operand
            };
            if let (Some(target), Ok(())) = (operand.target(), &result) {
                result = self.refer(target, how, position);
            }
        })?;
        result
    }
}

/// Tells apart the encodings of one bit pattern that a reader may take for different numbers.
pub fn sign_class(attribute: &Attribute<'_>) -> u8 {
    let size = attribute.spec.size;
    match attribute.spec.storage {
        Storage::Fixed if attribute.value >> (8 * size - 1) != 0 => size,
        Storage::Sleb | Storage::Implicit if (attribute.value as i64) < 0 => 0xff,
        _ => 0,
    }
}
