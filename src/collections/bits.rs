//! Bit sets, with a constant-time rank that stands in for tables of one word an entry.

/// A set of small integers. It grows on insertion.
#[derive(Clone, Default)]
pub struct BitSet {
    words: Vec<u64>,
}

impl BitSet {
    /// An empty set with room for the integers below `bits`.
    pub fn with_capacity(bits: usize) -> Self {
        Self {
            words: vec![0; bits / 64 + 1],
        }
    }

    /// Returns whether the bit is new.
    #[inline]
    pub fn insert(&mut self, bit: usize) -> bool {
        let Some(word) = self.words.get_mut(bit / 64) else {
            return self.insert_beyond(bit);
        };
        let is_new = *word >> (bit % 64) & 1 == 0;
        *word |= 1 << (bit % 64);
        is_new
    }

    #[cold]
    fn insert_beyond(&mut self, bit: usize) -> bool {
        self.words.resize(bit / 64, 0);
        self.words.push(1 << (bit % 64));
        true
    }

    /// Takes an integer out, if it is in the set.
    pub fn remove(&mut self, bit: usize) {
        if let Some(word) = self.words.get_mut(bit / 64) {
            *word &= !(1 << (bit % 64));
        }
    }

    /// Whether an integer is in the set.
    #[inline]
    pub fn contains(&self, bit: usize) -> bool {
        self.words
            .get(bit / 64)
            .is_some_and(|word| word >> (bit % 64) & 1 != 0)
    }

    /// Finishes the set, and counts the members before each word.
    pub fn into_ranked(self) -> RankedSet {
        let mut count = 0;
        let rank = |word: &u64| {
            let before = count;
            count += word.count_ones();
            RankedWord {
                bits: *word,
                before,
            }
        };
        RankedSet {
            words: self.words.iter().map(rank).collect(),
        }
    }
}

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct RankedWord {
    bits: u64,
    before: u32,
}

/// A finished set that knows each member's position.
#[derive(Default)]
pub struct RankedSet {
    words: Vec<RankedWord>,
}

impl RankedSet {
    /// The number of members below `bit`, if `bit` is one.
    #[inline]
    pub fn position(&self, bit: usize) -> Option<u32> {
        let RankedWord { bits, before } = *self.words.get(bit / 64)?;
        (bits >> (bit % 64) & 1 != 0)
            .then(|| before + (bits & ((1 << (bit % 64)) - 1)).count_ones())
    }

    /// Prepares for a question about `bit`.
    #[inline]
    pub fn prefetch(&self, bit: usize) {
        super::prefetch(self.words.get(bit / 64));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_across_words() {
        let mut set = BitSet::with_capacity(300);
        for bit in [0, 63, 64, 200] {
            assert!(set.insert(bit));
        }
        assert!(!set.insert(63));
        let set = set.into_ranked();
        assert_eq!(
            [0, 63, 64, 200, 201, 9999].map(|bit| set.position(bit)),
            [Some(0), Some(1), Some(2), Some(3), None, None]
        );
    }
}
