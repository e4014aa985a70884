//! Runs the program under gdb, and compares the frames and the variables wherever it halts.

use super::excuses::Excuse;
use super::{Judge, Version, show};
use crate::names::debugger::{Answer, Part, Question};

impl Judge<'_> {
    /// Compares the two runs. A part's path is the number of the halt, the depth of the frame and the variable's name.
    pub(super) fn compare_values(&mut self) {
        let before = self.values(Version::Original, 0);
        let after = self.values(Version::Folded, 0);
        self.verdict.values += before.len();
        for (path, old) in &before {
            let new = after.get(path);
            if new == Some(old) || self.has_enough_faults() {
                continue;
            }
            match new.and_then(|new| self.excuse_for_value(path, old, new)) {
                Some(excuse) => self.verdict.excuses.add(excuse, 1),
                None => self.verdict.faults.push(format!(
                    "gdb in a process: {path}\n    before: {}\n    after:  {}",
                    show(Some(old)),
                    show(new)
                )),
            }
        }
    }

    fn values(&mut self, version: Version, unit: usize) -> Answer {
        self.ask_first(version, unit, &Question::values())
    }

    fn excuse_for_value(&mut self, path: &str, old: &Part, new: &Part) -> Option<Excuse> {
        // The linker keeps the first unit's copy of a function, so that unit's description is the right one.
        let own = (0..self.program.units.len())
            .find_map(|unit| self.values(Version::OwnUnit, unit).remove(path))?;
        let is_incomplete = |part: &Part| part.facts[0].contains("<incomplete type>");
        if is_incomplete(old) && is_incomplete(&own) && !is_incomplete(new) {
            Some(Excuse::Definition)
        } else if is_incomplete(&own) && !is_incomplete(new) {
            let is_original_pick = self.in_some_order(0, &Question::values(), path, Some(new));
            is_original_pick.then_some(Excuse::Stranger)
        } else {
            (*new == own && !is_incomplete(new)).then_some(Excuse::Corrected)
        }
    }
}
