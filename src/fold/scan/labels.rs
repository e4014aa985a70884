//! Collects the content of groups, and hashes it into their labels a batch at a time.
//!
//! Looking up a string is a cache miss or two. Those of a batch are looked up together, so that the misses overlap.

use crate::Result;
use crate::collections::Signature;
use crate::dwarf::section::Sections;
use crate::dwarf::spec::Role;
use crate::dwarf::strings::Text;
use crate::fold::ids::GroupIndex;
use gimli::DwAt;

const BATCH_SIZE: usize = 1 << 13;

/// The content of a batch of groups, in a form that is equal exactly where the content is.
pub struct Labels<'a> {
    /// The content of the batch's groups, and then of the open one.
    bytes: Vec<u8>,
    /// Where each group's content ends.
    groups: Vec<(GroupIndex, usize)>,
    /// The strings whose signatures are missing, and where in `bytes` those go.
    gaps: Vec<(Text<'a>, usize)>,
}

impl<'a> Labels<'a> {
    /// For a unit of this many bytes.
    pub fn new(unit_size: usize) -> Self {
        let room = (8 * unit_size).min(2 * BATCH_SIZE);
        Self {
            bytes: Vec::with_capacity(room),
            groups: Vec::with_capacity(room / 64),
            gaps: Vec::with_capacity(room / 64),
        }
    }

    /// The role tells what follows the word, so different content never gives the same bytes.
    #[inline]
    pub fn word(&mut self, name: DwAt, role: Role, value: u32) {
        self.bytes.extend_from_slice(&word(name, role, value));
    }

    /// Adds an attribute whose value needs more than 32 bits.
    #[inline]
    pub fn long_word(&mut self, name: DwAt, role: Role, value: u32, more: u64) {
        self.bytes
            .extend_from_slice([word(name, role, value), more.to_le_bytes()].as_flattened());
    }

    /// Adds a block or an expression.
    #[inline]
    pub fn data(&mut self, name: DwAt, role: Role, bytes: &[u8]) {
        self.word(name, role, bytes.len() as u32);
        self.bytes.extend_from_slice(bytes);
    }

    /// Starts a group, which is this field of its scope if that is not 0.
    #[inline]
    pub fn open(&mut self, scope: Signature, field: u32) {
        let mut start = [0; 24];
        start[..16].copy_from_slice(&scope.bytes());
        start[16..].copy_from_slice(&word(gimli::DW_AT_null, Role::Layout, field));
        self.bytes.extend_from_slice(&start);
    }

    /// Adds a string, leaving a gap for its signature.
    #[inline]
    pub fn string(&mut self, name: DwAt, text: Text<'a>) {
        self.gaps.push((text, self.bytes.len() + 8));
        self.bytes
            .extend_from_slice([word(name, Role::String, 0), [0; 8], [0; 8]].as_flattened());
    }

    /// Ends the open group. Returns whether it is time to `hash`.
    #[inline]
    pub fn close(&mut self, group: GroupIndex) -> bool {
        self.groups.push((group, self.bytes.len()));
        self.bytes.len() > BATCH_SIZE
    }

    /// Forgets the open group, which needs no label.
    #[inline]
    pub fn abandon(&mut self) {
        self.bytes
            .truncate(self.groups.last().map_or(0, |&(_, end)| end));
        while self
            .gaps
            .pop_if(|(_, gap)| *gap >= self.bytes.len())
            .is_some()
        {}
    }

    /// Sets the labels of the groups that were closed since the last time.
    pub fn hash(&mut self, sections: &Sections<'a>, labels: &mut [Signature]) -> Result<()> {
        let fill = |&(_, gap): &(Text<'a>, usize), _: &[u8], signature: Signature| {
            self.bytes[gap..gap + size_of::<Signature>()].copy_from_slice(&signature.bytes())
        };
        sections.each_string(&self.gaps, |&(text, _)| text, fill)?;
        self.gaps.clear();
        let mut start = 0;
        for (group, end) in self.groups.drain(..) {
            labels[group.index()] = Signature::of(&self.bytes[start..end]);
            start = end;
        }
        self.bytes.clear();
        Ok(())
    }
}

#[inline]
fn word(name: DwAt, role: Role, value: u32) -> [u8; 8] {
    (u64::from(name.0) | (role as u64) << 16 | u64::from(value) << 32).to_le_bytes()
}
