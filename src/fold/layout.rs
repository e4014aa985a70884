//! What a type or a member is to a user, apart from how one unit words it.
//!
//! Compilers describe one entity in several ways: through other typedefs, with other flags or other names for its
//! parameters, with or without the hidden parameters of a destructor. Such descriptions have different signatures and
//! equal keys.

use crate::Result;
use crate::collections::Signature;
use crate::dwarf::entries::Attribute;
use crate::dwarf::inherit::Summary;
use crate::dwarf::spec::Role;
use crate::dwarf::unit::Target;
use crate::dwarf::units::Units;
use crate::fold::ids::GroupId;
use crate::fold::scan::{
    AggregateKind, DW_AT_GNU_ANNOTATION, LONGEST_TYPEDEF_CHAIN, Tables, Traits,
    is_template_parameter, sign_class, source_key,
};
use gimli::constants::*;

/// A key looks at no more unnamed types than this, which ends cycles and bounds its cost.
const MOST_TYPES: usize = 500;

/// Hashes of a group and its fields, and of the types that those have once typedefs are stripped. A named aggregate
/// among those types counts as its qualified name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LayoutKey {
    /// The names, sizes, offsets and values.
    pub layout: Signature,
    /// All else that is no wording: source positions, access, alignment, the order of virtual functions.
    pub details: Signature,
    /// The same of the unnamed types that it reaches.
    pub details_of_types: Signature,
}

impl LayoutKey {
    /// Reads the group and the unnamed types that it reaches.
    pub fn of(units: &Units<'_>, tables: &Tables, id: GroupId) -> Result<Self> {
        let mut walk = Walk {
            units,
            tables,
            layout: Vec::new(),
            details: Vec::new(),
            types: Vec::new(),
        };
        walk.group(id)?;
        for group in tables[id.unit].members(id.group) {
            let traits = tables[id.unit][group].traits;
            if traits.has(Traits::FIELD) {
                walk.group(GroupId { group, ..id })?;
            } else if traits.has(Traits::SUBPROGRAM) {
                walk.virtual_function(GroupId { group, ..id })?;
            }
        }
        let details = Signature::of(&std::mem::take(&mut walk.details));
        walk.types()?;
        Ok(Self {
            layout: Signature::of(&walk.layout),
            details,
            details_of_types: Signature::of(&walk.details),
        })
    }
}

struct Walk<'w, 'a> {
    units: &'w Units<'a>,
    tables: &'w Tables,
    layout: Vec<u8>,
    details: Vec<u8>,
    /// The types that the groups so far refer to.
    types: Vec<GroupId>,
}

impl Walk<'_, '_> {
    fn types(&mut self) -> Result<()> {
        let mut next = 0;
        let mut unnamed = 0;
        while let Some(&target) = self.types.get(next) {
            next += 1;
            let target = self.without_typedefs(target)?;
            let traits = self.tables[target.unit][target.group].traits;
            if traits.has(Traits::NAMED_AGGREGATE) {
                let name = self.qualified_name(target)?;
                self.layout.extend(name.bytes());
            } else if unnamed < MOST_TYPES {
                unnamed += 1;
                self.group(target)?;
            } else {
                // What has not been read may differ, so the details are like no other group's.
                self.details.extend(target.unit.0.to_le_bytes());
                self.details.extend(target.group.0.to_le_bytes());
            }
        }
        Ok(())
    }

    fn group(&mut self, id: GroupId) -> Result<()> {
        let mut attributes = Vec::new();
        let mut function = None;
        // The depth of the DIE that is being passed over with its children.
        let mut skipped = usize::MAX;
        let tables = self.tables;
        tables.each_die(self.units, id, |entries, abbreviation, _, depth| {
            attributes.clear();
            entries.each(abbreviation, |attribute| {
                attributes.push(*attribute);
                Ok(())
            })?;
            let tag = abbreviation.tag;
            if depth > skipped {
                return Ok(());
            }
            skipped = usize::MAX;
            if depth == 0 && tag == DW_TAG_subprogram {
                function = Some(Parameters::of(&attributes));
            } else if depth == 1
                && let Some(parameters) = &mut function
                && !parameters.counts(tag, &attributes)
            {
                skipped = depth;
                return Ok(());
            }
            self.die(id, tag, depth, &attributes)
        })
    }

    fn die(
        &mut self,
        id: GroupId,
        tag: DwTag,
        depth: usize,
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        // DWARF 5 gives a static member another tag than DWARF 4, and a `class` may be declared as a `struct`.
        let kind = match tag {
            DW_TAG_variable => DW_TAG_member,
            DW_TAG_class_type => DW_TAG_structure_type,
            _ => tag,
        };
        self.layout.extend(kind.0.to_le_bytes());
        self.layout.extend((depth as u16).to_le_bytes());
        self.details.extend(tag.0.to_le_bytes());
        let is_parameter = tag == DW_TAG_formal_parameter || is_template_parameter(tag);
        for attribute in attributes {
            let name = attribute.spec.name;
            if is_parameter && matches!(name, DW_AT_name | DW_AT_decl_file | DW_AT_decl_line)
                || matches!(name, DW_AT_sibling | DW_AT_object_pointer)
            {
                continue;
            }
            let is_type = matches!(name, DW_AT_type | DW_AT_GNU_ANNOTATION)
                || name == DW_AT_containing_type && tag == DW_TAG_ptr_to_member_type;
            let value = self.value(id, attribute, is_type)?;
            let bytes = if is_type || is_measure(name) {
                &mut self.layout
            } else {
                &mut self.details
            };
            bytes.extend(name.0.to_le_bytes());
            bytes.extend(value.bytes());
            // No reader takes an array's bound for negative, whichever form gcc has chosen for it in a unit.
            if attribute.spec.role == Role::Constant && tag != DW_TAG_subrange_type {
                self.details.push(sign_class(attribute));
            }
        }
        Ok(())
    }

