//! Writes one random declaration, with the code that makes a compiler describe it.
//!
//! Generated code refers to everything by its full name, after the macro `GLOBAL`, which is `::` in C++ and empty in
//! C. So nothing is hidden from the compiler, however many things compete for a name in the debugger.

use super::scope::{Claim, Role, Scope, Transparent};
use crate::generate::Random;
use std::collections::BTreeMap;

/// The language of a unit or a header. A header in C is also valid C++.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    C,
    Cxx,
}

/// What later declarations may do with a type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TypeKind {
    /// They may only point at it.
    Incomplete,
    Complete,
    /// They may also derive from it, and link to variables of it.
    Class,
}

/// A type that later declarations can use.
#[derive(Clone)]
pub struct Type {
    pub spelling: String,
    pub kind: TypeKind,
}

/// One way to use a declaration. `@` stands for a probe: a variable whose name nothing else has.
#[derive(Clone, Default)]
pub struct Use {
    /// Text at file scope, which defines the probe.
    pub probe: String,
    /// An integer expression for the unit's function.
    pub expression: String,
    /// What to ask in this unit, beyond the probe itself.
    pub question: Option<String>,
}

/// The source text of a declaration, and what the rest of the generator has to know of it.
#[derive(Clone, Default)]
pub struct Declaration {
    pub text: String,
    pub scope: Scope,
    /// The text that exactly one of the units that see the declaration has to hold.
    pub definition: String,
    pub claims: Vec<Claim>,
    pub types: Vec<Type>,
    pub uses: Vec<Use>,
    /// The names to ask about, as a user would type them.
    pub names: Vec<String>,
    /// Integer expressions that are safe to run, and halt the process.
    pub calls: Vec<String>,
    /// The classes that have a member template to pass a lambda to.
    pub relays: Vec<String>,
    /// A class that declares each unit's stop function.
    pub host: Option<String>,
    /// The typedefs that give an unnamed structure its name.
    pub unnamed_structures: Vec<String>,
}

impl Declaration {
    /// Adds a use that defines a probe of this type.
    pub fn use_type(&mut self, spelling: &str) {
        self.uses.push(Use {
            probe: format!("KEEP {spelling} @;"),
            ..Use::default()
        });
    }

    /// Adds a use that evaluates this expression.
    pub fn use_value(&mut self, expression: String) {
        self.uses.push(Use {
            expression,
            ..Use::default()
        });
    }

    /// Offers a type to later declarations, and uses it directly and through a pointer.
    pub fn add_type(&mut self, spelling: String, kind: TypeKind) {
        if kind != TypeKind::Incomplete {
            self.use_type(&spelling);
        }
        self.use_type(&format!("{spelling} *"));
        self.types.push(Type { spelling, kind });
    }
}

/// Who defines a linker symbol.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Definer {
    Unit,
    /// Such a symbol has no debug information, so each header may give it another type.
    Linker,
}

/// What all declarations of a program draw on.
pub struct Supply {
    pub random: Random,
    pub pool: &'static [&'static str],
    pub symbols: BTreeMap<String, Definer>,
    pub last_number: usize,
}

/// Writes one declaration that may build on those before it.
pub struct Writer<'a> {
    pub supply: &'a mut Supply,
    pub language: Language,
    pub earlier: &'a [Declaration],
    pub scope: Scope,
    pub out: Declaration,
}

/// The integer types. `word` is a typedef.
pub const SCALARS: [&str; 5] = ["int", "long", "short", "unsigned", "word"];

