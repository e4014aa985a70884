//! A temporary directory to run shell commands in, and the questions that most tests put to readers.
//!
//! By convention the file that a compiler made is named `app`, and what dwfold made of it `folded`. A script that is to
//! run on both says `FILE`.

use crate::shell::unchecked_command;
use gimli::Reader;
use object::{Object, ObjectSection};
use std::fs::Permissions;
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

/// The C test program, for a compiler's command line.
pub const C: &str = "$DATA/c/*.c";

/// The C++ test program, for a compiler's command line.
pub const CXX: &str = "$DATA/cxx/*.cc";

/// The C++20 test program, for a compiler's command line.
pub const MODERN: &str = "-std=c++20 $DATA/modern/*.cc";

/// A gdb session that stops at the first two calls of `checkpoint`, and shows the stack with its variables.
pub const SESSION: &[&str] = &[
    "break checkpoint",
    "run",
    "bt -full",
    "continue",
    "bt -full",
];

/// These keep gdb's answers apart from the machine: its scripts, servers, paths and environment. Not reading the C
/// library's debug file also spares most of a session's time.
const GDB_SETTINGS: &[&str] = &[
    "set auto-load off",
    "set debuginfod enabled off",
    "set debug-file-directory /nonexistent",
    "set filename-display basename",
    "set exec-wrapper env -i",
];

/// A script that runs longer than this is taken to hang.
const TIMEOUT_SECONDS: &str = "150";

/// The exit code of a script that has run longer.
pub const TIMED_OUT: i32 = 124;

/// The shell's exit code for a command that it cannot find.
const COMMAND_NOT_FOUND: i32 = 127;

/// The exit code of a Rust program after a panic.
const PANICKED: i32 = 101;

/// llvm-symbolizer is asked about this many functions at most, so that a static program takes no longer than others.
const MAX_FUNCTIONS: usize = 400;

/// A temporary directory, which is the working directory of the scripts that run in it.
pub struct Sandbox {
    directory: tempfile::TempDir,
}

/// How a script ended, and what it printed.
pub struct Outcome {
    /// The exit code, unless a signal ended the script.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    /// Makes an empty sandbox. `dwfold` is on its path, and `$DWZ` is a link to dwfold that is named `dwz`.
    pub fn new() -> Self {
        let sandbox = Self {
            directory: tempfile::tempdir().unwrap(),
        };
        for (directory, name) in [(".bin", "dwfold"), (".dwz-bin", "dwz")] {
            let directory = sandbox.path(directory);
            std::fs::create_dir(&directory).unwrap();
            std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_dwfold"), directory.join(name)).unwrap();
        }
        sandbox
    }

    /// Makes a sandbox, and builds `app` in it by adding `-o app` to the command.
    pub fn with_app(compile: &str) -> Self {
        let sandbox = Self::new();
        sandbox.sh(&format!("{compile} -o app"));
        sandbox
    }

    /// Returns the absolute path of a file in the sandbox.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Returns the bytes of a file.
    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Creates or replaces a file.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    /// Creates or replaces a file that can be run.
    pub fn write_program(&self, name: &str, bytes: impl AsRef<[u8]>) {
        self.write(name, bytes);
        std::fs::set_permissions(self.path(name), Permissions::from_mode(0o755)).unwrap();
    }

    /// Returns the size of a file in bytes.
    pub fn size(&self, name: &str) -> u64 {
        self.path(name).metadata().unwrap().len()
    }