    /// A hash of an attribute's value. A type is only noted, to be read in its turn.
    fn value(
        &mut self,
        id: GroupId,
        attribute: &Attribute<'_>,
        is_type: bool,
    ) -> Result<Signature> {
        let unit = &self.units[id.unit];
        let number = |number: u64| Signature::from_number(number.into());
        Ok(match attribute.spec.role {
            Role::String => unit.sections.signature(unit.text(attribute)?)?,
            Role::Bytes | Role::Expression => Signature::of(unit.bytes(attribute)),
            Role::File => source_key(unit, attribute.value).unwrap_or_default(),
            Role::Reference => match self.target(id, attribute) {
                None => Signature::default(),
                Some((target, position)) if target == id => number(position.into()).and(0),
                Some((target, position)) if is_type => {
                    self.types.push(target);
                    number(position.into())
                }
                Some((target, position)) => self.qualified_name(target)?.and(position.into()),
            },
            _ => number(attribute.value),
        })
    }

    /// Notes the place of a function in its class's table. Units differ in which implicit ones they list.
    fn virtual_function(&mut self, id: GroupId) -> Result<()> {
        let (mut entries, abbreviation) = self.tables.first_entry(self.units, id)?;
        if !abbreviation.has.virtuality {
            return Ok(());
        }
        let before = self.details.len();
        let mut is_implicit = false;
        entries.each(abbreviation, |attribute| {
            match attribute.spec.name {
                DW_AT_name | DW_AT_vtable_elem_location | DW_AT_virtuality => {
                    let value = self.value(id, attribute, false)?;
                    self.details.extend(value.bytes());
                }
                DW_AT_artificial => is_implicit = true,
                _ => {}
            }
            Ok(())
        })?;
        if is_implicit {
            self.details.truncate(before);
        }
        Ok(())
    }

    fn qualified_name(&self, id: GroupId) -> Result<Signature> {
        let table = &self.tables[id.unit];
        let mut hash = Signature::default();
        for group in [id.group].into_iter().chain(table.scopes_around(id.group)) {
            let summary = Summary::own(self.units, (id.unit, table[group].offset as usize))?;
            let kind = summary.tag.and_then(AggregateKind::of);
            let name = summary.name.map(|name| self.units.sections.signature(name));
            hash = hash
                .and(name.transpose()?.unwrap_or_default().number())
                .and(kind.map_or(0, |kind| kind as u128 + 1));
        }
        Ok(hash)
    }

    /// The group that a reference from `id` points into, and the position in that.
    fn target(&self, id: GroupId, attribute: &Attribute<'_>) -> Option<(GroupId, u32)> {
        let position = self.units.locate(id.unit, Target::of(attribute))?;
        let die = self.tables.die_at(position)?;
        let (group, position) = self.tables[die.unit].place_of(die.die);
        let unit = die.unit;
        Some((GroupId { unit, group }, position))
    }

    fn without_typedefs(&self, mut id: GroupId) -> Result<GroupId> {
        for _ in 0..LONGEST_TYPEDEF_CHAIN {
            let (mut entries, abbreviation) = self.tables.first_entry(self.units, id)?;
            let mut target = None;
            if abbreviation.tag == DW_TAG_typedef {
                entries.each(abbreviation, |attribute| {
                    if (attribute.spec.name, attribute.spec.role) == (DW_AT_type, Role::Reference) {
                        target = self.target(id, attribute);
                    }
                    Ok(())
                })?;
            }
            match target {
                Some((target, 0)) if target != id => id = target,
                _ => break,
            }
        }
        Ok(id)
    }
}

/// Tells which children of a function's declaration a caller depends on.
struct Parameters {
    has_linkage_name: bool,
    has_object: bool,
}

impl Parameters {
    fn of(function: &[Attribute<'_>]) -> Self {
        Self {
            has_linkage_name: has(function, DW_AT_linkage_name)
                || has(function, DW_AT_MIPS_linkage_name),
            has_object: false,
        }
    }

    /// gcc lists a constructor's hidden parameters behind `this`, and an instance's arguments, in only some units.
    fn counts(&mut self, tag: DwTag, attributes: &[Attribute<'_>]) -> bool {
        if is_template_parameter(tag) {
            !self.has_linkage_name
        } else {
            !has(attributes, DW_AT_artificial) || !std::mem::replace(&mut self.has_object, true)
        }
    }
}

fn has(attributes: &[Attribute<'_>], name: DwAt) -> bool {
    attributes.iter().any(|known| known.spec.name == name)
}

/// Whether an attribute gives a name, a size, a place in memory or a value, or tells overloads apart.
fn is_measure(name: DwAt) -> bool {
    matches!(
        name,
        DW_AT_name
            | DW_AT_byte_size
            | DW_AT_bit_size
            | DW_AT_bit_offset
            | DW_AT_data_bit_offset
            | DW_AT_data_member_location
            | DW_AT_const_value
            | DW_AT_count
            | DW_AT_upper_bound
            | DW_AT_encoding
            | DW_AT_GNU_template_name
            | DW_AT_virtuality
            | DW_AT_reference
            | DW_AT_rvalue_reference
    )
}
