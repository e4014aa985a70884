//! The estimate of memory by which files and members are let run at once.

/// Folding takes about this many times the size of the uncompressed DWARF.
const MEMORY_FACTOR: u64 = 6;

/// Files that together need less than this run at once unless the caller says otherwise. One larger file keeps all
/// threads busy by itself.
pub const DEFAULT_MEMORY: u64 = 2 << 30;

/// About the memory that it takes to fold this much uncompressed DWARF.
pub fn memory_needed(plain_debug_size: u64) -> u64 {
    plain_debug_size.saturating_mul(MEMORY_FACTOR)
}

/// Parts the indices of `weights` into rounds that weigh at most `limit` each, or hold one index. Similar weights come
/// together, so that a round does not wait long for its last.
pub(super) fn rounds(weights: &[u64], limit: u64) -> Vec<Vec<usize>> {
    let mut indices: Vec<usize> = (0..weights.len()).collect();
    indices.sort_by_key(|&index| std::cmp::Reverse(weights[index]));
    let mut rounds: Vec<Vec<usize>> = Vec::new();
    let mut total: u64 = 0;
    for index in indices {
        total = total.saturating_add(weights[index]);
        match rounds.last_mut() {
            Some(round) if total <= limit => round.push(index),
            _ => {
                total = weights[index];
                rounds.push(vec![index]);
            }
        }
    }
    rounds
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_round_fits_the_limit_or_has_one_index() {
        let expected = [vec![1], vec![4], vec![2, 0, 3]];
        assert_eq!(rounds(&[3, 20, 4, 1, 5], 8), expected);
    }
}
