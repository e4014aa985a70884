//! Decides whether the folded program tells a debugger less than the original, or something else.
//!
//! Each unit is asked all its questions in one session, in a random order. Debuggers cache what they find, so a
//! difference counts only if it shows again when its question is the first of a session. A crash always counts,
//! unless the same session crashes with the original too.

mod bad_folds;
mod choices;
mod excuses;
mod values;

use super::debugger::{Answer, Debugger, Part, Question, Reader};
use super::images::{Direction, with_units_reordered};
use super::program::Program;
use crate::generate::Random;
use crate::sandbox::Sandbox;
use choices::differ_in_local_instances;
use excuses::{Excuse, Excuses};
use std::collections::BTreeMap;
use std::path::PathBuf;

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
    verdict: Verdict,
}

/// What a comparison has found.
#[derive(Default)]
pub struct Verdict {
    /// How many questions about names each debugger answers for the original.
    pub gdb_answers: usize,
    pub lldb_answers: usize,
    /// How many frames and variables the original shows as it runs.
    pub values: usize,
    pub excuses: Excuses,
    pub faults: Vec<String>,
}

impl Verdict {
    /// Adds what another comparison has found.
    pub fn absorb(&mut self, other: Verdict) {
        self.gdb_answers += other.gdb_answers;
        self.lldb_answers += other.lldb_answers;
        self.values += other.values;
        self.excuses.absorb(other.excuses);
        self.faults.extend(other.faults);
    }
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

fn show(part: Option<&Part>) -> String {
    part.map_or("nothing".into(), |part| part.facts.join(" | "))
}

/// Whether a path is that of a part which is reached through another.
fn is_below(path: &str, ancestor: &str) -> bool {
    path.strip_prefix(ancestor)
        .is_some_and(|rest| rest.starts_with('/'))
}

impl<'a> Judge<'a> {
    /// Asks about every name from every unit, and has gdb run the program.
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
            verdict: Verdict::default(),
        };
        judge.compare_names(random);
        if judge.debugger.reader == Reader::Gdb {
            judge.compare_values();
        }
        judge.verdict
    }

    fn has_enough_faults(&self) -> bool {
        self.verdict.faults.len() >= MOST_FAULTS
    }

    fn compare_names(&mut self, random: &mut Random) {
        let mut suspects = Vec::new();
        for unit in 0..self.program.units.len() {
            let mut questions = self.questions(unit);
            random.shuffle(&mut questions);
            let before = self.ask(Version::Original, unit, &questions);
            let after = self.ask(Version::Folded, unit, &questions);
            let mut answered = Vec::new();
            for ((question, before), after) in questions.into_iter().zip(before).zip(after) {
                // Where the original has no answer, any will do.
                if before.is_empty() {
                    continue;
                }
                if before != after {
                    suspects.push((unit, question.clone(), before.clone(), after));
                }
                answered.push((question, before));
            }
            match self.debugger.reader {
                Reader::Gdb => self.verdict.gdb_answers += answered.len(),
                Reader::Lldb => self.verdict.lldb_answers += answered.len(),
            }
            self.original.push(answered);
        }
        for (unit, question, before, after) in suspects {
            if self.has_enough_faults() {
                break;
            }
            let judged = self.excuses(unit, &question, &before, &after).or_else(|_| {
                let before = self.ask_first(Version::Original, unit, &question);
                let after = self.ask_first(Version::Folded, unit, &question);
                let mut excuses = self.excuses(unit, &question, &before, &after)?;
                excuses.add(Excuse::History, 1);
                Ok(excuses)
            });
            match judged {
                Ok(excuses) => self.verdict.excuses.absorb(excuses),
                Err(fault) => self.verdict.faults.push(fault),
            }
        }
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

    /// The answers of one session, or `None` if the debugger crashes.
    fn session(
        &mut self,
        version: Version,
        unit: usize,
        questions: &[Question],
    ) -> Option<Vec<Answer>> {
        let file = self.sandbox.path(&match version {
            Version::Original => "app".into(),
            Version::Folded => "folded".into(),
            Version::OwnUnit => format!("only{unit}"),
            Version::Reordered(first, direction) => {
                let name = format!("from{first}{direction:?}");
                if !self.sandbox.path(&name).exists() {
                    let copy = with_units_reordered(&self.sandbox.read("app"), first, direction);
                    self.sandbox.write_program(&name, copy);
                }
                name
            }
        });
        let core = if questions == [Question::values()] {
            PathBuf::new()
        } else {
            self.sandbox.path(&format!("core{unit}"))
        };
        self.debugger.ask(&file, &core, questions)
    }

    /// Asks questions in one session if the debugger survives that. A question that crashes it has no answer.
    fn ask(&mut self, version: Version, unit: usize, questions: &[Question]) -> Vec<Answer> {
        if let Some(answers) = self.session(version, unit, questions) {
            return answers;
        }
        if version == Version::Folded && self.session(Version::Original, unit, questions).is_some()
        {
            let debugger = self.debugger.reader.name();
            let fault = format!("{debugger} in u{unit} crashes only after the fold");
            self.verdict.faults.push(fault);
            return vec![Answer::new(); questions.len()];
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

    /// The excuse for each part of an answer that has changed, or a report of the first part that has none.
    fn excuses(
        &mut self,
        unit: usize,
        question: &Question,
        before: &Answer,
        after: &Answer,
    ) -> Result<Excuses, String> {
        let mut excuses = Excuses::default();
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
            if differ_in_local_instances(old, new) {
                excuses.add(Excuse::LocalInstance, 1);
                continue;
            }
            if let Some(excuse) = self.excuse(unit, question, path, before, new) {
                excuses.add(excuse, 1);
                replaced.push(path);
                continue;
            }
            let own = self.ask_first(Version::OwnUnit, unit, question);
            // gdb searches the whole file for some things that the unit describes, such as a static member.
            let remark = if self.debugger.reader == Reader::Gdb
                && self.in_some_order(unit, question, path, new)
            {
                " (as for the original's units in another order)"
            } else {
                ""
            };
            return Err(format!(
                "{} in u{unit}: {} {} {path}{remark}\n    before: {}\n    after:  {}\n    unit's own: {}",
                self.debugger.reader.name(),
                question.verb,
                question.text,
                show(old),
                show(new),
                show(own.get(path)),
            ));
        }
        Ok(excuses)
    }
}
