//! Encode: chooses the remaining forms, works out every offset and writes the sections.

mod abbreviations;
mod batches;
mod dies;
mod layout;
mod strings;
mod suffixes;
mod write;

use crate::collections::{Runs, map_uneven};
use crate::dwarf::lists::ListKind::{Locations as LOCATIONS, Ranges as RANGES};
use crate::dwarf::unit::UnitKind;
use crate::fold::draft::{Draft, Finished, Part, Parts, StringUse, UnitDraft};
use crate::fold::ids::{OutputUnitId, Slot};
use crate::sections::bytes::Endian;
use crate::sections::{Linkage, PerSection, Piece, SectionId};
use crate::{Error, Result};
use abbreviations::{Member, Setting, Table};
use dies::Dies;
use gimli::constants::*;
use layout::Layout;
use strings::Placed;
use suffixes::Stored;
pub use suffixes::StringOrder;
use write::{Offsets, Owner};

/// Where a unit's part of each section starts.
#[derive(Clone, Copy, Default)]
pub struct UnitStarts {
    /// In `.debug_info` or `.debug_types`.
    pub info: u64,
    lines: u64,
    locations: u64,
    ranges: u64,
    addresses: u64,
}

/// The new debug sections, and where things went.
pub struct Encoded {
    pub sections: PerSection<Vec<Piece>>,
    /// Input sections that stay as they are.
    pub kept: Vec<SectionId>,
    pub starts: Vec<UnitStarts>,
    /// Where `Extras::strings` went.
    pub extra_strings: Vec<Stored>,
    pub kinds: Vec<(UnitKind, Option<Slot>)>,
    /// The bytes that strings take in the units beyond what offsets would.
    pub inline_excess: i64,
    layouts: Vec<Layout>,
    first_slots: Runs,
}

impl Encoded {
    /// The bytes of a unit, with its header.
    pub fn unit_size(&self, unit: OutputUnitId) -> u64 {
        self.layouts[unit.index()].size
    }

    /// A DIE's unit, and its offset in that.
    pub fn locate(&self, slot: Slot) -> Option<(OutputUnitId, u32)> {
        write::locate(&self.first_slots, &self.layouts, slot)
    }

    /// The bytes from one DIE up to another, or up to the end of its unit.
    pub fn distance(&self, from: Slot, count: u32) -> u64 {
        let Some((unit, index)) = self.first_slots.find(from.0.into()) else {
            return 0;
        };
        let offsets = self.layouts[unit]
            .offsets
            .get(index as usize..=index as usize + count as usize);
        offsets.map_or(0, |offsets| u64::from(offsets[count as usize] - offsets[0]))
    }

    /// A DIE's offset in its section.
    pub fn offset(&self, slot: Slot) -> Option<u64> {
        self.locate(slot)
            .map(|(unit, offset)| self.starts[unit.index()].info + u64::from(offset))
    }
}

/// What the encoder needs besides the draft.
#[derive(Default)]
pub struct Extras<'e> {
    /// Strings that something other than the drafts needs in `.debug_str`.
    pub strings: &'e [StringUse<'e>],
    pub supplement: Option<&'e Finished>,
    pub endian: Endian,
    pub linkage: Linkage,
    pub string_order: StringOrder,
    /// The first unit's number, which `Fill::LineTable` counts from.
    pub first_unit: OutputUnitId,
}

fn unit_section(kind: UnitKind, version: u16) -> SectionId {
    if matches!(kind, UnitKind::Type { .. }) && version < 5 {
        SectionId::Types
    } else {
        SectionId::Info
    }
}

