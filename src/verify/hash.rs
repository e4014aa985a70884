//! The hashes in which the verifier holds what it has read.

/// Arbitrary odd numbers with about half of their bits set, so that small values do not multiply to zero.
const SALTS: [u64; 2] = [0x9e37_79b9_7f4a_7c15, 0xd1b5_4a32_d192_ed03];

/// Hashes two words in order, by one wide multiplication. It runs for every attribute of both files.
#[inline]
pub fn mix(first: u64, second: u64) -> u64 {
    let product = u128::from(first ^ SALTS[0]) * u128::from(second ^ SALTS[1]);
    product as u64 ^ (product >> 64) as u64
}

/// Hashes a few words in order.
#[inline]
pub fn mix_all<const N: usize>(words: [u64; N]) -> u64 {
    words.into_iter().fold(0, mix)
}

/// Hashes a string or a block.
#[inline]
pub fn hash_bytes(bytes: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(bytes)
}
