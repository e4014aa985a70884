//! The order that types of one name have to keep, since lldb takes the first in the file.

use super::bindings::Binding;
use crate::collections::HashMap;
use crate::fold::ids::ClassId;

/// What lldb found first under the name of a class.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Predecessor {
    /// Another class, which can have a shared copy too.
    Class(ClassId),
    /// A type that stays in its unit.
    Bound,
}

/// The classes that were not the first type of one of their names, each with what was.
pub type Predecessors = HashMap<ClassId, Vec<Predecessor>>;

/// Finds them in sorted bindings.
pub fn predecessors(bindings: &[Binding]) -> Predecessors {
    let mut found = Predecessors::default();
    for in_scope in bindings.chunk_by(|a, b| (a.name, a.scope) == (b.name, b.scope)) {
        let types = in_scope.iter().filter(|it| it.kind.is_type_to_lldb());
        let Some(first) = types.clone().min_by_key(|binding| binding.first) else {
            continue;
        };
        let predecessor = match first.class {
            ClassId::NONE => Predecessor::Bound,
            class => Predecessor::Class(class),
        };
        for later in types {
            if later.meaning != first.meaning && later.class != ClassId::NONE {
                found.entry(later.class).or_default().push(predecessor);
            }
        }
    }
    found
}
