//! Sorted rows of four numbers, compressed in blocks. Quads in each order are kept so, and so is the graph table.
//!
//! The bytes are the blocks, eight bytes of padding, each block's first row, each block's offset, and the number of
//! rows. Every block but the last is full, so a row's position gives its block. An empty index has no bytes.

mod ahead;
mod column;
mod cursor;
mod order;
mod seeker;
mod unpack;

use std::ops::Range;

pub use ahead::Ahead;
use bytes::Bytes;
pub use column::Column;
pub use cursor::Cursor;
pub use order::{G, O, Order, P, S};
pub use seeker::Seeker;
pub use unpack::Places;

use crate::disk::Workspace;
use crate::error::Result;

pub const BLOCK_ROWS: usize = 256;
const LAYOUT_BYTES: usize = 4 * size_of::<column::Layout>();

pub type Row = [u64; 4];

#[derive(Clone, Default)]
pub struct Index {
    bytes: Bytes,
    rows: usize,
    /// Where the first rows start.
    directory: usize,
}

impl Index {
    /// `rows` must ascend strictly.
    pub fn write(rows: impl Iterator<Item = Row>, workspace: &Workspace) -> Result<Self> {
        let mut rows = rows.fuse();
        Self::write_blocks(workspace, |columns| {
            let mut filled = 0;
            for row in rows.by_ref().take(BLOCK_ROWS) {
                (0..4).for_each(|column| columns[column][filled] = row[column]);
                filled += 1;
            }
            filled
        })
    }

    /// Like [`write`](Self::write). `fill` gives the values of one column at some positions.
    pub fn write_columns(
        rows: usize,
        fill: impl Fn(usize, Range<usize>, &mut [u64]),
        workspace: &Workspace,
    ) -> Result<Self> {
        let mut next = 0..0;
        Self::write_blocks(workspace, |columns| {
            next = next.end..rows.min(next.end + BLOCK_ROWS);
            columns.iter_mut().enumerate().for_each(|(column, values)| fill(column, next.clone(), values));
            next.len()
        })
    }

    /// `fill` says how many rows it gave, and gives none at the end.
    fn write_blocks(workspace: &Workspace, mut fill: impl FnMut(&mut [[u64; BLOCK_ROWS]; 4]) -> usize) -> Result<Self> {
        let mut output = workspace.output();
        let (mut directory, mut count) = (Vec::new(), 0);
        let mut columns = [[0; BLOCK_ROWS]; 4];
        while let filled @ 1.. = fill(&mut columns) {
            count += filled as u64;
            directory.push((columns.each_ref().map(|values| values[0]), output.position() as u64));
            output.append(|out| {
                let start = out.len();
                out.extend([0; LAYOUT_BYTES]);
                let layouts = columns.each_ref().map(|values| column::encode(&values[..filled], out));
                out[start..start + LAYOUT_BYTES].copy_from_slice(layouts.as_flattened());
            })?;
        }
        if count == 0 {
            return Ok(Self::default());
        }
        output.append(|out| {
            let firsts = directory.iter().flat_map(|block| block.0);
            let numbers = [0].into_iter().chain(firsts).chain(directory.iter().map(|block| block.1)).chain([count]);
            numbers.for_each(|number| out.extend(number.to_le_bytes()));
        })?;
        Ok(Self::from_bytes(output.finish()?))
    }

    pub fn from_bytes(bytes: Bytes) -> Self {
        let Some((body, count)) = bytes.split_last_chunk() else { return Self::default() };
        let rows = u64::from_le_bytes(*count) as usize;
        Self { directory: body.len() - 40 * rows.div_ceil(BLOCK_ROWS), rows, bytes }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn cursor(&self) -> Cursor<'_> {
        Cursor::new(self)
    }