impl Writer<'_> {
    /// A declaration of any kind. The caller checks that its claims fit those of the earlier ones.
    pub fn write(supply: &mut Supply, language: Language, earlier: &[Declaration]) -> Declaration {
        let mut writer = Writer {
            supply,
            language,
            earlier,
            scope: Scope::default(),
            out: Declaration::default(),
        };
        if language == Language::Cxx {
            writer.choose_scope();
        }
        let kinds = if language == Language::Cxx { 33 } else { 21 };
        match writer.supply.random.below(kinds) {
            0..=4 | 21 => writer.class(),
            5..=6 => writer.opaque(),
            7..=8 => writer.enumeration(),
            9..=10 => writer.typedef(),
            11 => writer.twins(),
            12..=13 => writer.constant(),
            14..=16 => writer.variable(),
            17..=18 => writer.function(),
            19..=20 | 22..=26 => writer.routine(),
            27..=28 => writer.template(),
            29..=30 => writer.host(),
            _ => writer.using(),
        }
        let mut out = writer.out;
        out.text = writer.scope.wrap(&out.text);
        if !out.definition.is_empty() {
            out.definition = writer.scope.wrap(&out.definition);
        }
        out.claims.extend(writer.scope.claims());
        out.scope = writer.scope;
        out
    }

    fn choose_scope(&mut self) {
        for _ in 0..self.pick(&[0, 0, 0, 0, 1, 1, 1, 2]) {
            // Most namespaces have one of two names, so that they are often opened again.
            let name = if self.one_in(4) {
                self.name()
            } else {
                self.pick(&self.supply.pool[..2])
            };
            self.scope.namespaces.push(name);
        }
        if self.one_in(5) {
            self.scope.innermost = Some(self.pick(&[Transparent::Anonymous, Transparent::Inline]));
        }
    }

    /// One of the choices.
    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        self.supply.random.pick(choices).clone()
    }

    /// True once in so many calls.
    pub fn one_in(&mut self, calls: usize) -> bool {
        self.supply.random.one_in(calls)
    }

    /// A name from the pool.
    pub fn name(&mut self) -> &'static str {
        self.pick(self.supply.pool)
    }

    /// A number that the program has nowhere else.
    pub fn number(&mut self) -> usize {
        self.supply.last_number += 3;
        self.supply.last_number
    }

    /// A constant expression. Some depend on the macro `LEVEL`, which each unit sets to 1 or 2.
    pub fn value(&mut self) -> String {
        let suffix = if self.one_in(5) { " + LEVEL" } else { "" };
        format!("{}{suffix}", self.number())
    }

    /// An integer type. `LEVEL` decides what `VARYING` is.
    pub fn scalar(&mut self) -> &'static str {
        if self.one_in(10) {
            "VARYING"
        } else {
            self.pick(&SCALARS)
        }
    }

    /// An earlier type of one of these kinds.
    pub fn earlier_type(&mut self, kinds: &[TypeKind]) -> Option<Type> {
        let types = self.earlier.iter().flat_map(|earlier| &earlier.types);
        let types: Vec<_> = types.filter(|found| kinds.contains(&found.kind)).collect();
        (!types.is_empty()).then(|| self.pick(&types).clone())
    }

    /// A type that a variable can have.
    pub fn object_type(&mut self) -> String {
        use TypeKind::*;
        match self.earlier_type(&[Incomplete, Complete, Class]) {
            Some(found) if !self.one_in(4) => {
                if found.kind == Incomplete || self.one_in(2) {
                    format!("{} *", found.spelling)
                } else {
                    found.spelling
                }
            }
            _ => self.scalar().to_owned(),
        }
    }

    /// Takes a name in the scope, and returns it alone and qualified.
    pub fn claim(&mut self, role: Role) -> (&'static str, String) {
        let name = self.name();
        (name, self.claim_name(name, role))
    }

    /// Takes this name in the scope, and returns it qualified.
    pub fn claim_name(&mut self, name: &str, role: Role) -> String {
        let qualified = self.scope.qualify(name);
        // Only within one namespace does a variable hide a tag rather than clash with it.
        let role = match self.scope.innermost {
            None => role,
            Some(_) => Role::Exclusive,
        };
        self.out.claims.push(Claim {
            name: qualified.clone(),
            role,
        });
        self.out.names.push(qualified.clone());
        qualified
    }

    /// Whether this declaration can have the linker symbol of this name, which then no other can.
    pub fn reserve(&mut self, symbol: &str) -> bool {
        let is_free = self.scope.has_linkage() && !self.supply.symbols.contains_key(symbol);
        if is_free {
            self.supply.symbols.insert(symbol.into(), Definer::Unit);
        }
        is_free
    }
}

impl Supply {
    /// Statements that add to `n`, and mostly take a name from the pool inside their function.
    pub fn local_declaration(&mut self) -> String {
        self.last_number += 3;
        let (name, number) = (self.random.pick(self.pool), self.last_number);
        match self.random.below(6) {
            0 => format!("static int {name} = {number}; n += {name}++;"),
            1 => format!("enum {{ {name} = {number} }} local = {name}; n += local;"),
            2 => {
                format!("static struct {name} {{ int m{number}; }} local; n += local.m{number}++;")
            }
            3 => format!("typedef short {name}; static {name} local; n += local++;"),
            _ => format!("n += {number};"),
        }
    }
}
