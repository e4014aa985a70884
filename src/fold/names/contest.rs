//! Which declarations of a name compete, as gdb and lldb look names up.

use super::bindings::{Binding, Kind, Meaning, ScopeKey};

/// The ways in which a debugger looks a name up, each as a test of which declarations it finds.
const LOOKUPS: [fn(Kind) -> bool; 3] = [
    // gdb, for a bare name.
    |kind| !matches!(kind, Kind::Tag | Kind::Module),
    // gdb, for a name after `struct`, `union` or `enum`, or for a part of a Rust path.
    |kind| matches!(kind, Kind::Tag | Kind::Class | Kind::Module),
    // lldb, for any type. It takes the first in the file.
    |kind| {
        matches!(
            kind,
            Kind::Tag | Kind::Class | Kind::Typedef | Kind::CxxTypedef
        )
    },
];

/// Calls `visit` with each item whose name may mean something else in another unit. The items are sorted by their
/// bindings.
pub fn each_contested<T>(items: &[T], binding: impl Fn(&T) -> &Binding, mut visit: impl FnMut(&T)) {
    for namesakes in items.chunk_by(|a, b| binding(a).name == binding(b).name) {
        let is_in_namespace = |item: &T| binding(item).scope != ScopeKey::GLOBAL;
        let some_in_namespace = namesakes.iter().any(is_in_namespace);
        for in_scope in namesakes.chunk_by(|a, b| binding(a).scope == binding(b).scope) {
            let is_ambiguous = |finds: &fn(Kind) -> bool| {
                let mut found = in_scope.iter().map(&binding).filter(|one| finds(one.kind));
                let first = found.next().map(|one| one.meaning);
                found.any(|one| Some(one.meaning) != first)
            };
            // gdb takes what a `using` brings in before a global typedef of another unit, and after one of its own.
            let competes_with_using = |item: &T| {
                binding(item).kind == Kind::CxxTypedef
                    && !is_in_namespace(item)
                    && some_in_namespace
            };
            // All stay together, since lldb's answer depends on their order.
            let is_contested =
                LOOKUPS.iter().any(is_ambiguous) || in_scope.iter().any(competes_with_using);
            for item in in_scope {
                if is_contested || binding(item).kind == Kind::RepeatingTypedef {
                    visit(item);
                }
            }
        }
    }
}

/// Calls `visit` with each type that has the name of a function, a variable or a constant of its scope. gdb prefers
/// those only to a type that stands in the same unit, and not to one that the unit imports. The same goes for the
/// namesakes of a type that stays, such as a function's local one: lldb takes the first, and an import would come
/// first.
pub fn each_hidden(bindings: &[Binding], mut visit: impl FnMut(&Binding)) {
    for in_scope in bindings.chunk_by(|a, b| (a.name, a.scope) == (b.name, b.scope)) {
        let unmoved = || {
            in_scope
                .iter()
                .filter(|one| one.meaning == Meaning::Unmoved)
        };
        let has_ordinary = unmoved().any(|one| one.kind == Kind::Ordinary);
        let has_type = unmoved().any(|one| one.kind != Kind::Ordinary);
        for binding in in_scope.iter().filter(|_| in_scope.len() > 1) {
            if has_ordinary && binding.kind == Kind::Class
                || has_type && binding.kind != Kind::Ordinary
            {
                visit(binding);
            }
        }
    }
}
