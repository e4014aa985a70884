//! Decides what the headers and units of a program hold, and how each unit is compiled.

use super::declarations::{Declaration, Language, Supply, Writer};
use super::scope::{Claim, Role, are_compatible};
use crate::generate::Random;
use std::collections::{BTreeMap, BTreeSet};

/// A program has this many units, or one less.
pub const MOST_UNITS: usize = 5;

/// A header, whose declarations several units can have.
pub struct Header {
    pub language: Language,
    /// The earlier headers that it needs, and at the end itself.
    pub closure: Vec<usize>,
    pub declarations: Vec<Declaration>,
}

/// A compiler with its flags.
pub struct Toolchain {
    pub language: Language,
    pub command: String,
}

/// What a unit includes and declares.
pub struct Plan {
    pub toolchain: usize,
    pub headers: Vec<usize>,
    /// Those of the headers, and then its own.
    pub declarations: Vec<Declaration>,
    pub first_own: usize,
    /// The definitions for headers that fall to this unit.
    pub definitions: Vec<String>,
}

/// A few ways to compile. Units share most with those that are compiled alike, so many programs have only one.
pub fn toolchains(random: &mut Random) -> Vec<Toolchain> {
    let mut toolchains = Vec::new();
    let mut language = *random.pick(&[Language::C, Language::Cxx, Language::Cxx, Language::Cxx]);
    for _ in 0..*random.pick(&[1, 1, 2, 2, 3]) {
        let compiler = *random.pick(&["gcc", "gcc", "clang"]);
        let standard = match language {
            Language::C => random.pick(&["gnu89", "gnu99", "gnu11"]),
            Language::Cxx => random.pick(&[
                "c++11 -fno-rtti",
                "c++14 -fno-rtti",
                "c++17 -fno-rtti",
                "c++20 -fno-rtti",
                "c++20 -fno-rtti",
            ]),
        };
        let version = random.pick(&[4, 5, 5]);
        let level = random.pick(&[0, 0, 0, 1, 2]);
        let extra = match compiler {
            "gcc" => random.pick(&["", "", "", " -fno-eliminate-unused-debug-types"]),
            _ => random.pick(&["", "", " -fstandalone-debug", " -gsimple-template-names"]),
        };
        let command = format!(
            "{compiler} -w -fno-pic -fno-exceptions -std={standard} -gdwarf-{version} -O{level}{extra}"
        );
        toolchains.push(Toolchain { language, command });
        if random.one_in(3) {
            language = *random.pick(&[Language::C, Language::Cxx]);
        }
    }
    toolchains
}

/// A few headers, some of which include an earlier one.
pub fn headers(supply: &mut Supply, toolchains: &[Toolchain]) -> Vec<Header> {
    let mut headers: Vec<Header> = Vec::new();
    for index in 0..3 + supply.random.below(3) {
        let language = supply.random.pick(toolchains).language;
        let mut closure = Vec::new();
        if index > 0 && supply.random.one_in(3) {
            let included = supply.random.pick(&headers);
            if can_include(language, included) {
                closure.clone_from(&included.closure);
            }
        }
        let mut declarations = declarations_of(&headers, &closure);
        let first_own = declarations.len();
        let count = 1 + supply.random.below(4);
        declare(supply, language, &mut declarations, count);
        closure.push(index);
        headers.push(Header {
            language,
            closure,
            declarations: declarations.split_off(first_own),
        });
    }
    headers
}

/// Chooses a toolchain, headers that do not clash, and private declarations.
pub fn plan(supply: &mut Supply, toolchains: &[Toolchain], headers: &[Header]) -> Plan {
    let toolchain = supply.random.below(toolchains.len());
    let language = toolchains[toolchain].language;
    let mut candidates: Vec<_> = headers.iter().collect();
    supply.random.shuffle(&mut candidates);
    let mut included = Vec::new();
    for header in candidates {
        let mut with_header = included.clone();
        with_header.extend(header.closure.iter().filter(|h| !included.contains(*h)));
        if can_include(language, header)
            && !supply.random.one_in(3)
            && are_compatible(&claims(&declarations_of(headers, &with_header)))
        {
            included = with_header;
        }
    }
    let mut declarations = declarations_of(headers, &included);
    let first_own = declarations.len();
    let count = supply.random.below(3);
    declare(supply, language, &mut declarations, count);
    Plan {
        toolchain,
        headers: included,
        declarations,
        first_own,
        definitions: Vec::new(),
    }
}

/// Adds so many declarations that fit the earlier ones, or fewer if the names run out.
fn declare(supply: &mut Supply, language: Language, all: &mut Vec<Declaration>, count: usize) {
    let goal = all.len() + count;
    for _ in 0..4 * count {
        let symbols = supply.symbols.clone();
        let declaration = Writer::write(supply, language, all);
        all.push(declaration);
        if !are_compatible(&claims(all)) {
            all.pop();
            supply.symbols = symbols;
        }
        if all.len() == goal {
            break;
        }
    }
}

fn can_include(language: Language, header: &Header) -> bool {
    language == Language::Cxx || header.language == Language::C
}

fn declarations_of(headers: &[Header], included: &[usize]) -> Vec<Declaration> {
    let lists = included.iter().map(|&header| &headers[header].declarations);
    lists.flatten().cloned().collect()
}

/// The names that these declarations take.
pub fn claims(declarations: &[Declaration]) -> Vec<Claim> {
    let lists = declarations.iter().map(|declaration| &declaration.claims);
    lists.flatten().cloned().collect()
}

/// The path of each namespace that these declarations open.
pub fn namespaces(declarations: &[Declaration]) -> Vec<Vec<&'static str>> {
    let scopes = declarations.iter().map(|found| &found.scope.namespaces);
    scopes.filter(|path| !path.is_empty()).cloned().collect()
}

/// The qualified names that more than one declaration of the program has.
pub fn contested(headers: &[Header], plans: &[Plan]) -> BTreeSet<String> {
    let shared = headers.iter().map(|header| &header.declarations[..]);
    let private = plans
        .iter()
        .map(|plan| &plan.declarations[plan.first_own..]);
    let mut roles = BTreeMap::new();
    let mut contested = BTreeSet::new();
    for Claim { name, role } in shared.chain(private).flat_map(claims) {
        if role != Role::Directive
            && let Some(earlier) = roles.insert(name.clone(), role)
            && (earlier, role) != (Role::Namespace, Role::Namespace)
        {
            contested.insert(name);
        }
    }
    contested
}
