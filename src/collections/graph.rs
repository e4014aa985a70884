//! A directed graph, its strongly connected components and their hashes, in near-linear time and without recursion.

use crate::collections::Signature;

/// A graph whose nodes are numbered from 0.
#[derive(Default)]
pub struct Graph {
    /// Where each node's edges end.
    pub edge_ends: Vec<u32>,
    pub edges: Vec<u32>,
}

/// The marks of a node that Tarjan's algorithm has not come to, and of one whose component is complete.
const UNSEEN: u32 = 0;
const DONE: u32 = u32::MAX;

impl Graph {
    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.edge_ends.len()
    }

    /// The nodes that a node points at, in order.
    #[inline]
    pub fn targets(&self, node: u32) -> &[u32] {
        let start = node
            .checked_sub(1)
            .map_or(0, |before| self.edge_ends[before as usize]);
        &self.edges[start as usize..self.edge_ends[node as usize] as usize]
    }

    /// `pairs` has the source and the target of each edge.
    #[inline]
    pub fn from_edges(count: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut edge_ends = vec![0u32; count];
        for (source, _) in pairs.clone() {
            edge_ends[source as usize] += 1;
        }
        // Each end starts at its node's first edge, and moves on as the edges are filled in.
        let mut start = 0;
        for end in &mut edge_ends {
            let count = *end;
            *end = start;
            start += count;
        }
        let mut edges = vec![0; start as usize];
        for (source, target) in pairs {
            edges[edge_ends[source as usize] as usize] = target;
            edge_ends[source as usize] += 1;
        }
        Self { edge_ends, edges }
    }

    /// The same nodes with every edge turned round.
    pub fn reversed(&self) -> Self {
        let turned = |node: u32| self.targets(node).iter().map(move |&target| (target, node));
        Self::from_edges(self.len(), (0..self.len() as u32).flat_map(turned))
    }

    /// Goes on from each of `pending` to the targets that `enter` accepts, which it must not do twice for one.
    pub fn flood(&self, mut pending: Vec<u32>, mut enter: impl FnMut(u32) -> bool) {
        while let Some(node) = pending.pop() {
            pending.extend(self.targets(node).iter().filter(|&&target| enter(target)));
        }
    }

    /// Calls `visit` on each strongly connected component, after all that it reaches (Tarjan's algorithm).
    pub fn each_component(&self, visit: impl FnMut(&mut [u32])) {
        self.each_component_of(0..self.len() as u32, |_| true, visit);
    }

    /// The same for what `starts` reach. An edge counts if `follows` holds for its target.
    pub fn each_component_of(
        &self,
        starts: impl Iterator<Item = u32>,
        follows: impl Fn(u32) -> bool,
        mut visit: impl FnMut(&mut [u32]),
    ) {
        let mut low = vec![UNSEEN; self.len()];
        let mut open: Vec<u32> = Vec::new();
        // A node, its remaining edges, and its position in `open` counted from 1.
        let mut path: Vec<(u32, &[u32], u32)> = Vec::new();
        for start in starts {
            let mut entering = (low[start as usize] == UNSEEN).then_some(start);
            loop {
                if let Some(node) = entering.take() {
                    let targets = self.targets(node);
                    // Most nodes point only at what is done, and need no bookkeeping.
                    if targets
                        .iter()
                        .all(|&target| low[target as usize] == DONE || !follows(target))
                    {
                        low[node as usize] = DONE;
                        visit(&mut [node]);
                    } else {
                        open.push(node);
                        low[node as usize] = open.len() as u32;
                        path.push((node, targets, open.len() as u32));
                    }
                }
                let Some((node, rest, position)) = path.last_mut() else {
                    break;
                };
                // An edge is taken off only once its target has been seen, so it is looked at again on the way back.
                while let [target, later @ ..] = rest {
                    if follows(*target) {
                        if low[*target as usize] == UNSEEN {
                            entering = Some(*target);
                            break;
                        }
                        low[*node as usize] = low[*node as usize].min(low[*target as usize]);
                    }
                    *rest = later;
                }
                if entering.is_none() {
                    if low[*node as usize] == *position {
                        let first = *position as usize - 1;
                        for &member in &open[first..] {
                            low[member as usize] = DONE;
                        }
                        visit(&mut open[first..]);
                        open.truncate(first);
                    }
                    path.pop();
                }
            }
        }
    }
}

