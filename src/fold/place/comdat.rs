//! The placement of one object's classes in units that will each be a COMDAT group.
//!
//! A group is kept only once if other objects have it byte for byte, so it has to be small and to depend on nothing
//! but its content: one cycle of types. Each also costs headers, relocations and an abbreviation table, so a cycle
//! that is too small gets no group; it stays in its unit, and each group that needs it has a copy.

use super::choose::{Choice, staying_groups, whole_size};
use super::content::{class_graph, content_signatures};
use super::members::Members;
use super::plan::{Import, Outline, Plan, Purpose};
use super::type_units::CopyBudget;
use crate::collections::{BitSet, HashSet, in_order};
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, OutputUnitId};
use crate::fold::scan::GroupKind;
use crate::{Options, Result};
use rayon::prelude::*;

/// In bytes of input. docs/benchmarks.md has the measurements behind it.
const SMALLEST_GROUP: u64 = 1024;

/// The groups are the plan's first units, each after all that it refers to.
pub fn place_in_groups(analysis: &Analysis<'_>) -> Result<Plan> {
    let (classes, members) = (&analysis.classes, Members::new(analysis));
    let graph = class_graph(analysis, &members)?;
    let signatures = content_signatures(analysis, &graph, &BitSet::default(), 0);
    let is_top = |class: &ClassId| {
        !analysis.is_member(classes[*class].survivor)
            && analysis.survivor(*class).kind != GroupKind::Namespace
    };
    let (mut public, mut cycles) = (BitSet::with_capacity(classes.list.len()), Vec::new());
    let smallest = if analysis.units.keeps_type_units {
        u64::MAX
    } else {
        SMALLEST_GROUP
    };
    graph.each_component(|component| {
        let tops = component.iter().map(|&node| ClassId(node)).filter(is_top);
        if tops
            .map(|class| whole_size(analysis, classes[class].survivor))
            .sum::<u64>()
            >= smallest
        {
            component
                .iter()
                .for_each(|&node| _ = public.insert(node as usize));
            cycles.push(component.to_vec());
        }
    });

    let (mut homes, budget) = (vec![None; classes.list.len()], CopyBudget::new(analysis));
    for (index, cycle) in cycles.iter().enumerate() {
        cycle
            .iter()
            .for_each(|&node| homes[node as usize] = Some(Import::Unit(OutputUnitId::new(index))));
    }
    let unit = |cycle: &Vec<u32>| {
        let (mut held, mut pending) = (HashSet::from_iter(cycle.iter().copied()), cycle.clone());
        while let Some(node) = pending.pop() {
            pending.extend(
                graph
                    .targets(node)
                    .iter()
                    .filter(|&&target| !public.contains(target as usize) && held.insert(target)),
            );
        }
        budget.spend(held.len())?;
        let mut tops: Vec<ClassId> = held
            .iter()
            .map(|&node| ClassId(node))
            .filter(is_top)
            .collect();
        tops.sort_unstable_by_key(|class| signatures[class.index()]);
        Ok(super::shared::unit(
            analysis,
            &members,
            Purpose::Partial,
            &tops,
            &|class| held.contains(&class.0),
        ))
    };
    let units = in_order(cycles.par_iter().map(unit))?;
    let staying = analysis
        .units
        .try_map(|unit| staying_groups(analysis, unit, &BitSet::default(), &Options::default()))?;
    let choice = Choice {
        staying,
        shared: public.clone(),
        members,
        users: Default::default(),
    };
    let mut outline = Outline {
        units,
        public: Some(public),
        ..Outline::default()
    };
    super::add_remainders(
        analysis,
        super::remainders(analysis, &choice, &homes),
        &mut outline,
    );
    Plan::new(analysis, outline)
}
