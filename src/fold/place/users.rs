//! Which units have each restricted class. Classes of the same users can share a partial unit.

use crate::collections::{BitSet, HashMap, Signature};
use crate::fold::analysis::Analysis;
use crate::fold::ids::ClassId;

/// The units that have a class.
#[derive(Clone, Copy, Default)]
pub struct Users {
    /// The sum of a hash of each, which is equal for classes of the same units.
    pub key: u128,
    pub count: u64,
}

/// The users of each restricted class.
pub fn users_of_restricted(
    analysis: &Analysis<'_>,
    restricted: &BitSet,
) -> HashMap<ClassId, Users> {
    let by_unit = analysis.units.map(|unit| {
        let classes = analysis.classes.of_unit(unit).iter().copied();
        let is_restricted = |class: &ClassId| restricted.contains(class.index());
        classes.filter(is_restricted).collect::<Vec<_>>()
    });
    let mut users: HashMap<ClassId, Users> = HashMap::default();
    for (unit, classes) in by_unit.into_iter().enumerate() {
        let key = Signature::of(&(unit as u64).to_le_bytes()).number();
        for class in classes {
            let users = users.entry(class).or_default();
            users.key = users.key.wrapping_add(key);
            users.count += 1;
        }
    }
    users
}
