//! Hashes that tell entities of one name apart, by looking a little way along their references.

use super::{Die, Flags, is_composite, kind_of};
use crate::verify::hash::{mix, mix_all};

/// How many DIEs a shape looks at. It ends cycles, and is more than the type of any real function needs.
const REACH: usize = 200;

/// Whether a typedef counts as a type of its own, and with it the other words in which units may differ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Typedefs {
    Kept,
    Stripped,
}

impl Die<'_> {
    /// A hash of the attributes of a type. Units give the length of one array in forms of different signedness.
    pub fn type_content(self) -> u64 {
        if self.tag == gimli::DW_TAG_subrange_type && self.detail != 0 {
            self.detail
        } else {
            self.content
        }
    }

    /// A hash that is equal for a DIE and its counterpart. It stops at aggregates, which go by their names.
    pub fn shape(self, typedefs: Typedefs) -> u64 {
        let mut walk = Walk {
            typedefs,
            reach: REACH,
        };
        walk.shape(self)
    }
}

struct Walk {
    typedefs: Typedefs,
    reach: usize,
}

impl Walk {
    fn shape(&mut self, die: Die<'_>) -> u64 {
        let Some(reach) = self.reach.checked_sub(1) else {
            return 0;
        };
        self.reach = reach;
        let kind = kind_of(die.tag).0.into();
        if die.is(Flags::AGGREGATE) {
            let mut hash = mix(kind, die.name);
            if die.is(Flags::HIDES_ARGUMENTS) {
                for child in die.fixed_children() {
                    if super::is_template_parameter(child.tag) {
                        hash = mix(hash, self.shape(child));
                    }
                }
            }
            return hash;
        }
        let mut hash = match self.typedefs {
            Typedefs::Kept => mix_all([kind, die.name, die.content]),
            Typedefs::Stripped if die.is(Flags::TYPE) => mix(kind, die.type_content()),
            Typedefs::Stripped if die.is(Flags::ENTITY) => mix_all([kind, die.name, die.detail]),
            Typedefs::Stripped => mix(kind, die.detail),
        };
        // A function's body may be gone, and a namespace holds whatever was moved into it.
        if die.is(Flags::NAMESPACE | Flags::INHERITS | Flags::FUNCTION)
            || die.tag == gimli::DW_TAG_subprogram && !die.is(Flags::DECLARATION)
        {
            return mix(kind, die.name);
        }
        for link in die.links() {
            if link.kind == super::LinkKind::Plain
                && link.attribute != gimli::DW_AT_object_pointer
                && let Some(target) = die.follow(link)
            {
                hash = mix(hash, self.target(target));
            }
        }
        if is_composite(die.tag) {
            hash = mix(hash, die.line.into());
            // The walk may spend all its reach on the first method, whose `this` leads back here.
            if self.typedefs == Typedefs::Stripped {
                hash = die
                    .children()
                    .fold(hash, |hash, it| mix_all([hash, it.name, it.detail]));
            }
        }
        for child in die.children() {
            if self.reach == 0 {
                break;
            }
            hash = mix(hash, self.shape(child));
        }
        hash
    }

    /// A typedef goes by its name and by the type that it ends at, since units may differ in those between.
    fn target(&mut self, die: Die<'_>) -> u64 {
        if die.tag != gimli::DW_TAG_typedef {
            return self.shape(die);
        }
        let outer = std::mem::replace(&mut self.typedefs, Typedefs::Stripped);
        let end = die.without_typedefs();
        let hash = end.map_or(0, |end| self.shape(end));
        self.typedefs = outer;
        // A typedef is the only name of an unnamed structure.
        let is_only_name = end.is_some_and(|end| is_composite(end.tag) && !end.is(Flags::NAMED));
        match outer {
            Typedefs::Kept => mix(hash, die.name),
            Typedefs::Stripped if is_only_name => mix(hash, last_typedef(die).name),
            Typedefs::Stripped => hash,
        }
    }
}

/// The last of a chain of typedefs that is known to end.
fn last_typedef(first: Die<'_>) -> Die<'_> {
    let chain = std::iter::successors(Some(first), |die| die.follow_attribute(gimli::DW_AT_type));
    let typedefs = chain.take_while(|die| die.tag == gimli::DW_TAG_typedef);
    typedefs.last().unwrap_or(first)
}
