//! The placement of one object's classes in units that will each be a COMDAT group.
//!
//! A group is kept only once if other objects have it byte for byte, so it has to be small and to depend on nothing
//! but its content: one cycle of types. Each also costs headers, relocations and an abbreviation table, so a cycle
//! that is too small gets no group; it stays in its unit, and each group that needs it has a copy.
//!
//! The groups are compile units that nothing imports, which every reader takes; or else partial units.

use super::choose::{Choice, whole_size};
use super::content::{class_graph, content_signatures};
use super::plan::{Outline, Plan, SharedKind};
use super::stay::{Demands, Reasons};
use super::type_units::CopyBudget;
use super::unit::Import;
use super::{remainders, shared};
use crate::collections::{BitSet, Graph, HashSet, in_order};
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, OutputUnitId};
use crate::fold::names::Names;
use crate::fold::unite::Members;
use crate::{Options, Placement, Result};
use rayon::prelude::*;

/// A cycle of fewer bytes of input gets no group. Smaller groups match more often, but each has its own abbreviations
/// and file table: on googletest 256 made the linked DWARF 2% larger, and 4,096 made it no smaller.
const SMALLEST_GROUP: u64 = 1024;

/// The groups are the plan's first units, each after all that it refers to.
pub fn place_in_groups(analysis: &Analysis<'_>, options: &Options) -> Result<Plan> {
    let kind = match options.placement {
        Placement::PartialUnits => SharedKind::Partial,
        _ => SharedKind::Compile,
    };
    let members = Members::new(analysis);
    let graph = class_graph(analysis, &members)?;
    let signatures = content_signatures(analysis, &graph);
    let cycles = large_cycles(analysis, &graph);
    let mut public = BitSet::with_capacity(graph.len());
    let mut homes = vec![None; graph.len()];
    for (index, cycle) in cycles.iter().enumerate() {
        for &node in cycle {
            public.insert(node as usize);
            if kind == SharedKind::Partial {
                homes[node as usize] = Some(Import::Unit(OutputUnitId::new(index)));
            }
        }
    }

    let budget = CopyBudget::new(analysis);
    let group = |cycle: &Vec<u32>| {
        let mut held: HashSet<u32> = cycle.iter().copied().collect();
        graph.flood(cycle.clone(), |target| {
            !public.contains(target as usize) && held.insert(target)
        });
        budget.spend(held.len())?;
        let mut tops: Vec<ClassId> = held.iter().map(|&node| ClassId(node)).collect();
        tops.retain(|&class| is_top(analysis, class));
        tops.sort_unstable_by_key(|class| signatures[class.index()]);
        let holds = |class: ClassId| held.contains(&class.0);
        Ok(shared::unit(analysis, &members, kind, &tops, &holds))
    };
    let units = in_order(cycles.par_iter().map(group))?;

    let names = Names::new(analysis, options.placement)?;
    let demands = Demands {
        kind,
        names: &names,
        marked: None,
    };
    let staying = analysis
        .units
        .try_map(|unit| Reasons::new(analysis, unit, demands).staying())?;
    let choice = Choice {
        completes_copies: false,
        staying,
        shared: public.clone(),
        needs: Vec::new(),
        members,
    };
    let mut outline = Outline {
        units,
        public: Some(public),
        ..Outline::default()
    };
    remainders::add(
        analysis,
        remainders::all(analysis, &choice, &names, &homes)?,
        &mut outline,
    );
    Plan::new(analysis, outline)
}

/// Whether a class is neither a member, a namespace nor a variable.
fn is_top(analysis: &Analysis<'_>, class: ClassId) -> bool {
    !analysis.is_member_class(class) && !analysis.is_unreferable(class)
}

/// The cycles that pay for a group, each after all that it reaches.
fn large_cycles(analysis: &Analysis<'_>, graph: &Graph) -> Vec<Vec<u32>> {
    let mut cycles = Vec::new();
    if analysis.units.keeps_type_units {
        return cycles;
    }
    graph.each_component(|cycle| {
        let mut size = 0;
        for class in cycle.iter().map(|&node| ClassId(node)) {
            if is_top(analysis, class) {
                size += whole_size(analysis, analysis.classes[class].survivor);
            }
        }
        if size >= SMALLEST_GROUP {
            cycles.push(cycle.to_vec());
        }
    });
    cycles
}
