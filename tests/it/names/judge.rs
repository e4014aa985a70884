//! Decides whether the folded program tells a debugger less than the original, or something else.
//!
//! Each unit is asked all its questions in one session, in a random order. Debuggers cache what they find, so a
//! difference counts only if it shows again when its question is the first of a session.
//!
//! The folded program may say more. It may say otherwise only where the debugger had to choose among other units'
//! meanings, and only by another such choice. What a unit itself describes is what the debugger answers when no other
//! unit has debug information.

use super::debugger::{Answer, Debugger, Part, Question, Reader};
use super::program::Program;
use crate::generate::Random;
use crate::sandbox::Sandbox;
use std::collections::BTreeMap;

/// One fault of the folder shows in many answers. So many for each debugger are enough to find it.
const MOST_FAULTS: usize = 2;

/// The version of the program that is asked.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Version {
    Original,
    Folded,
    /// The original, with debug information for the asking unit alone.
    OwnUnit,
}

/// Compares what one debugger says of `app` and of `folded` in a sandbox.
pub struct Judge<'a> {
    debugger: &'a mut Debugger,
    sandbox: &'a Sandbox,
    program: &'a Program,
    /// For each unit, its questions with the original's answers.
    original: Vec<Vec<(Question, Answer)>>,
    /// The answers to questions that had a session to themselves.
    fresh: BTreeMap<(Version, usize, Question), Answer>,
}

/// What a comparison has found.
#[derive(Default)]
pub struct Verdict {
    /// How many questions the original answers.
    pub answers: usize,
    pub faults: Vec<String>,
}

impl Part {
    /// Whether this has all the facts of another part, and repeats none more often than that does.
    fn covers(&self, other: &Part) -> bool {
        let count = |part: &Part, fact| part.facts.iter().filter(|&found| found == fact).count();
        let keeps = |fact| count(self, fact) > 0;
        let repeats = |fact| count(self, fact) > count(other, fact).max(1);
        other.facts.iter().all(keeps) && !self.facts.iter().any(repeats)
    }
}

fn covers(part: Option<&Part>, other: &Part) -> bool {
    part.is_some_and(|part| part.covers(other))
}

/// Whether a path is that of a part which is reached through another.
fn is_below(path: &str, ancestor: &str) -> bool {
    path.strip_prefix(ancestor)
        .is_some_and(|rest| rest.starts_with('/'))
}

/// A name without the keyword before it.
fn without_keyword(text: &str) -> &str {
    text.rsplit(' ').next().unwrap()
}

impl<'a> Judge<'a> {
    /// Asks about every name from every unit.
    pub fn compare(
        debugger: &'a mut Debugger,
        sandbox: &'a Sandbox,
        program: &'a Program,
        random: &mut Random,
    ) -> Verdict {
        let mut judge = Self {
            debugger,
            sandbox,
            program,
            original: Vec::new(),
            fresh: BTreeMap::new(),
        };
        let mut suspects = Vec::new();
        let mut verdict = Verdict::default();
        for unit in 0..program.units.len() {
            let mut questions = judge.questions(unit);
            random.shuffle(&mut questions);
            let before = judge.ask(Version::Original, unit, &questions);
            // Where the original has no answer, any will do.
            let mut answered: Vec<_> = questions.into_iter().zip(before).collect();
            answered.retain(|(_, answer)| !answer.is_empty());
            let questions: Vec<_> = answered
                .iter()
                .map(|(question, _)| question.clone())
                .collect();
            let after = judge.ask(Version::Folded, unit, &questions);
            for ((question, before), after) in answered.iter().zip(after) {
                if *before != after {
                    suspects.push((unit, question.clone(), before.clone(), after));
                }
            }
            verdict.answers += answered.len();
            judge.original.push(answered);
        }
        for (unit, question, before, after) in suspects {
            if verdict.faults.len() < MOST_FAULTS
                && judge.fault(unit, &question, &before, &after).is_some()
            {
                let before = judge.ask_first(Version::Original, unit, &question);
                let after = judge.ask_first(Version::Folded, unit, &question);
                verdict
                    .faults
                    .extend(judge.fault(unit, &question, &before, &after));
            }
        }
        verdict
    }

    fn questions(&self, unit: usize) -> Vec<Question> {
        let mut questions = Vec::new();
        let mut add = |verbs: &[&'static str], text: &String| {
            for &verb in verbs {
                let text = text.clone();
                questions.push(Question { verb, text });
            }
        };
        let reader = self.debugger.reader;
        for name in &self.program.names {
            match (reader, name.contains(' ')) {
                (_, true) => add(&["evaluate"], name),
                (Reader::Gdb, false) => add(&["evaluate", "address", "symbol"], name),
                (Reader::Lldb, false) => add(&["evaluate", "variable"], name),
            }
            // This answer is the same in every unit.
            if reader == Reader::Lldb && unit == 0 && !name.contains(' ') {
                add(&["everywhere"], name);
            }
        }
        for probe in &self.program.units[unit].probes {
            add(&[self.probe_verb()], probe);
        }
        for expression in &self.program.units[unit].expressions {
            add(&["evaluate"], expression);
        }
        questions
    }

