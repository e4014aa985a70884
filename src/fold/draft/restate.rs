//! Restates on a function or a variable the source file that it used to inherit.
//!
//! LLVM's reader finds no file in a `DW_FORM_implicit_const`, which a declaration may get. And readers look up an
//! inherited `DW_AT_decl_file` in the heir's line table, whose new numbers are not those of another unit's.

use super::drafter::Drafter;
use super::value::StringPlace;
use crate::Result;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::inherit::{Position, Summary};
use crate::dwarf::unit::Target;
use crate::fold::scan::Traits;
use gimli::constants::*;

impl Drafter<'_, '_> {
    /// Adds its file to the DIE being drafted, if readers would no longer get that from `origin`.
    pub fn restate_file(&mut self, abbreviation: &Abbreviation, origin: Target) -> Result<()> {
        let units = &self.context.analysis.units;
        let has = abbreviation.has;
        let is_definition = has.code || has.location || has.inline;
        if is_definition
            && !has.decl_file
            && let Some(origin) = units.locate(self.translator.source, origin)
            && self.is_misread(origin)?
            && let Some((unit, number)) = Summary::inherited(units, origin)?.file
            && units[unit].has_file(number)
            && let Some(number) = self.lines.files.number(units, unit, number)
        {
            self.unsigned(DW_AT_decl_file, number);
        }
        Ok(())
    }

    /// Gives a declaration the name of its definition. clang leaves that to `DW_AT_signature`, but gdb's index names
    /// the members after it only while that attribute leads into a type unit.
    pub fn restate_name(&mut self, definition: Option<Target>) -> Result<()> {
        let units = &self.context.analysis.units;
        let source = self.translator.source;
        if units.dissolves_type_units
            && let Some(position) = definition.and_then(|target| units.locate(source, target))
            && let Some(name) = Summary::inherited(units, position)?.name
        {
            self.string(DW_AT_name, name, StringPlace::Anywhere);
        }
        Ok(())
    }

    /// Whether some reader takes the wrong file, or none, from an origin.
    fn is_misread(&self, origin: Position) -> Result<bool> {
        let analysis = self.context.analysis;
        let is_here = |(unit, _): Position| unit == self.translator.source;
        let Some(die) = analysis.tables.die_at(origin).filter(|_| is_here(origin)) else {
            return Ok(true);
        };
        // An abstract instance is a definition too, and so states its file in an ordinary form.
        let (group, index) = analysis.place_of(die);
        if index == 0 && analysis.group(group).traits.has(Traits::ABSTRACT) {
            return Ok(false);
        }
        if self.conventions.has_implicit_constants {
            return Ok(true);
        }
        let last = Summary::inherited(&analysis.units, origin)?.origin;
        Ok(!last.is_none_or(is_here))
    }
}
