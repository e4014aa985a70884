//! Finds the entities of the second file that may stand for one of the first.

use crate::verify::hash::{mix, mix_all};
use crate::verify::model::{Die, DieId, Flags, Model, Typedefs, kind_of};
use gimli::constants::*;

/// Entities by key. Those that share their key are also listed by their shape and by their fields.
#[derive(Default)]
pub struct Catalog {
    /// Sorted.
    entries: Vec<(u64, DieId)>,
}

impl Catalog {
    /// Lists those of the entities that are ever searched for.
    pub fn new<'m>(model: &'m Model<'m>, entities: impl Iterator<Item = Die<'m>>) -> Self {
        let findable = entities.filter(|&entity| is_findable(entity));
        let mut entries: Vec<(u64, DieId)> = findable.map(|die| (key(die), die.id())).collect();
        entries.sort_unstable();
        let mut by_shape = Vec::new();
        for namesakes in entries.chunk_by(|one, other| one.0 == other.0) {
            if namesakes.len() > 1 {
                for &(key, id) in namesakes {
                    let die = model.die(id);
                    by_shape.push((mix(key, die.shape(Typedefs::Kept)), id));
                    by_shape.extend(fields(die).map(|fields| (mix(key, fields), id)));
                }
            }
        }
        entries.append(&mut by_shape);
        entries.sort();
        entries.shrink_to_fit();
        Self { entries }
    }

    fn with_key(&self, key: u64) -> &[(u64, DieId)] {
        let rest = &self.entries[self.entries.partition_point(|entry| entry.0 < key)..];
        let count = match rest {
            [first, ..] if first.0 != key => 0,
            [_, second, ..] if second.0 != key => 1,
            _ => rest.partition_point(|entry| entry.0 == key),
        };
        &rest[..count]
    }

    /// The entities that have the key of `old`, in the order of the file. Of several, those that have its shape too,
    /// if any does.
    pub fn candidates<'c>(&'c self, old: Die<'_>) -> impl Iterator<Item = DieId> + Clone + use<'c> {
        self.narrowest(old, |found| found).iter().map(|&(_, id)| id)
    }

    /// Like `candidates`, among the members of one aggregate.
    pub fn members<'m>(&self, old: Die<'_>, aggregate: Die<'m>) -> impl Iterator<Item = Die<'m>> {
        let inside = self.narrowest(old, |found| {
            let rest = &found[found.partition_point(|entry| entry.1 < aggregate.id())..];
            &rest[..rest.partition_point(|entry| aggregate.holds(entry.1))]
        });
        let dies = inside.iter().map(move |&(_, id)| aggregate.at(id.index));
        dies.filter(move |die| die.parent == aggregate.index)
    }

    fn narrowest<'c>(
        &'c self,
        old: Die<'_>,
        select: impl Fn(&'c [(u64, DieId)]) -> &'c [(u64, DieId)],
    ) -> &'c [(u64, DieId)] {
        let key = key(old);
        let found = select(self.with_key(key));
        if found.len() < 2 {
            return found;
        }
        if let Some(fields) = fields(old) {
            let alike = select(self.with_key(mix(key, fields)));
            if !alike.is_empty() {
                return alike;
            }
        }
        match select(self.with_key(mix(key, old.shape(Typedefs::Kept)))) {
            [] => found,
            alike => alike,
        }
    }
}

/// A hash of the size and the fields of an aggregate that is defined. Its shape is only its name, which many may have.
fn fields(entity: Die<'_>) -> Option<u64> {
    let definition = entity.definition();
    if !definition.is(Flags::AGGREGATE) || definition.is(Flags::DECLARATION) {
        return None;
    }
    let mut hash = mix(definition.content, definition.line.into());
    if definition.tag == DW_TAG_enumeration_type {
        // Its position may be another unit's.
        hash = definition.content;
    }
    for field in definition.fixed_children() {
        hash = mix(hash, field.content);
    }
    Some(hash)
}

/// Whether a reader can come upon an entity other than by a reference. It cannot upon a type without a name, unless
/// that holds enumerators or code.
pub fn is_findable(entity: Die<'_>) -> bool {
    const GNU_ANNOTATION: DwTag = DwTag(0x6001);
    if entity.is_member() && !entity.is(Flags::OPTIONAL) || entity.tag == GNU_ANNOTATION {
        return false;
    }
    !entity.is(Flags::TYPE)
        || entity.is(Flags::NAMED)
        || entity.tag == DW_TAG_enumeration_type && !entity.is(Flags::SIGNATURE)
        || entity.inner_functions().next().is_some()
}

/// A hash of an entity's kind and qualified name, or of what an unnamed one is known by.
fn key(entity: Die<'_>) -> u64 {
    let kind = kind_of(entity.tag).0.into();
    let bearer = entity.name_bearer();
    if entity.tag == DW_TAG_subprogram && !entity.declares_destructor() {
        return mix_all([kind, bearer.name, entity.linkage_name()]);
    }
    if bearer.is(Flags::NAMED) {
        return mix(kind, bearer.name);
    }
    let mark = match entity.tag {
        DW_TAG_enumeration_type => entity.children().next(),
        _ => entity.links().first().and_then(|link| entity.follow(link)),
    };
    mix_all([
        kind,
        entity.name,
        mark.map_or(0, |mark| mark.name_bearer().name),
    ])
}