    pub fn iter(&self) -> Rows<'_> {
        self.slice(0..self.rows)
    }

    /// Visits some columns of every row.
    #[inline]
    pub fn for_each<const N: usize>(&self, columns: [usize; N], mut visit: impl FnMut([u64; N])) {
        for block in (0..self.blocks()).map(|number| self.block(number)) {
            let columns = columns.map(|column| block.columns[column]);
            (0..block.rows).for_each(|row| visit(std::array::from_fn(|at| columns[at].get(row))));
        }
    }

    /// The first row of each block.
    pub fn block_starts(&self) -> impl Iterator<Item = Row> {
        self.first_rows().iter().map(|row| row.map(u64::from_le_bytes))
    }

    /// Each distinct first number, with how many rows have it.
    pub fn groups(&self) -> impl Iterator<Item = (u64, u64)> {
        let mut cursor = self.cursor();
        std::iter::from_fn(move || cursor.peek().map(|row| (row[0], cursor.range(&row, 1).len() as u64)))
    }

    /// The rows at these positions.
    pub fn slice(&self, positions: Range<usize>) -> Rows<'_> {
        Rows { index: self, positions, columns: Default::default(), taken: 0 }
    }

    /// The rows whose first number is in `range`.
    pub fn starting_in(&self, range: Range<u64>) -> Rows<'_> {
        let mut cursor = self.cursor();
        self.slice(cursor.seek(&[range.start, 0, 0, 0])..cursor.seek(&[range.end, 0, 0, 0]))
    }

    pub fn block(&self, number: usize) -> Block<'_> {
        let mut block = Block::default();
        self.read_block(number, &mut block);
        block
    }

    /// A sparse probe reads a block for each row, so even moving one is worth sparing.
    #[inline(never)]
    pub fn read_block<'a>(&'a self, number: usize, block: &mut Block<'a>) {
        let (layouts, mut bytes, positions) = self.open(number);
        (block.start, block.rows) = (positions.start, positions.len());
        for (column, &layout) in block.columns.iter_mut().zip(layouts) {
            *column = Column::parse(layout, &mut bytes, positions.len());
        }
    }

    /// One column of a block, and the block's positions.
    #[inline(always)]
    fn column(&self, block: usize, column: usize) -> (Column<'_>, Range<usize>) {
        let (layouts, bytes, positions) = self.open(block);
        let before: usize = layouts[..column].iter().map(|&layout| column::length(layout, positions.len())).sum();
        (Column::parse(layouts[column], &mut &bytes[before..], positions.len()), positions)
    }

    #[inline(always)]
    fn open(&self, block: usize) -> (&[column::Layout], &[u8], Range<usize>) {
        let (layouts, bytes) = self.bytes[self.offset(block)..].split_at(LAYOUT_BYTES);
        (&layouts.as_chunks().0[..4], bytes, block * BLOCK_ROWS..self.rows.min((block + 1) * BLOCK_ROWS))
    }

    #[inline]
    fn offset(&self, block: usize) -> usize {
        u64::from_le_bytes(self.offsets()[block]) as usize
    }

    #[inline]
    fn offsets(&self) -> &[[u8; 8]] {
        self.bytes[self.directory + 32 * self.blocks()..].as_chunks().0
    }

    #[inline]
    fn block_bytes(&self, number: usize) -> &[u8] {
        let end = if number + 1 == self.blocks() { self.directory } else { self.offset(number + 1) };
        &self.bytes[self.offset(number)..end]
    }

    /// Whether a block's first row is less than `key` in these columns.
    #[inline]
    pub fn starts_before(&self, block: usize, columns: Range<usize>, key: impl Fn(usize) -> u64) -> bool {
        let first = &self.first_rows()[block];
        let mut pairs = columns.map(|column| (u64::from_le_bytes(first[column]), key(column)));
        pairs.find(|(first, key)| first != key).is_some_and(|(first, key)| first < key)
    }

    #[inline]
    pub fn blocks(&self) -> usize {
        self.rows.div_ceil(BLOCK_ROWS)
    }

    #[inline]
    fn first_rows(&self) -> &[[[u8; 8]; 4]] {
        &self.bytes[self.directory..].as_chunks().0.as_chunks().0[..self.blocks()]
    }
}

#[derive(Clone, Copy, Default)]
pub struct Block<'a> {
    pub columns: [Column<'a>; 4],
    /// The position of the first row in the index.
    pub start: usize,
    pub rows: usize,
}

impl Block<'_> {
    #[inline]
    pub fn row(&self, at: usize) -> Row {
        let [a, b, c, d] = &self.columns;
        [a.get(at), b.get(at), c.get(at), d.get(at)]
    }
}

pub struct Rows<'a> {
    index: &'a Index,
    /// What is not decoded yet.
    positions: Range<usize>,
    columns: [Vec<u64>; 4],
    taken: usize,
}

impl Rows<'_> {
    fn decode_block(&mut self) {
        let block = self.index.block(self.positions.start / BLOCK_ROWS);
        let rows = self.positions.start - block.start..block.rows.min(self.positions.end - block.start);
        for (column, values) in block.columns.iter().zip(&mut self.columns) {
            values.clear();
            column.append(rows.clone(), |value| value, values);
        }
        self.positions.start += rows.len();
        self.taken = 0;
    }
}

impl Iterator for Rows<'_> {
    type Item = Row;

    #[inline]
    fn next(&mut self) -> Option<Row> {
        if self.taken == self.columns[0].len() {
            if self.positions.is_empty() {
                return None;
            }
            self.decode_block();
        }
        let ([a, b, c, d], at) = (&self.columns, self.taken);
        self.taken += 1;
        Some([a[at], b[at], c[at], d[at]])
    }
}
