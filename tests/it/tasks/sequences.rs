//! Random sequences of commands over a tree, with links and relinks between them.

use crate::disk::tree::{self, assert_gdb_sees, links_lead_to_dwarf};
use crate::generate::Random;
use std::collections::BTreeMap;
use std::path::Path;

const SEEDS: u64 = 10;
const STEPS: usize = 16;
const NAMES: [&str; 6] = ["bin/a", "bin/b", "bin/c", "lib/a", "lib/d", "lib/deep/e"];
/// These are made as symbolic links, and never linked to.
const ALIASES: [&str; 2] = ["bin/alias", "lib/deep/alias"];

/// The programs in the tree, as a build has left them.
#[derive(Default)]
struct Tree {
    /// The number of the build that each name holds.
    programs: BTreeMap<&'static str, usize>,
    aliases: BTreeMap<&'static str, &'static str>,
}

impl Tree {
    fn any_program(&self, random: &mut Random) -> &'static str {
        let names: Vec<&'static str> = self.programs.keys().copied().collect();
        names[random.below(names.len())]
    }

    fn link(&mut self, name: &'static str, random: &mut Random) -> String {
        let number = random.below(4);
        self.programs.insert(name, number);
        format!("rm -f {name}; cp ../built/{number} {name}")
    }

    /// Something that a build does. It never breaks a link itself, so only a new program goes to another directory.
    fn build_step(&mut self, random: &mut Random) -> String {
        let old = self.any_program(random);
        let new = *random.pick(&NAMES);
        let is_beside = Path::new(old).parent() == Path::new(new).parent();
        match random.below(5) {
            0 => {
                let alias = *random.pick(&ALIASES);
                self.aliases.insert(alias, old);
                format!("ln -sfr {old} {alias}")
            }
            1 | 2 if old != new && is_beside => {
                self.programs.insert(new, self.programs[old]);
                format!("rm -f {new}; {} {old} {new}", random.pick(&["ln", "cp"]))
            }
            1 | 2 if old != new => {
                let relink = self.link(old, random);
                self.programs.insert(new, self.programs[old]);
                format!("{relink}; ln -f {old} {new}")
            }
            _ => self.link(new, random),
        }
    }

    fn command(&self, random: &mut Random) -> String {
        let flags = *random.pick(&[
            "",
            "--split-debug",
            "--split-debug",
            "--split-debug --strip-symbols --compress=zlib",
            "--compress=none",
            "--shared-units=partial",
            "--standalone",
            "-m common",
            "-m lib/common.debug -r",
            "store --into $PWD.store",
            "group",
        ]);
        let names = self.names();
        let inputs = match random.below(6) {
            0 => "lib".into(),
            1 => "-- bin/*".into(),
            2 => format!("{} {}", random.pick(&names).0, random.pick(&names).0),
            _ => ".".into(),
        };
        format!("dwfold -j{} {flags} {inputs}", 1 + random.below(3))
    }

    fn names(&self) -> Vec<(&'static str, usize)> {
        let aliases = self
            .aliases
            .iter()
            .map(|(&alias, name)| (alias, self.programs[name]));
        self.programs.clone().into_iter().chain(aliases).collect()
    }
}

#[test]
fn gdb_finds_every_program_s_dwarf_after_any_sequence_of_commands() {
    let sandbox = tree::sandbox();
    for seed in 0..SEEDS {
        let mut random = Random(seed);
        let mut tree = Tree::default();
        let directory = format!("tree{seed}");
        let mut history = format!(
            "mkdir -p bin lib/deep; cp ../built/object.o bin; {}; {}",
            tree.link("bin/a", &mut random),
            tree.link("lib/d", &mut random)
        );
        sandbox.sh(&format!("mkdir {directory}; cd {directory}; {history}"));
        for _ in 0..STEPS {
            let build = tree.build_step(&mut random);
            let command = tree.command(&mut random);
            history += &format!("\n{build}\n{command}");
            let outcome = sandbox.run(&format!(
                "cd {directory}; {{ {build}; }} || exit 9; {command}"
            ));
            let is_refusal =
                |line: &str| line.ends_with("needs it") || line.contains("can be given groups");
            assert!(
                outcome.code == Some(0)
                    || (outcome.code == Some(1) && outcome.stderr.lines().any(is_refusal)),
                "{history}\n{}",
                outcome.stderr
            );
            for (name, _) in tree.names() {
                assert!(
                    links_lead_to_dwarf(&sandbox.path(&directory).join(name)),
                    "{history}\n{name}"
                );
            }
        }
        let names = tree.names();
        let paths: Vec<String> = names
            .iter()
            .map(|(name, _)| format!("{directory}/{name}"))
            .collect();
        let programs: Vec<_> = paths
            .iter()
            .zip(names)
            .map(|(path, (_, number))| (&**path, number))
            .collect();
        assert_gdb_sees(&sandbox, &programs, &history);
        assert!(sandbox.has_section(&format!("{directory}/bin/object.o"), ".debug_info"));
    }
}
