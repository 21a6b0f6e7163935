//! What answers come in. A batch holds each term once, so its text can be far larger than it is, and has to be
//! written a part at a time.

use std::mem::take;
use std::ops::Range;

use quadrille_terms::{DEFAULT_GRAPH, QuadBlock, TermTable};

/// About what a format adds to a term.
const MARKUP_BYTES: usize = 32;

pub trait Batch: Send + 'static {
    fn rows(&self) -> usize;

    /// About the bytes that a row is written as.
    fn row_bytes(&self, row: usize) -> usize;

    /// Calls `use_part` with a batch of only these rows.
    fn with_part<T>(&mut self, rows: Range<usize>, use_part: impl FnOnce(&Self) -> T) -> T;
}

impl Batch for TermTable {
    fn rows(&self) -> usize {
        self.rows
    }

    fn row_bytes(&self, row: usize) -> usize {
        let cell = |column| self.get(row, column).map_or(1, |term| term.len() + MARKUP_BYTES);
        (0..self.columns.len()).map(cell).sum::<usize>() + 4
    }

    fn with_part<T>(&mut self, rows: Range<usize>, use_part: impl FnOnce(&Self) -> T) -> T {
        let columns = self.columns.iter().map(|column| column[rows.clone()].to_vec()).collect();
        let part = Self { terms: take(&mut self.terms), columns, rows: rows.len() };
        let result = use_part(&part);
        self.terms = part.terms;
        result
    }
}

impl Batch for QuadBlock {
    fn rows(&self) -> usize {
        self.quads.len()
    }

    fn row_bytes(&self, row: usize) -> usize {
        self.quads[row].iter().map(|&term| self.terms.get(term as usize).len()).sum::<usize>() + MARKUP_BYTES
    }

    /// The empty graphs go with the first part.
    fn with_part<T>(&mut self, rows: Range<usize>, use_part: impl FnOnce(&Self) -> T) -> T {
        let part =
            Self { terms: take(&mut self.terms), quads: self.quads[rows].to_vec(), graphs: take(&mut self.graphs) };
        let result = use_part(&part);
        self.terms = part.terms;
        result
    }
}

/// The rows of a CONSTRUCT or DESCRIBE, which have three bound columns, as triples.
pub fn triples(TermTable { mut terms, columns, rows }: TermTable) -> QuadBlock {
    let graph = terms.push(DEFAULT_GRAPH);
    let quad = |row: usize| [columns[0][row] - 1, columns[1][row] - 1, columns[2][row] - 1, graph];
    QuadBlock { terms, quads: (0..rows).map(quad).collect(), graphs: Vec::new() }
}
