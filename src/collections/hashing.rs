//! Hashes of content, and the maps that are keyed by them.

use xxhash_rust::xxh3::xxh3_128;

/// An xxh3-128 hash of content. Two words rather than a `u128`, whose alignment would pad every table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signature([u64; 2]);

impl Signature {
    /// Hashes some bytes.
    #[inline]
    pub fn of(bytes: &[u8]) -> Self {
        Self::from_number(xxh3_128(bytes))
    }

    /// The inverse of `number`.
    #[inline]
    pub fn from_number(number: u128) -> Self {
        Self([number as u64, (number >> 64) as u64])
    }

    /// All its bits as one number.
    #[inline]
    pub fn number(self) -> u128 {
        u128::from(self.0[0]) | u128::from(self.0[1]) << 64
    }

    /// Its bytes, in the same order on any host.
    #[inline]
    pub fn bytes(self) -> [u8; 16] {
        self.number().to_le_bytes()
    }

    /// Mixes in another signature, which a second call takes out again.
    #[inline]
    pub fn xor(self, other: Self) -> Self {
        Self::from_number(self.number() ^ other.number())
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

/// The hasher of all maps. It is seeded, so that no input can make them slow.
pub type Hasher = foldhash::fast::RandomState;
/// A map with that hasher.
pub type HashMap<K, V> = std::collections::HashMap<K, V, Hasher>;
/// A set with that hasher.
pub type HashSet<K> = std::collections::HashSet<K, Hasher>;
/// A map that many threads can fill.
pub type ConcurrentMap<K, V> = dashmap::DashMap<K, V, Hasher>;

/// A concurrent map with enough shards that threads seldom meet.
pub fn concurrent_map<K: Eq + std::hash::Hash, V>(capacity: usize) -> ConcurrentMap<K, V> {
    let shards = (rayon::current_num_threads() * 32).next_power_of_two();
    ConcurrentMap::with_capacity_and_hasher_and_shard_amount(capacity, Hasher::default(), shards)
}