/// Finishes a draft: lays out the strings, makes the abbreviations, places each DIE and fills the holes.
pub fn encode(draft: Draft<'_>, extras: &Extras<'_>) -> Result<Encoded> {
    let Draft {
        units,
        aranges,
        macros,
        macro_strings,
        kept,
    } = draft;
    let lists: Vec<_> = units
        .iter()
        .map(|unit| &unit.strings[..])
        .chain([&macro_strings[..], extras.strings])
        .collect();
    let line_lists: Vec<_> = units.iter().map(|unit| &unit.line_strings[..]).collect();
    let (mut strings, line_strings) = rayon::join(
        || {
            strings::pool(
                &lists,
                extras.supplement.map(|supplement| &supplement.strings),
                extras.linkage,
                extras.string_order,
            )
        },
        || strings::pool(&line_lists, None, extras.linkage, StringOrder::FirstUse),
    );
    let first_slots = Runs::new(units.iter().map(|unit| unit.first_slot.0.into()).collect());
    let kinds = units
        .iter()
        .map(|unit| (unit.kind, unit.type_slot))
        .collect();
    let Abbreviated {
        tables,
        table_of,
        layouts,
        die_abbreviations,
    } = abbreviate(
        &units,
        &strings.placed,
        extras
            .supplement
            .map_or(DW_FORM_strp, Finished::string_form),
    );
    if layouts.iter().any(|layout| layout.size >= 0xffff_fff0) {
        return Err(Error::unsupported(
            SectionId::Info,
            0,
            "a unit would have 4 GiB or more",
        ));
    }

    let mut sizes = PerSection::<u64>::default();
    let mut claim = |section: SectionId, size: u64| {
        sizes[section] += size;
        sizes[section] - size
    };
    let table_starts: Vec<u64> = tables
        .iter()
        .map(|table| claim(SectionId::Abbrev, table.bytes.len() as u64))
        .collect();
    let start = |(unit, layout): (&UnitDraft<'_>, &Layout)| UnitStarts {
        info: claim(unit_section(unit.kind, unit.encoding.version), layout.size),
        lines: claim(SectionId::Line, unit.parts.lines.len() as u64),
        locations: claim(
            LOCATIONS.section(unit.encoding.version),
            unit.parts.locations.len() as u64,
        ),
        ranges: claim(
            RANGES.section(unit.encoding.version),
            unit.parts.ranges.len() as u64,
        ),
        addresses: claim(SectionId::Addr, unit.parts.addresses.len() as u64),
    };
    let starts: Vec<UnitStarts> = units.iter().zip(&layouts).map(start).collect();

    let offsets = Offsets {
        first_slots: &first_slots,
        layouts: &layouts,
        starts: &starts,
        first_unit: extras.first_unit,
        endian: extras.endian,
        is_relocatable: extras.linkage != Linkage::Linked,
    };
    let written = map_uneven(
        units.into_iter().zip(die_abbreviations).enumerate(),
        |(_, (unit, _))| unit.slot_count as usize,
        |(index, (unit, die_abbreviations))| {
            let (layout, version) = (&layouts[index], unit.encoding.version);
            let owner = Owner {
                starts: starts[index],
                list_starts: [unit.parts.locations_start, unit.parts.ranges_start],
                first_slot: unit.first_slot,
                die_offsets: &layout.offsets,
                offset_size: unit.encoding.offset_size,
                version,
                abbreviations: &tables[table_of[index]].abbreviations,
                die_abbreviations: &die_abbreviations,
                texts: &unit.strings,
                strings: &strings.placed[index],
                line_strings: &line_strings.placed[index],
            };
            let header = header(&unit, layout, table_starts[table_of[index]], extras.endian)?;
            let Parts {
                info,
                lines,
                locations,
                ranges,
                addresses,
                ..
            } = unit.parts;
            Ok([
                (
                    unit_section(unit.kind, version),
                    offsets.write_all(&[&header, &info], layout.size as usize, &owner)?,
                ),
                (SectionId::Line, offsets.write(lines, &owner)?),
                (
                    LOCATIONS.section(version),
                    offsets.write(locations, &owner)?,
                ),
                (RANGES.section(version), offsets.write(ranges, &owner)?),
                (SectionId::Addr, offsets.write(addresses, &owner)?),
            ])
        },
    )
    .into_iter()
    .collect::<Result<Vec<_>>>()?;

    let extra_strings = strings
        .placed
        .pop()
        .map(|placed| placed.stored)
        .unwrap_or_default();
    let macro_places = &strings.placed[layouts.len()];
    let no_unit = Owner {
        starts: UnitStarts::default(),
        list_starts: [0; 2],
        first_slot: Slot(0),
        die_offsets: &[],
        offset_size: 4,
        version: 5,
        abbreviations: &[],
        die_abbreviations: &[],
        texts: &[],
        strings: macro_places,
        line_strings: macro_places,
    };
    let whole = [
        (SectionId::Aranges, offsets.write(aranges, &no_unit)?),
        (SectionId::Macro, offsets.write(macros, &no_unit)?),
    ];
    let texts = [
        (SectionId::Str, strings.section),
        (SectionId::LineStr, line_strings.section),
    ];
    let texts = texts
        .into_iter()
        .flat_map(|(id, pieces)| pieces.into_iter().map(move |piece| (id, piece.into())));
    let tables = tables
        .into_iter()
        .map(|table| (SectionId::Abbrev, table.bytes.into()));
    let mut sections = PerSection::<Vec<Piece>>::default();
    for (section, piece) in written
        .into_iter()
        .flatten()
        .chain(whole)
        .chain(texts)
        .chain(tables)
        .filter(|(_, piece)| !piece.bytes.is_empty())
    {
        sections[section].push(piece);
    }
    Ok(Encoded {
        sections,
        kept,
        starts,
        extra_strings,
        kinds,
        inline_excess: strings.inline_excess,
        layouts,
        first_slots,
    })
}

