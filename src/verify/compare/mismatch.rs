//! Why two DIEs do not match.

use crate::verify::model::Die;
use std::fmt;

/// A pair that does not match. It is put into words only if no other candidate matches either.
#[derive(Clone, Copy)]
pub struct Mismatch<'m> {
    pub old: Die<'m>,
    other: Die<'m>,
    fault: Fault,
}

/// What is wrong with a pair.
#[derive(Clone, Copy)]
pub enum Fault {
    /// They differ in this.
    Differs(&'static str),
    /// The other DIE is a definition that the declaration may not have meant.
    Stranger,
    /// The other DIE is a type of the original too, and both have one counterpart.
    MadeOne,
    /// The other DIE is the aggregate that lacks the member.
    LostMember,
    /// The other DIE is the aggregate that has the member more often than before.
    Twice,
    /// The other DIE is a second counterpart of a type that is local to a function.
    Copied,
    /// The other DIE is a function that no longer stands behind a namespace.
    LostScope,
    /// The other DIE is a function without code that holds one with code.
    Hidden,
}

impl<'m> Mismatch<'m> {
    /// `old` is a DIE of the original.
    pub fn new(old: Die<'m>, other: Die<'m>, fault: Fault) -> Self {
        Self { old, other, fault }
    }

    /// The two differ in `aspect`.
    pub fn differs(old: Die<'m>, new: Die<'m>, aspect: &'static str) -> Self {
        Self::new(old, new, Fault::Differs(aspect))
    }

    /// Fails with [`Mismatch::differs`] unless the condition holds.
    #[inline]
    pub fn unless(
        holds: bool,
        old: Die<'m>,
        new: Die<'m>,
        aspect: &'static str,
    ) -> Result<(), Self> {
        if holds {
            return Ok(());
        }
        Err(Self::differs(old, new, aspect))
    }
}

impl fmt::Display for Mismatch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { old, other, fault } = self;
        match fault {
            Fault::Differs(aspect) => write!(f, "{old} differs in its {aspect} from {other}"),
            Fault::Stranger => write!(
                f,
                "{old} is a declaration and became {other}, one of several definitions of that name"
            ),
            Fault::MadeOne => write!(f, "{old} and {other} were two types and became one"),
            Fault::LostMember => write!(f, "{old} is missing from {other}"),
            Fault::Twice => write!(f, "{old} stands twice in {other}"),
            Fault::Copied => write!(
                f,
                "{old} is local to a function, and a reference leads to {other} in a copy of that function"
            ),
            Fault::Hidden => write!(
                f,
                "{other} has lost its code, so gdb does not read the functions inside it"
            ),
            Fault::LostScope => write!(
                f,
                "{other} stands before its unit's first namespace, so gdb does not give it its scope"
            ),
        }
    }
}
