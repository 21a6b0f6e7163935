//! The graphs that a transaction read or wrote.
//!
//! A footprint may hold more graphs than were touched, never fewer. Holding more only costs a retry.

use foldhash::HashSet;
use quadrille_proto::v1;
use quadrille_terms::QuadBlock;
use xxhash_rust::xxh3::xxh3_64;

/// Past this many graphs, a footprint counts as everything.
const MAX_GRAPHS: usize = 1 << 16;
/// The same, for the copy in the log.
const MAX_LOGGED_GRAPHS: usize = 1 << 10;

#[derive(Debug, Clone, Default)]
pub(crate) struct Footprint {
    everything: bool,
    graphs: HashSet<u64>,
}

impl Footprint {
    pub fn everything() -> Self {
        Self { everything: true, graphs: HashSet::default() }
    }

    pub fn of_block(block: &QuadBlock) -> Self {
        let mut footprint = Self::default();
        let mut seen = vec![false; block.terms.len()];
        for &graph in block.quads.iter().map(|[.., graph]| graph).chain(&block.graphs) {
            if !std::mem::replace(&mut seen[graph as usize], true) {
                footprint.add(block.terms.get(graph as usize));
            }
        }
        footprint
    }

    pub fn is_empty(&self) -> bool {
        !self.everything && self.graphs.is_empty()
    }

    pub fn add(&mut self, graph: &str) {
        self.add_hash(xxh3_64(graph.as_bytes()));
    }

    pub fn add_all(&mut self, other: &Self) {
        if other.everything {
            *self = Self::everything();
        }
        other.graphs.iter().for_each(|&hash| self.add_hash(hash));
    }

    fn add_hash(&mut self, hash: u64) {
        if !self.everything && self.graphs.insert(hash) && self.graphs.len() > MAX_GRAPHS {
            *self = Self::everything();
        }
    }

    pub fn may_hold(&self, graph: &str) -> bool {
        self.everything || self.graphs.contains(&xxh3_64(graph.as_bytes()))
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        !self.is_empty()
            && !other.is_empty()
            && (self.everything || other.everything || !self.graphs.is_disjoint(&other.graphs))
    }

    pub fn overlaps_logged(&self, logged: &v1::Footprint) -> bool {
        if logged.everything {
            return !self.is_empty();
        }
        logged.graphs.iter().any(|hash| self.everything || self.graphs.contains(hash))
    }

    pub fn to_logged(&self) -> v1::Footprint {
        if self.everything || self.graphs.len() > MAX_LOGGED_GRAPHS {
            return v1::Footprint { everything: true, graphs: Vec::new() };
        }
        let mut graphs: Vec<u64> = self.graphs.iter().copied().collect();
        graphs.sort_unstable();
        v1::Footprint { everything: false, graphs }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(graphs: std::ops::Range<usize>) -> Footprint {
        let mut footprint = Footprint::default();
        graphs.for_each(|number| footprint.add(&format!("<urn:{number}")));
        footprint
    }

    #[test]
    fn footprints_overlap_when_they_share_a_graph() {
        for (left, right, expected) in [
            (of(0..2), of(1..3), true),
            (of(0..2), of(2..4), false),
            (of(0..1), Footprint::everything(), true),
            (of(0..0), Footprint::everything(), false),
        ] {
            assert_eq!([left.overlaps(&right), right.overlaps(&left)], [expected; 2]);
            assert_eq!(
                [left.overlaps_logged(&right.to_logged()), right.overlaps_logged(&left.to_logged())],
                [expected; 2]
            );
        }
    }

    #[test]
    fn a_large_footprint_becomes_everything() {
        assert!(of(0..MAX_LOGGED_GRAPHS + 1).to_logged().everything);
        assert!(of(0..MAX_GRAPHS + 2).may_hold("<urn:other"));
    }
}
