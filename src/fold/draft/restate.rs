//! Restates on a function or a variable the source position that it used to inherit.
//!
//! There are two reasons. gdb 13 reads an inherited `DW_AT_decl_file` against the heir's line table, which is the
//! wrong one once the origin is in another unit. And the declaration of a member function that survives may come
//! from a unit where it had another position.

use super::unit::Drafter;
use crate::Result;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::inherit::Summary;
use crate::dwarf::spec::Spec;
use crate::dwarf::unit::Target;
use crate::fold::scan::Traits;
use gimli::constants::*;

impl Drafter<'_, '_> {
    pub fn restate_position(
        &mut self,
        specs: &[Spec],
        abbreviation: &Abbreviation,
        origin: Target,
    ) -> Result<()> {
        let (analysis, plan, output) = (
            self.context.analysis,
            self.context.plan,
            self.translator.output,
        );
        let units = &analysis.units;
        let Some(position) = units.locate(self.translator.source, origin) else {
            return Ok(());
        };
        let Some(die) = analysis.tables.die_at(position) else {
            return Ok(());
        };
        let (group, index) = analysis.place_of(die);
        let is_symbol = abbreviation.has.code || abbreviation.has.location;
        let is_placeless = index == 0 && analysis.group(group).traits.has(Traits::PLACELESS);
        let source = if is_placeless {
            plan.source(analysis, output, group)
        } else {
            Some(group)
        };
        let is_substituted = source != Some(group);
        if !is_substituted && (abbreviation.has.decl_file || !is_symbol) {
            return Ok(());
        }
        let lacks = |name: DwAt| specs.iter().all(|spec| spec.name != name);
        let old = Summary::inherited(units, position)?;
        let new = if is_substituted {
            source.map(|source| analysis.summary(source)).transpose()?
        } else {
            Some(old)
        };
        for (name, old, new) in [
            (DW_AT_decl_line, old.line, new.map(|new| new.line)),
            (DW_AT_decl_column, old.column, new.map(|new| new.column)),
        ] {
            if new.map_or(old.is_some(), |new| old != new) && lacks(name) {
                self.unsigned(name, old.unwrap_or(0));
            }
        }
        let Some((unit, number)) = old.file.filter(|_| !abbreviation.has.decl_file) else {
            return Ok(());
        };
        let is_here = |position| {
            analysis
                .tables
                .die_at(position)
                .and_then(|die| plan.slot(analysis, output, die))
                .is_some_and(|slot| output.holds(slot))
        };
        let is_elsewhere = is_symbol && !(is_here(position) && old.origin.is_none_or(is_here));
        if (is_elsewhere
            || is_substituted
                && !new
                    .and_then(|new| new.file)
                    .is_some_and(|new| self.lines.files.is_same(units, (unit, number), new)))
            && units[unit].has_file(number)
            && let Some(number) = self.lines.files.number(units, unit, number)
        {
            self.unsigned(DW_AT_decl_file, number);
        }
        Ok(())
    }
}
