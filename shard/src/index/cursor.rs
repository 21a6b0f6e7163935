//! Searches in an index for ascending keys. Each starts where the last one ended, so near keys cost little.

use std::cmp::Ordering;
use std::ops::Range;

use super::{Block, Index, Row};
use crate::sorted::{bisect, gallop};

pub struct Cursor<'a> {
    index: &'a Index,
    /// Empty before the first search.
    block: Block<'a>,
    /// Within the block.
    at: usize,
    next_block: usize,
    next_first: Option<Row>,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(index: &'a Index) -> Self {
        Self {
            index,
            block: Block::default(),
            at: 0,
            next_block: 0,
            next_first: index.first_rows().first().map(decode),
        }
    }

    /// Spares the next search the blocks before this one, which must start before its key.
    #[inline]
    pub fn skip_to(&mut self, block: usize) {
        if block > self.next_block {
            (self.next_block, self.next_first) = (block, self.index.first_rows().get(block).map(decode));
        }
    }

    /// The positions of the rows that start with `key[..length]`. The cursor moves past them.
    #[inline]
    pub fn range(&mut self, key: &Row, length: usize) -> Range<usize> {
        let jumped = self.advance(|first| compare(first, key, length).is_lt());
        let found = self.narrow(key, length, jumped);
        let start = self.block.start + found.start;
        self.at = found.end;
        if found.end == self.block.rows && self.advance(|first| compare(first, key, length).is_le()) {
            self.at = self.narrow(key, length, false).end;
        }
        start..self.block.start + self.at
    }

    /// Moves to the first row that is not less than `key`, and gives its position.
    #[inline]
    pub fn seek(&mut self, key: &Row) -> usize {
        let jumped = self.advance(|first| first <= key);
        self.at = self.narrow(key, 4, jumped).start;
        self.block.start + self.at
    }

    #[inline]
    pub fn position(&self) -> usize {
        self.block.start + self.at
    }

    /// The block that the cursor is in, and its rows from the cursor on.
    #[inline]
    pub fn rest_of_block(&self) -> (&Block<'a>, Range<usize>) {
        (&self.block, self.at..self.block.rows)
    }

    /// The first row after that block.
    #[inline]
    pub fn after_block(&self) -> Option<&Row> {
        self.next_first.as_ref()
    }

    /// The row at the cursor.
    #[inline]
    pub fn peek(&self) -> Option<Row> {
        if self.at < self.block.rows { Some(self.block.row(self.at)) } else { self.next_first }
    }

    /// Enters the last of the later blocks whose first row `passes`, if there is one.
    #[inline(always)]
    fn advance(&mut self, passes: impl Fn(&Row) -> bool) -> bool {
        let moves = self.next_first.as_ref().is_some_and(&passes);
        if moves {
            self.enter(passes);
        }
        moves
    }

    #[inline(never)]
    fn enter(&mut self, passes: impl Fn(&Row) -> bool) {
        let firsts = self.index.first_rows();
        let (later, passes) = (self.next_block + 1..firsts.len(), |block: usize| passes(&decode(&firsts[block])));
        if self.next_block == 0 {
            self.next_block = self.index.bisect_blocks(later, passes);
            self.index.fetch(self.next_block - 1);
        } else {
            self.next_block = gallop(later, passes);
        }
        self.next_first = firsts.get(self.next_block).map(decode);
        self.index.read_block(self.next_block - 1, &mut self.block);
        self.at = 0;
    }

    /// The rows of this block, from the cursor on, that start with `key[..length]`. They can be `anywhere` in it, or
    /// are likely to be near.
    #[inline(always)]
    fn narrow(&self, key: &Row, length: usize, anywhere: bool) -> Range<usize> {
        let mut found = self.at..self.block.rows;
        for (column, &key) in self.block.columns.iter().zip(key).take(length) {
            if found.is_empty() {
                break;
            }
            match column.constant().map(|value| value.cmp(&key)) {
                Some(Ordering::Equal) => {}
                Some(Ordering::Less) => found.start = found.end,
                Some(Ordering::Greater) => found.end = found.start,
                None => {
                    let before = |row| column.get(row) < key;
                    found.start = if anywhere { bisect(found.clone(), before) } else { gallop(found.clone(), before) };
                    found.end = gallop(found.clone(), |row| column.get(row) == key);
                }
            }
        }
        found
    }
}

#[inline(always)]
fn decode([a, b, c, d]: &[[u8; 8]; 4]) -> Row {
    [u64::from_le_bytes(*a), u64::from_le_bytes(*b), u64::from_le_bytes(*c), u64::from_le_bytes(*d)]
}

#[inline(always)]
fn compare(row: &Row, key: &Row, length: usize) -> Ordering {
    for column in 0..length.min(4) {
        if row[column] != key[column] {
            return row[column].cmp(&key[column]);
        }
    }
    Ordering::Equal
}