/// The abbreviation tables, and the layouts that follow from them.
struct Abbreviated {
    tables: Vec<Table>,
    /// By unit, like the rest.
    table_of: Vec<usize>,
    layouts: Vec<Layout>,
    /// The index of each DIE's abbreviation in the unit's table.
    die_abbreviations: Vec<Vec<u32>>,
}

fn abbreviate(
    units: &[UnitDraft<'_>],
    strings: &[Placed],
    supplementary_string: DwForm,
) -> Abbreviated {
    let table_of = batches::batches(units);
    let mut batches: Vec<Vec<usize>> =
        vec![Vec::new(); table_of.iter().max().map_or(0, |last| last + 1)];
    for (unit, &batch) in table_of.iter().enumerate() {
        batches[batch].push(unit);
    }
    // A COMDAT group is encoded alone, and may come first in the program that refers to it.
    let has_far_references = units.iter().any(|unit| {
        let mut fields = unit.shapes.iter().flat_map(|shape| &shape[1..]);
        unit.is_shared && unit.kind == UnitKind::Compile
            || fields.any(|field| field.form() == DW_FORM_ref_addr)
    });
    let build = |batch: Vec<usize>| {
        let setting = Setting {
            supplementary_string,
            announces_far_references: has_far_references && batch.first() == Some(&0),
        };
        // The widths of references depend on a bound on the codes, and the table on those widths.
        let mut code_size = 2;
        let (members, table) = loop {
            let member = |&unit: &usize| Member {
                draft: &units[unit],
                dies: Dies::of(&units[unit], &strings[unit], code_size),
            };
            let mut members: Vec<Member<'_, '_>> = batch.iter().map(member).collect();
            let table = abbreviations::build(&mut members, setting);
            if table
                .abbreviations
                .iter()
                .all(|it| it.code_size <= code_size)
            {
                break (members, table);
            }
            code_size += 1;
        };
        let kinds = |member: &Member<'_, '_>| {
            member
                .dies
                .list
                .iter()
                .map(|die| die.kind)
                .collect::<Vec<u32>>()
        };
        let layouts: Vec<_> = members
            .into_iter()
            .map(|member| (layout::lay_out(&member, &table), kinds(&member)))
            .collect();
        (table, layouts.into_iter())
    };
    let size = |batch: &Vec<usize>| {
        batch
            .iter()
            .map(|&unit| units[unit].slot_count as usize)
            .sum()
    };
    let (tables, mut layouts): (Vec<_>, Vec<_>) =
        map_uneven(batches, size, build).into_iter().unzip();
    let (layouts, die_abbreviations) = table_of
        .iter()
        .filter_map(|&batch| layouts[batch].next())
        .unzip();
    Abbreviated {
        tables,
        table_of,
        layouts,
        die_abbreviations,
    }
}

fn header(
    unit: &UnitDraft<'_>,
    layout: &Layout,
    abbreviations: u64,
    endian: Endian,
) -> Result<Part> {
    let (encoding, kind, mut part) = (unit.encoding, unit.kind, Part::default());
    if encoding.offset_size == 8 {
        part.bytes.extend([0xff; 4]);
    } else if abbreviations > u32::MAX.into() {
        return Err(write::too_far(SectionId::Abbrev, abbreviations, 4));
    }
    endian.push(
        &mut part.bytes,
        layout.size - encoding.length_size() as u64,
        encoding.offset_size,
    );
    endian.push(&mut part.bytes, encoding.version.into(), 2);
    if encoding.version >= 5 {
        let unit_type = match kind {
            UnitKind::Compile => DW_UT_compile,
            UnitKind::Partial => DW_UT_partial,
            UnitKind::Type { .. } => DW_UT_type,
            UnitKind::Skeleton { .. } => DW_UT_skeleton,
        };
        part.bytes.extend([unit_type.0, encoding.address_size]);
    }
    part.finished_offset(
        SectionId::Abbrev,
        abbreviations,
        encoding.offset_size,
        endian,
    );
    part.bytes
        .extend((encoding.version < 5).then_some(encoding.address_size));
    match kind {
        UnitKind::Compile | UnitKind::Partial => {}
        UnitKind::Skeleton { id } => endian.push(&mut part.bytes, id, 8),
        UnitKind::Type { signature, .. } => {
            let type_offset = unit.type_slot.map_or(0, |slot| {
                layout.offsets[(slot.0 - unit.first_slot.0) as usize]
            });
            endian.push(&mut part.bytes, signature, 8);
            endian.push(&mut part.bytes, type_offset.into(), encoding.offset_size);
        }
    }
    Ok(part)
}
