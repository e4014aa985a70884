//! Puts the same questions to readers before and after folding, and reports all that lose an answer at once.

use crate::sandbox::Sandbox;
use std::collections::HashMap;

/// A failure shows this many of the lines that an answer lost, and as many that it gained.
const LINES_SHOWN: usize = 4;

/// A way to fold that changes the form of the output. Each is a column in docs/compatibility.md.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Default,
    UpgradeDwarf,
    PartialUnits,
    TypeUnits,
    /// `-m`, with GNU's link and forms.
    Multifile,
}

impl Mode {
    /// Every mode. The default is last, so that its output is left in `folded`.
    pub const ALL: &[Self] = &[
        Self::UpgradeDwarf,
        Self::PartialUnits,
        Self::TypeUnits,
        Self::Multifile,
        Self::Default,
    ];

    /// Folds `app` into `folded`.
    #[track_caller]
    pub fn fold(self, sandbox: &Sandbox) {
        match self {
            Self::Default => sandbox.fold(""),
            Self::UpgradeDwarf => sandbox.fold("--upgrade-dwarf"),
            Self::PartialUnits => sandbox.fold("--shared-units=partial"),
            Self::TypeUnits => sandbox.fold("--type-units"),
            Self::Multifile => {
                // With a twin, all that can move to the supplementary file does.
                sandbox.sh("rm -f common; cp app folded; cp app twin; dwfold --verify -m common -r folded twin");
                assert!(sandbox.has_section("folded", ".gnu_debugaltlink"));
            }
        }
    }
}

/// A script that prints what one reader finds in `FILE`.
pub struct Question {
    pub reader: &'static str,
    script: String,
    /// Text in the answer for the original, which shows that the reader understood both the file and the question.
    expected: &'static str,
    /// The modes whose output the reader cannot read in full.
    unreadable: &'static [Mode],
    /// Text on a line where the reader does not know. The folded file may tell it more.
    no_answer: Option<&'static str>,
}

impl Question {
    /// Makes a question that is to get the same answer in every mode.
    pub fn new(reader: &'static str, script: impl Into<String>, expected: &'static str) -> Self {
        Self {
            reader,
            script: script.into(),
            expected,
            unreadable: &[],
            no_answer: None,
        }
    }

    /// Names the modes in which the reader is known to lose answers. The default may never be among them.
    pub fn unreadable_in(mut self, modes: &'static [Mode]) -> Self {
        assert!(!modes.contains(&Mode::Default));
        self.unreadable = modes;
        self
    }

    /// Lets the lines of the original's answer change that hold this text, by which the reader says it does not know.
    pub fn may_improve_on(mut self, no_answer: &'static str) -> Self {
        self.no_answer = Some(no_answer);
        self
    }

    /// Tells whether the second answer says all that the first does.
    fn is_kept(&self, before: &str, after: &str) -> bool {
        let may_change = |line: &str| self.no_answer.is_some_and(|text| line.contains(text));
        let mut pairs = before.lines().zip(after.lines());
        before.lines().count() == after.lines().count()
            && pairs.all(|(old, new)| old == new || may_change(old))
    }

    /// Returns all that the reader prints, with its warnings and its exit code.
    fn ask(&self, sandbox: &Sandbox, file: &str) -> String {
        // Both files go by one name, since readers print it.
        let script = self.script.replace("FILE", "asked");
        let outcome = sandbox.run(&format!("ulimit -c 0; cp {file} asked; {script}"));
        format!(
            "{}{}exit code {:?}\n",
            outcome.stdout, outcome.stderr, outcome.code
        )
    }
}

/// Questions, with the answers that they got for `app`.
pub struct Comparison<'a> {
    sandbox: &'a Sandbox,
    answered: Vec<(Question, String)>,
}

