//! Random sequences of commands over a tree, with links and relinks between them.

use crate::disk::tree::{
    self, BOUND_BY_MODES, assert_gdb_sees, debug_file_of, links_lead_to_dwarf,
};
use crate::generate::Random;
use crate::sandbox::Sandbox;
use std::collections::BTreeMap;
use std::path::Path;

const SEEDS: u64 = 10;
const STEPS: usize = 16;
const NAMES: [&str; 6] = ["bin/a", "bin/b", "bin/c", "lib/a", "lib/d", "lib/deep/e"];
/// These are made as symbolic links, and never linked to.
const ALIASES: [&str; 2] = ["bin/alias", "lib/deep/alias"];
const WHEEL: &str = "lib/p.whl";
const FLAGS: &[&str] = &[
    "",
    "--split-debug",
    "--split-debug",
    "--split-debug --strip-symbols --compress=zlib",
    "--split-debug --retain=traces --standalone",
    "--keep=traces",
    "--compress=none",
    "--shared-units=partial",
    "--standalone",
    "-m common",
    "-m common",
    "-m lib/common.debug -r",
    "store --into $PWD.store",
    "group",
];

/// What a name holds.
#[derive(Clone, Copy)]
struct Build {
    number: usize,
    /// Whether `--keep=traces` has run while it held its DWARF itself. It may then have lost its types.
    may_be_reduced: bool,
}

/// The files in the tree, as a build and the commands so far have left them.
struct Tree<'s> {
    sandbox: &'s Sandbox,
    directory: String,
    random: Random,
    programs: BTreeMap<&'static str, Build>,
    aliases: BTreeMap<&'static str, &'static str>,
    is_wheel_split: bool,
    may_wheel_be_reduced: bool,
    history: String,
}

