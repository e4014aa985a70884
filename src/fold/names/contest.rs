//! Which declarations of a name compete, as gdb and lldb look names up.

use super::bindings::{Binding, Lookup, Meaning, ScopeKey};

/// Calls `visit` with each item whose name may mean something else in another unit. The items are sorted by their
/// bindings.
pub fn each_contested<T>(items: &[T], binding: impl Fn(&T) -> &Binding, mut visit: impl FnMut(&T)) {
    for namesakes in items.chunk_by(|a, b| binding(a).name == binding(b).name) {
        let is_in_namespace = |item: &T| binding(item).scope != ScopeKey::GLOBAL;
        let some_in_namespace = namesakes.iter().any(is_in_namespace);
        for in_scope in namesakes.chunk_by(|a, b| binding(a).scope == binding(b).scope) {
            let [ordinary, tag] = [Lookup::finds_ordinary, Lookup::finds_tag].map(|finds| {
                let found = in_scope
                    .iter()
                    .map(&binding)
                    .filter(|found| finds(found.lookup));
                are_different(found.map(|found| found.meaning))
            });
            for item in in_scope {
                let Binding { lookup, scope, .. } = *binding(item);
                // gdb takes what a `using` brings in before a global typedef of another unit, and after one of its own.
                let competes_with_using =
                    lookup == Lookup::CxxTypedef && scope == ScopeKey::GLOBAL && some_in_namespace;
                if ordinary && lookup.finds_ordinary()
                    || tag && lookup.finds_tag()
                    || competes_with_using
                {
                    visit(item);
                }
            }
        }
    }
}

fn are_different(mut meanings: impl Iterator<Item = Meaning>) -> bool {
    let first = meanings.next();
    meanings.any(|meaning| Some(meaning) != first)
}