impl<'a> Comparison<'a> {
    /// Asks each question about `app`.
    #[track_caller]
    pub fn new(sandbox: &'a Sandbox, questions: impl IntoIterator<Item = Question>) -> Self {
        let mut answered = Vec::new();
        for question in questions {
            let answer = question.ask(sandbox, "app");
            assert!(
                answer.contains(question.expected),
                "{} does not find {:?} in the original:\n{answer:.2000}",
                question.reader,
                question.expected
            );
            answered.push((question, answer));
        }
        Self { sandbox, answered }
    }

    /// Folds in each mode, and checks that every reader that takes the mode gives the same answer.
    #[track_caller]
    pub fn assert_same_in(&self, modes: &[Mode]) {
        let mut faults = Vec::new();
        for &mode in modes {
            mode.fold(self.sandbox);
            faults.extend(self.changed_answers(mode));
        }
        assert!(faults.is_empty(), "{}", faults.join("\n"));
    }

    /// Checks that every reader gives the same answer for a `folded` that the caller made.
    #[track_caller]
    pub fn assert_same_in_folded(&self) {
        let faults = self.changed_answers(Mode::Default);
        assert!(faults.is_empty(), "{}", faults.join("\n"));
    }

    /// Folds in each mode, and checks that exactly the readers that are known not to take it lose answers.
    ///
    /// This keeps each "no" in the manual true, and shows that the questions can tell a loss.
    #[track_caller]
    pub fn assert_known_losses_in(&self, modes: &[Mode]) {
        let mut faults = Vec::new();
        for &mode in modes {
            mode.fold(self.sandbox);
            faults.extend(self.changed_answers(mode));
            for (question, before) in &self.answered {
                if question.unreadable.contains(&mode)
                    && question.is_kept(before, &question.ask(self.sandbox, "folded"))
                {
                    faults.push(format!("{}, {mode:?}: loses nothing", question.reader));
                }
            }
        }
        assert!(faults.is_empty(), "{}", faults.join("\n"));
    }

    /// Describes each answer for `folded` that differs, among the readers that take the mode.
    fn changed_answers(&self, mode: Mode) -> Vec<String> {
        let mut faults = Vec::new();
        for (question, before) in &self.answered {
            if question.unreadable.contains(&mode) {
                continue;
            }
            let after = question.ask(self.sandbox, "folded");
            if !question.is_kept(before, &after) {
                let difference = describe_difference(before, &after);
                faults.push(format!("{}, {mode:?}: {difference}", question.reader));
            }
        }
        faults
    }
}

/// Checks that `folded` describes fewer members than `app`, and that its units use each other's types.
#[track_caller]
pub fn assert_types_are_shared(sandbox: &Sandbox) {
    let before = sandbox.count("app", "DW_TAG_member");
    let after = sandbox.count("folded", "DW_TAG_member");
    assert!(after < before, "{after} of {before} members remain");
    assert!(sandbox.count("folded", "DW_AT_type [DW_FORM_ref_addr]") > 0);
}

/// Counts the lines that are gone and those that are new, and shows the first few of each.
fn describe_difference(before: &str, after: &str) -> String {
    let gone = lines_missing_from(after, before);
    let new = lines_missing_from(before, after);
    let mut description = format!(
        "{} lines became {}, with {} gone and {} new",
        before.lines().count(),
        after.lines().count(),
        gone.len(),
        new.len()
    );
    for (sign, lines) in [('-', gone), ('+', new)] {
        for line in lines.iter().take(LINES_SHOWN) {
            description += &format!("\n  {sign} {line:.300}");
        }
    }
    description
}

/// Returns the lines of `source` that `text` lacks, or has less often.
fn lines_missing_from<'a>(text: &str, source: &'a str) -> Vec<&'a str> {
    let mut unmatched: HashMap<&str, usize> = HashMap::new();
    for line in text.lines() {
        *unmatched.entry(line).or_default() += 1;
    }
    let mut missing = Vec::new();
    for line in source.lines() {
        match unmatched.get_mut(line) {
            Some(count) if *count > 0 => *count -= 1,
            _ => missing.push(line),
        }
    }
    missing
}
