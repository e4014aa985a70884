//! Finds which of many adjacent runs holds a number, in about constant time.

/// The sorted starts of the runs, with a coarse table that narrows each search to a few of them.
pub struct Runs {
    starts: Vec<u64>,
    /// Numbers are put into buckets by their distance from the first start, shifted by this.
    shift: u32,
    /// For each bucket, how many runs start before it.
    before: Vec<u32>,
}

impl Runs {
    /// `starts` have to be sorted.
    pub fn new(starts: Vec<u64>) -> Self {
        const BUCKETS_PER_RUN: u64 = 8;
        let first = starts.first().copied().unwrap_or(0);
        let last = starts.last().copied().unwrap_or(0);
        let bucket_size = (last - first) / (BUCKETS_PER_RUN * starts.len().max(1) as u64) + 1;
        let shift = bucket_size.next_power_of_two().trailing_zeros();
        let mut before = vec![0; ((last - first) >> shift) as usize + 2];
        for start in &starts {
            before[((start - first) >> shift) as usize + 1] += 1;
        }
        for bucket in 1..before.len() {
            before[bucket] += before[bucket - 1];
        }
        Self {
            starts,
            shift,
            before,
        }
    }

    /// The last run that starts at or before `number`, and how far into it that is.
    #[inline]
    pub fn find(&self, number: u64) -> Option<(usize, u64)> {
        let bucket = (number.checked_sub(*self.starts.first()?)? >> self.shift)
            .min(self.before.len() as u64 - 2);
        let low = self.before[bucket as usize] as usize;
        let high = self.before[bucket as usize + 1] as usize;
        let run = low + self.starts[low..high].partition_point(|&start| start <= number) - 1;
        Some((run, number - self.starts[run]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_plain_search() {
        for starts in [vec![], vec![7], vec![3, 3, 4, 5, 900, 901, 2000]] {
            let runs = Runs::new(starts.clone());
            for number in (0..2100).chain([u64::MAX]) {
                let run = starts.iter().rposition(|&start| start <= number);
                assert_eq!(
                    runs.find(number),
                    run.map(|run| (run, number - starts[run]))
                );
            }
        }
    }
}