    /// A probe's name has one meaning, so the cheapest way to look it up will do.
    fn probe_verb(&self) -> &'static str {
        match self.debugger.reader {
            Reader::Gdb => "evaluate",
            Reader::Lldb => "variable",
        }
    }

    /// Asks questions in one session. A question that crashes the debugger has no answer.
    fn ask(&mut self, version: Version, unit: usize, questions: &[Question]) -> Vec<Answer> {
        let file = self.sandbox.path(&match version {
            Version::Original => "app".into(),
            Version::Folded => "folded".into(),
            Version::OwnUnit => format!("only{unit}"),
        });
        let core = self.sandbox.path(&format!("core{unit}"));
        if let Some(answers) = self.debugger.ask(&file, &core, questions) {
            return answers;
        }
        if questions.len() <= 1 {
            return vec![Answer::new(); questions.len()];
        }
        let (first, second) = questions.split_at(questions.len() / 2);
        [
            self.ask(version, unit, first),
            self.ask(version, unit, second),
        ]
        .concat()
    }

    /// The answer to a question that is the first of its session.
    fn ask_first(&mut self, version: Version, unit: usize, question: &Question) -> Answer {
        let key = (version, unit, question.clone());
        if !self.fresh.contains_key(&key) {
            let mut answers = self.ask(version, unit, std::slice::from_ref(question));
            self.fresh.insert(key.clone(), answers.remove(0));
        }
        self.fresh[&key].clone()
    }

    /// A report of the first part of an answer that has changed in a way that it must not.
    fn fault(
        &mut self,
        unit: usize,
        question: &Question,
        before: &Answer,
        after: &Answer,
    ) -> Option<String> {
        let mut paths: Vec<_> = before.keys().chain(after.keys()).collect();
        paths.sort();
        paths.dedup();
        // What lies below a part that is new, or that stands for another thing now, has nothing to be compared with.
        let mut replaced: Vec<&str> = Vec::new();
        for path in paths {
            let (old, new) = (before.get(path), after.get(path));
            if old.is_some_and(|old| covers(new, old))
                || replaced.iter().any(|ancestor| is_below(path, ancestor))
            {
                continue;
            }
            if self.may_change(unit, question, path, before, new) {
                replaced.push(path);
                continue;
            }
            let own = self.ask_first(Version::OwnUnit, unit, question);
            let show =
                |part: Option<&Part>| part.map_or("nothing".into(), |part| part.facts.join(" | "));
            return Some(format!(
                "{} in u{unit}: {} {} {path}\n    before: {}\n    after:  {}\n    unit's own: {}",
                self.debugger.reader.name(),
                question.verb,
                question.text,
                show(old),
                show(new),
                show(own.get(path)),
            ));
        }
        None
    }

    /// Whether the part at a path may turn into `new`, which does not cover what it was.
    fn may_change(
        &mut self,
        unit: usize,
        question: &Question,
        path: &str,
        before: &Answer,
        new: Option<&Part>,
    ) -> bool {
        let old = before.get(path);
        let opaque = old
            .or(new)
            .and_then(|part| self.program.units[unit].opaque.get(&part.subject));
        if old.is_none() && opaque.is_none() {
            return true;
        }
        // These answers involve no choice.
        if matches!(question.verb, "address" | "symbol" | "everywhere") {
            return false;
        }
        let own = self.ask_first(Version::OwnUnit, unit, question);
        let is_reached_through_own = before
            .iter()
            .filter(|(ancestor, _)| is_below(path, ancestor))
            .all(|(ancestor, part)| own.get(ancestor).is_some_and(|own| part.covers(own)));

        if is_reached_through_own && let (Some(own), Some(old)) = (own.get(path), old) {
            // The unit describes this itself. If the debugger took another unit's namesake, it may now do better. But
            // the definition of the very variable that the unit declares is no namesake.
            let is_same_variable =
                path.is_empty() && !old.subject.is_empty() && old.subject == own.subject;
            return !old.covers(own) && !is_same_variable && covers(new, own);
        }
        if is_reached_through_own && let Some(probe) = opaque {
            let question = Question {
                verb: self.probe_verb(),
                text: probe.name.clone(),
            };
            let answer = self.ask_first(Version::OwnUnit, probe.unit, &question);
            if let Some(meant) = answer.get("/type")
                && old.is_none_or(|old| old.covers(meant))
            {
                return covers(new, meant);
            }
        }
        match (old, new) {
            (None, _) => true,
            (_, Some(new)) => self.is_original_meaning(unit, question, path, new),
            (_, None) => path.is_empty() && self.may_be_another_kind(unit, question),
        }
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
            self.program.contested.contains(&qualifier.text)
                && self
                    .ask_first(Version::OwnUnit, unit, &qualifier)
                    .is_empty()
        })
    }
}
