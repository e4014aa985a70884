//! Points `.debug_aranges` and the indexes at the units of the result.

use super::assemble::NewSection;
use super::input::{Die, SourceId};
use super::layout::{Layout, check_fits};
use super::plan::OutputId;
use crate::sections::bytes::{Cursor, Endian};
use crate::sections::{Linkage, PerSection, SectionId};
use crate::{Error, Notice, Result};

/// Rewrites the sections that point into `.debug_info`. An index only saves time, so it may go with a notice.
pub fn update(
    layout: &Layout<'_, '_>,
    sections: &mut PerSection<NewSection<'_>>,
    notices: &mut Vec<Notice>,
) -> Result<()> {
    let main = layout.plan.inputs.main().sections;
    sections[SectionId::Aranges].set(address_ranges(layout)?);
    for id in SectionId::ALL {
        if main.data[id].is_empty() {
            continue;
        }
        let rewritten = match id {
            SectionId::GdbIndex => gdb_index(layout).map_err(|error| error.to_string()),
            SectionId::Names => super::names::rewrite(layout).map_err(|error| error.to_string()),
            SectionId::PubNames
            | SectionId::PubTypes
            | SectionId::GnuPubNames
            | SectionId::GnuPubTypes => {
                if main.linkage == Linkage::Object {
                    let cause = "its offsets would go stale, and the linker makes an index of it";
                    return Err(Error::unsupported(id, 0, cause));
                }
                Err("current debuggers do not read it".to_owned())
            }
            _ if id.name().starts_with(".apple_") => Err("its offsets would go stale".to_owned()),
            _ => continue,
        };
        sections[id] = NewSection::default();
        match rewritten {
            Ok(bytes) => sections[id].set(bytes),
            Err(reason) => notices.push(Notice::Dropped {
                section: id.name().into(),
                reason,
            }),
        }
    }
    Ok(())
}

/// The unit of the result that stands for the one at this offset of the main file.
fn successor(layout: &Layout<'_, '_>, offset: u64) -> Option<OutputId> {
    let plan = layout.plan;
    let Die { unit, offset: 0 } = plan.inputs.locate_offset(SourceId::MAIN, offset)? else {
        return None;
    };
    plan.successor(unit)
}

fn address_ranges(layout: &Layout<'_, '_>) -> Result<Vec<u8>> {
    const SECTION: SectionId = SectionId::Aranges;
    let main = layout.plan.inputs.main().sections;
    let mut bytes = main.data[SECTION].to_vec();
    let mut sets = main.cursor(SECTION, 0);
    while !sets.at_end() {
        let start = sets.position();
        let (mut set, offset_size) = sets.contribution();
        let _version = set.u16();
        let field = set.position()..set.position() + usize::from(offset_size);
        let offset = set.sized(offset_size);
        set.check(SECTION, start)?;
        let output = successor(layout, offset).ok_or_else(|| {
            Error::damaged(
                SECTION,
                start,
                format_args!("no unit starts at {offset:#x}"),
            )
        })?;
        check_fits(layout.start(output), field.len(), SectionId::Info)?;
        main.endian.store(&mut bytes[field], layout.start(output));
    }
    Ok(bytes)
}

/// Gives each unit in the index's list its new offset. The fold writes that list anew, and reads only the offsets.
fn gdb_index(layout: &Layout<'_, '_>) -> Result<Vec<u8>> {
    const SECTION: SectionId = SectionId::GdbIndex;
    const UNIT_ENTRY_SIZE: usize = 16;
    let data = layout.plan.inputs.main().sections.data[SECTION];
    let mut header = Cursor::new(data, 0, Endian::Little);
    let _version = header.u32();
    let units = header.u32() as usize;
    let type_units = header.u32() as usize;
    let addresses = header.u32() as usize;
    if type_units != addresses {
        return Err(Error::unsupported(
            SECTION,
            type_units,
            "it lists type units",
        ));
    }
    let mut bytes = data.to_vec();
    let list = bytes.get_mut(units..type_units);
    let list = list.ok_or_else(|| Error::damaged(SECTION, 0, "its parts are out of order"))?;
    for entry in list.chunks_exact_mut(UNIT_ENTRY_SIZE) {
        let offset = Cursor::new(entry, 0, Endian::Little).u64();
        let output = successor(layout, offset)
            .ok_or_else(|| Error::damaged(SECTION, 0, "it lists a unit that is not in the file"))?;
        Endian::Little.store(&mut entry[..8], layout.start(output));
    }
    Ok(bytes)
}
