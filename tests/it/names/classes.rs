//! Writes random classes and templates, whose members take their names from the same pool as everything else.

use super::declarations::{Language, TypeKind, Use, Writer};
use super::routines::RELAY;
use super::scope::Role;

/// The names of the types that belong to one unit, and are arguments of member templates, start with this.
pub const LOCAL_TYPE: &str = "local_";

/// The class whose members are being written.
struct Class {
    /// The name that qualifies a member outside the class.
    qualified: String,
    /// The name of the type in a declaration.
    spelling: String,
    /// The name that qualifies a member in a definition, or `None` if all have to be defined in the class.
    definable_as: Option<&'static str>,
}

impl Writer<'_> {
    /// Writes a structure or a union.
    pub fn class(&mut self) {
        if self.one_in(8) {
            return self.union();
        }
        let (name, qualified) = self.claim(Role::Struct);
        let class = Class {
            spelling: format!("struct GLOBAL {qualified}"),
            definable_as: Some(name),
            qualified,
        };
        let mut head = format!("struct {name}");
        let mut body = self.members(name, &class);
        if self.one_in(3) {
            body += &format!(" {} *next;", class.spelling);
        }
        if self.language == Language::Cxx {
            if let Some(base) = self.earlier_type(&[TypeKind::Class])
                && self.one_in(3)
            {
                head += &format!(" : {}", base.spelling.trim_start_matches("struct "));
            }
            if self.one_in(3) {
                body += &format!(" {}", self.relay(RELAY));
                self.out.relays.push(class.spelling.clone());
            }
            // With a constructor, clang describes the class only in the units that construct one.
            if self.one_in(5) {
                body += &format!(" {name}() {{}}");
            }
        }
        self.out.text = format!("{head} {{{body} }};");
        self.out.names.push(format!("struct {}", class.qualified));
        let kind = if self.scope.has_linkage() {
            TypeKind::Class
        } else {
            TypeKind::Complete
        };
        self.out.add_type(class.spelling, kind);
    }

    fn union(&mut self) {
        let (name, qualified) = self.claim(Role::OtherTag);
        let (scalar, member, size) = (self.scalar(), self.number(), self.value());
        self.out.text = format!("union {name} {{ {scalar} m{member}; char bytes[{size}]; }};");
        self.out.names.push(format!("union {qualified}"));
        let spelling = format!("union GLOBAL {qualified}");
        self.out.add_type(spelling, TypeKind::Complete);
    }

    /// Writes a class template or a function template.
    pub fn template(&mut self) {
        let (name, qualified) = self.claim(Role::Exclusive);
        let argument = self.object_type();
        if self.one_in(4) {
            let result = self.value();
            self.out.text = format!("template <class T> int {name}(T *) {{ return {result}; }}");
            for argument in ["int", &argument] {
                self.out
                    .use_value(format!("::{qualified}(({argument} *)0)"));
            }
            return;
        }
        let class = Class {
            qualified: format!("{qualified}<int>"),
            spelling: format!("::{qualified}<int>"),
            definable_as: None,
        };
        let body = self.members(name, &class);
        self.out.text = format!("template <class T> struct {name} {{ T item;{body} }};");
        self.out.names.push(class.qualified);
        self.out.add_type(class.spelling, TypeKind::Complete);
        // An instance that a unit only points at is a declaration there.
        let spelling = format!("::{qualified}< {argument} >");
        self.out.add_type(spelling, TypeKind::Complete);
        let spelling = format!("::{qualified}<char>");
        self.out.add_type(spelling, TypeKind::Incomplete);
    }

    fn members(&mut self, class_name: &str, class: &Class) -> String {
        // Now and then two classes have the same layout, and differ only in their other members.
        let mut body = if self.one_in(3) {
            " int common;".to_owned()
        } else {
            format!(" {} m{};", self.object_type(), self.number())
        };
        let mut names = self.supply.pool.to_vec();
        names.retain(|&name| name != class_name);
        self.supply.random.shuffle(&mut names);
        for _ in 0..self.supply.random.below(4) {
            let Some(name) = names.pop() else { break };
            let member = if self.language == Language::C || self.one_in(6) {
                format!("{} {name};", self.object_type())
            } else {
                self.out.names.push(format!("{}::{name}", class.qualified));
                match self.supply.random.below(3) {
                    0 => self.nested_type(class, name, names.pop()),
                    1 => self.static_member(class, name),
                    _ => self.method(class, name),
                }
            };
            body += &format!(" {member}");
        }
        body
    }

    /// A nested enumeration, structure or typedef. It may give the name `inner` to a member of its own.
    fn nested_type(&mut self, class: &Class, name: &str, inner: Option<&str>) -> String {
        let path = format!("{}::{name}", class.qualified);
        let (value, number) = (self.value(), self.number());
        let (text, enumerator) = match (self.supply.random.below(5), inner) {
            (0, Some(inner)) => (
                format!("enum {name} {{ {inner} = {value} }};"),
                Some(format!("{}::{inner}", class.qualified)),
            ),
            (1, Some(inner)) => (
                format!("struct {name} {{ enum {{ {inner} = {value} }} m{number}; }};"),
                Some(format!("{path}::{inner}")),
            ),
            (2, _) => (format!("typedef {} {name};", self.object_type()), None),
            _ => {
                self.out.use_value(format!("::{path}"));
                let member = self.pick(&[String::new(), format!(" m{number}")]);
                return format!("enum {{ {name} = {value} }}{member};");
            }
        };
        if let Some(enumerator) = enumerator {
            self.out.use_value(format!("::{enumerator}"));
            self.out.names.push(enumerator);
        }
        self.out.add_type(format!("::{path}"), TypeKind::Complete);
        text
    }

    fn static_member(&mut self, class: &Class, name: &str) -> String {
        let path = format!("{}::{name}", class.qualified);
        let (scalar, value) = (self.scalar(), self.value());
        self.out.uses.push(Use {
            probe: format!("KEEP {} @;", class.spelling),
            expression: format!("::{path}"),
            question: Some(format!("@.{name}")),
        });
        if let Some(class_name) = class.definable_as
            && !self.one_in(3)
            && self.reserve(&path)
        {
            let storage = self.pick(&["", "thread_local "]);
            self.out.definition += &format!("{storage}{scalar} {class_name}::{name} = {value}; ");
            return format!("static {storage}{scalar} {name};");
        }
        let specifier = self.pick(&["const", "constexpr"]);
        format!("static {specifier} {scalar} {name} = {value};")
    }

    fn method(&mut self, class: &Class, name: &str) -> String {
        let path = format!("{}::{name}", class.qualified);
        let probe = format!("KEEP {} *@;", class.spelling);
        let body = format!("{{ return {}; }}", self.value());
        let mut call = |probe: String, argument: &str| {
            self.out.uses.push(Use {
                probe,
                expression: format!("@->{name}({argument})"),
                question: None,
            });
        };
        call(probe.clone(), "n");
        if self.supply.random.one_in(3) {
            // An instance for a type without linkage belongs to its unit alone.
            let local_type = format!("namespace {{ struct {LOCAL_TYPE}@ {{ int n; }}; }}");
            call(format!("{local_type} {probe}"), &format!("{LOCAL_TYPE}@()"));
            call(probe, "'c'");
            return format!("template <class U> int {name}(U) {body}");
        }
        // With a virtual function defined outside it, the class is described only in the unit that defines that.
        let specifier = self.pick(&["", "", "virtual "]);
        let parameter = self.scalar();
        if let Some(class_name) = class.definable_as
            && self.one_in(2)
            && self.reserve(&path)
        {
            // A parameter that varied would change the symbol.
            self.out.definition += &format!("int {class_name}::{name}(word) {body} ");
            return format!("{specifier}int {name}(word);");
        }
        format!("{specifier}int {name}({parameter}) {body}")
    }
}
