//! The header of a unit.

use super::encoding::Encoding;
use super::section::FileKind;
use crate::sections::SectionId;
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use gimli::constants::*;

/// What a unit is, by its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnitKind {
    Compile,
    Partial,
    /// `type_offset` is relative to the unit.
    Type {
        signature: u64,
        type_offset: u64,
    },
    /// A skeleton unit, or in a `.dwo` file the split unit that completes one.
    Skeleton {
        id: u64,
    },
}

/// Where a unit lies in its section, and how it is read.
#[derive(Clone, Copy)]
pub struct Header {
    pub section: SectionId,
    pub start: usize,
    /// The section offset of the root DIE.
    pub entries: usize,
    pub end: usize,
    pub encoding: Encoding,
    pub kind: UnitKind,
    pub(super) abbreviations: usize,
}

impl Header {
    pub(super) fn parse(
        cursor: &mut Cursor<'_>,
        section: SectionId,
        kind: FileKind,
    ) -> Result<Self> {
        let start = cursor.position();
        let (mut fields, offset_size) = cursor.contribution();
        let version = fields.u16();
        fields.check(section, start)?;
        let (unit_type, address_size, abbreviations) = match version {
            2..=4 => {
                let abbreviations = fields.sized(offset_size);
                (
                    if section == SectionId::Types {
                        DW_UT_type
                    } else {
                        DW_UT_compile
                    },
                    fields.u8(),
                    abbreviations,
                )
            }
            5 => (DwUt(fields.u8()), fields.u8(), fields.sized(offset_size)),
            _ => {
                return Err(Error::unsupported(
                    section,
                    start,
                    format_args!("DWARF version {version}"),
                ));
            }
        };
        let unit_type = match (kind, unit_type) {
            (FileKind::Split, DW_UT_split_compile) => DW_UT_skeleton,
            (FileKind::Split, DW_UT_split_type) => DW_UT_type,
            _ => unit_type,
        };
        let kind = match unit_type {
            DW_UT_compile => UnitKind::Compile,
            DW_UT_partial => UnitKind::Partial,
            DW_UT_type => UnitKind::Type {
                signature: fields.u64(),
                type_offset: fields.sized(offset_size),
            },
            DW_UT_skeleton => UnitKind::Skeleton { id: fields.u64() },
            _ => return Err(Error::unsupported(section, start, unit_type)),
        };
        fields.check(section, start)?;
        if !matches!(address_size, 2 | 4 | 8) {
            return Err(Error::unsupported(
                section,
                start,
                format_args!("addresses of {address_size} bytes"),
            ));
        }
        if cursor.position() - start > i32::MAX as usize {
            return Err(Error::unsupported(
                section,
                start,
                "a unit of more than 2 GiB",
            ));
        }
        // The offsets that lead here have wrapped around, or are about to.
        if offset_size == 4 && cursor.position() as u64 > 1 << 32 {
            return Err(Error::unsupported(
                section,
                start,
                "a unit of 32-bit DWARF that ends past 4 GiB",
            ));
        }
        let encoding = Encoding {
            version,
            address_size,
            offset_size,
        };
        let (entries, end, abbreviations) =
            (fields.position(), cursor.position(), abbreviations as usize);
        Ok(Self {
            section,
            start,
            entries,
            end,
            encoding,
            kind,
            abbreviations,
        })
    }
}
