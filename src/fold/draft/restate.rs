//! Restates on a function, a variable or an inlined call the source position that it used to inherit.
//!
//! There are three reasons. Readers look up an inherited `DW_AT_decl_file` in the heir's line table, which is the
//! wrong one once the origin is in another unit, unless the two agree on the number. LLVM's reader finds no file in
//! a `DW_FORM_implicit_const`, which a declaration may get. And the declaration of a member function that survives
//! may come from a unit where it had another position.

use super::drafter::Drafter;
use super::value::StringPlace;
use crate::Result;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::inherit::{Position, Summary};
use crate::dwarf::spec::Spec;
use crate::dwarf::unit::Target;
use crate::fold::ids::Slot;
use crate::fold::scan::Traits;
use gimli::constants::*;

impl Drafter<'_, '_> {
    /// Adds to the DIE being drafted, which has these attributes, what readers would no longer get from `origin`.
    pub fn restate_position(
        &mut self,
        specs: &[Spec],
        abbreviation: &Abbreviation,
        origin: Target,
    ) -> Result<()> {
        let analysis = self.context.analysis;
        let units = &analysis.units;
        let Some(position) = units.locate(self.translator.source, origin) else {
            return Ok(());
        };
        let Some(die) = analysis.tables.die_at(position) else {
            return Ok(());
        };
        let (group, index) = analysis.place_of(die);
        let traits = analysis.group(group).traits;
        let written = if index == 0 && traits.has(Traits::PLACELESS) {
            let output = self.translator.output;
            self.context.plan.source(analysis, output, group)
        } else {
            Some(group)
        };
        let is_substituted = written != Some(group);
        let has = abbreviation.has;
        let is_definition = has.code || has.location || has.inline;
        let is_misread = is_definition
            && !has.decl_file
            && if index == 0 && traits.has(Traits::ABSTRACT) {
                self.misreads_abstract_instance(position)
            } else {
                self.misreads_declaration(position)?
            };
        if !is_substituted && !is_misread {
            return Ok(());
        }

        let old = Summary::inherited(units, position)?;
        // This is `None` if the origin is written by another file.
        let new = match written {
            Some(written) if is_substituted => Some(analysis.summary(written)?),
            Some(_) => Some(old),
            None => None,
        };
        for (name, old, new) in [
            (DW_AT_decl_line, old.line, new.map(|new| new.line)),
            (DW_AT_decl_column, old.column, new.map(|new| new.column)),
        ] {
            let differs = new.map_or(old.is_some(), |new| old != new);
            if differs && specs.iter().all(|spec| spec.name != name) {
                self.unsigned(name, old.unwrap_or(0));
            }
        }
        let Some((unit, number)) = old.file else {
            return Ok(());
        };
        if has.decl_file || !units[unit].has_file(number) {
            return Ok(());
        }
        let files = &mut self.lines.files;
        let is_right = !is_misread
            && new
                .and_then(|new| new.file)
                .is_some_and(|new| files.is_same(units, (unit, number), new));
        if !is_right && let Some(number) = files.number(units, unit, number) {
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

    /// An abstract instance is a definition too, so within its own unit it gives the right file.
    fn misreads_abstract_instance(&self, origin: Position) -> bool {
        match self.slot_at(origin) {
            Some(slot) if self.translator.output.holds(slot) => false,
            // The readers that ask for an inlined call's declaration follow no link to a supplementary file.
            Some(slot) if slot.external().is_some() => {
                self.shape.head.tag != DW_TAG_inlined_subroutine
            }
            _ => origin.0 != self.translator.source || !self.lines.files.has_agreed_numbers(),
        }
    }

    fn misreads_declaration(&self, origin: Position) -> Result<bool> {
        let is_here = |position: Position| {
            let slot = self.slot_at(position);
            slot.is_some_and(|slot| self.translator.output.holds(slot))
        };
        if self.conventions.has_implicit_constants || !is_here(origin) {
            return Ok(true);
        }
        let summary = Summary::inherited(&self.context.analysis.units, origin)?;
        Ok(!summary.origin.is_none_or(is_here))
    }

    fn slot_at(&self, position: Position) -> Option<Slot> {
        let analysis = self.context.analysis;
        let die = analysis.tables.die_at(position)?;
        self.context
            .plan
            .slot(analysis, self.translator.output, die)
    }
}
