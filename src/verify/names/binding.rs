//! The names that an entity gives a meaning to.

use crate::verify::model::{Die, DieId, Flags, Language, qualify};
use gimli::constants::*;

/// Which lookups find a binding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Domain {
    /// A structure, union or enumeration of C, which is found only after its keyword.
    Tag,
    /// A typedef, an enumerator, a variable or a function.
    Ordinary,
    /// An aggregate of another language, which is found with or without a keyword.
    Class,
}

/// One meaning of a qualified name.
#[derive(Clone, Copy)]
pub struct Binding {
    pub name: u64,
    pub die: DieId,
    pub domain: Domain,
}

impl Binding {
    /// Whether one lookup can find both, given that they have one name.
    pub fn competes_with(self, other: Self) -> bool {
        !matches!(
            (self.domain, other.domain),
            (Domain::Tag, Domain::Ordinary) | (Domain::Ordinary, Domain::Tag)
        )
    }
}

/// Calls `visit` on the names of an entity, of its enumerators and of the types inside it.
pub fn each_binding(entity: Die<'_>, visit: &mut impl FnMut(Binding)) {
    // Readers tell such instances of a template apart by their arguments, and all inside them too.
    if entity.is(Flags::HIDES_ARGUMENTS) {
        return;
    }
    own_bindings(entity, visit);
    if !entity.is(Flags::AGGREGATE) || entity.tag == DW_TAG_enumeration_type {
        return;
    }
    let mut skipped_until = 0;
    for member in entity.entities(Flags::AGGREGATE) {
        if member.is(Flags::HIDES_ARGUMENTS) {
            skipped_until = skipped_until.max(member.end);
        }
        if member.is(Flags::TYPE) && member.index >= skipped_until {
            own_bindings(member, visit);
        }
    }
}

/// Calls `visit` on the names that an entity binds in the scope around it.
pub fn own_bindings(entity: Die<'_>, visit: &mut impl FnMut(Binding)) {
    if let Some(domain) = domain_of(entity) {
        let bearer = entity.name_bearer();
        // Members that are no types are looked up in their class.
        if bearer.is(Flags::NAMED)
            && bearer.is(Flags::ENTITY)
            && (entity.is(Flags::TYPE) || !bearer.is_member())
        {
            visit(Binding {
                name: bearer.name,
                die: entity.id(),
                domain,
            });
        }
    }
    if entity.tag == DW_TAG_enumeration_type && !entity.is(Flags::SCOPED | Flags::INHERITS) {
        for enumerator in entity.children() {
            if enumerator.tag == DW_TAG_enumerator {
                visit(Binding {
                    name: qualify(entity.parent().name, enumerator.simple_name()),
                    die: enumerator.id(),
                    domain: Domain::Ordinary,
                });
            }
        }
    }
}

/// Readers make no symbol of a declared type, nor of a function that is nowhere in the code.
fn domain_of(entity: Die<'_>) -> Option<Domain> {
    match entity.tag {
        _ if entity.is(Flags::AGGREGATE) && entity.is(Flags::DECLARATION) => None,
        _ if entity.is(Flags::AGGREGATE) => Some(match entity.unit.root.language {
            Language::C | Language::Unknown => Domain::Tag,
            Language::Cxx | Language::Other(_) => Domain::Class,
        }),
        DW_TAG_typedef | DW_TAG_template_alias | DW_TAG_base_type | DW_TAG_variable => {
            Some(Domain::Ordinary)
        }
        DW_TAG_subprogram if entity.has_code() || entity.is(Flags::ABSTRACT) => {
            Some(Domain::Ordinary)
        }
        _ => None,
    }
}
