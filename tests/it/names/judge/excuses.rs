//! The reasons for which an answer may change. docs/compatibility.md promises that there are no others.

use std::collections::BTreeMap;
use std::fmt;

/// Why a change in an answer is no loss.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Excuse {
    /// The debugger finds a definition where it had only a declaration.
    Definition,
    /// It lists, or no longer lists, an instance of a member template whose arguments are local to a function or a unit.
    LocalInstance,
    /// It picks another of the other units' namesakes, and the current unit describes none.
    Stranger,
    /// The same where the name also leads to something of the current unit, which the debugger passed over before too.
    StrangerBeforeOwn,
    /// The same for a bare name that lldb takes for a static member of a class, which is not in scope.
    OutOfScope,
    /// It gave a meaning that the name does not have in the current unit, and now gives the one that it has.
    Corrected,
    /// The change comes from what the session has read before. Asked first, the question loses nothing.
    History,
}

/// How often each excuse was needed.
#[derive(Default)]
pub struct Excuses(BTreeMap<Excuse, usize>);

impl Excuses {
    /// Counts an excuse so many times more.
    pub fn add(&mut self, excuse: Excuse, times: usize) {
        *self.0.entry(excuse).or_default() += times;
    }

    /// Adds the counts of another comparison.
    pub fn absorb(&mut self, other: Excuses) {
        for (excuse, times) in other.0 {
            self.add(excuse, times);
        }
    }
}

impl fmt::Display for Excuses {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (excuse, text) in [
            (Excuse::Definition, "a definition in place of a declaration"),
            (Excuse::LocalInstance, "an instance with local arguments"),
            (Excuse::Stranger, "a pick among other units' namesakes"),
            (
                Excuse::StrangerBeforeOwn,
                "the same, passing over the unit's own as before",
            ),
            (
                Excuse::OutOfScope,
                "the same, for a name that is not in scope",
            ),
            (Excuse::Corrected, "a wrong meaning that became right"),
            (Excuse::History, "no loss in a session of its own"),
        ] {
            writeln!(out, "{:8} {text}", self.0.get(&excuse).unwrap_or(&0))?;
        }
        Ok(())
    }
}