    /// Prepares a bash script, which stops at its first error. `$ROOT` is the repository and `$DATA` its testdata/.
    #[track_caller]
    pub fn command(&self, script: &str) -> Command {
        if let Some(command) = unchecked_command(script) {
            panic!(
                "bash goes on if `{command}` fails: write `;` for `&&`, and `if COMMAND; then exit 1; fi` for `!`"
            );
        }
        let mut command = Command::new("timeout");
        command
            .args([TIMEOUT_SECONDS, "bash", "-euo", "pipefail"])
            .args(["-O", "inherit_errexit", "-c", script])
            .current_dir(self.directory.path())
            .stdin(Stdio::null())
            .env("PATH", self.search_path())
            .env("DWZ", self.path(".dwz-bin/dwz"))
            .env("DEBUGINFOD_URLS", "")
            .env("LC_ALL", "C")
            .env("ROOT", env!("CARGO_MANIFEST_DIR"))
            .env("DATA", concat!(env!("CARGO_MANIFEST_DIR"), "/testdata"));
        command
    }

    /// Puts dwfold, the tools that tests/run installs and LLVM's unversioned names before the caller's `PATH`.
    fn search_path(&self) -> String {
        let home = std::env::var("HOME").unwrap();
        let tools = std::env::var("DWFOLD_TOOLS").unwrap_or(format!("{home}/.cache/dwfold-tools"));
        let llvm = std::env::var("LLVM_VERSION").unwrap_or("22".into());
        let inherited = std::env::var("PATH").unwrap();
        let own = self.path(".bin");
        format!(
            "{}:{tools}/bin:/usr/lib/llvm-{llvm}/bin:{inherited}",
            own.display()
        )
    }

    /// Runs a script that may fail, though not for lack of a tool, by hanging or by a panic in dwfold.
    #[track_caller]
    pub fn run(&self, script: &str) -> Outcome {
        let output = self.command(script).output().unwrap();
        let outcome = Outcome {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        };
        assert_ne!(
            outcome.code,
            Some(COMMAND_NOT_FOUND),
            "a tool is missing; tests/run installs it: {script}\n{}",
            outcome.stderr
        );
        assert_ne!(outcome.code, Some(TIMED_OUT), "this hangs: {script}");
        assert!(
            outcome.code != Some(PANICKED) || !outcome.stderr.contains("panicked at src/"),
            "dwfold panics: {script}\n{}",
            outcome.stderr
        );
        outcome
    }

