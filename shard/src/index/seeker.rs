//! Searches one column for ascending values, among rows that agree in the columns before it.
//!
//! This is the inner loop of most joins. A block that many searches will visit is unpacked once and then walked without
//! unpredictable branches; any other is searched as it is.

use std::ops::Range;

use super::{BLOCK_ROWS, Column, Index};
use crate::sorted::{bisect, gallop};

/// How many values one step of a walk compares.
const STRIDE: usize = 4;
/// From this many searches in a block, unpacking it is cheaper.
const MANY: usize = 10;

pub struct Seeker<'a> {
    index: &'a Index,
    number: usize,
    within: Range<usize>,
    /// The blocks of `within` after the current one.
    later: Range<usize>,
    column: Column<'a>,
    /// The position of the current block.
    start: usize,
    /// Its rows that are left to search.
    rows: Range<usize>,
    /// The value after them, or the greatest number.
    limit: u64,
    /// Empty, or the block's values up to the end of `rows`, then a stride of the greatest number.
    unpacked: Vec<u64>,
}

impl<'a> Seeker<'a> {
    /// For the column `number` at the positions `within`, of which there must be some. `keys` are all the searches.
    pub fn new(index: &'a Index, number: usize, within: Range<usize>, keys: &[u64]) -> Self {
        let later = within.start / BLOCK_ROWS + 1..within.end.div_ceil(BLOCK_ROWS);
        let (column, unpacked) = Default::default();
        let mut seeker = Self { index, number, within, later, column, start: 0, rows: 0..0, limit: 0, unpacked };
        seeker.enter(keys[0], keys);
        seeker
    }

    /// The positions that have `keys[0]`. The other keys are the searches to come. `block` is 0, or starts before the key.
    #[inline(always)]
    pub fn range(&mut self, keys: &[u64], block: usize) -> Range<usize> {
        self.later.start = self.later.start.max(block);
        self.seek(keys[0], keys, false)..self.seek(keys[0].saturating_add(1), keys, true)
    }

    /// The value after the last range, or the greatest number.
    #[inline]
    pub fn peek(&self) -> u64 {
        if self.rows.is_empty() { self.limit } else { self.column.get(self.rows.start) }
    }

    /// The first position whose value is not less than `key`.
    #[inline(always)]
    fn seek(&mut self, key: u64, keys: &[u64], is_near: bool) -> usize {
        if key > self.limit {
            self.enter(key, keys);
        }
        if self.unpacked.is_empty() {
            let (rows, before) = (self.rows.clone(), |row| self.column.get(row) < key);
            self.rows.start = if is_near { gallop(rows, before) } else { bisect(rows, before) };
        } else {
            loop {
                let values = &self.unpacked[self.rows.start..][..STRIDE];
                let passed = values.iter().filter(|&&value| value < key).count();
                self.rows.start += passed;
                if passed < STRIDE {
                    break;
                }
            }
        }
        self.start + self.rows.start
    }

    /// Goes to the last block that starts with less than `key`.
    #[inline(never)]
    fn enter(&mut self, key: u64, keys: &[u64]) {
        let firsts = self.index.first_rows();
        let first = |block: usize| u64::from_le_bytes(firsts[block][self.number]);
        let (later, before) = (self.later.clone(), |block| first(block) < key);
        self.later.start = if self.rows.end == 0 { bisect(later, before) } else { gallop(later, before) };
        self.limit = if self.later.is_empty() { u64::MAX } else { first(self.later.start) };

        let (column, positions) = self.index.column(self.later.start - 1, self.number);
        (self.column, self.start) = (column, positions.start);
        self.rows = self.within.start.saturating_sub(self.start)..positions.end.min(self.within.end) - self.start;
        self.unpacked.clear();
        if keys.get(MANY).is_some_and(|&key| key <= self.limit) {
            self.column.append(0..self.rows.end, |value| value, &mut self.unpacked);
            self.unpacked.extend([u64::MAX; STRIDE]);
        }
    }
}
