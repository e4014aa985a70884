//! Writes the random functions that run, with their local classes, lambdas and coroutines, and the classes that have
//! the units' stop functions as methods.
//!
//! A routine calls `halt` wherever its variables are to be compared. runtime.h and runtime.s have what it needs.

use super::declarations::{Language, TypeKind, Writer};
use super::plan::MOST_UNITS;

/// The name of the member templates that routines pass their local classes and lambdas to.
pub const RELAY: &str = "relay";

const INLINING: [&str; 2] = ["", "__attribute__((always_inline))"];

impl Writer<'_> {
    /// Writes a function that has a local class or a lambda, or a coroutine.
    pub fn routine(&mut self) {
        let name = format!("run{}", self.number());
        let call = format!("GLOBAL {}(n)", self.scope.qualify(&name));
        if self.language == Language::C {
            let specifiers = self.pick(&["static", "static INLINED"]);
            let body = self.local_structure();
            self.out.text = format!("{specifiers} int {name}(int n) {{ {body} }}");
            return self.out.calls.push(call);
        }
        if self.one_in(4) {
            self.out.text = self.coroutine(&name);
            return self.out.calls.push(format!("AWAIT({call})"));
        }
        let functor = self.functor();
        let (helper, callee) = self.callee();
        let specifiers = self.pick(&[
            "static",
            "inline",
            "INLINED",
            "INLINED",
            "template <class = int>",
        ]);
        self.out.text = format!(
            "{helper} {specifiers} int {name}(int n) {{ {functor} halt(); return {callee}; }}"
        );
        self.out.calls.push(call);
    }

    /// The body of a C function that has a structure and a pointer to it.
    fn local_structure(&mut self) -> String {
        let (tag, scalar, number) = (self.name(), self.scalar(), self.number());
        format!(
            "struct {tag} {{ {scalar} m{number}; long rest; }} local, *pointer = &local; \
             local.m{number} = {number}; local.rest = n; ESCAPE(pointer); halt(); return local.rest + 1;"
        )
    }

    fn functor(&mut self) -> String {
        if self.one_in(2) {
            self.lambda()
        } else {
            self.local_class()
        }
    }

    /// Statements that define `functor` as a lambda.
    fn lambda(&mut self) -> String {
        let (name, number, inlined) = (self.name(), self.number(), self.pick(&INLINING));
        let captures = self.pick(&[format!("{name}, n"), format!("{name}, &n"), "=".into()]);
        format!(
            "long {name} = n + {number}; \
             auto functor = [{captures}](int by) {inlined} -> int {{ halt(); return {name} + n + by; }};"
        )
    }

    /// A statement that defines `functor` as an object of a local class.
    fn local_class(&mut self) -> String {
        let (name, number, inlined) = (self.name(), self.number(), self.pick(&INLINING));
        format!(
            "struct {name} {{ long m{number}; int rest; \
             {inlined} int operator()(int by) {{ halt(); return m{number} + rest + by; }} }} functor = {{{number}, n}};"
        )
    }

    /// An expression that calls `functor`, directly or through a template, behind any declaration that it needs.
    fn callee(&mut self) -> (String, String) {
        let classes: Vec<_> = self.earlier.iter().flat_map(|d| &d.relays).collect();
        let (helper, class) = match self.supply.random.below(6) {
            0 => return (String::new(), "functor(n)".into()),
            1 => {
                let name = format!("pass{}", self.number());
                return (self.relay(&name), format!("{name}(functor)"));
            }
            _ if !classes.is_empty() => (String::new(), self.pick(&classes).clone()),
            _ => {
                let name = format!("runner{}", self.number());
                let class = format!("::{}", self.scope.qualify(&name));
                self.out.add_type(class.clone(), TypeKind::Complete);
                self.out.relays.push(class.clone());
                let relay = self.relay(RELAY);
                (format!("struct {name} {{ long a, b; {relay} }};"), class)
            }
        };
        (helper, format!("(({class} *)arena)->{RELAY}(functor)"))
    }

    /// A function template, for a namespace or a class, that calls its argument.
    pub fn relay(&mut self, name: &str) -> String {
        let specifier = self.pick(&["", "INLINED"]);
        let parameter = self.pick(&["F", "F", "F &"]);
        format!(
            "template <class F> {specifier} int {name}({parameter} callee) {{ halt(); return callee(3) + 1; }}"
        )
    }

    /// A coroutine whose variables live across a suspension. Units of a standard without coroutines skip it.
    fn coroutine(&mut self, name: &str) -> String {
        let specifier = self.pick(&["static", "inline"]);
        let functor = self.functor();
        format!(
            "\n#ifdef __cpp_impl_coroutine\n\
             {specifier} ::task {name}(int n) {{ {functor} halt(); co_await ::suspension(); n += functor(n); halt(); }}\n\
             #endif\n"
        )
    }

    /// Writes a class in a namespace that declares the stop function of each unit as a method.
    pub fn host(&mut self) {
        if self.scope.namespaces.is_empty() {
            let namespace = self.pick(&self.supply.pool[..2]);
            self.scope.namespaces.push(namespace);
        }
        let name = format!("host{}", self.number());
        let specifier = self.pick(&["", "", "static"]);
        let methods: String = (0..MOST_UNITS)
            .map(|unit| format!(" {specifier} int stop{unit}(int);"))
            .collect();
        self.out.text = format!("struct {name} {{ {} member;{methods} }};", self.scalar());
        let class = format!("::{}", self.scope.qualify(&name));
        self.out.add_type(class.clone(), TypeKind::Complete);
        self.out.host = Some(class);
    }
}