    /// Runs a script that has to succeed, and returns its standard output.
    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        let outcome = self.run(script);
        assert_eq!(
            outcome.code,
            Some(0),
            "{script}\n{}{}",
            outcome.stdout,
            outcome.stderr
        );
        outcome.stdout
    }

    /// Checks that a command fails with one line that holds `cause`, and leaves `file` as it was.
    #[track_caller]
    pub fn refuses(&self, command: &str, file: &str, cause: &str) {
        let before = self.read(file);
        let outcome = self.run(command);
        assert_eq!(
            (outcome.code, outcome.stderr.lines().count()),
            (Some(1), 1),
            "{command}\n{}",
            outcome.stderr
        );
        assert_contains(&outcome.stderr, cause);
        assert!(self.read(file) == before, "{command} changed {file}");
    }

    /// Folds `app` into `folded`, verified, and checks that it shrinks.
    #[track_caller]
    pub fn fold(&self, flags: &str) {
        self.sh(&format!("dwfold --verify {flags} -o folded app"));
        assert!(
            self.size("folded") < self.size("app"),
            "{flags}: the file did not shrink"
        );
    }

    /// Folds `app`, and checks that the result is valid, runs alike and tells gdb and llvm-symbolizer the same.
    #[track_caller]
    pub fn fold_and_compare(&self, flags: &str) {
        self.fold(flags);
        self.assert_valid();
        self.assert_same("./FILE", "");
        self.assert_same_symbols();
        self.assert_same(&gdb(SESSION), "checkpoint");
    }

    /// Runs a script with `app` and with `folded` in place of `FILE`, and returns the second output.
    ///
    /// That has to hold `expected` and to repeat each line of the first, but for addresses. It may know more.
    #[track_caller]
    pub fn assert_same(&self, script: &str, expected: &str) -> String {
        let before = normalised(&self.sh(&script.replace("FILE", "app")));
        let after = normalised(&self.sh(&script.replace("FILE", "folded")));
        let mut new_lines = after.lines();
        for old in before.lines() {
            let new = new_lines.next().unwrap_or_default();
            assert!(
                old == new || is_no_answer(old),
                "{script}\nbefore: {old}\nafter:  {new}"
            );
        }
        assert_contains(&after, expected);
        after
    }

    /// Asks llvm-symbolizer about the start and the middle of each function, and leaves those in `addresses`.
    #[track_caller]
    pub fn assert_same_symbols(&self) {
        let symbols = self.sh("llvm-nm -S --defined-only app");
        let functions = symbols.lines().filter_map(function_range);
        let mut addresses = String::new();
        for function in functions.take(MAX_FUNCTIONS) {
            let middle = function.start.midpoint(function.end);
            addresses += &format!("{:#x}\n{middle:#x}\n", function.start);
        }
        self.write("addresses", addresses);
        self.assert_same(
            "llvm-symbolizer --no-debuginfod --basenames -fi -e FILE < addresses",
            ":",
        );
    }

    /// Checks that llvm-dwarfdump finds no kind of error in `folded` that `app` lacks.
    #[track_caller]
    pub fn assert_valid(&self) {
        let before = self.error_kinds("app");
        let after = self.error_kinds("folded");
        assert!(
            after.iter().all(|kind| before.contains(kind)),
            "new kinds of error: {after:?}, against {before:?}"
        );
    }

    /// Returns the kinds of error that `llvm-dwarfdump --verify` finds in a file.
    fn error_kinds(&self, file: &str) -> Vec<String> {
        self.write(".checked", without_call_sites(self.read(file)));
        self.run("rm -f .errors; llvm-dwarfdump --verify --error-display=quiet --verify-json=.errors .checked");
        let report: serde_json::Value = serde_json::from_slice(&self.read(".errors")).unwrap();
        let categories = report["error-categories"].as_object().unwrap();
        let mut kinds: Vec<String> = categories.keys().cloned().collect();

        // LLVM takes any unit before DWARF 5 for a compile unit, though partial units exist since DWARF 3.
        let units = self.sh("llvm-dwarfdump -r 0 .checked");
        let has_old_units =
            units.matches("version = ").count() > units.matches("version = 0x0005").count();
        if has_old_units && units.contains("DW_TAG_partial_unit") {
            kinds.retain(|kind| kind != "Mismatched unit type");
        }
        kinds
    }

    /// Counts how often llvm-dwarfdump shows `text` in a file's units.
    pub fn count(&self, file: &str, text: &str) -> usize {
        let dump = self.sh(&format!(
            "llvm-dwarfdump --debug-info --debug-types --show-form {file}"
        ));
        dump.matches(text).count()
    }

    /// Returns the names of a file's sections, in order.
    pub fn section_names(&self, file: &str) -> Vec<String> {
        let bytes = self.read(file);
        let file = object::File::parse(&*bytes).unwrap();
        file.sections()
            .map(|section| section.name().unwrap().into())
            .collect()
    }

    /// Tells whether a file has a section of this name.
    pub fn has_section(&self, file: &str, name: &str) -> bool {
        self.section_names(file).iter().any(|found| found == name)
    }

    /// Returns where a section lies in a file.
    pub fn section(&self, file: &str, name: &str) -> Range<usize> {
        section_range(&self.read(file), name)
    }
}

/// Returns the addresses of the function on a line of `nm -S`, or `None` for any other symbol.
fn function_range(line: &str) -> Option<Range<u64>> {
    let fields: Vec<&str> = line.split(' ').collect();
    let [start, size, "T" | "t", _name] = fields[..] else {
        return None;
    };
    let start = u64::from_str_radix(start, 16).ok()?;
    let size = u64::from_str_radix(size, 16).ok()?;
    Some(start..start + size)
}

