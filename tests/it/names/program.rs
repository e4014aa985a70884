//! Writes the source files of a random program, the script that builds it, and what to ask about it.

use super::declarations::{Definer, Language, Supply};
use super::plan::{
    Header, MOST_UNITS, Plan, Toolchain, claims, contested, headers, namespaces, plan, toolchains,
};
use super::scope::{Role, Scope};
use crate::generate::Random;
use std::collections::{BTreeMap, BTreeSet};

/// A program takes the first few of these for all its names. The fewer it takes, the more they clash.
const POOL: [&str; 10] = [
    "ant", "bee", "cat", "dog", "eel", "fox", "gnu", "hen", "jay", "owl",
];

/// Every unit includes this. The large structure makes folding pay, so that dwfold does not leave the file alone.
const PRELUDE: &str = "\
#include \"runtime.h\"
#ifdef __cplusplus
#define GLOBAL ::
#else
#define GLOBAL
#endif
#if LEVEL == 1
#define VARYING int
#else
#define VARYING unsigned
#endif
#define KEEP __attribute__((used))
#define INLINED __inline__ __attribute__((always_inline))
#define TWINS(a, b) typedef struct { int twin; } a; typedef struct { int twin; } b;
#define FOUR(a) a##0, a##1, a##2, a##3
struct ballast { long FOUR(a), FOUR(b), FOUR(c), FOUR(d), FOUR(e), FOUR(f), FOUR(g), FOUR(h); };
";

/// Two headers have this typedef. As with `ssize_t` in the C library, its position differs from unit to unit.
const WORD: &str = "typedef long word;\n";

/// A generated program.
#[derive(Default)]
pub struct Program {
    /// The name and the text of each source file.
    pub files: Vec<(String, String)>,
    /// The script that builds `app`, with the units in order.
    pub build: String,
    pub units: Vec<Unit>,
    /// The names to ask about in every unit.
    pub names: BTreeSet<String>,
    /// The qualified names of its namespaces.
    pub namespaces: BTreeSet<String>,
    /// The names that several declarations have.
    pub contested: BTreeSet<String>,
    /// The qualified names of the typedefs that give an unnamed structure its name.
    pub unnamed_structures: BTreeSet<String>,
}

/// What to ask in one unit. The function to ask in is named `stop` and the unit's number, and never runs.
/// The one that calls the unit's routines is named `live` and that number.
#[derive(Default)]
pub struct Unit {
    pub probes: Vec<String>,
    /// Expressions on the probes.
    pub expressions: Vec<String>,
    /// The namespaces in which its function finds names without a qualifier.
    pub searched: Vec<String>,
    /// For each structure that the unit only declares, the definition that its pointers are meant for.
    pub opaque: BTreeMap<String, Probe>,
}

/// A variable in some unit, which stands for its type.
#[derive(Clone)]
pub struct Probe {
    pub unit: usize,
    pub name: String,
}

impl Program {
    /// The program of a seed, which is the same on every machine.
    pub fn generate(seed: u64) -> Self {
        let mut random = Random(seed);
        let mut supply = Supply {
            pool: &POOL[..4 + random.below(POOL.len() - 3)],
            random,
            symbols: BTreeMap::new(),
            last_number: 10,
        };
        let toolchains = toolchains(&mut supply.random);
        let headers = headers(&mut supply, &toolchains);
        let mut plans = Vec::new();
        for _ in 0..MOST_UNITS - 1 + supply.random.below(2) {
            plans.push(plan(&mut supply, &toolchains, &headers));
        }
        let mut program = Self {
            files: vec![
                ("prelude.h".into(), PRELUDE.into()),
                ("word1.h".into(), WORD.into()),
                ("word2.h".into(), WORD.into()),
            ],
            contested: contested(&headers, &plans),
            ..Self::default()
        };
        program.add_runtime(plans.len());
        for (index, header) in headers.iter().enumerate() {
            program.add_header(index, header);
            let mut users: Vec<_> = plans.iter_mut().collect();
            users.retain(|plan| plan.headers.contains(&index));
            supply.random.shuffle(&mut users);
            if let Some(definer) = users.pop() {
                for declaration in &header.declarations {
                    definer.definitions.push(declaration.definition.clone());
                }
            }
        }
        let mut structures = BTreeMap::new();
        for plan in &plans {
            let language = toolchains[plan.toolchain].language;
            program.add_unit(&mut supply, plan, language, &mut structures);
        }
        program.choose_definitions(&mut supply.random, &plans, &structures);
        program.write_build(&supply, &toolchains, &plans);
        program
    }

