//! What a type or a member is to a user, apart from how one unit words it.
//!
//! Compilers describe one entity in several ways: at the position of another declaration, through other typedefs, with
//! other flags or other names for its parameters. Such descriptions have different signatures and equal layout keys.

use crate::Result;
use crate::collections::Signature;
use crate::dwarf::entries::Attribute;
use crate::dwarf::inherit::Summary;
use crate::dwarf::spec::Role;
use crate::dwarf::unit::Target;
use crate::dwarf::units::Units;
use crate::fold::ids::GroupId;
use crate::fold::scan::{Tables, Traits, is_template_parameter};
use gimli::constants::*;

/// A key looks at no more unnamed types than this, which ends cycles and bounds its cost.
const MOST_TYPES: usize = 500;

/// Hashes the names, sizes, offsets and values of a group and its fields, and the types that those have once typedefs
/// are stripped. A named aggregate among those types counts as its name.
pub fn layout_key(units: &Units<'_>, tables: &Tables, id: GroupId) -> Result<Signature> {
    let mut walk = Walk {
        units,
        tables,
        bytes: Vec::new(),
        types: Vec::new(),
    };
    walk.group(id)?;
    for group in tables[id.unit].members(id.group) {
        if tables[id.unit][group].traits.has(Traits::FIELD) {
            walk.group(GroupId { group, ..id })?;
        }
    }
    let mut next = 0;
    let mut unnamed = 0;
    while let Some(&target) = walk.types.get(next)
        && unnamed < MOST_TYPES
    {
        next += 1;
        let target = walk.without_typedefs(target)?;
        let group = &tables[target.unit][target.group];
        if group.traits.has(Traits::NAMED_AGGREGATE) {
            let summary = Summary::own(units, (target.unit, group.offset as usize))?;
            walk.bytes.extend(summary.name(units)?.unwrap_or_default());
        } else {
            unnamed += 1;
            walk.group(target)?;
        }
    }
    Ok(Signature::of(&walk.bytes))
}

struct Walk<'w, 'a> {
    units: &'w Units<'a>,
    tables: &'w Tables,
    bytes: Vec<u8>,
    /// The types that the groups so far refer to.
    types: Vec<GroupId>,
}

impl Walk<'_, '_> {
    fn group(&mut self, id: GroupId) -> Result<()> {
        let units = self.units;
        let unit = &units[id.unit];
        self.tables
            .each_die(units, id, |entries, abbreviation, _, _| {
                let tag = abbreviation.tag;
                let is_parameter = tag == DW_TAG_formal_parameter || is_template_parameter(tag);
                // DWARF 5 gives a static member another tag than DWARF 4, and a `class` may be declared as a `struct`.
                if !matches!(
                    tag,
                    DW_TAG_member | DW_TAG_variable | DW_TAG_class_type | DW_TAG_structure_type
                ) {
                    self.bytes.extend(tag.0.to_le_bytes());
                }
                entries.each(abbreviation, |attribute| {
                    match (attribute.spec.name, attribute.spec.role) {
                        (DW_AT_name, Role::String) if !is_parameter => {
                            self.bytes.extend(unit.string(attribute)?)
                        }
                        (DW_AT_type, Role::Reference) => {
                            self.types.extend(self.target(id, attribute))
                        }
                        (name, _) if !is_measure(name) => {}
                        (_, Role::String) => self.bytes.extend(unit.string(attribute)?),
                        (_, Role::Bytes | Role::Expression) => {
                            self.bytes.extend(unit.bytes(attribute))
                        }
                        (_, Role::Unsigned | Role::Constant) => {
                            self.bytes.extend(attribute.value.to_le_bytes())
                        }
                        _ => {}
                    }
                    Ok(())
                })
            })
    }

    /// The other group that a reference from `id` points into.
    fn target(&self, id: GroupId, attribute: &Attribute<'_>) -> Option<GroupId> {
        let die = self
            .tables
            .die_at(self.units.locate(id.unit, Target::of(attribute))?)?;
        let (group, _) = self.tables[die.unit].place_of(die.die);
        Some(GroupId {
            unit: die.unit,
            group,
        })
        .filter(|&target| target != id)
    }

    fn without_typedefs(&self, mut id: GroupId) -> Result<GroupId> {
        for _ in 0..crate::fold::scan::LONGEST_TYPEDEF_CHAIN {
            let unit = &self.units[id.unit];
            let start = unit.header.start + self.tables[id.unit][id.group].offset as usize;
            let (mut entries, abbreviation) = unit.entry(start)?;
            let mut target = None;
            if abbreviation.tag == DW_TAG_typedef {
                entries.each(abbreviation, |attribute| {
                    if (attribute.spec.name, attribute.spec.role) == (DW_AT_type, Role::Reference) {
                        target = self.target(id, attribute);
                    }
                    Ok(())
                })?;
            }
            let Some(target) = target else { break };
            id = target;
        }
        Ok(id)
    }
}

/// Whether an attribute gives a size, a place in memory or a value.
fn is_measure(name: DwAt) -> bool {
    matches!(
        name,
        DW_AT_byte_size
            | DW_AT_bit_size
            | DW_AT_bit_offset
            | DW_AT_data_bit_offset
            | DW_AT_data_member_location
            | DW_AT_const_value
            | DW_AT_count
            | DW_AT_upper_bound
            | DW_AT_encoding
    )
}
