//! Which declarations of a name compete, as gdb and lldb look names up.

use super::bindings::{Binding, Kind, Meaning, ScopeKey};
use crate::fold::ids::ClassId;

/// The ways in which a debugger looks a name up, each as a test of which declarations it finds.
const LOOKUPS: [fn(Kind) -> bool; 3] = [
    // gdb, for a bare name.
    |kind| !matches!(kind, Kind::Tag | Kind::Module),
    // gdb, for a name after `struct`, `union` or `enum`, or for a part of a Rust path.
    |kind| matches!(kind, Kind::Tag | Kind::Class | Kind::Module),
    Kind::is_type_to_lldb,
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

/// Calls `visit` with each class in which a name may be contested too: one with an enumerator that has a namesake, or
/// with a namesake that is a scope as well.
pub fn each_contested_inside(bindings: &[Binding], mut visit: impl FnMut(ClassId)) {
    let is_scope = |binding: &&Binding| {
        matches!(binding.kind, Kind::Tag | Kind::Class) || binding.meaning == Meaning::Namespace
    };
    for in_scope in bindings.chunk_by(|a, b| (a.name, a.scope) == (b.name, b.scope)) {
        let mut scopes = in_scope.iter().filter(is_scope);
        let first = scopes.next().map(|binding| binding.meaning);
        let has_two_scopes = scopes.any(|binding| Some(binding.meaning) != first);
        for binding in in_scope.iter().filter(|_| in_scope.len() > 1) {
            if has_two_scopes || binding.kind == Kind::Ordinary {
                visit(binding.class);
            }
        }
    }
}
