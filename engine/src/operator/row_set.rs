//! The hash table behind grouping, DISTINCT and joins: it numbers distinct rows of ids in order of first sight.

use crate::{BATCH_ROWS, Batch, TermId, Var};

const EMPTY: u32 = u32::MAX;
/// A table of fewer rows stays in the processor's cache.
const CACHED_ROWS: usize = 1 << 14;
const TOUCHED_AT_ONCE: usize = 64;

/// Open addressing with linear probing, at most half full.
pub(super) struct RowSet {
    width: usize,
    len: usize,
    /// The rows, one after another.
    keys: Vec<TermId>,
    slots: Vec<u32>,
}

impl RowSet {
    pub fn new(width: usize) -> Self {
        Self { width, len: 0, keys: Vec::new(), slots: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn bytes(&self) -> usize {
        8 * self.keys.len() + 4 * self.slots.len()
    }

    /// The most memory that it takes after `more` rows have been inserted.
    pub fn bytes_with(&self, more: usize) -> usize {
        let len = self.len + more;
        8 * self.width * len + 4 * self.slots.len().max((2 * len).next_power_of_two())
    }

    /// One column of all the rows.
    pub fn column(&self, index: usize) -> Vec<TermId> {
        self.keys.iter().skip(index).step_by(self.width).copied().collect()
    }

    /// The number of each row of the batch, new ones being added.
    pub fn insert(&mut self, batch: &Batch, variables: &[Var]) -> Vec<u32> {
        let columns: Vec<_> = variables.iter().map(|&var| batch.column(var)).collect();
        self.insert_columns(&columns, batch.len())
    }

    pub fn insert_columns(&mut self, columns: &[Option<&[TermId]>], rows: usize) -> Vec<u32> {
        if self.width == 0 {
            self.len = self.len.max(rows.min(1));
            return vec![0; rows];
        }
        let keys = interleave(columns, rows);
        // Fixed widths let the compiler unroll hashing and comparing.
        match self.width {
            1 => self.insert_keys(&keys, 1),
            2 => self.insert_keys(&keys, 2),
            3 => self.insert_keys(&keys, 3),
            width => self.insert_keys(&keys, width),
        }
    }

    #[inline(always)]
    fn insert_keys(&mut self, keys: &[TermId], width: usize) -> Vec<u32> {
        let mut numbers = vec![0; keys.len() / width];
        // Room for all rows of a large batch would make the table large however few of them are new.
        for (keys, numbers) in keys.chunks(BATCH_ROWS * width).zip(numbers.chunks_mut(BATCH_ROWS)) {
            self.reserve(numbers.len());
            for (some, numbers) in keys.chunks(TOUCHED_AT_ONCE * width).zip(numbers.chunks_mut(TOUCHED_AT_ONCE)) {
                self.touch(some, width);
                for (key, number) in some.chunks_exact(width).zip(numbers) {
                    let slot = self.slot(key, width);
                    if self.slots[slot] == EMPTY {
                        self.slots[slot] = self.len as u32;
                        self.keys.extend_from_slice(&key[..width]);
                        self.len += 1;
                    }
                    *number = self.slots[slot];
                }
            }
        }
        numbers
    }

    /// In a large table, brings the keys' first slots and rows into the cache. These loads overlap; those of a search do not.
    #[inline(always)]
    fn touch(&self, keys: &[TermId], width: usize) {
        if self.len < CACHED_ROWS {
            return;
        }
        let mut numbers = [0; TOUCHED_AT_ONCE];
        for (number, key) in numbers.iter_mut().zip(keys.chunks_exact(width)) {
            *number = self.slots[hash(key) as usize & (self.slots.len() - 1)];
        }
        // An empty slot's number is past the last row.
        let first = |number: u32| self.keys[(number as usize).min(self.len - 1) * width].0;
        std::hint::black_box(numbers.iter().fold(0, |all, &number| all | first(number)));
    }

    /// Adds the batch's rows and gives the positions of those that were new.
    pub fn insert_new(&mut self, columns: &[Option<&[TermId]>], rows: usize) -> Vec<u32> {
        let known = self.len as u32;
        first_sights(&self.insert_columns(columns, rows), known)
    }

    /// The number of each row of the batch, if it is in the set.
    pub fn find(&self, batch: &Batch, variables: &[Var]) -> Vec<Option<u32>> {
        if self.len == 0 || self.width == 0 {
            return vec![(self.len > 0).then_some(0); batch.len()];
        }
        let columns: Vec<_> = variables.iter().map(|&var| batch.column(var)).collect();
        let keys = interleave(&columns, batch.len());
        match self.width {
            1 => self.find_keys(&keys, 1),
            width => self.find_keys(&keys, width),
        }
    }

    #[inline(always)]
    fn find_keys(&self, keys: &[TermId], width: usize) -> Vec<Option<u32>> {
        let found = |slot: usize| Some(self.slots[slot]).filter(|&number| number != EMPTY);
        let mut numbers = Vec::with_capacity(keys.len() / width);
        for some in keys.chunks(TOUCHED_AT_ONCE * width) {
            self.touch(some, width);
            for key in some.chunks_exact(width) {
                numbers.push(found(self.slot(key, width)));
            }
        }
        numbers
    }

    /// The slot that holds `key`, or the empty one where it belongs.
    #[inline(always)]
    fn slot(&self, key: &[TermId], width: usize) -> usize {
        let mask = self.slots.len() - 1;
        let mut slot = hash(key) as usize & mask;
        loop {
            let number = self.slots[slot];
            if number == EMPTY || self.keys[number as usize * width..][..width].iter().zip(key).all(|(a, b)| a == b) {
                return slot;
            }
            slot = (slot + 1) & mask;
        }
    }

    fn reserve(&mut self, more: usize) {
        let needed = 2 * (self.len + more);
        if needed <= self.slots.len() {
            return;
        }
        self.slots = vec![EMPTY; needed.next_power_of_two()];
        let mask = self.slots.len() - 1;
        for (number, key) in self.keys.chunks_exact(self.width).enumerate() {
            let mut slot = hash(key) as usize & mask;
            while self.slots[slot] != EMPTY {
                slot = (slot + 1) & mask;
            }
            self.slots[slot] = number as u32;
        }
    }
}

/// The positions at which the numbers from `known` on first appear.
pub(super) fn first_sights(numbers: &[u32], known: u32) -> Vec<u32> {
    let mut positions = Vec::new();
    for (position, &number) in numbers.iter().enumerate() {
        if number == known + positions.len() as u32 {
            positions.push(position as u32);
        }
    }
    positions
}

fn interleave(columns: &[Option<&[TermId]>], rows: usize) -> Vec<TermId> {
    let mut keys = vec![TermId::UNBOUND; rows * columns.len()];
    for (index, column) in columns.iter().enumerate() {
        for (key, &id) in keys.chunks_exact_mut(columns.len()).zip(column.unwrap_or_default()) {
            key[index] = id;
        }
    }
    keys
}

/// A folded multiply for each id, so that every bit of it reaches the low bits.
#[inline(always)]
pub(super) fn hash(key: &[TermId]) -> u64 {
    key.iter().fold(0x243f_6a88_85a3_08d3, |hash: u64, id| {
        let product = u128::from(hash ^ id.0) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    })
}
