//! Tells the changes in an answer that are a debugger's free choice from those that are faults.
//!
//! The folded program may say more. It may say otherwise only where the debugger had to choose among other units'
//! meanings, and only by another such choice, or where it now prefers the unit's own meaning to another's.
//! What a unit itself describes is what the debugger answers when no other unit has debug information.

use super::excuses::Excuse;
use super::{Judge, Version, covers, is_below};
use crate::names::classes::LOCAL_TYPE;
use crate::names::debugger::{Answer, Part, Question, Reader};
use crate::names::images::Direction;
use crate::names::routines::RELAY;

/// A name without the keyword before it.
fn without_keyword(text: &str) -> &str {
    text.rsplit(' ').next().unwrap()
}

/// Whether a class has kept all but instances of member templates for a lambda or a local class.
pub fn differ_in_local_instances(old: Option<&Part>, new: Option<&Part>) -> bool {
    let without_instances = |part: &Part| {
        let is_instance = |fact: &str| fact.contains(RELAY) || fact.contains(LOCAL_TYPE);
        // The first fact is the layout, and the others are members.
        let (layout, members) = part.facts.split_at(1);
        let members = members.iter().filter(|fact| !is_instance(fact));
        Part {
            subject: part.subject.clone(),
            facts: layout.iter().chain(members).cloned().collect(),
        }
    };
    old.zip(new).is_some_and(|(old, new)| {
        old.facts[0].starts_with("size ") && without_instances(new).covers(&without_instances(old))
    })
}

