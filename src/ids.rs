//! Indices into the pipeline's tables, and content signatures.

use xxhash_rust::xxh3::xxh3_128;

macro_rules! index_types {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            #[inline]
            #[allow(dead_code, reason = "not every kind of index needs both")]
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            #[allow(dead_code, reason = "not every kind of index needs both")]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

index_types! {
    /// An input unit, in input order.
    UnitId,
    /// A DIE of one unit, in input order.
    DieIndex,
    /// A group of one unit, in input order.
    GroupIndex,
    /// A set of equal groups, in the order of their survivors.
    ClassId,
    /// A unit of the output, in output order.
    OutputUnitId,
    /// A DIE of the output, in output order.
    Slot,
}

impl GroupIndex {
    /// The group of the unit's own DIE.
    pub const ROOT: Self = Self(0);
}

impl ClassId {
    /// Stands for a group that is equal to no other.
    pub const NONE: Self = Self(u32::MAX);
}

impl Slot {
    /// Stands for a DIE that is not written.
    pub const NONE: Self = Self(u32::MAX);
    /// Slots from here on are in the supplementary file, which numbers them from 0.
    pub const FIRST_EXTERNAL: Self = Self(1 << 31);

    #[inline]
    pub fn external(self) -> Option<usize> {
        self.0.checked_sub(Self::FIRST_EXTERNAL.0).map(|index| index as usize)
    }
}

/// A group anywhere in the input. The order is the input's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId {
    pub unit: UnitId,
    pub group: GroupIndex,
}

/// A DIE anywhere in the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DieId {
    pub unit: UnitId,
    pub die: DieIndex,
}

/// An xxh3-128 hash of content. Two words rather than a `u128`, whose alignment would pad every table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signature([u64; 2]);

impl Signature {
    #[inline]
    pub fn of(bytes: &[u8]) -> Self {
        Self::from_number(xxh3_128(bytes))
    }

    #[inline]
    pub fn from_number(number: u128) -> Self {
        Self([number as u64, (number >> 64) as u64])
    }

    #[inline]
    pub fn number(self) -> u128 {
        u128::from(self.0[0]) | u128::from(self.0[1]) << 64
    }

    #[inline]
    pub fn bytes(self) -> [u8; 16] {
        self.number().to_le_bytes()
    }

    /// A signature of this one followed by `more`.
    #[inline]
    pub fn and(self, more: u128) -> Self {
        Self::of([self.bytes(), more.to_le_bytes()].as_flattened())
    }
}

impl std::hash::Hash for Signature {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(self.0[0]);
    }
}

pub type Hasher = foldhash::fast::RandomState;
pub type HashMap<K, V> = std::collections::HashMap<K, V, Hasher>;
pub type HashSet<K> = std::collections::HashSet<K, Hasher>;
pub type ConcurrentMap<K, V> = dashmap::DashMap<K, V, Hasher>;

/// A concurrent map with enough shards that threads seldom meet.
pub fn concurrent_map<K: Eq + std::hash::Hash, V>() -> ConcurrentMap<K, V> {
    let shards = (rayon::current_num_threads() * 32).next_power_of_two();
    ConcurrentMap::with_hasher_and_shard_amount(Hasher::default(), shards)
}
