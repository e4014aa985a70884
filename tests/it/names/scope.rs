//! Keeps a generated unit legal, by tracking which names its declarations have taken.

use std::collections::BTreeSet;

/// How a declaration uses a name, which decides what else in its scope may have the same name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Namespace,
    /// `struct name;`
    Opaque,
    Struct,
    /// A union or an enumeration.
    OtherTag,
    /// A variable, a function or an enumerator, which may hide a tag.
    Ordinary,
    /// A typedef, a template or an imported name, which tolerates no namesake.
    Exclusive,
    /// Another name for a namespace, which tolerates no namesake either.
    Alias,
    /// `using namespace name;` at file scope.
    Directive,
}

impl Role {
    fn tolerates(self, other: Role) -> bool {
        use Role::*;
        matches!(
            (self, other),
            (Namespace, Namespace)
                | (Opaque, Opaque | Struct)
                | (Opaque | Struct | OtherTag, Ordinary)
                | (Directive, _)
        )
    }
}

/// One use of a qualified name.
#[derive(Clone)]
pub struct Claim {
    pub name: String,
    pub role: Role,
}

/// Whether one unit can hold all these claims, with every qualified name unambiguous.
pub fn are_compatible(claims: &[Claim]) -> bool {
    let mut imported = BTreeSet::new();
    for claim in claims {
        if claim.role == Role::Directive {
            imported.insert(&*claim.name);
        }
    }
    let mut all = Vec::new();
    for claim in claims {
        all.push((&*claim.name, claim.role));
        if let Some((namespace, name)) = claim.name.rsplit_once("::")
            && imported.contains(namespace)
        {
            all.push((name, Role::Exclusive));
        }
    }
    for (index, &(name, role)) in all.iter().enumerate() {
        for &(other_name, other_role) in &all[..index] {
            if name == other_name && !role.tolerates(other_role) && !other_role.tolerates(role) {
                return false;
            }
        }
    }
    true
}

/// A namespace whose names also belong to the scope around it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Transparent {
    Anonymous,
    Inline,
}

/// Where a declaration stands. The default is file scope.
#[derive(Clone, Default)]
pub struct Scope {
    pub namespaces: Vec<&'static str>,
    pub innermost: Option<Transparent>,
}

impl Scope {
    /// The name by which code outside the scope finds one of its members.
    pub fn qualify(&self, name: &str) -> String {
        let mut path = self.namespaces.clone();
        path.push(name);
        path.join("::")
    }

    /// Puts source text into the scope.
    pub fn wrap(&self, text: &str) -> String {
        let mut text = match self.innermost {
            None => text.to_owned(),
            Some(Transparent::Anonymous) => format!("namespace {{ {text} }}"),
            Some(Transparent::Inline) => format!("inline namespace v1 {{ {text} }}"),
        };
        for namespace in self.namespaces.iter().rev() {
            text = format!("namespace {namespace} {{ {text} }}");
        }
        text
    }

    /// The names that opening the scope takes.
    pub fn claims(&self) -> Vec<Claim> {
        (1..=self.namespaces.len())
            .map(|depth| Claim {
                name: self.namespaces[..depth].join("::"),
                role: Role::Namespace,
            })
            .collect()
    }

    /// Whether other units can link to what the scope declares.
    pub fn has_linkage(&self) -> bool {
        self.innermost != Some(Transparent::Anonymous)
    }
}
