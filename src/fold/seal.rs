//! The seal by which a file says that it is folded, so that folding it again changes nothing.
//!
//! A second fold would see other input than the first, and could often save a few bytes more. The seal is the last
//! table of `.debug_abbrev`, which no unit uses: one abbreviation whose code is the size of the units, and whose tag
//! says how they were folded. Linking or rewriting the file breaks it.

use crate::dwarf::section::Sections;
use crate::fold::encode::Encoded;
use crate::sections::bytes::push_uleb;
use crate::sections::{Linkage, SectionId};
use crate::{Options, Placement};

/// In the range for vendors. A release that folds better takes the next 256 tags.
const FIRST_TAG: u64 = 0xdf00;

fn seal(size: usize, linkage: Linkage, options: &Options) -> Vec<u8> {
    let (is_compile, is_type) = (
        matches!(
            options.placement,
            Placement::CompileUnits | Placement::Automatic
        ),
        options.placement == Placement::TypeUnits,
    );
    let flags = [
        options.exact_only,
        options.keep_discarded,
        options.upgrade_dwarf,
        is_compile,
        is_type,
        linkage == Linkage::Linked,
    ];
    let mut bytes = Vec::new();
    push_uleb(&mut bytes, size as u64);
    push_uleb(
        &mut bytes,
        FIRST_TAG
            + flags
                .iter()
                .fold(0, |bits, &flag| bits << 1 | u64::from(flag)),
    );
    bytes.extend([0; 4]);
    bytes
}

pub fn is_sealed(sections: &Sections<'_>, options: &Options) -> bool {
    let size = sections.data[SectionId::Info].len() + sections.data[SectionId::Types].len();
    sections.data[SectionId::Abbrev].ends_with(&seal(size, sections.linkage, options))
}

pub fn add_seal(encoded: &mut Encoded, linkage: Linkage, options: &Options) {
    let size = [SectionId::Info, SectionId::Types]
        .iter()
        .flat_map(|&id| &encoded.sections[id])
        .map(|piece| piece.bytes.len())
        .sum();
    encoded.sections[SectionId::Abbrev].push(seal(size, linkage, options).into());
}
