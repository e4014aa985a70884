//! Finds the classes that only their own users may see, since importing them could change what a name means.

use crate::Result;
use crate::collections::{BitSet, HashMap, Signature};
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Summary;
use crate::dwarf::spec::Role;
use crate::dwarf::strings::Text;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::scan::{Dialect, GroupKind, Traits};
use gimli::constants::*;
use rayon::prelude::*;

/// One use of a name in a namespace. A collision of keys only restricts a class needlessly.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Declared {
    pub key: u64,
    pub meaning: u32,
    pub class: ClassId,
}

/// All external functions and variables of one name are one thing, or overloads, whatever their DIEs say.
pub const EXTERNAL: u32 = 0;
/// Something that stays in its unit.
const LOCAL: u32 = 1;

/// All uses of names in a file, sorted.
pub fn declared_names(analysis: &Analysis<'_>) -> Result<Vec<Declared>> {
    let mut declared = analysis
        .units
        .try_map(|unit| declared_in(analysis, unit))?
        .concat();
    declared.par_sort_unstable();
    declared.dedup();
    Ok(declared)
}

pub fn restricted_classes(analysis: &Analysis<'_>, declared: &[Declared]) -> BitSet {
    let classes = &analysis.classes;
    let mut restricted = BitSet::with_capacity(classes.list.len());
    for uses in declared
        .chunk_by(|a, b| a.key == b.key)
        .filter(|uses| uses[0].meaning != uses[uses.len() - 1].meaning)
    {
        uses.iter()
            .filter(|declared| declared.class != ClassId::NONE)
            .for_each(|declared| _ = restricted.insert(declared.class.index()));
    }
    classes
        .ids()
        .filter(|&class| classes[class].is_deviant)
        .for_each(|class| _ = restricted.insert(class.index()));
    restricted
}

/// The units that have a class.
#[derive(Clone, Copy, Default)]
pub struct Users {
    /// The sum of a hash of each: equal for classes of the same units.
    pub key: u128,
    pub count: u64,
}

/// For each restricted class that is no member.
pub fn users_of_restricted(
    analysis: &Analysis<'_>,
    restricted: &BitSet,
) -> HashMap<ClassId, Users> {
    let by_unit = analysis.units.map(|unit| {
        let (table, classes) = (&analysis.tables[unit], analysis.classes.of_unit(unit));
        let groups = table.indices().filter(|&group| {
            restricted.contains(classes[group.index()].index()) && !table.is_member(group)
        });
        groups
            .map(|group| classes[group.index()])
            .collect::<Vec<_>>()
    });
    let mut users: HashMap<ClassId, Users> = HashMap::default();
    for (unit, classes) in by_unit.into_iter().enumerate() {
        let key = Signature::of(&(unit as u64).to_le_bytes()).number();
        for class in classes {
            let users = users.entry(class).or_default();
            *users = Users {
                key: users.key.wrapping_add(key),
                count: users.count + 1,
            };
        }
    }
    users
}

/// The names that a unit's survivors and bound groups bring into their scope.
fn declared_in<'a>(analysis: &Analysis<'a>, unit: UnitId) -> Result<Vec<Declared>> {
    let (table, classes) = (&analysis.tables[unit], analysis.classes.of_unit(unit));
    let has_tag_namespace = Dialect::of(&analysis.units[unit]) == Some(Dialect::C);
    let mut declared = Vec::new();
    for group in table.indices().skip(1) {
        let (id, class) = (GroupId { unit, group }, classes[group.index()]);
        if table[group]
            .traits
            .has(Traits::ABSTRACT.or(Traits::NAMELESS))
            || table.is_member(group)
            || class != ClassId::NONE && analysis.classes[class].survivor != id
            || table[group].kind == GroupKind::Namespace
            || analysis.pruned[unit.index()]
                .dropped
                .contains(table[group].first_die.index())
        {
            continue;
        }
        let mut summary = analysis.summary(id)?;
        let mut scope = table[group].parent;
        if summary.origin.is_some() {
            // In C++ the declaration that it completes has brought the name in.
            if !has_tag_namespace {
                continue;
            }
            (summary, scope) = (
                Summary::inherited(&analysis.units, analysis.position(id))?,
                GroupIndex::ROOT,
            );
        }
        let scope = analysis
            .classes
            .list
            .get(classes[scope.index()].index())
            .map_or(0, |namespace| namespace.signature.number() as u64);
        let meaning = if class == ClassId::NONE {
            LOCAL
        } else {
            analysis.classes[class].meaning | 2
        };
        // Readers make no symbol of a function without code, so importing one can hide nothing.
        let class = if summary.tag == Some(DW_TAG_subprogram) {
            ClassId::NONE
        } else {
            class
        };
        let mut declare = |name: Text<'a>, is_tag: bool, meaning: u32| {
            declared.push((
                name,
                Declared {
                    key: scope << 1 | u64::from(is_tag),
                    meaning,
                    class,
                },
            ));
        };
        let is_declaration = table[group].traits.has(Traits::DECLARATION);
        match (summary.tag, summary.name) {
            (Some(DW_TAG_subprogram), Some(name)) => declare(name, false, EXTERNAL),
            (Some(DW_TAG_variable), Some(name)) => declare(
                name,
                false,
                if summary.is_external {
                    EXTERNAL
                } else {
                    meaning
                },
            ),
            (Some(DW_TAG_typedef | DW_TAG_base_type), Some(name)) => declare(name, false, meaning),
            // C++ gives a class both kinds of name, but lets any other entity of that name hide the ordinary one.
            (Some(_), Some(name)) if !is_declaration => declare(name, true, meaning),
            _ => {}
        }
        if summary.tag == Some(DW_TAG_enumeration_type) && !summary.is_enum_class {
            analysis.each_die(id, |entries, abbreviation, _, depth| {
                entries.each(abbreviation, |attribute| {
                    if depth == 1
                        && attribute.spec.name == DW_AT_name
                        && attribute.spec.role == Role::String
                    {
                        declare(analysis.units[unit].text(attribute)?, false, meaning);
                    }
                    Ok(())
                })
            })?;
        }
    }
    // So far each key has the scope alone.
    let mut named = Vec::with_capacity(declared.len());
    let add_name = |&(_, unnamed): &(Text<'a>, Declared), _: &[u8], name: Signature| {
        named.push(Declared {
            key: name.and(unnamed.key.into()).number() as u64,
            ..unnamed
        })
    };
    analysis
        .units
        .sections
        .each_string(&declared, |&(name, _)| name, add_name)
        .map(|()| named)
}
