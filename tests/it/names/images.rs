//! Makes the files that a debugger needs besides the program: a core file for each unit, and each unit on its own.

use object::elf::{ELFOSABI_GNU, ET_CORE, NT_PRSTATUS, PT_LOAD, PT_NOTE};
use object::{Object, ObjectSection, ObjectSegment, ObjectSymbol};

const FILE_HEADER_SIZE: usize = 64;
const PROGRAM_HEADER_SIZE: usize = 56;
const SECTION_HEADER_SIZE: usize = 64;

/// A core file of an x86-64 program that has its initial data, and has stopped at the start of a function.
///
/// A debugger loads this many times faster than it starts a process, and looks names up in the same way.
pub fn core_stopped_in(program: &[u8], function: &str) -> Vec<u8> {
    let file = object::File::parse(program).unwrap();
    // The symbols of a function's static variables hold its name too.
    let symbol = file.symbols().find(|symbol| {
        symbol.kind() == object::SymbolKind::Text && symbol.name().unwrap().contains(function)
    });
    let mut segments = vec![(PT_NOTE, 0, thread_note(symbol.unwrap().address()))];
    for segment in file.segments() {
        let mut memory = segment.data().unwrap().to_vec();
        memory.resize(segment.size() as usize, 0);
        segments.push((PT_LOAD, segment.address(), memory));
    }

    let mut core = program[..FILE_HEADER_SIZE].to_vec();
    // lldb reads the registers only if it knows the operating system.
    put(&mut core, 7, &[ELFOSABI_GNU.0]); // EI_OSABI
    put(&mut core, 16, &ET_CORE.0.to_le_bytes()); // e_type
    put(&mut core, 40, &[0; 8]); // e_shoff
    put(&mut core, 56, &(segments.len() as u16).to_le_bytes()); // e_phnum
    put(&mut core, 60, &[0; 4]); // e_shnum and e_shstrndx
    let mut offset = (FILE_HEADER_SIZE + PROGRAM_HEADER_SIZE * segments.len()) as u64;
    for (kind, address, bytes) in &segments {
        let (size, all_permissions) = (bytes.len() as u64, 7u32);
        core.extend(kind.0.to_le_bytes());
        core.extend(all_permissions.to_le_bytes());
        for field in [offset, *address, 0, size, size, 4] {
            core.extend(field.to_le_bytes());
        }
        offset += size;
    }
    for (_, _, bytes) in segments {
        core.extend(bytes);
    }
    core
}

/// The note that holds Linux's `elf_prstatus` for one thread.
fn thread_note(pc: u64) -> Vec<u8> {
    const OWNER: &[u8; 8] = b"CORE\0\0\0\0";
    let mut status = [0; 336];
    put(&mut status, 12, &[5]); // pr_cursig is SIGTRAP.
    put(&mut status, 32, &[1]); // pr_pid
    put(&mut status, 240, &pc.to_le_bytes()); // rip
    let header = ["CORE\0".len() as u32, status.len() as u32, NT_PRSTATUS.0].map(u32::to_le_bytes);
    [header.as_flattened(), OWNER, &status].concat()
}

/// A copy of a program in which only one unit has debug information. A debugger then tells that unit's own view.
pub fn with_one_unit(program: &[u8], unit: usize) -> Vec<u8> {
    let file = object::File::parse(program).unwrap();
    let info = file.section_by_name(".debug_info").unwrap();
    let unit_size =
        |at: usize| 4 + u32::from_le_bytes(program[at..][..4].try_into().unwrap()) as usize;
    let mut start = info.file_range().unwrap().0 as usize;
    for _ in 0..unit {
        start += unit_size(start);
    }

    let mut copy = program.to_vec();
    let header = |section: &object::Section| section_header(program, section);
    put(&mut copy, header(&info) + 24, &(start as u64).to_le_bytes()); // sh_offset
    put(
        &mut copy,
        header(&info) + 32,
        &(unit_size(start) as u64).to_le_bytes(),
    ); // sh_size
    if let Some(ranges) = file.section_by_name(".debug_aranges") {
        put(&mut copy, header(&ranges) + 32, &[0; 8]); // sh_size
    }
    copy
}

/// A copy of a program whose units stand in another order: from the unit `first` on, forwards or backwards. That is
/// how it could have been linked, but every address stays the same.
pub fn with_units_reordered(program: &[u8], first: usize, direction: Direction) -> Vec<u8> {
    let file = object::File::parse(program).unwrap();
    let info = file.section_by_name(".debug_info").unwrap();
    let mut rest = info.data().unwrap();
    let mut units = Vec::new();
    while let Some(length) = rest.first_chunk() {
        let (unit, later) = rest.split_at(4 + u32::from_le_bytes(*length) as usize);
        units.push(unit);
        rest = later;
    }
    units.rotate_left(first);
    if direction == Direction::Backwards {
        units[1..].reverse();
    }

    let mut copy = program.to_vec();
    put(
        &mut copy,
        info.file_range().unwrap().0 as usize,
        &units.concat(),
    );
    if let Some(ranges) = file.section_by_name(".debug_aranges") {
        put(&mut copy, section_header(program, &ranges) + 32, &[0; 8]); // sh_size
    }
    copy
}

/// The order in which the other units follow the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Direction {
    Forwards,
    Backwards,
}

/// The offset of a section's header.
fn section_header(program: &[u8], section: &object::Section) -> usize {
    let headers = u64::from_le_bytes(program[40..48].try_into().unwrap()) as usize; // e_shoff
    headers + SECTION_HEADER_SIZE * section.index().0
}

fn put(bytes: &mut [u8], offset: usize, field: &[u8]) {
    bytes[offset..][..field.len()].copy_from_slice(field);
}
