//! Asks the processor for the blocks that some ascending searches will come to, a few blocks ahead of them.
//!
//! A search in a block that is not in the cache waits for memory five times in a row. Fetched whole and early, the
//! block costs about one such wait. So does finding the blocks of many searches, if they all take each step together.

use std::ops::Range;

use super::{BLOCK_ROWS, Index};
use crate::sorted::{bisect, gallop};

const BLOCKS_AHEAD: usize = 4;
/// An index of fewer blocks tends to stay in the cache.
const FEW_BLOCKS: usize = 32;
/// So many searches look for their blocks together.
const IN_STEP: usize = 32;
const LINE_BYTES: usize = 64;

pub struct Ahead<'a, F> {
    index: &'a Index,
    /// Whether a block, by its number, starts before the key of a search, by its number.
    starts_before: F,
    searches: usize,
    next_search: usize,
    /// The last blocks asked for. The oldest is at `oldest`.
    asked: [usize; BLOCKS_AHEAD],
    oldest: usize,
    next_block: usize,
    end_block: usize,
    /// For each search, the first block that does not start before its key. Empty if they outnumber the blocks.
    ends: Vec<usize>,
}

impl<'a, F: Fn(usize, usize) -> bool> Ahead<'a, F> {
    /// The searches stay within these positions.
    pub fn new(index: &'a Index, within: Range<usize>, searches: usize, starts_before: F) -> Self {
        let searches = if searches == 1 || index.blocks() < FEW_BLOCKS { 0 } else { searches };
        let (next_block, end_block) = (within.start / BLOCK_ROWS + 1, within.end.div_ceil(BLOCK_ROWS));
        let asked = [if searches == 0 { usize::MAX } else { 0 }; BLOCKS_AHEAD];
        let is_sparse = searches <= end_block.saturating_sub(next_block);
        let ends =
            if is_sparse { index.find_blocks(next_block..end_block, searches, &starts_before) } else { Vec::new() };
        let mut ahead =
            Self { index, starts_before, searches, next_search: 0, asked, oldest: 0, next_block, end_block, ends };
        ahead.reach(0);
        ahead
    }

    /// A block that is not past the one in which this search starts.
    #[inline(always)]
    pub fn block_of(&self, search: usize) -> usize {
        self.ends.get(search).map_or(0, |end| end - 1)
    }

    /// The searches have come to this position.
    #[inline(always)]
    pub fn reach(&mut self, position: usize) {
        while self.asked[self.oldest] <= position / BLOCK_ROWS {
            self.asked[self.oldest] = self.ask_next();
            self.oldest = (self.oldest + 1) % BLOCKS_AHEAD;
        }
    }

    #[inline(never)]
    fn ask_next(&mut self) -> usize {
        let (search, before) = (self.next_search, &self.starts_before);
        if search == self.searches {
            return usize::MAX;
        }
        let (blocks, is_before) = (self.next_block..self.end_block, |block| before(block, search));
        let later = match self.ends.get(search) {
            Some(&end) => end,
            None if search == 0 => self.index.bisect_blocks(blocks, is_before),
            None => gallop(blocks, is_before),
        };
        let is_in_block = |search| self.ends.get(search).map_or_else(|| !before(later, search), |&end| end == later);
        self.next_search =
            if later == self.end_block { self.searches } else { gallop(search + 1..self.searches, is_in_block) };
        self.next_block = later;
        self.index.fetch(later - 1);
        later - 1
    }
}

impl Index {
    /// Asks for all of a block at once.
    #[inline]
    pub(super) fn fetch(&self, block: usize) {
        self.block_bytes(block).chunks(LINE_BYTES).for_each(|line| prefetch(&line[0]));
    }

    /// For each of some ascending searches, the first of `blocks` that is not `before` it, or their end.
    fn find_blocks(
        &self,
        mut blocks: Range<usize>,
        searches: usize,
        before: impl Fn(usize, usize) -> bool,
    ) -> Vec<usize> {
        let (mut ends, firsts) = (vec![0; searches], self.first_rows());
        for (first, ends) in (0..).step_by(IN_STEP).zip(ends.chunks_mut(IN_STEP)) {
            // All of them lie between the search before them and their last.
            let last = self.bisect_blocks(blocks.clone(), |block| before(block, first + ends.len() - 1));
            ends.fill(blocks.start);
            let mut open = last - blocks.start + 1;
            while open > 1 {
                let half = open / 2;
                ends.iter().for_each(|&least| prefetch(&firsts[least + half - 1][0][0]));
                for (search, least) in (first..).zip(ends.iter_mut()) {
                    *least += half * usize::from(before(*least + half - 1, search));
                }
                open -= half;
            }
            ends.iter().for_each(|&end| prefetch(&self.offsets()[end - 1][0]));
            blocks.start = last;
        }
        ends
    }

    /// The first of `blocks` that is not `before`, or their end. Each step asks for what the step after next may read.
    #[inline(always)]
    pub(super) fn bisect_blocks(&self, blocks: Range<usize>, before: impl Fn(usize) -> bool) -> usize {
        let (firsts, mut eighth) = (self.first_rows(), blocks.len() / 8);
        bisect(blocks, |block| {
            if eighth > 0 {
                let ahead = [block.saturating_sub(3 * eighth), block - eighth, block + eighth, block + 3 * eighth];
                ahead.iter().filter_map(|&block| firsts.get(block)).for_each(|first| prefetch(&first[0][0]));
                eighth /= 2;
            }
            before(block)
        })
    }
}

#[inline(always)]
fn prefetch(byte: &u8) {
    // SAFETY: every x86-64 processor has the instruction, and it changes nothing that a program can see.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(std::ptr::from_ref(byte).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    std::hint::black_box(*byte);
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::disk::Workspace;
    use crate::index::Seeker;

    #[test]
    fn searches_that_skip_to_their_blocks_find_the_same_ranges() {
        let (mut random, cancelled) = (fastrand::Rng::with_seed(3), Default::default());
        let mut values: Vec<u64> = (0..200 * BLOCK_ROWS).map(|_| (random.f64().powi(6) * 1e6) as u64 + 1).collect();
        values.sort_unstable();
        let rows = values.iter().zip(0..).map(|(&value, number)| [value, number, 0, 0]);
        let index = Index::write(rows, &Workspace::new(Path::new(""), 1 << 30, &cancelled)).unwrap();
        for searches in [2, 31, 32, 33, 150, 400] {
            let mut keys: Vec<u64> = (0..searches).map(|_| random.choice(&values).unwrap() + random.u64(..2)).collect();
            keys.extend([0, 2_000_000]);
            keys.sort_unstable();
            keys.dedup();
            let before = |block, at: usize| index.starts_before(block, 0..1, |_| keys[at]);
            let mut ahead = Ahead::new(&index, 0..index.len(), keys.len(), before);
            assert_eq!(ahead.block_of(keys.len() - 1) > 0, keys.len() < 200);
            let (mut cursor, mut seeker) = (index.cursor(), Seeker::new(&index, 0, 0..index.len(), &keys));
            for (at, &key) in keys.iter().enumerate() {
                let expected =
                    values.partition_point(|&value| value < key)..values.partition_point(|&value| value <= key);
                cursor.skip_to(ahead.block_of(at));
                assert_eq!(cursor.range(&[key, 0, 0, 0], 1), expected);
                assert_eq!(seeker.range(&keys[at..], ahead.block_of(at)), expected);
                ahead.reach(expected.start);
            }
        }
    }
}
