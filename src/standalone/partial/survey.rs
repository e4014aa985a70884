//! One pass over a unit, which finds its entities, their names and their references to partial units.

use super::names::{Declared, Description};
use crate::Result;
use crate::collections::{BitSet, RankedSet};
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::{Attribute, Entries};
use crate::dwarf::expression::{Operand, each_operand};
use crate::dwarf::spec::Role;
use crate::dwarf::unit::{Target, Unit};
use crate::standalone::input::{Die, InputId, Inputs, SourceId};
use gimli::constants::*;

/// Deeper namespaces are taken whole, which bounds every walk up to the root.
const DEEPEST_NAMESPACE: usize = 100;

/// What kind of thing an entity is, as far as copying cares.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The DIE of a namespace or a module, without its children. Those with equal keys are one.
    Namespace { key: u64 },
    /// A `using`, or an import of a compile unit. It acts on every unit that sees it.
    Directive,
    /// An import of a partial unit, at the top of a unit.
    Import,
    /// A variable or a constant. A debugger may look for it in the current unit alone.
    Variable,
    /// A type or a function.
    Plain,
}

/// An entity of a partial unit. The numbers count within the unit.
#[derive(Clone, Copy)]
pub struct Found {
    pub kind: Kind,
    pub offset: u32,
    pub first_die: u32,
    /// The namespace around it.
    pub parent: Option<u32>,
    pub first_reference: u32,
}

/// A reference to a DIE of a partial unit or of the supplementary file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reference {
    pub target: Die,
    pub reach: Reach,
}

/// Where the target of a reference may lie.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// The reference is an operand that cannot leave its unit.
    SameUnit,
    /// It may lie in any unit.
    AnyUnit,
}

/// What one unit holds. Only a unit that may be dissolved has its entities and DIEs listed.
#[derive(Default)]
pub struct Survey {
    pub entities: Vec<Found>,
    pub die_starts: RankedSet,
    pub die_count: u32,
    pub references: Vec<Reference>,
    /// The names that the unit declares, each with the entity that does.
    pub names: Vec<(Declared, u32)>,
    /// The roots of the partial units that it imports at its top.
    pub imports: Vec<Die>,
    /// The units of the main file that it imports into a namespace or a function.
    pub nested_imports: Vec<InputId>,
    /// Whether it has addresses, lists or macros, which tie a DIE to its unit.
    pub has_code: bool,
}

/// An open namespace.
#[derive(Clone, Copy, Default)]
struct Scope {
    entity: Option<u32>,
    /// A hash of the qualified name.
    name: u64,
    key: u64,
}

struct Surveyor<'s, 'a> {
    inputs: &'s Inputs<'a>,
    id: InputId,
    unit: &'s Unit<'a>,
    entries: Entries<'s, 'a>,
    may_dissolve: bool,
    die_starts: BitSet,
    survey: Survey,
}

/// Reads all of a unit.
pub fn survey(inputs: &Inputs<'_>, id: InputId) -> Result<Survey> {
    let unit = &inputs[id];
    let mut surveyor = Surveyor {
        inputs,
        id,
        unit,
        entries: Entries::new(unit, unit.header.entries),
        may_dissolve: may_dissolve(inputs, id),
        die_starts: BitSet::default(),
        survey: Survey::default(),
    };
    surveyor.unit()?;
    let mut survey = surveyor.survey;
    survey.die_starts = surveyor.die_starts.into_ranked();
    if !surveyor.may_dissolve {
        survey.references.sort_unstable();
        survey.references.dedup();
        survey.references.shrink_to_fit();
    }
    Ok(survey)
}

fn may_dissolve(inputs: &Inputs<'_>, unit: InputId) -> bool {
    inputs[unit].root.tag == Some(DW_TAG_partial_unit) || inputs.source_of(unit) != SourceId::MAIN
}

