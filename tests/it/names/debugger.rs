//! Keeps a debugger running, and puts questions to it through the scripts beside this file.
//!
//! A request is a line of tab-separated fields: the program, the core file and the questions. The debugger loads the
//! files afresh for each. It replies with a line for each part of an answer (the number of the question, the path, the
//! subject and the facts), and then `end`. Without a core file, gdb runs the program.

use crate::sandbox::{Sandbox, TIMED_OUT};
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};

/// The debuggers that are asked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reader {
    Gdb,
    Lldb,
}

impl Reader {
    /// The debugger's name in a report.
    pub fn name(self) -> &'static str {
        match self {
            Reader::Gdb => "gdb",
            Reader::Lldb => "lldb",
        }
    }

    fn command(self) -> &'static str {
        match self {
            Reader::Gdb => {
                "exec ${DWFOLD_GDB:-gdb-18} -nx -batch -x \"$ROOT/tests/it/names/ask_gdb.py\""
            }
            Reader::Lldb => {
                "exec lldb -x -b -o \"command script import '$ROOT/tests/it/names/ask_lldb.py'\""
            }
        }
    }
}

/// A question: the name of a function in the debugger's script, and its argument.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Question {
    pub verb: &'static str,
    pub text: String,
}

impl Question {
    /// Asks for the frames and the variables at each halt of a process.
    pub fn values() -> Self {
        Self {
            verb: "values",
            text: String::new(),
        }
    }
}

/// What a debugger says of one thing: of the name that was asked, or of a type that it leads to.
#[derive(Clone, PartialEq, Eq)]
pub struct Part {
    /// The name of the type. For the name that was asked, its address in gdb and its qualified name in lldb, if any.
    pub subject: String,
    pub facts: Vec<String>,
}

/// The parts of an answer by their paths. An error is an answer without parts.
///
/// The path of the name that was asked is empty. Its type, behind any pointers, is `/type`, and the type of that one's
/// member `next` is `/type/next`. An incomplete type has no part.
pub type Answer = BTreeMap<String, Part>;

/// A running debugger.
pub struct Debugger {
    pub reader: Reader,
    script: &'static str,
    process: Child,
    replies: BufReader<ChildStdout>,
    /// If it has, running out of time is not the fault of one request.
    has_answered: bool,
    _directory: Sandbox,
}

impl Debugger {
    /// Starts the debugger, and waits until its script is ready.
    pub fn start(reader: Reader) -> Self {
        Self::start_as(reader, reader.command())
    }

    /// Starts a script that takes the debugger's place.
    pub fn start_as(reader: Reader, script: &'static str) -> Self {
        let directory = Sandbox::new();
        let mut command = directory.command(&format!("{script} 2>errors"));
        command.env("PYTHONDONTWRITEBYTECODE", "1");
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = command.spawn().unwrap();
        let mut replies = BufReader::new(process.stdout.take().unwrap());
        let is_ready = (&mut replies).lines().any(|line| line.unwrap() == "ready");
        assert!(is_ready, "{}", directory.sh("cat errors"));
        Self {
            reader,
            script,
            process,
            replies,
            has_answered: false,
            _directory: directory,
        }
    }

    fn restart(&mut self) {
        *self = Self::start_as(self.reader, self.script);
    }

    /// The answers to questions that are asked in order in a fresh session, or `None` if the debugger crashes.
    pub fn ask(
        &mut self,
        program: &Path,
        core: &Path,
        questions: &[Question],
    ) -> Option<Vec<Answer>> {
        let mut request = format!("{}\t{}", program.display(), core.display());
        for question in questions {
            request += &format!("\t{} {}", question.verb, question.text);
        }
        request += "\n";
        let requests = self.process.stdin.as_mut().unwrap();
        if requests.write_all(request.as_bytes()).is_err() {
            // On a busy machine, the sandbox's time limit may have ended the debugger between two requests.
            self.restart();
            return self.ask(program, core, questions);
        }

        let mut answers = vec![Answer::new(); questions.len()];
        for line in (&mut self.replies).lines() {
            let line = line.unwrap();
            match &line.split('\t').collect::<Vec<_>>()[..] {
                ["end"] => {
                    self.has_answered = true;
                    return Some(answers);
                }
                ["failed", cause] => panic!("{}: {cause}\n{request}", self.reader.name()),
                [number, path, subject, facts @ ..] => {
                    let part = Part {
                        subject: (*subject).into(),
                        facts: facts.iter().map(|&fact| fact.into()).collect(),
                    };
                    answers[number.parse::<usize>().unwrap()].insert((*path).into(), part);
                }
                // The debugger has printed a message of its own.
                _ => {}
            }
        }
        let is_out_of_time = self.process.wait().unwrap().code() == Some(TIMED_OUT);
        let may_retry = is_out_of_time && self.has_answered;
        self.restart();
        if may_retry {
            return self.ask(program, core, questions);
        }
        None
    }
}

impl Drop for Debugger {
    /// Closes the debugger's input, which ends its script.
    fn drop(&mut self) {
        self.process.wait().unwrap();
    }
}