impl Tree<'_> {
    fn any_program(&mut self) -> &'static str {
        let names: Vec<&'static str> = self.programs.keys().copied().collect();
        names[self.random.below(names.len())]
    }

    fn link(&mut self, name: &'static str) -> String {
        let number = self.random.below(4);
        self.programs.insert(
            name,
            Build {
                number,
                may_be_reduced: false,
            },
        );
        format!("rm -f {name}; cp ../built/{number} {name}")
    }

    fn is_split(&self, name: &str) -> bool {
        self.sandbox
            .has_section(&format!("{}/{name}", self.directory), ".gnu_debuglink")
    }

    /// Something that a build does. It never breaks a link itself, so only a new program goes to another directory.
    fn build_step(&mut self) -> String {
        let old = self.any_program();
        let new = *self.random.pick(&NAMES);
        match self.random.below(6) {
            0 => {
                let alias = *self.random.pick(&ALIASES);
                self.aliases.insert(alias, old);
                format!("ln -sfr {old} {alias}")
            }
            1 | 2 if old != new && is_beside(old, new) => {
                self.programs.insert(new, self.programs[old]);
                format!(
                    "rm -f {new}; {} {old} {new}",
                    self.random.pick(&["ln", "cp"])
                )
            }
            1 | 2 if old != new => {
                let relink = self.link(old);
                self.programs.insert(new, self.programs[old]);
                format!("{relink}; ln -f {old} {new}")
            }
            3 => {
                (self.is_wheel_split, self.may_wheel_be_reduced) = (false, false);
                format!("cp ../built/p.whl {WHEEL}")
            }
            _ => self.link(new),
        }
    }

    /// One command or two at once, perhaps with a directory that cannot be read.
    fn commands(&mut self) -> String {
        match self.random.below(8) {
            0 | 1 => self.copy(),
            2 => format!(
                "{} & first=$!; {} || code=$?; wait $first; exit ${{code-0}}",
                self.command(),
                self.command()
            ),
            3 => format!(
                "trap 'chmod 755 lib/deep' EXIT; chmod 0 lib/deep; {BOUND_BY_MODES} {}",
                self.command()
            ),
            _ => self.command(),
        }
    }

    fn copy(&mut self) -> String {
        let old = self.any_program();
        let new = *self.random.pick(&NAMES);
        if self.is_split(old) && !is_beside(old, new) {
            return "dwfold -o bin/copy.dSYM lib/x.dSYM".into();
        }
        self.programs.insert(new, self.programs[old]);
        format!(
            "dwfold {} -o {new} {old}",
            self.random.pick(&["", "--split-debug"])
        )
    }

    fn command(&mut self) -> String {
        let flags = *self.random.pick(FLAGS);
        if flags == "--keep=traces" {
            self.may_wheel_be_reduced |= !self.is_wheel_split;
            for (name, mut build) in self.programs.clone() {
                build.may_be_reduced |= !self.is_split(name);
                self.programs.insert(name, build);
            }
        }
        let names = self.names();
        let inputs = match self.random.below(6) {
            0 => "lib".into(),
            // To name a debug file would be to ask for its reduction.
            1 if flags != "--keep=traces" => "-- bin/*".into(),
            2 => format!(
                "{} {}",
                self.random.pick(&names).0,
                self.random.pick(&names).0
            ),
            _ => ".".into(),
        };
        format!("dwfold -j{} {flags} {inputs}", 1 + self.random.below(3))
    }

    fn names(&self) -> Vec<(&'static str, Build)> {
        let aliases = self
            .aliases
            .iter()
            .map(|(&alias, name)| (alias, self.programs[name]));
        self.programs.clone().into_iter().chain(aliases).collect()
    }

    /// Runs a script, which may only be refused, and checks every link.
    fn run(&mut self, script: &str) {
        self.history += &format!("\n{script}");
        let wheel = format!("{}/{WHEEL}", self.directory);
        let before = std::fs::read(self.sandbox.path(&wheel)).ok();
        let outcome = self
            .sandbox
            .run(&format!("cd {}; {script}", self.directory));
        let is_refusal = |line: &str| {
            let causes = [
                "needs it",
                "can be given groups",
                "cannot share",
                "cannot have compressed",
            ];
            causes.iter().any(|cause| line.contains(cause))
                || (script.contains("chmod 0") && line.contains("Permission denied"))
        };
        assert!(
            outcome.code == Some(0)
                || (outcome.code == Some(1) && outcome.stderr.lines().any(is_refusal)),
            "{}\n{}",
            self.history,
            outcome.stderr
        );
        let is_only_split = script.contains("--split-debug") && !script.contains('&');
        self.is_wheel_split |= is_only_split && before != Some(self.sandbox.read(&wheel));
        for (name, _) in self.names() {
            let path = self.sandbox.path(&self.directory).join(name);
            assert!(
                links_lead_to_dwarf(&path),
                "{}\n{}\n{name}",
                self.history,
                outcome.stderr
            );
        }
    }

    /// Asks gdb about each program, and the verifier about the wheel and the bundles.
    fn check(&self) {
        let directory = &self.directory;
        let mut full = Vec::new();
        for (name, build) in self.names() {
            let mut path = format!("{directory}/{name}");
            // gdb looks no further than the traces that a program has retained.
            if self.sandbox.has_section(&path, ".debug_info") {
                path = debug_file_of(&self.sandbox.path(&path))
                    .unwrap()
                    .display()
                    .to_string();
            }
            full.extend((!build.may_be_reduced).then_some((path, build.number)));
        }
        let programs: Vec<_> = full
            .iter()
            .map(|(path, number)| (&**path, *number))
            .collect();
        assert_gdb_sees(self.sandbox, &programs, &self.history);
        assert!(
            self.sandbox
                .has_section(&format!("{directory}/bin/object.o"), ".debug_info")
        );
        let level = |may_be_reduced: bool| if may_be_reduced { "--keep=traces" } else { "" };
        let outcome = self.sandbox.run(&format!(
            "dwfold verify {} built/p.whl {directory}/{WHEEL}
             for bundle in {directory}/*/*.dSYM; do dwfold verify {} built/x.dSYM $bundle; done
             [ -z \"$(find {directory} -name '.dwfold*')\" ]",
            level(self.may_wheel_be_reduced),
            level(self.history.contains("--keep=traces"))
        ));
        assert_eq!(
            outcome.code,
            Some(0),
            "{}\n{}",
            self.history,
            outcome.stderr
        );
    }
}

fn is_beside(one: &str, other: &str) -> bool {
    Path::new(one).parent() == Path::new(other).parent()
}

#[test]
fn gdb_finds_every_program_s_dwarf_after_any_sequence_of_commands() {
    let sandbox = tree::sandbox();
    sandbox.sh("cd built; python-release $DATA/wheel/wheels.py make p.whl p/0.so=0 p/lib/1.so=1
         echo 'struct s { int a; }; int f(struct s *p) { return p->a; }' > x.c; clang --target=arm64-apple-macos11 -g -c x.c
         ld64.lld -arch arm64 -platform_version macos 11 11 -dylib x.o -o x; dsymutil x");
    for seed in 0..SEEDS {
        let mut tree = Tree {
            sandbox: &sandbox,
            directory: format!("tree{seed}"),
            random: Random(seed),
            programs: BTreeMap::new(),
            aliases: BTreeMap::new(),
            is_wheel_split: false,
            may_wheel_be_reduced: false,
            history: String::new(),
        };
        sandbox.sh(&format!("mkdir {}", tree.directory));
        let start = format!(
            "mkdir -p bin lib/deep; cp ../built/object.o bin; cp -r ../built/{{p.whl,x.dSYM}} lib; {}; {}",
            tree.link("bin/a"),
            tree.link("lib/deep/e")
        );
        tree.run(&start);
        for _ in 0..STEPS {
            let build = tree.build_step();
            tree.run(&build);
            let commands = tree.commands();
            tree.run(&commands);
        }
        tree.check();
    }
}
