//! Disjoint sets of small integers.

/// A union-find structure.
pub struct Partition {
    leaders: Vec<usize>,
}

impl Partition {
    /// Each integer below `count` starts in a set of its own.
    pub fn new(count: usize) -> Self {
        Self {
            leaders: (0..count).collect(),
        }
    }

    /// The least integer in the same set.
    pub fn leader(&mut self, mut item: usize) -> usize {
        while self.leaders[item] != item {
            self.leaders[item] = self.leaders[self.leaders[item]];
            item = self.leaders[item];
        }
        item
    }

    /// Makes one set of those of two integers.
    pub fn join(&mut self, one: usize, other: usize) {
        let one = self.leader(one);
        let other = self.leader(other);
        self.leaders[one.max(other)] = one.min(other);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_of_a_set_leads_it() {
        let mut sets = Partition::new(6);
        for (one, other) in [(5, 4), (1, 3), (4, 3)] {
            sets.join(one, other);
        }
        assert_eq!(
            [0, 1, 2, 3, 4, 5].map(|item| sets.leader(item)),
            [0, 1, 2, 1, 1, 1]
        );
    }
}