impl Judge<'_> {
    /// Why the part at a path may turn into `new`, which does not cover what it was.
    pub(super) fn excuse(
        &mut self,
        unit: usize,
        question: &Question,
        path: &str,
        before: &Answer,
        new: Option<&Part>,
    ) -> Option<Excuse> {
        let old = before.get(path);
        let opaque = old
            .or(new)
            .and_then(|part| self.program.units[unit].opaque.get(&part.subject));
        if old.is_none() && opaque.is_none() {
            return Some(Excuse::Definition);
        }
        // These answers involve no choice.
        if matches!(question.verb, "symbol" | "everywhere") {
            return None;
        }
        if self.is_namespace_at_last(question, before, new) {
            return Some(Excuse::Corrected);
        }
        if path.is_empty()
            && self.is_member_by_bare_name(Version::Original, unit, question, old)
            && (self.is_member_by_bare_name(Version::Folded, unit, question, new)
                || self.in_some_order(unit, question, path, new))
        {
            return Some(Excuse::OutOfScope);
        }
        let own = self.ask_first(Version::OwnUnit, unit, question);
        let is_reached_through_own = before
            .iter()
            .filter(|(ancestor, _)| is_below(path, ancestor))
            .all(|(ancestor, part)| own.get(ancestor).is_some_and(|own| part.covers(own)));

        // lldb may take a function's local type for the definition of a structure that the unit only declares.
        if is_reached_through_own
            && opaque.is_none()
            && let (Some(own), Some(old)) = (own.get(path), old)
        {
            // The unit describes this itself. If the debugger took another unit's namesake, it may now do better. But
            // the definition of the very variable that the unit declares is no namesake.
            let is_same_variable = self.debugger.reader == Reader::Gdb
                && path.is_empty()
                && !old.subject.is_empty()
                && old.subject == own.subject;
            let was_namesake = !old.covers(own) && !is_same_variable;
            if !was_namesake {
                return None;
            }
            if covers(new, own) {
                return Some(Excuse::Corrected);
            }
            // The unit has only something in another scope, which a `using` or an unnamed namespace leads to.
            let is_other_choice = new.is_some_and(|new| {
                self.is_original_meaning(unit, question, path, new)
                    || self.in_some_order(unit, question, path, Some(new))
            });
            return is_other_choice.then_some(Excuse::StrangerBeforeOwn);
        }
        if is_reached_through_own && let Some(probe) = opaque {
            let of_probe = Question {
                verb: self.probe_verb(),
                text: probe.name.clone(),
            };
            let answer = self.ask_first(Version::OwnUnit, probe.unit, &of_probe);
            if let Some(meant) = answer.get("/type")
                && old.is_none_or(|old| old.covers(meant))
            {
                if covers(new, meant) {
                    return Some(Excuse::Definition);
                }
                // gdb takes whichever definition its index lists first, and lldb the first in the file.
                let is_chance = self.debugger.reader == Reader::Gdb
                    && self.in_some_order(unit, question, path, new);
                return is_chance.then_some(Excuse::Stranger);
            }
        }
        let is_other_choice = match (old, new) {
            (None, _) => return Some(Excuse::Definition),
            _ if question.verb == "address" => false,
            (_, Some(new)) => self.is_original_meaning(unit, question, path, new),
            (_, None) => path.is_empty() && self.may_be_another_kind(unit, question),
        };
        (is_other_choice || self.in_some_order(unit, question, path, new))
            .then_some(Excuse::Stranger)
    }

    /// Whether the original gives this part, or none either, once its units stand in another order.
    pub(super) fn in_some_order(
        &mut self,
        unit: usize,
        question: &Question,
        path: &str,
        new: Option<&Part>,
    ) -> bool {
        for direction in [Direction::Forwards, Direction::Backwards] {
            for first in 0..self.program.units.len() {
                let answer = self.ask_first(Version::Reordered(first, direction), unit, question);
                if answer
                    .get(path)
                    .map_or(new.is_none(), |part| covers(new, part))
                {
                    return true;
                }
            }
        }
        false
    }

    /// Whether lldb has taken a bare name for a static member of some class. No function that asks is a method of a
    /// class with such a member, so the name does not mean that.
    fn is_member_by_bare_name(
        &mut self,
        version: Version,
        unit: usize,
        question: &Question,
        part: Option<&Part>,
    ) -> bool {
        let Some(part) = part.filter(|_| self.debugger.reader == Reader::Lldb) else {
            return false;
        };
        // Only `frame variable` says what it has found.
        let variable = Question {
            verb: "variable",
            text: question.text.clone(),
        };
        let Some(found) = self.ask_first(version, unit, &variable).remove("") else {
            return false;
        };
        let Some((scope, name)) = found.subject.rsplit_once("::") else {
            return false;
        };
        let is_class =
            scope.ends_with('>') || self.program.names.contains(&format!("struct {scope}"));
        is_class && name == question.text && found.facts.last() == part.facts.last()
    }

    /// Whether gdb has stopped taking a global namespace's name for an unnamed structure in another scope, which has
    /// that name only from its typedef there.
    fn is_namespace_at_last(
        &self,
        question: &Question,
        before: &Answer,
        new: Option<&Part>,
    ) -> bool {
        let name = &question.text;
        let is_unnamed_namesake = |fact: &String| {
            let fact = fact
                .replace("(anonymous namespace)::", "")
                .replace("v1::", "");
            let mut unnamed = self.program.unnamed_structures.iter();
            unnamed.any(|typedef| {
                typedef.ends_with(&format!("::{name}"))
                    && fact == format!("comes to {typedef} (struct)")
            })
        };
        let was_structure = |part: &Part| part.facts.iter().any(is_unnamed_namesake);
        self.debugger.reader == Reader::Gdb
            && self.program.namespaces.contains(name)
            && before.get("").is_some_and(was_structure)
            && new.is_some_and(|part| part.facts.contains(&format!("comes to {name} (namespace)")))
    }

    /// Whether some unit of the original gives this part for the same name.
    fn is_original_meaning(
        &mut self,
        unit: usize,
        question: &Question,
        path: &str,
        new: &Part,
    ) -> bool {
        let name = without_keyword(&question.text);
        let mut spellings = vec![name.to_owned(), format!("::{name}")];
        for namespace in &self.program.units[unit].searched {
            spellings.push(format!("{namespace}::{name}"));
        }
        let is_same_name = |other: &Question| {
            spellings
                .iter()
                .any(|name| name == without_keyword(&other.text))
        };
        let has_meaning = |other: &Question, answer: &Answer| {
            if path.is_empty() {
                is_same_name(other) && answer.get("").is_some_and(|part| new.covers(part))
            } else {
                answer
                    .values()
                    .any(|part| part.subject == new.subject && new.covers(part))
            }
        };
        if self
            .original
            .iter()
            .flatten()
            .any(|(other, answer)| has_meaning(other, answer))
        {
            return true;
        }
        // gdb can prefer a type to a namespace in every unit that has the namespace.
        let is_namespace = new.facts.contains(&format!("comes to {name} (namespace)"));
        if is_namespace && self.program.namespaces.contains(name) {
            return true;
        }
        if question.verb == "variable" {
            let all = Question {
                verb: "variables",
                text: question.text.clone(),
            };
            let candidates = self.ask_first(Version::Original, 0, &all);
            if candidates.values().any(|part| new.covers(part)) {
                return true;
            }
        }
        // A meaning can be hidden even in the unit that has it, by a local name or by another unit's.
        for unit in 0..self.program.units.len() {
            let mut questions = self.questions(unit);
            questions.push(Question {
                verb: question.verb,
                text: format!("::{name}"),
            });
            if self.debugger.reader == Reader::Gdb {
                questions.push(Question {
                    verb: "typedef",
                    text: name.into(),
                });
            }
            questions.retain(|other| {
                is_same_name(other) || self.program.units[unit].probes.contains(&other.text)
            });
            let answers = self.ask(Version::OwnUnit, unit, &questions);
            if questions
                .iter()
                .zip(&answers)
                .any(|(other, answer)| has_meaning(other, answer))
            {
                return true;
            }
        }
        false
    }

    /// Whether `a::b` or `struct a` may have no meaning, since the debugger is free to take another unit's `a`.
    fn may_be_another_kind(&mut self, unit: usize, question: &Question) -> bool {
        let name = without_keyword(&question.text);
        if name != question.text && self.program.contested.contains(name) {
            return true;
        }
        name.match_indices("::").any(|(end, _)| {
            let qualifier = Question {
                verb: "evaluate",
                text: name[..end].into(),
            };
            // lldb takes the first namespace of a name, at whatever depth.
            let nested = format!("::{}", qualifier.text);
            let is_nested_too = self.debugger.reader == Reader::Lldb
                && self
                    .program
                    .namespaces
                    .iter()
                    .any(|namespace| namespace.ends_with(&nested));
            (is_nested_too || self.program.contested.contains(&qualifier.text))
                && self
                    .ask_first(Version::OwnUnit, unit, &qualifier)
                    .is_empty()
        })
    }
}
