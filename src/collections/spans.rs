//! Finds which of many short, adjacent spans holds a number, with one load.

/// Spans that cover the numbers from 0 on.
#[derive(Default)]
pub struct Spans {
    words: Vec<Word>,
}

/// What is known of 64 numbers in a row.
#[derive(Clone, Copy, Default)]
struct Word {
    /// A bit for each number at which a span starts.
    starts: u64,
    /// How many spans start before them, and where the last of those does.
    before: u32,
    last_start: u32,
}

impl Spans {
    /// `starts` rise from 0 and stay below `end`.
    pub fn new(starts: impl Iterator<Item = u32>, end: u32) -> Self {
        let mut words = vec![Word::default(); end as usize / 64 + 1];
        for start in starts {
            words[start as usize / 64].starts |= 1 << (start % 64);
        }
        let mut before = 0;
        let mut last_start = 0;
        for (word, first) in words.iter_mut().zip((0..).step_by(64)) {
            word.before = before;
            word.last_start = last_start;
            before += word.starts.count_ones();
            last_start = word
                .starts
                .checked_ilog2()
                .map_or(last_start, |bit| first + bit);
        }
        Self { words }
    }

    /// The span that holds a number below the end, and how far into it that is.
    #[inline]
    pub fn find(&self, number: u32) -> (u32, u32) {
        let Word {
            starts,
            before,
            last_start,
        } = self.words[number as usize / 64];
        let so_far = starts << (63 - number % 64);
        let distance = std::hint::select_unpredictable(
            so_far == 0,
            number - last_start,
            (so_far | 1).leading_zeros(),
        );
        (before + so_far.count_ones() - 1, distance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_plain_search() {
        let starts = [0, 1, 63, 64, 70, 300, 320];
        let spans = Spans::new(starts.into_iter(), 448);
        for number in 0..448 {
            let span = starts.iter().rposition(|&start| start <= number).unwrap();
            assert_eq!(spans.find(number), (span as u32, number - starts[span]));
        }
    }
}
