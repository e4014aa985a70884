//! The units of the result, and the input units that each is made of.

use super::input::{InputId, Inputs, SourceId};
use super::partial::Dissolved;
use super::split::Completions;
use crate::Result;
use crate::collections::{HashMap, index_types};
use gimli::constants::{DW_AT_comp_dir, DW_TAG_compile_unit};

index_types! {
    /// A unit of the result.
    OutputId,
    /// A set of units of the result that have one line table.
    GroupId,
}

/// Where a unit of the result comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// It is a unit of the main file.
    Main,
    /// It is the split unit that completes this skeleton.
    Split { skeleton: InputId },
    /// It is a type unit of a `.dwo` file.
    SplitType,
}

/// A unit of the result.
pub struct Output {
    /// The unit whose DIEs it holds.
    pub unit: InputId,
    pub origin: Origin,
    pub group: GroupId,
}

/// The units of the result that have one line table. Files are added to it for all of them together.
pub struct Group {
    /// The unit of the main file whose table and directory they have.
    pub model: InputId,
    pub outputs: Vec<OutputId>,
}

/// What the result is made of.
pub struct Plan<'p, 'a> {
    pub inputs: &'p Inputs<'a>,
    pub dissolved: Dissolved,
    pub outputs: Vec<Output>,
    pub groups: Vec<Group>,
    /// For each input unit, the unit of the result that continues it.
    continuations: Vec<Option<OutputId>>,
    /// The group of each line table of the main file, by offset.
    groups_by_table: HashMap<usize, GroupId>,
}

impl<'p, 'a> Plan<'p, 'a> {
    /// Keeps the order of the main file's units. The type units of a `.dwo` file come before their compile unit.
    pub fn new(inputs: &'p Inputs<'a>, dissolved: Dissolved, completions: &Completions) -> Self {
        let mut plan = Self {
            inputs,
            dissolved,
            outputs: Vec::new(),
            groups: Vec::new(),
            continuations: vec![None; inputs.unit_count()],
            groups_by_table: HashMap::default(),
        };
        for unit in inputs.units_of(SourceId::MAIN) {
            if plan.dissolved.pool.holds(unit) {
                continue;
            }
            let group = plan.group_for(unit);
            let Some(completion) = completions.get(&unit) else {
                plan.push(unit, Origin::Main, group);
                continue;
            };
            for &type_unit in &completion.type_units {
                plan.push(type_unit, Origin::SplitType, group);
            }
            let output = plan.push(completion.unit, Origin::Split { skeleton: unit }, group);
            plan.continuations[unit.index()] = Some(output);
        }
        plan
    }

    fn group_for(&mut self, unit: InputId) -> GroupId {
        let new = GroupId::new(self.groups.len());
        let root = &self.inputs[unit].root;
        let group = match root.line_program {
            Some(table) => *self.groups_by_table.entry(table).or_insert(new),
            None => new,
        };
        if group == new {
            self.groups.push(Group {
                model: unit,
                outputs: Vec::new(),
            });
        }
        // A type unit borrows the table of a compile unit, which alone has the directory.
        let model = &mut self.groups[group.index()].model;
        if self.inputs[*model].root.tag != Some(DW_TAG_compile_unit) {
            *model = unit;
        }
        group
    }

    fn push(&mut self, unit: InputId, origin: Origin, group: GroupId) -> OutputId {
        let output = OutputId::new(self.outputs.len());
        self.outputs.push(Output {
            unit,
            origin,
            group,
        });
        self.groups[group.index()].outputs.push(output);
        self.continuations[unit.index()] = Some(output);
        output
    }

    /// The unit of the result that continues an input unit, unless that is dissolved or not used.
    #[inline]
    pub fn continuation(&self, unit: InputId) -> Option<OutputId> {
        self.continuations[unit.index()]
    }

    /// The same, but for a dissolved unit the first one that imported it.
    pub fn successor(&self, unit: InputId) -> Option<OutputId> {
        let importer = self.dissolved.selection.first_importers.get(&unit);
        self.continuation(importer.copied().unwrap_or(unit))
    }

    /// The group that has the line table at this offset of the main file.
    pub fn group_of_table(&self, offset: usize) -> Option<GroupId> {
        self.groups_by_table.get(&offset).copied()
    }

    /// The directory that the paths in a unit's line table are relative to.
    pub fn directory(&self, unit: InputId) -> Result<&'a [u8]> {
        let own = self.inputs.root_string(unit, &[DW_AT_comp_dir])?;
        let group = match self.continuation(unit) {
            Some(output) => Some(self.outputs[output.index()].group),
            None if self.inputs.source_of(unit) == SourceId::MAIN => {
                let table = self.inputs[unit].root.line_program;
                table.and_then(|table| self.group_of_table(table))
            }
            None => None,
        };
        match group {
            Some(group) if own.is_empty() => {
                let model = self.groups[group.index()].model;
                self.inputs.root_string(model, &[DW_AT_comp_dir])
            }
            _ => Ok(own),
        }
    }
}