    /// Adds the files that stand in for a library, and run the routines of so many units.
    pub fn add_runtime(&mut self, units: usize) {
        // The push aligns the stack.
        let mut assembly = format!("{}run_units: push %rax\n", include_str!("runtime.s"));
        for unit in 0..units {
            assembly += &format!("mov $7, %edi; call live{unit}\n");
        }
        assembly += "pop %rax; ret\n";
        self.files.push(("runtime.s".into(), assembly));
        let header = include_str!("runtime.h");
        self.files.push(("runtime.h".into(), header.into()));
    }

    fn add_header(&mut self, index: usize, header: &Header) {
        let mut text = "#pragma once\n".to_owned();
        for needed in header.closure.iter().filter(|&&needed| needed != index) {
            text += &format!("#include \"h{needed}.h\"\n");
        }
        for declaration in &header.declarations {
            text += &format!("{}\n", declaration.text);
        }
        self.files.push((format!("h{index}.h"), text));
    }

    /// Writes a unit, and adds to `structures` the probes that show each structure which it defines.
    fn add_unit(
        &mut self,
        supply: &mut Supply,
        plan: &Plan,
        language: Language,
        structures: &mut BTreeMap<String, Vec<Probe>>,
    ) {
        let index = self.units.len();
        let mut text = preamble(&mut supply.random, index, plan);
        let mut unit = Unit::default();
        // The nop keeps inlined code away from the function's first address, which is where the debuggers stop.
        let mut body = "  __asm__ volatile(\"nop\");\n".to_owned();
        let mut calls = String::new();
        for declaration in &plan.declarations {
            for call in &declaration.calls {
                if !supply.random.one_in(5) {
                    calls += &format!("  n += {call};\n");
                }
            }
            self.unnamed_structures
                .extend(declaration.unnamed_structures.iter().cloned());
            self.namespaces.extend(
                declaration
                    .scope
                    .claims()
                    .into_iter()
                    .map(|claim| claim.name),
            );
            for name in &declaration.names {
                self.names.insert(name.clone());
                self.names
                    .insert(name.rsplit([':', ' ']).next().unwrap().into());
            }
            for usage in &declaration.uses {
                // Compilers describe what is used, so units that skip different uses see different parts of a header.
                if supply.random.one_in(3) {
                    continue;
                }
                let probe = format!("p{index}_{}", unit.probes.len());
                if !usage.expression.is_empty() {
                    body += &format!("  n += (long){};\n", usage.expression.replace('@', &probe));
                }
                if let Some(question) = &usage.question {
                    unit.expressions.push(question.replace('@', &probe));
                }
                if usage.probe.is_empty() {
                    continue;
                }
                text += &format!("{}\n", usage.probe.replace('@', &probe));
                if let Some(rest) = usage.probe.strip_prefix("KEEP struct GLOBAL ")
                    && let Some(structure) = rest.strip_suffix(" @;")
                    && !structure.ends_with('*')
                {
                    structures.entry(structure.into()).or_default().push(Probe {
                        unit: index,
                        name: probe.clone(),
                    });
                }
                unit.probes.push(probe);
            }
        }
        text += &stop_function(supply, plan, index, body, &mut unit);
        text += &format!("\nEXTERN int live{index}(int n) {{\n{calls}  halt();\n  return n;\n}}");
        self.files.push((source_name(index, language), text + "\n"));
        self.units.push(unit);
    }

