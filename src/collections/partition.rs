//! Disjoint sets of small integers.

pub struct Partition {
    leaders: Vec<usize>,
}

impl Partition {
    /// Each integer below `count` starts in a set of its own.
    pub fn new(count: usize) -> Self {
        Self { leaders: (0..count).collect() }
    }

    /// The least integer in the same set.
    pub fn leader(&mut self, mut item: usize) -> usize {
        while self.leaders[item] != item {
            self.leaders[item] = self.leaders[self.leaders[item]];
            item = self.leaders[item];
        }
        item
    }

    pub fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.leader(one), self.leader(other));
        self.leaders[one.max(other)] = one.min(other);
    }
}
