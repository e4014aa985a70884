//! Writes the random declarations that are no classes or templates.

use super::declarations::{Definer, Language, SCALARS, TypeKind, Use, Writer};
use super::scope::{Claim, Role, Scope};

impl Writer<'_> {
    /// Declares a structure without defining it.
    pub fn opaque(&mut self) {
        let (name, qualified) = self.claim(Role::Opaque);
        self.out.text = format!("struct {name};");
        self.out.names.push(format!("struct {qualified}"));
        let spelling = format!("struct GLOBAL {qualified}");
        self.out.add_type(spelling, TypeKind::Incomplete);
    }

    /// Writes a named, unnamed or scoped enumeration.
    pub fn enumeration(&mut self) {
        let mut head = "enum".to_owned();
        let mut scoped_by = None;
        if !self.one_in(3) {
            let (name, qualified) = self.claim(Role::OtherTag);
            self.out.names.push(format!("enum {qualified}"));
            let spelling = format!("enum GLOBAL {qualified}");
            self.out.add_type(spelling, TypeKind::Complete);
            if self.language == Language::Cxx && self.one_in(3) {
                head += " class";
                scoped_by = Some(qualified);
            }
            head += &format!(" {name}");
        }
        let name = self.name();
        let qualified = match scoped_by {
            Some(enumeration) => format!("{enumeration}::{name}"),
            None => self.claim_name(name, Role::Ordinary),
        };
        let (value, number) = (self.value(), self.number());
        self.out.text = format!("{head} {{ {name} = {value}, e{number} }};");
        self.out.use_value(format!("GLOBAL {qualified}"));
        self.out.names.push(qualified);
    }

    /// Writes a typedef, which may also define a structure.
    pub fn typedef(&mut self) {
        let (name, qualified) = self.claim(Role::Exclusive);
        let number = self.number();
        self.out.text = match self.supply.random.below(5) {
            0 => {
                self.out.unnamed_structures.push(qualified.clone());
                format!("typedef struct {{ {} m{number}; }} {name};", self.scalar())
            }
            1 => format!("typedef struct {name} {{ long m{number}; }} {name};"),
            2 => format!("typedef char {name}[{}];", self.value()),
            _ => format!("typedef {} {name};", self.object_type()),
        };
        let spelling = format!("GLOBAL {qualified}");
        self.out.add_type(spelling, TypeKind::Complete);
    }

    /// Writes two unnamed types of equal content from one macro, which only an overload tells apart.
    pub fn twins(&mut self) {
        let (first, first_qualified) = self.claim(Role::Exclusive);
        let (second, second_qualified) = self.claim(Role::Exclusive);
        self.out.text = format!("TWINS({first}, {second})");
        let function = format!("which{}", self.number());
        let mut overloads = String::new();
        for (qualified, result) in [(&first_qualified, "char"), (&second_qualified, "long")] {
            overloads += &format!("KEEP {result} {function}_@(::{qualified}) {{ return 0; }}\n");
        }
        for qualified in [first_qualified, second_qualified] {
            if self.language == Language::Cxx {
                self.out.uses.push(Use {
                    probe: format!("{overloads}KEEP ::{qualified} @;"),
                    expression: String::new(),
                    question: Some(format!("{function}_@(@)")),
                });
            }
            let spelling = format!("GLOBAL {qualified}");
            self.out.add_type(spelling, TypeKind::Complete);
            self.out.unnamed_structures.push(qualified);
        }
    }

    /// Writes a constant that each unit has for itself.
    pub fn constant(&mut self) {
        let (name, qualified) = self.claim(Role::Ordinary);
        let specifiers = match self.language {
            Language::C => "static const",
            Language::Cxx => self.pick(&["const", "constexpr"]),
        };
        self.out.text = format!("{specifiers} {} {name} = {};", self.scalar(), self.value());
        self.out.use_value(format!("GLOBAL {qualified}"));
    }

    /// Writes a static, external or thread-local variable, or declares one that the linker defines.
    pub fn variable(&mut self) {
        let (name, qualified) = self.claim(Role::Ordinary);
        let (scalar, value) = (self.scalar(), self.value());
        let mut expression = format!("GLOBAL {qualified}");
        let is_at_file_scope = self.scope.namespaces.is_empty() && self.scope.innermost.is_none();
        let definer = self.supply.symbols.get(&qualified).copied();
        let is_from_linker = match definer {
            Some(definer) => definer == Definer::Linker,
            None => self.one_in(3),
        };
        if is_at_file_scope && is_from_linker {
            self.supply.symbols.insert(qualified, Definer::Linker);
            self.out.text = format!("extern {scalar} {name};");
        } else if self.one_in(3) || !self.reserve(&qualified) {
            self.out.text = format!("static {scalar} {name} = {value};");
        } else if self.one_in(4) {
            self.out.text = format!("extern const char {name}[];");
            self.out.definition = format!("const char {name}[] = \"{value}\";");
            expression += "[n]";
        } else if let Some(class) = self.earlier_type(&[TypeKind::Class]) {
            self.out.text = format!("extern {} {name};", class.spelling);
            self.out.definition = format!("{} {name};", class.spelling);
            expression = format!("&{expression}");
        } else {
            let storage = self.pick(&["", "", "__thread "]);
            self.out.text = format!("extern {storage}{scalar} {name};");
            self.out.definition = format!("{storage}{scalar} {name} = {value};");
        }
        self.out.use_value(expression);
    }

    /// Writes a static, inline, inlined or external function.
    pub fn function(&mut self) {
        let (name, qualified) = self.claim(Role::Ordinary);
        let signature = format!("{} {name}(int n)", self.pick(&SCALARS));
        let body = format!("{{ {} return n; }}", self.supply.local_declaration());
        if self.language == Language::Cxx && self.one_in(3) && self.reserve(&qualified) {
            self.out.text = format!("{signature};");
            self.out.definition = format!("{signature} {body}");
        } else {
            let specifiers = match self.language {
                Language::C => self.pick(&["static", "static INLINED"]),
                Language::Cxx => self.pick(&["static", "static INLINED", "inline", "INLINED"]),
            };
            self.out.text = format!("{specifiers} {signature} {body}");
        }
        self.out.use_value(format!("GLOBAL {qualified}(n)"));
    }

    /// Writes a using-directive, a using-declaration or a namespace alias.
    pub fn using(&mut self) {
        let claims = self.earlier.iter().flat_map(|earlier| &earlier.claims);
        let targets: Vec<_> = claims
            .filter(|claim| claim.role == Role::Namespace || claim.name.contains("::"))
            .filter(|claim| !matches!(claim.role, Role::Directive | Role::Alias))
            .collect();
        if targets.is_empty() {
            return self.constant();
        }
        let Claim { name: target, role } = self.pick(&targets).clone();
        if role != Role::Namespace {
            self.claim_name(target.rsplit("::").next().unwrap(), Role::Exclusive);
            self.out.text = format!("using ::{target};");
        } else if self.one_in(4) {
            self.scope.innermost = None;
            let (name, _) = self.claim(Role::Alias);
            self.out.text = format!("namespace {name} = ::{target};");
        } else {
            self.scope = Scope::default();
            self.out.text = format!("using namespace ::{target};");
            self.out.claims.push(Claim {
                name: target,
                role: Role::Directive,
            });
        }
    }
}