    /// Decides which of the structures of its name each opaque declaration stands for.
    fn choose_definitions(
        &mut self,
        random: &mut Random,
        plans: &[Plan],
        structures: &BTreeMap<String, Vec<Probe>>,
    ) {
        for (name, probes) in structures {
            let meant = random.pick(probes);
            for (plan, unit) in plans.iter().zip(&mut self.units) {
                let claims = claims(&plan.declarations);
                let has = |role| claims.iter().any(|c| c.name == *name && c.role == role);
                if has(Role::Opaque) && !has(Role::Struct) {
                    unit.opaque.insert(name.clone(), meant.clone());
                }
            }
        }
    }

    /// The program needs no library, so it links in a few milliseconds.
    fn write_build(&mut self, supply: &Supply, toolchains: &[Toolchain], plans: &[Plan]) {
        for (index, toolchain) in toolchains.iter().enumerate() {
            let sources: Vec<_> = (0..plans.len())
                .filter(|&unit| plans[unit].toolchain == index)
                .map(|unit| source_name(unit, toolchain.language))
                .collect();
            if !sources.is_empty() {
                self.build += &format!("{} -c {}\n", toolchain.command, sources.join(" "));
            }
        }
        self.build += "as runtime.s -o runtime.o\n";
        self.build += "ld -static -z noseparate-code -o app u?.o runtime.o";
        for (symbol, &definer) in &supply.symbols {
            if definer == Definer::Linker {
                self.build += &format!(" --defsym {symbol}=ballast0");
            }
        }
        self.build += "\n";
    }
}

fn source_name(unit: usize, language: Language) -> String {
    match language {
        Language::C => format!("u{unit}.c"),
        Language::Cxx => format!("u{unit}.cc"),
    }
}

/// The start of a unit: its macros, includes, declarations and definitions.
fn preamble(random: &mut Random, index: usize, plan: &Plan) -> String {
    let level = random.pick(&[1, 1, 2]);
    let mut text = format!("#define LEVEL {level}\n#include \"prelude.h\"\n");
    let position = random.pick(&["word1.h", "word1.h", "word2.h"]);
    text += &format!("#include \"{position}\"\n");
    for header in &plan.headers {
        text += &format!("#include \"h{header}.h\"\n");
    }
    text += &format!("struct ballast ballast{index} = {{0x0102030405060708}};\n");
    let mut lines: Vec<_> = plan.definitions.iter().collect();
    for declaration in &plan.declarations[plan.first_own..] {
        lines.extend([&declaration.text, &declaration.definition]);
    }
    for line in lines.into_iter().filter(|line| !line.is_empty()) {
        text += &format!("{line}\n");
    }
    text
}

/// The function in which the debuggers stop. It may be a method, lie in a namespace or import one, and have names of
/// its own.
fn stop_function(
    supply: &mut Supply,
    plan: &Plan,
    index: usize,
    mut body: String,
    unit: &mut Unit,
) -> String {
    let namespaces = namespaces(&plan.declarations);
    let mut scope = Scope::default();
    let mut name = format!("stop{index}");
    let hosts = plan.declarations.iter();
    let hosts: Vec<_> = hosts
        .filter_map(|d| Some((d.host.as_ref()?, &d.scope)))
        .collect();
    if !hosts.is_empty() && !supply.random.one_in(4) {
        let (class, home) = supply.random.pick(&hosts);
        name = format!("{class}::{name}");
        unit.searched
            .extend(home.claims().into_iter().map(|claim| claim.name));
    } else if !namespaces.is_empty() {
        match supply.random.below(4) {
            0 | 1 => scope.namespaces = supply.random.pick(&namespaces).clone(),
            2 => {
                let namespace = supply.random.pick(&namespaces).join("::");
                body.insert_str(0, &format!("  using namespace ::{namespace};\n"));
                unit.searched.push(namespace);
            }
            _ => {}
        }
    }
    let directives = claims(&plan.declarations)
        .into_iter()
        .filter(|claim| claim.role == Role::Directive);
    unit.searched
        .extend(directives.chain(scope.claims()).map(|claim| claim.name));
    if supply.random.one_in(3) {
        body += &format!("  {}\n", supply.local_declaration());
    }
    scope.wrap(&format!("KEEP int {name}(int n) {{\n{body}  return n;\n}}"))
}
