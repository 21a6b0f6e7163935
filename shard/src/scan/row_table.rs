//! Rows of a probe by their values in one or two columns that the order cannot search, for a range that is read whole.

use foldhash::HashMap;

use super::plan::Values;
use crate::index::Block;

/// For each row, so that about one absent value in this many gets as far as the hash table.
const BITS_PER_ROW: usize = 32;

pub struct RowTable<'r> {
    columns: [usize; 2],
    rows: HashMap<[u64; 2], &'r [u32]>,
    /// A bit for the hash of each value in the first column.
    bits: Vec<u64>,
    shift: u32,
}

impl<'r> RowTable<'r> {
    /// `rows` are sorted by these values.
    pub fn new(rows: &'r [u32], columns: [(usize, Values); 2]) -> Self {
        let key = |row: u32| columns.map(|(_, values)| values.get(row));
        let size = (BITS_PER_ROW * rows.len()).next_power_of_two().max(64);
        let mut table = Self {
            columns: columns.map(|(column, _)| column),
            rows: HashMap::with_capacity_and_hasher(rows.len(), Default::default()),
            bits: vec![0; size / 64],
            shift: 64 - size.ilog2(),
        };
        for same in rows.chunk_by(|&a, &b| key(a) == key(b)) {
            let bit = table.bit(key(same[0])[0]);
            table.bits[bit / 64] |= 1 << (bit % 64);
            table.rows.insert(key(same[0]), same);
        }
        table
    }

    pub fn first_column(&self) -> usize {
        self.columns[0]
    }

    /// False only if no row has this value in the first column.
    #[inline(always)]
    pub fn may_hold(&self, value: u64) -> bool {
        let bit = self.bit(value);
        self.bits[bit / 64] >> (bit % 64) & 1 == 1
    }

    /// The rows that agree with a place in a block.
    #[inline]
    pub fn get(&self, block: &Block, place: usize) -> &'r [u32] {
        self.rows.get(&self.columns.map(|column| block.columns[column].get(place))).copied().unwrap_or_default()
    }

    #[inline(always)]
    fn bit(&self, value: u64) -> usize {
        (value.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> self.shift) as usize
    }
}
