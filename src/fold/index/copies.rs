//! Follows a DIE of the input to its copies in the output, which is what every index by DIE has to do.

use crate::collections::HashMap;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, DieId, Slot};
use crate::fold::place::{Item, Plan, Purpose};
use crate::fold::scan::GroupKind;

/// Finds the copies of the DIEs that an index lists.
pub struct Copies<'p, 'a> {
    analysis: &'p Analysis<'a>,
    plan: &'p Plan,
    /// A namespace stands anew in each unit that has something in it. The plan knows only one
    /// of those; these are all that have not been handed out yet.
    namespaces: HashMap<ClassId, Vec<Slot>>,
}

impl<'p, 'a> Copies<'p, 'a> {
    /// Walks the plan once for its namespaces.
    pub fn new(analysis: &'p Analysis<'a>, plan: &'p Plan) -> Self {
        let mut namespaces: HashMap<ClassId, Vec<Slot>> = HashMap::default();
        for unit in &plan.units {
            for (item, slot) in unit.slots(analysis) {
                let group = match item {
                    Item::Group(group, _) if unit.purpose != Purpose::Own => group,
                    Item::Scope(group, _) => group,
                    _ => continue,
                };
                let class = analysis.classes.of(group);
                if analysis.group(group).kind == GroupKind::Namespace && class != ClassId::NONE {
                    namespaces.entry(class).or_default().push(slot);
                }
            }
        }
        Self {
            analysis,
            plan,
            namespaces,
        }
    }

    /// The slots that hold a DIE: first the one that its own unit refers to. A slot may come more than once.
    pub fn of(&mut self, die: DieId) -> Vec<Slot> {
        let mut slots = Vec::new();
        let dropped = &self.analysis.pruned[die.unit.index()].dropped;
        if dropped.contains(die.die.index()) {
            return slots;
        }
        slots.extend(self.plan.own_slot(self.analysis, die));
        let (group, position) = self.analysis.place_of(die);
        let class = self.analysis.classes.of(group);
        let shared = self.plan.class_slot(class);
        if shared != Slot::NONE {
            slots.push(Slot(shared.0 + position));
        }
        if position == 0 {
            slots.extend(self.namespaces.remove(&class).unwrap_or_default());
        }
        slots
    }
}
