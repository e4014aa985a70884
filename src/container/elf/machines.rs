//! What the relocations of debug sections do, on each machine.

use super::image::Image;
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use object::elf::*;

/// What a relocation does to a field of so many bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    None,
    Set(u8),
    Add(u8),
    Subtract(u8),
    /// Something that only makes sense for code or data, and is carried over as it is.
    Opaque,
}

impl Effect {
    /// The bytes of a section that change, if the relocation is at `offset` and they are inside.
    pub fn field(self, section: &mut [u8], offset: usize) -> Option<&mut [u8]> {
        let size = match self {
            Self::Set(size) | Self::Add(size) | Self::Subtract(size) => size,
            Self::None | Self::Opaque => 0,
        };
        section.get_mut(offset..)?.get_mut(..size.into())
    }
}

/// The relocations that compilers put in the debug sections of one machine.
struct Known {
    set_32: RelocationType,
    set_64: Option<RelocationType>,
    opaque: &'static [RelocationType],
}

fn known(machine: Machine) -> Option<Known> {
    let (set_32, set_64, opaque): (_, _, &[_]) = match machine {
        EM_X86_64 => (
            R_X86_64_32,
            Some(R_X86_64_64),
            &[R_X86_64_DTPOFF32, R_X86_64_DTPOFF64, R_X86_64_32S],
        ),
        EM_386 => (R_386_32, None, &[R_386_TLS_LDO_32, R_386_TLS_DTPOFF32]),
        EM_AARCH64 => (
            R_AARCH64_ABS32,
            Some(R_AARCH64_ABS64),
            &[R_AARCH64_TLS_DTPREL],
        ),
        EM_ARM => (R_ARM_ABS32, None, &[R_ARM_TLS_LDO32, R_ARM_SBREL32]),
        EM_PPC => (R_PPC_ADDR32, None, &[R_PPC_DTPREL32]),
        EM_PPC64 => (R_PPC64_ADDR32, Some(R_PPC64_ADDR64), &[R_PPC64_DTPREL64]),
        EM_S390 => (
            R_390_32,
            Some(R_390_64),
            &[R_390_TLS_LDO32, R_390_TLS_LDO64],
        ),
        EM_RISCV => (
            R_RISCV_32,
            Some(R_RISCV_64),
            &[
                R_RISCV_TLS_DTPREL32,
                R_RISCV_TLS_DTPREL64,
                R_RISCV_SET6,
                R_RISCV_SUB6,
                R_RISCV_SET_ULEB128,
                R_RISCV_SUB_ULEB128,
            ],
        ),
        _ => return None,
    };
    Some(Known {
        set_32,
        set_64,
        opaque,
    })
}

/// RISC-V's linker shortens code, so the distance between two labels is a pair of these.
fn riscv_arithmetic(kind: RelocationType) -> Option<Effect> {
    Some(match kind {
        R_RISCV_ADD8 => Effect::Add(1),
        R_RISCV_ADD16 => Effect::Add(2),
        R_RISCV_ADD32 => Effect::Add(4),
        R_RISCV_ADD64 => Effect::Add(8),
        R_RISCV_SUB8 => Effect::Subtract(1),
        R_RISCV_SUB16 => Effect::Subtract(2),
        R_RISCV_SUB32 => Effect::Subtract(4),
        R_RISCV_SUB64 => Effect::Subtract(8),
        R_RISCV_SET8 => Effect::Set(1),
        R_RISCV_SET16 => Effect::Set(2),
        R_RISCV_SET32 => Effect::Set(4),
        _ => return None,
    })
}

impl Image<'_> {
    /// What a type of relocation does; `None` if it is unknown.
    pub fn effect(&self, kind: u32) -> Option<Effect> {
        let known = known(self.machine)?;
        match RelocationType(kind) {
            RelocationType(0) => Some(Effect::None),
            kind if kind == known.set_32 => Some(Effect::Set(4)),
            kind if Some(kind) == known.set_64 => Some(Effect::Set(8)),
            kind if known.opaque.contains(&kind) => Some(Effect::Opaque),
            kind if self.machine == EM_RISCV => riscv_arithmetic(kind),
            _ => None,
        }
    }

    /// Applies a relocation whose symbol and addend come to `value`.
    pub fn apply(&self, effect: Effect, value: u64, field: &mut [u8]) {
        let old = Cursor::new(field, 0, self.class.endian).sized(field.len() as u8);
        let new = match effect {
            Effect::Set(_) if self.has_explicit_addends() => value,
            Effect::Subtract(_) => old.wrapping_sub(value),
            _ => old.wrapping_add(value),
        };
        self.class.endian.store(field, new);
    }

    /// The type of the relocation that sets a field of `size` bytes.
    pub(super) fn absolute_relocation(&self, size: u8) -> Result<u32> {
        let kind = known(self.machine).and_then(|known| match size {
            4 => Some(known.set_32),
            8 => known.set_64,
            _ => None,
        });
        kind.map(|kind| kind.0).ok_or_else(|| {
            let cause = format!("relocations of {size} bytes for machine {}", self.machine.0);
            Error::unsupported("ELF header", 0, cause)
        })
    }
}
