//! What a DIE says about itself together with the DIEs that it inherits from.

use crate::Result;
use crate::dwarf::UnitId;
use crate::dwarf::spec::Role;
use crate::dwarf::strings::Text;
use crate::dwarf::unit::Target;
use crate::dwarf::units::Units;
use gimli::constants::*;

/// Real chains have up to three links: concrete instance, abstract instance, declaration.
pub const LONGEST_CHAIN: usize = 8;

/// A DIE by its unit and its offset from that unit's start.
pub type Position = (UnitId, usize);

/// A DIE's own name and source position.
#[derive(Clone, Copy, Default)]
pub struct Summary<'a> {
    pub tag: Option<DwTag>,
    pub name: Option<Text<'a>>,
    pub linkage_name: Option<Text<'a>>,
    /// A file number, and the unit in whose table it is.
    pub file: Option<(UnitId, u64)>,
    pub line: Option<u64>,
    pub column: Option<u64>,
    pub size: Option<u64>,
    pub is_external: bool,
    /// It is an inline namespace.
    pub exports_symbols: bool,
    /// The target of `DW_AT_specification` or `DW_AT_abstract_origin`.
    pub origin: Option<Position>,
}

impl<'a> Summary<'a> {
    /// Reads what the DIE at a position says itself.
    pub fn own(units: &Units<'a>, (id, offset): Position) -> Result<Self> {
        let unit = &units[id];
        let (mut entries, abbreviation) = unit.entry(unit.header.start.saturating_add(offset))?;
        let mut summary = Self {
            tag: Some(abbreviation.tag),
            ..Self::default()
        };
        entries.each(abbreviation, |attribute| {
            match (attribute.spec.name, attribute.spec.role) {
                (DW_AT_name, Role::String) => summary.name = Some(unit.text(attribute)?),
                (DW_AT_linkage_name | DW_AT_MIPS_linkage_name, Role::String) => {
                    summary.linkage_name = Some(unit.text(attribute)?)
                }
                (DW_AT_decl_file, Role::File) => summary.file = Some((id, attribute.value)),
                (DW_AT_decl_line, Role::Unsigned) => summary.line = Some(attribute.value),
                (DW_AT_decl_column, Role::Unsigned) => summary.column = Some(attribute.value),
                (DW_AT_byte_size, Role::Unsigned) => summary.size = Some(attribute.value),
                (DW_AT_external, Role::Flag) => summary.is_external = attribute.value != 0,
                (DW_AT_export_symbols, Role::Flag) => {
                    summary.exports_symbols = attribute.value != 0
                }
                (DW_AT_specification | DW_AT_abstract_origin, Role::Reference)
                    if !unit.is_null(Target::of(attribute)) =>
                {
                    summary.origin = units.locate(id, Target::of(attribute))
                }
                _ => {}
            }
            Ok(())
        })?;
        Ok(summary)
    }

    /// With what it lacks taken from its origins. `origin` is then the last of them.
    pub fn inherited(units: &Units<'a>, position: Position) -> Result<Self> {
        let mut summary = Self::own(units, position)?;
        let mut next = summary.origin;
        for _ in 0..LONGEST_CHAIN {
            let Some(position) = next else { break };
            let origin = Self::own(units, position)?;
            (summary.origin, next) = (next, origin.origin);
            summary.name = summary.name.or(origin.name);
            summary.linkage_name = summary.linkage_name.or(origin.linkage_name);
            summary.file = summary.file.or(origin.file);
            summary.line = summary.line.or(origin.line);
            summary.column = summary.column.or(origin.column);
            summary.is_external |= origin.is_external;
        }
        Ok(summary)
    }

    /// The bytes of the name, if there is one.
    pub fn name(&self, units: &Units<'a>) -> Result<Option<&'a [u8]>> {
        self.name
            .map(|name| units.sections.resolve(name))
            .transpose()
    }

    /// The full path of the file.
    pub fn path(&self, units: &Units<'a>) -> Option<Vec<u8>> {
        let (unit, number) = self.file?;
        let (lines, mut path) = (units[unit].lines.as_ref()?, Vec::new());
        lines.full_path(lines.file(number)?, units[unit].root.directory, &mut path);
        Some(path)
    }
}
