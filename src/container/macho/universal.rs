//! Universal files: a big-endian table of architectures, and a whole Mach-O file for each.

use super::layout::LARGEST_ALIGNMENT;
use super::{bytes_at, check_is_padding, in_headers};
use crate::collections::Output;
use crate::container::members::Replacements;
use crate::container::{Bond, Member, Members};
use crate::sections::Endian;
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use object::read::macho::{FatArch, MachOFatFile};
use object::{FileKind, macho};
use std::borrow::Cow;
use std::mem::offset_of;

const HEADER: &str = "universal header";

/// A Java class starts with the same magic number. Where the count is, it has its version, which is at least this.
const FIRST_JAVA_VERSION: u32 = 45;

/// A universal file whose table has been read.
pub struct Universal<'a> {
    file: &'a [u8],
    members: Vec<Member>,
    slices: Vec<Slice<'a>>,
    replacements: Replacements<Vec<u8>>,
    entry_size: usize,
    /// The size of an offset in the table: 4 or 8.
    word_size: usize,
}

/// The file for one architecture.
struct Slice<'a> {
    bytes: &'a [u8],
    offset: usize,
    /// The binary logarithm of its alignment.
    alignment: u32,
}

/// Whether a file starts like a universal one.
pub fn is_universal(file: &[u8]) -> bool {
    let count = Cursor::new(file, offset_of!(macho::FatHeader, nfat_arch), Endian::Big).u32();
    (1..FIRST_JAVA_VERSION).contains(&count)
        && matches!(
            FileKind::parse(file),
            Ok(FileKind::MachOFat32 | FileKind::MachOFat64)
        )
}

impl<'a> Universal<'a> {
    /// Reads a table with offsets of 32 or 64 bits.
    pub fn parse(file: &'a [u8]) -> Result<Self> {
        match in_headers(FileKind::parse(file))? {
            FileKind::MachOFat32 => Self::parse_as::<macho::FatArch32>(file),
            _ => Self::parse_as::<macho::FatArch64>(file),
        }
    }

    fn parse_as<Entry: FatArch>(file: &'a [u8]) -> Result<Self> {
        let mut members = Vec::new();
        let mut slices = Vec::new();
        for entry in in_headers(MachOFatFile::<Entry>::parse(file))?.arches() {
            let name = architecture_name(entry.cputype());
            let (offset, size) = entry.file_range();
            let bytes = bytes_at(file, offset, size, &name)?;
            let is_valid = matches!(
                FileKind::parse(bytes),
                Ok(FileKind::MachO32 | FileKind::MachO64 | FileKind::Archive)
            );
            if !is_valid || entry.align() > LARGEST_ALIGNMENT {
                return Err(Error::damaged(name, 0, "not an aligned Mach-O file"));
            }
            members.push(Member::file(name.into_bytes(), size));
            slices.push(Slice {
                bytes,
                offset: offset as usize,
                alignment: entry.align(),
            });
        }
        let universal = Self {
            file,
            members,
            slices,
            replacements: Replacements::new(),
            entry_size: size_of::<Entry>(),
            word_size: size_of::<Entry::Word>(),
        };
        universal.gaps()?;
        Ok(universal)
    }

    fn table_end(&self) -> usize {
        size_of::<macho::FatHeader>() + self.slices.len() * self.entry_size
    }

    /// The bytes before, between and behind the slices, with their offsets.
    fn gaps(&self) -> Result<Vec<(usize, &'a [u8])>> {
        let mut slices: Vec<&Slice<'_>> = self.slices.iter().collect();
        slices.sort_by_key(|slice| slice.offset);
        let mut gaps = Vec::new();
        let mut end = self.table_end();
        for slice in slices {
            let gap = self.file.get(end..slice.offset);
            let gap = gap.ok_or_else(|| Error::damaged(HEADER, 0, "its files overlap"))?;
            gaps.push((end, gap));
            end = slice.offset + slice.bytes.len();
        }
        gaps.push((end, &self.file[end..]));
        Ok(gaps)
    }
}

impl Members for Universal<'_> {
    fn description(&self) -> &'static str {
        "a universal Mach-O file"
    }

    fn bond(&self) -> Bond {
        Bond::Forms
    }

    fn members(&self) -> &[Member] {
        &self.members
    }

    fn read(&self, index: usize) -> Result<Cow<'_, [u8]>> {
        Ok(self.slices[index].bytes.into())
    }

    fn replace(&self, index: usize, contents: &Output<'_>) -> Result<()> {
        self.replacements.insert(index, contents.to_vec());
        Ok(())
    }

    fn join(&self) -> Result<Output<'static>> {
        let mut replacements = self.replacements.take();
        let mut members = Vec::new();
        for (index, slice) in self.slices.iter().enumerate() {
            members.push(
                replacements
                    .remove(&index)
                    .unwrap_or_else(|| slice.bytes.to_vec()),
            );
        }
        for (offset, gap) in self.gaps()? {
            check_is_padding(gap, offset)?;
        }
        let mut table = self.file[..self.table_end()].to_vec();
        let entries = table[size_of::<macho::FatHeader>()..].chunks_mut(self.entry_size);
        let mut starts = Vec::new();
        let mut end = self.table_end();
        for ((entry, slice), member) in entries.zip(&self.slices).zip(&members) {
            let start = end.next_multiple_of(1 << slice.alignment);
            if self.word_size == 4 && u32::try_from(start.max(member.len())).is_err() {
                return Err(Error::unsupported(
                    HEADER,
                    0,
                    "it would need 64-bit offsets",
                ));
            }
            let fields = &mut entry[offset_of!(macho::FatArch32, offset)..];
            for (field, value) in fields.chunks_mut(self.word_size).zip([start, member.len()]) {
                Endian::Big.store(field, value as u64);
            }
            starts.push(start);
            end = start + member.len();
        }
        let mut output = Output::of(table);
        for (start, member) in starts.into_iter().zip(members) {
            output.put(start, member.into());
        }
        output.size = end;
        Ok(output)
    }
}

fn architecture_name(cpu: macho::CpuType) -> String {
    let name = match cpu {
        macho::CPU_TYPE_X86 => "i386",
        macho::CPU_TYPE_X86_64 => "x86_64",
        macho::CPU_TYPE_ARM => "arm",
        macho::CPU_TYPE_ARM64 => "arm64",
        macho::CPU_TYPE_ARM64_32 => "arm64_32",
        macho::CPU_TYPE_POWERPC => "ppc",
        macho::CPU_TYPE_POWERPC64 => "ppc64",
        _ => return format!("CPU type {:#x}", cpu.0),
    };
    name.into()
}
