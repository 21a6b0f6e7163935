//! Quads and result rows as they travel: small integers beside their own small dictionary.

use crate::{Interner, MalformedError, TermList};

/// Quads, in no order and possibly repeated.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct QuadBlock {
    pub terms: TermList,
    /// The indexes in `terms` of each quad's subject, predicate, object and graph.
    pub quads: Vec<[u32; 4]>,
    /// The indexes of graphs that exist even if no quad is in them.
    pub graphs: Vec<u32>,
}

impl QuadBlock {
    /// Checks that every index is in `terms`.
    pub fn new(terms: TermList, quads: Vec<[u32; 4]>, graphs: Vec<u32>) -> Result<Self, MalformedError> {
        if quads.as_flattened().iter().chain(&graphs).any(|&index| index as usize >= terms.len()) {
            return Err(MalformedError("a quad names a term that the batch lacks"));
        }
        Ok(Self { terms, quads, graphs })
    }

    pub fn is_empty(&self) -> bool {
        self.quads.is_empty() && self.graphs.is_empty()
    }

    /// Each quad's encoded subject, predicate, object and graph.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = [&str; 4]> {
        self.quads.iter().map(|quad| quad.map(|index| self.terms.get(index as usize)))
    }
}

/// Collects quads of encoded terms into a [`QuadBlock`].
#[derive(Debug, Default)]
pub struct QuadBlockBuilder {
    terms: Interner,
    quads: Vec<[u32; 4]>,
    graphs: Vec<u32>,
}

impl QuadBlockBuilder {
    pub fn push(&mut self, quad: [&str; 4]) {
        self.quads.push(quad.map(|term| self.terms.intern(term)));
    }

    pub fn push_graph(&mut self, graph: &str) {
        self.graphs.push(self.terms.intern(graph));
    }

    pub fn is_empty(&self) -> bool {
        self.quads.is_empty() && self.graphs.is_empty()
    }

    /// About the bytes that the block will take.
    pub fn size(&self) -> usize {
        self.terms.list().text_len() + 4 * (self.terms.list().len() + 4 * self.quads.len() + self.graphs.len())
    }

    /// Hands over the block and starts a new one.
    pub fn take(&mut self) -> QuadBlock {
        QuadBlock {
            terms: self.terms.take(),
            quads: std::mem::take(&mut self.quads),
            graphs: std::mem::take(&mut self.graphs),
        }
    }
}

/// Result rows, by column.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TermTable {
    pub terms: TermList,
    /// For each variable and row: 0 if unbound, else one more than an index in `terms`.
    pub columns: Vec<Vec<u32>>,
    /// Kept apart from the columns because a row may have no variables.
    pub rows: usize,
}

impl TermTable {
    /// Checks that each column has `rows` cells, all within `terms`.
    pub fn new(terms: TermList, columns: Vec<Vec<u32>>, rows: usize) -> Result<Self, MalformedError> {
        let fits = |column: &Vec<u32>| column.len() == rows && column.iter().all(|&cell| cell as usize <= terms.len());
        if !columns.iter().all(fits) {
            return Err(MalformedError("a column has the wrong length or names a term that the batch lacks"));
        }
        Ok(Self { terms, columns, rows })
    }

    /// The encoded term in a cell, or `None` if it is unbound.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> Option<&str> {
        let index = self.columns[column][row].checked_sub(1)?;
        Some(self.terms.get(index as usize))
    }
}