/// Turns each call site into a call site's parameter.
///
/// LLVM 22's verifier never ends on a call site inside a block, which gcc writes.
fn without_call_sites(mut file: Vec<u8>) -> Vec<u8> {
    let call_sites =
        [gimli::DW_TAG_call_site, gimli::DW_TAG_GNU_call_site].map(|tag| u64::from(tag.0));
    let section = section_range(&file, ".debug_abbrev");
    let mut rest = gimli::EndianSlice::new(&file[section.clone()], gimli::LittleEndian);
    let mut tag_offsets = Vec::new();
    while let Ok(code) = rest.read_uleb128() {
        if code == 0 {
            continue;
        }
        let offset = section.end - rest.len();
        if call_sites.contains(&rest.read_uleb128().unwrap()) {
            tag_offsets.push(offset);
        }
        let _has_children = rest.read_u8();
        while let (Ok(1..), Ok(form)) = (rest.read_uleb128(), rest.read_uleb128()) {
            if form == u64::from(gimli::DW_FORM_implicit_const.0) {
                rest.skip_leb128().unwrap();
            }
        }
    }
    // In the standard's numbering and in GNU's, the parameter's tag follows the call site's.
    for offset in tag_offsets {
        file[offset] += 1;
    }
    file
}

/// Returns where a section lies in the bytes of a file.
pub fn section_range(file: &[u8], name: &str) -> Range<usize> {
    let file = object::File::parse(file).unwrap();
    let section = file.section_by_name(name).unwrap();
    let (start, size) = section.file_range().unwrap();
    start as usize..(start + size) as usize
}

/// Returns a script that runs Debian's gdb on `FILE`.
pub fn gdb(commands: &[&str]) -> String {
    gdb_named("gdb", commands)
}

/// Returns a script that runs `gdb` or `gdb-18` on `FILE`.
pub fn gdb_named(gdb: &str, commands: &[&str]) -> String {
    let settings = each_after("-iex", GDB_SETTINGS);
    let commands = each_after("-ex", commands);
    // The program gets one name, so that what it has not initialised is the same each time.
    format!("cp FILE .run; {{ {gdb} -nx -q -batch{settings}{commands} .run 2>&1 || true; }}")
}

/// Returns a script that runs lldb on `FILE`.
pub fn lldb(commands: &[&str]) -> String {
    format!("lldb -x -b{} FILE 2>&1", each_after("-o", commands))
}

/// Quotes each command for the shell, and puts the option before it.
fn each_after(option: &str, commands: &[&str]) -> String {
    let mut arguments = String::new();
    for command in commands {
        arguments += &format!(" {option} '{command}'");
    }
    arguments
}

/// Tells whether a reader says on this line that it does not know. The folded file may then know more.
fn is_no_answer(line: &str) -> bool {
    ["<incomplete type>", "No symbol ", "ignoring .debug_names"]
        .iter()
        .any(|phrase| line.contains(phrase))
}

/// Hides addresses, process numbers, the file's name and how a list is encoded.
fn normalised(text: &str) -> String {
    let mut text = text.replace("folded", "app").replace("Base address ", "");
    for prefix in ["0x", "rocess ", "=="] {
        text = without_numbers_after(prefix, &text);
    }
    text.replace("0x  Range", "Range")
        .replace("  Range", "Range")
}

/// Removes the hexadecimal digits that follow each occurrence of `prefix`.
fn without_numbers_after(prefix: &str, text: &str) -> String {
    let mut kept = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once(prefix) {
        kept += before;
        kept += prefix;
        rest = after.trim_start_matches(|character: char| character.is_ascii_hexdigit());
    }
    kept + rest
}

/// Checks that `expected` is in `text`, and shows the text if not.
#[track_caller]
pub fn assert_contains(text: &str, expected: &str) {
    assert!(text.contains(expected), "{expected:?} is not in:\n{text}");
}
