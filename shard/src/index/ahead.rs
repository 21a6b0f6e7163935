//! Asks the processor for the blocks that some ascending searches will come to, a few blocks ahead of them.
//!
//! A search in a block that is not in the cache waits for memory five times in a row. Fetched whole and early, the
//! block costs about one such wait.

use std::ops::Range;

use super::{BLOCK_ROWS, Index};
use crate::sorted::{bisect, gallop};

const BLOCKS_AHEAD: usize = 4;
/// An index of fewer blocks tends to stay in the cache.
const FEW_BLOCKS: usize = 32;
/// Fewer lie so far apart that the last one's place is no help.
const FEW_SEARCHES: usize = 10;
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
}

impl<'a, F: Fn(usize, usize) -> bool> Ahead<'a, F> {
    /// The searches stay within these positions.
    pub fn new(index: &'a Index, within: Range<usize>, searches: usize, starts_before: F) -> Self {
        let searches = if searches == 1 || index.blocks() < FEW_BLOCKS { 0 } else { searches };
        let (next_block, end_block) = (within.start / BLOCK_ROWS + 1, within.end.div_ceil(BLOCK_ROWS));
        let asked = [if searches == 0 { usize::MAX } else { 0 }; BLOCKS_AHEAD];
        let mut ahead =
            Self { index, starts_before, searches, next_search: 0, asked, oldest: 0, next_block, end_block };
        ahead.reach(0);
        ahead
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
        let later = if self.searches < FEW_SEARCHES || search == 0 {
            self.index.bisect_blocks(blocks, is_before)
        } else {
            gallop(blocks, is_before)
        };
        self.next_search = if later == self.end_block {
            self.searches
        } else {
            gallop(search + 1..self.searches, |search| !before(later, search))
        };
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