/// Replaces the labels of a component's members by hashes of all that they reach.
#[derive(Default)]
pub struct ComponentHasher {
    bytes: Vec<u8>,
    /// Each node's place in the current component counted from 1, or 0.
    ranks: Vec<u32>,
}

impl ComponentHasher {
    /// `stand_in` gives what to hash for an edge that is not followed. Any other edge that leaves the component
    /// counts as its target's label, which is final by now.
    ///
    /// Members are numbered by label, and by position where labels are equal, and the component is hashed as a
    /// whole in that order. So equal hashes always mean equal graphs.
    #[inline]
    pub fn hash(
        &mut self,
        graph: &Graph,
        members: &mut [u32],
        labels: &mut [Signature],
        stand_in: impl Fn(u32) -> Option<Signature>,
    ) {
        let [node] = *members else {
            return self.hash_cycle(graph, members, labels, stand_in);
        };
        let own = labels[node as usize];
        let of = |target: u32| stand_in(target).unwrap_or(labels[target as usize]).bytes();
        // The hash is much faster for a length that is known here.
        labels[node as usize] = match *graph.targets(node) {
            [] => return,
            [one] => Signature::of([own.bytes(), of(one)].as_flattened()),
            [one, other] => Signature::of([own.bytes(), of(one), of(other)].as_flattened()),
            ref targets => {
                self.bytes.clear();
                self.bytes.extend_from_slice(&own.bytes());
                for &target in targets {
                    self.bytes.extend_from_slice(&of(target));
                }
                Signature::of(&self.bytes)
            }
        };
    }

    #[inline(never)]
    fn hash_cycle(
        &mut self,
        graph: &Graph,
        members: &mut [u32],
        labels: &mut [Signature],
        stand_in: impl Fn(u32) -> Option<Signature>,
    ) {
        self.bytes.clear();
        members.sort_unstable_by_key(|&node| (labels[node as usize], node));
        self.ranks.resize(graph.len(), 0);
        for (&node, rank) in members.iter().zip(1..) {
            self.ranks[node as usize] = rank;
        }
        for &node in members.iter() {
            let targets = graph.targets(node);
            self.bytes.extend(labels[node as usize].bytes());
            self.bytes.extend((targets.len() as u32).to_le_bytes());
            for &target in targets {
                match (stand_in(target), self.ranks[target as usize]) {
                    (None, rank @ 1..) => self.bytes.extend(rank.to_le_bytes()),
                    (stand_in, _) => {
                        self.bytes.extend(0u32.to_le_bytes());
                        self.bytes
                            .extend(stand_in.unwrap_or(labels[target as usize]).bytes());
                    }
                }
            }
        }
        let whole = Signature::of(&self.bytes);
        for &node in members.iter() {
            labels[node as usize] =
                whole.and(std::mem::take(&mut self.ranks[node as usize]).into());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hashes(nodes: &[(u8, &[u32])]) -> Vec<Signature> {
        let mut graph = Graph::default();
        for (_, targets) in nodes {
            graph.edges.extend(*targets);
            graph.edge_ends.push(graph.edges.len() as u32);
        }
        let mut labels: Vec<_> = nodes
            .iter()
            .map(|(label, _)| Signature::of(&[*label]))
            .collect();
        let mut hasher = ComponentHasher::default();
        graph.each_component(|members| hasher.hash(&graph, members, &mut labels, |_| None));
        labels
    }

    #[test]
    fn equal_cycles_hash_alike_in_any_order() {
        let one = hashes(&[(1, &[1]), (2, &[2, 3]), (3, &[0]), (4, &[])]);
        let other = hashes(&[(4, &[]), (3, &[3]), (2, &[1, 0]), (1, &[2])]);
        assert_eq!(one, [other[3], other[2], other[1], other[0]]);
    }

    #[test]
    fn a_difference_behind_a_cycle_reaches_all_of_it() {
        let one = hashes(&[(1, &[1]), (2, &[0, 2]), (4, &[])]);
        let other = hashes(&[(1, &[1]), (2, &[0, 2]), (5, &[])]);
        assert!(one.iter().all(|hash| !other.contains(hash)));
    }
}
