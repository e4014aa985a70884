//! What the input has that cannot be understood, and that is carried over all the same.

use super::input::{InputId, Inputs};
use crate::sections::SectionId;
use crate::{Notice, printable};
use gimli::constants::DW_AT_name;

/// A kind of thing that cannot be understood.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Oddity {
    /// A reference to a place where no DIE starts. It is made to point where none ever will.
    DanglingReference,
    /// An attribute that names a list in this section, which the file lacks. It is left out.
    MissingList(SectionId),
    /// An operation with this code. It and the rest of its expression are copied, since they hold no reference.
    UnknownOperation(u8),
}

/// One notice for each kind of oddity. `found` has each with its unit, in the order of the units.
pub fn notices(inputs: &Inputs<'_>, mut found: Vec<(Oddity, InputId)>) -> Vec<Notice> {
    found.sort_by_key(|&(oddity, _)| oddity);
    found.dedup();
    let mut notices = Vec::new();
    for units in found.chunk_by(|one, other| one.0 == other.0) {
        let (oddity, first) = units[0];
        let name = printable(inputs.root_string(first, &[DW_AT_name]).unwrap_or_default());
        let mut place = match name.as_str() {
            "" => format!("the unit at {:#x}", inputs[first].header.start),
            _ => format!("the unit {name}"),
        };
        if units.len() > 1 {
            place += &format!(" and {} more", units.len() - 1);
        }
        notices.push(Notice::NotUnderstood(match oddity {
            Oddity::DanglingReference => {
                format!("references dangle in {place}, and still lead nowhere")
            }
            Oddity::MissingList(section) => {
                format!("left out the attributes in {place} that point into {section}, which the file lacks")
            }
            Oddity::UnknownOperation(code) => {
                format!("copied the unknown operation {code:#04x} in {place} as it is")
            }
        }));
    }
    notices
}