impl<'s> Surveyor<'s, '_> {
    fn unit(&mut self) -> Result<()> {
        let Some(root) = self.next()? else {
            return Ok(());
        };
        self.attributes(root)?;
        let mut scopes = Vec::new();
        if root.has_children {
            scopes.push(Scope::default());
        }
        while let Some(&scope) = scopes.last() {
            let start = self.entries.position();
            let Some(abbreviation) = self.next()? else {
                scopes.pop();
                continue;
            };
            let may_open = scopes.len() < DEEPEST_NAMESPACE;
            scopes.extend(self.entity(start, abbreviation, scope, may_open)?);
        }
        Ok(())
    }

    /// The next DIE. The end of the unit stands for any terminators that are left out.
    fn next(&mut self) -> Result<Option<&'s Abbreviation>> {
        if self.entries.at_end() {
            return Ok(None);
        }
        self.entries.next()
    }

    /// Reads an entity. Returns the scope of its children if they are entities too.
    fn entity(
        &mut self,
        start: usize,
        abbreviation: &Abbreviation,
        scope: Scope,
        may_open: bool,
    ) -> Result<Option<Scope>> {
        let index = self.survey.entities.len() as u32;
        let mut found = Found {
            kind: Kind::Plain,
            offset: (start - self.unit.header.start) as u32,
            first_die: self.survey.die_count,
            parent: scope.entity,
            first_reference: self.survey.references.len() as u32,
        };
        self.note_die(start);
        let description = self.describe(abbreviation, scope.entity.is_none())?;
        let mut inner = None;
        match abbreviation.tag {
            DW_TAG_namespace | DW_TAG_module if may_open => {
                let key = description.namespace_key(scope.key);
                found.kind = Kind::Namespace { key };
                inner = Some(Scope {
                    entity: Some(index),
                    name: description.qualified_name(scope.name),
                    key,
                });
            }
            DW_TAG_imported_unit if description.imports_partial_unit => found.kind = Kind::Import,
            DW_TAG_imported_unit | DW_TAG_imported_module | DW_TAG_imported_declaration => {
                found.kind = Kind::Directive;
            }
            DW_TAG_variable | DW_TAG_constant => found.kind = Kind::Variable,
            _ => {}
        }
        if let Some(declared) = description.declared(abbreviation, scope.name) {
            self.survey.names.push((declared, index));
        }
        if self.may_dissolve {
            self.survey.entities.push(found);
        }
        if !abbreviation.has_children {
            return Ok(None);
        }
        if inner.is_none() {
            self.descendants(scope, index)?;
        }
        Ok(inner)
    }

    fn descendants(&mut self, scope: Scope, entity: u32) -> Result<()> {
        let mut depth = 1usize;
        while depth > 0 && !self.entries.at_end() {
            let start = self.entries.position();
            let Some(abbreviation) = self.entries.next()? else {
                depth -= 1;
                continue;
            };
            self.note_die(start);
            match abbreviation.tag {
                DW_TAG_enumerator if depth == 1 => {
                    let description = self.describe(abbreviation, false)?;
                    if let Some(declared) = description.declared(abbreviation, scope.name) {
                        self.survey.names.push((declared, entity));
                    }
                }
                DW_TAG_imported_unit => {
                    self.describe(abbreviation, false)?;
                }
                _ => self.attributes(abbreviation)?,
            }
            depth += usize::from(abbreviation.has_children);
        }
        Ok(())
    }

    fn note_die(&mut self, start: usize) {
        if self.may_dissolve {
            self.die_starts.insert(start - self.unit.header.start);
            self.survey.die_count += 1;
        }
    }

    /// Reads a DIE whose name and contents do not matter.
    fn attributes(&mut self, abbreviation: &Abbreviation) -> Result<()> {
        let start = self.entries.position();
        for spec in self.entries.specs(abbreviation) {
            let attribute = self.entries.read(spec);
            self.attribute(&attribute)?;
        }
        self.entries.check(start)
    }

    /// Reads a DIE that may declare a name or import a unit.
    fn describe(&mut self, abbreviation: &Abbreviation, is_at_top: bool) -> Result<Description> {
        let start = self.entries.position();
        let mut description = Description::default();
        for spec in self.entries.specs(abbreviation) {
            let attribute = self.entries.read(spec);
            if abbreviation.tag == DW_TAG_imported_unit && attribute.spec.name == DW_AT_import {
                description.imports_partial_unit = self.import(&attribute, is_at_top)?;
                continue;
            }
            description.note(self.inputs, self.id, &attribute)?;
            self.attribute(&attribute)?;
        }
        self.entries.check(start)?;
        Ok(description)
    }

    /// Notes an import. Returns whether it is one of a partial unit at the top of this one.
    fn import(&mut self, attribute: &Attribute<'_>, is_at_top: bool) -> Result<bool> {
        let Some(target) = self.inputs.target(self.id, attribute)? else {
            return Ok(false);
        };
        if !may_dissolve(self.inputs, target.unit) || !self.inputs.is_root(target) {
            return Ok(false);
        }
        if is_at_top {
            self.survey.imports.push(target);
        } else {
            self.survey.nested_imports.push(target.unit);
        }
        Ok(is_at_top)
    }

    #[inline]
    fn attribute(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        match attribute.spec.role {
            Role::Reference | Role::Supplementary => {
                if let Some(target) = self.inputs.target(self.id, attribute)? {
                    self.refer(target, Reach::AnyUnit);
                }
            }
            // An operand in another unit can only lead to the main file, where every entity gets a unit.
            Role::Expression if self.may_dissolve => self.expression(attribute)?,
            Role::Address
            | Role::LocationList
            | Role::RangeList
            | Role::Views
            | Role::Sequence
            | Role::Macros
            | Role::MacroInfo => self.survey.has_code = true,
            _ => {}
        }
        Ok(())
    }

    fn expression(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        let expression = self.unit.expression(attribute);
        if expression.is_inert(self.unit) {
            return Ok(());
        }
        let mut operands = Vec::new();
        each_operand(self.unit, &expression, &mut |operand| {
            operands.push(operand)
        })?;
        for operand in operands {
            self.survey.has_code |= matches!(operand, Operand::AddressIndex(_));
            let Some(target) = operand.target() else {
                continue;
            };
            let reach = match target {
                Target::Near(_) => Reach::SameUnit,
                _ => Reach::AnyUnit,
            };
            self.refer(self.inputs.locate(self.id, target), reach);
        }
        Ok(())
    }

    fn refer(&mut self, target: Die, reach: Reach) {
        let is_wanted = if target.unit == self.id {
            self.may_dissolve
        } else {
            may_dissolve(self.inputs, target.unit)
        };
        if is_wanted {
            self.survey.references.push(Reference { target, reach });
        }
    }
}
