//! Decides whether the folded program tells a debugger less than the original, or something else.
//!
//! Each unit is asked all its questions in one session, in a random order. Debuggers cache what they find, so a
//! difference counts only if it shows again when its question is the first of a session.

mod choices;

use super::debugger::{Answer, Debugger, Part, Question, Reader};
use super::images::{Direction, with_units_reordered};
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
    /// The original, with this unit first and the others in this direction.
    Reordered(usize, Direction),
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
            Version::Reordered(first, direction) => {
                let name = format!("from{first}{direction:?}");
                if !self.sandbox.path(&name).exists() {
                    let copy = with_units_reordered(&self.sandbox.read("app"), first, direction);
                    self.sandbox.write(&name, copy);
                }
                name
            }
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
}
