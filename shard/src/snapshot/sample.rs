//! Finds the terms that very many quads of a segment have, from a few of its rows. Deleted quads still count.

use std::ops::Range;

use foldhash::HashMap;

use crate::index::{BLOCK_ROWS, Index, Order};
use crate::segment::QuadSet;

const SAMPLED_ROWS: usize = 256;
/// Seen less often than this in a sample, a term may be there by chance.
const MIN_SEEN: usize = 3;
/// A predicate with fewer quads costs little whichever way it is read.
const MIN_QUADS: u64 = 64;
const MAX_PREDICATES: usize = 256;
const MAX_GRAPHS: usize = 512;

/// Ids, each with about how many quads have it.
pub type Frequent = Vec<(u64, u64)>;

#[derive(Debug, Clone, Default)]
pub struct Sample {
    pub graphs: Frequent,
    /// For each of the largest predicates, its objects and its graphs.
    pub predicates: HashMap<u64, [Frequent; 2]>,
}

impl Sample {
    pub fn of(set: &QuadSet) -> Self {
        let index = set.index(Order::Psog);
        let large =
            set.counts.predicates.iter().map(|counts| (counts.predicate, counts.default_quads + counts.named_quads));
        let predicates = largest(large.filter(|&(_, quads)| quads >= MIN_QUADS).collect(), MAX_PREDICATES);
        let predicates = predicates
            .into_iter()
            .map(|(predicate, _)| (predicate, frequent_in(index, index.cursor().range(&[predicate, 0, 0, 0], 1))));
        Self { graphs: large_graphs(set.index(Order::Gspo)), predicates: predicates.collect() }
    }
}

/// The objects and the graphs at some positions of the predicate-first order.
fn frequent_in(index: &Index, positions: Range<usize>) -> [Frequent; 2] {
    let taken = positions.len().min(SAMPLED_ROWS);
    let rows: Vec<_> = (0..taken)
        .map(|number| {
            let [start, end] = [number, number + 1].map(|number| positions.start + number * positions.len() / taken);
            // Data repeats with a period, so even steps could keep hitting the same kind of row.
            let position = start + (number.wrapping_mul(0x9e37_79b9) >> 8) % (end - start);
            index.block(position / BLOCK_ROWS).row(position % BLOCK_ROWS)
        })
        .collect();
    [2, 3].map(|column| {
        let mut ids: Vec<u64> = rows.iter().map(|row| row[column]).collect();
        ids.sort_unstable();
        let often = ids.chunk_by(u64::eq).filter(|same| same.len() >= MIN_SEEN);
        often.map(|same| (same[0], (same.len() * positions.len() / taken) as u64)).collect()
    })
}

/// The graphs in which at least two blocks start.
fn large_graphs(index: &Index) -> Frequent {
    let firsts: Vec<u64> = index.block_starts().map(|row| row[0]).collect();
    let large = firsts.chunk_by(u64::eq).filter(|same| same.len() > 1);
    largest(large.map(|same| (same[0], (same.len() * BLOCK_ROWS) as u64)).collect(), MAX_GRAPHS)
}

fn largest(mut counted: Frequent, most: usize) -> Frequent {
    counted.sort_unstable_by_key(|&(id, quads)| (u64::MAX - quads, id));
    counted.truncate(most);
    counted
}
