//! What still repeats after the fold, by the reason that kept it.

use super::Trial;
use super::figures::{Ranked, Remaining};
use crate::collections::{HashMap, HashSet, Signature};
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId};
use crate::fold::names::Names;
use crate::fold::place::{Demands, Item, OutputUnit, Purpose, Reason, Reasons};
use crate::fold::scan::{GroupKind, Traits};
use crate::{Options, Result, printable};

/// A type, a declaration or a variable as one unit has it, with the bytes of all that stands in it.
struct Written {
    group: GroupId,
    /// It is only a declaration or a marker, whose full copy is shared.
    is_partial: bool,
    bytes: u64,
}

/// Lists the copies of which an earlier or a shared unit has one too.
pub fn remaining(trial: &Trial<'_>, options: &Options) -> Result<Vec<Remaining>> {
    let analysis = &trial.analysis;
    let names = Names::new(analysis, options.placement)?;
    let demands = Demands {
        kind: trial.plan.shared_kind,
        names: &names,
        marked: None,
    };
    let mut units: Vec<&OutputUnit> = trial.plan.units.iter().collect();
    units.sort_by_key(|unit| unit.purpose == Purpose::Own);
    let mut seen = HashSet::default();
    let mut totals: HashMap<(&'static str, Vec<u8>), (u64, u64)> = HashMap::default();
    for unit in units {
        let reasons = Reasons::new(analysis, unit.model, demands);
        for written in entities(trial, unit) {
            let Some(identity) = identity(analysis, written.group)? else {
                continue;
            };
            let is_first = !written.is_partial && seen.insert(identity);
            if is_first || unit.purpose != Purpose::Own {
                continue;
            }
            let reason = name_of(reasons.of(written.group.group), analysis, &written);
            // One variant can keep all that leads to it, so that is what a user needs to know.
            let cause = analysis.classes.cause_of_withdrawal(written.group);
            let name = analysis.qualified_name(cause.unwrap_or(written.group))?;
            let (count, bytes) = totals.entry((reason, name)).or_default();
            *count += 1;
            *bytes += written.bytes;
        }
    }

    let mut list = Vec::new();
    for ((reason, name), (count, bytes)) in totals {
        let name = printable(&name);
        let line = Ranked { name, count, bytes };
        Remaining::add_to(&mut list, reason, [line]);
    }
    Ok(list)
}

/// The types, declarations and variables of a unit outside classes.
fn entities(trial: &Trial<'_>, unit: &OutputUnit) -> Vec<Written> {
    let analysis = &trial.analysis;
    let mut entities: Vec<Written> = Vec::new();
    for (item, slot) in unit.slots(analysis) {
        let (group, is_partial) = match item {
            Item::Group(group, _) => (group, false),
            Item::Scope(group, _) | Item::Marker(group, _) => (group, true),
            Item::Import(_) => continue,
        };
        let bytes = trial.encoded.distance(slot, item.slot_count(analysis));
        if analysis.is_member(group) {
            // A bound member of a declaration is the unit's own, and no repeat.
            let is_own = analysis.classes.meant_by(group) == ClassId::NONE;
            if let Some(outer) = entities.last_mut().filter(|it| !(it.is_partial && is_own)) {
                outer.bytes += bytes;
            }
        } else if analysis.group(group).kind != GroupKind::Namespace {
            entities.push(Written {
                group,
                is_partial,
                bytes,
            });
        }
    }
    entities
}

/// What the copies of one entity have in common, if it can repeat: its class, or for a type its name and line.
fn identity(analysis: &Analysis<'_>, id: GroupId) -> Result<Option<Signature>> {
    let traits = analysis.group(id).traits;
    if traits.has(Traits::TYPE) && !traits.has(Traits::NAMELESS) {
        let line = analysis.summary(id)?.line.unwrap_or(0);
        let name = Signature::of(&analysis.qualified_name(id)?);
        return Ok(Some(name.and(line.into())));
    }
    let class = analysis
        .classes
        .list
        .get(analysis.classes.meant_by(id).index());
    Ok(class.map(|class| class.signature))
}

/// The name under which the statistics count a reason to stay.
fn name_of(reason: Option<Reason>, analysis: &Analysis<'_>, written: &Written) -> &'static str {
    match reason {
        Some(Reason::Bound) => match analysis.classes.cause_of_withdrawal(written.group) {
            Some(_) => "variants",
            None => "local",
        },
        Some(Reason::TypeUnits) => "type_units",
        Some(Reason::Continued) => "declarations",
        Some(Reason::Restricted | Reason::Searched) => "names",
        Some(Reason::Variable) => "variables",
        Some(Reason::Cheaper) => "shorter",
        Some(Reason::Pinned) => "reach",
        None if written.is_partial => "declarations",
        // Its name and line are those of another type, or no other unit could give it up.
        None => "variants",
    }
}
