//! Streams of solutions, triples and quads. They arrive in batches of encoded terms, and are decoded one at a time.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures::{Stream, StreamExt};
use oxrdf::{GraphName, Quad, Term, Triple};
use quadrille_terms::{QuadBlock, TermTable, to_graph_name, to_rdf};

use crate::{Error, Reply, Result};

/// One row of the answer to a SELECT.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Solution {
    variables: Arc<[String]>,
    values: Vec<Option<Term>>,
}

impl Solution {
    /// The value of a variable, named without `?`. `None` if it is unbound or not selected.
    pub fn get(&self, variable: &str) -> Option<&Term> {
        self.values[self.variables.iter().position(|name| name == variable)?].as_ref()
    }

    /// In the order of [`Solutions::variables`].
    pub fn values(&self) -> &[Option<Term>] {
        &self.values
    }

    pub fn into_values(self) -> Vec<Option<Term>> {
        self.values
    }
}

/// A stream of [`Solution`]s.
#[derive(Debug)]
pub struct Solutions {
    variables: Arc<[String]>,
    cursor: Cursor<TermTable>,
}

impl Solutions {
    pub(crate) fn new(variables: Vec<String>, tables: Reply<TermTable>) -> Self {
        Self { variables: variables.into(), cursor: Cursor::new(tables) }
    }

    /// Without `?`.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// The tables that have not been begun, with a column for each variable. This spares an allocation for each term.
    pub fn into_tables(self) -> Reply<TermTable> {
        self.cursor.batches
    }
}

impl Stream for Solutions {
    type Item = Result<Solution>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { variables, cursor } = self.get_mut();
        cursor.poll_row(context, rows, |table, row| {
            let values = (0..variables.len()).map(|column| table.get(row, column).map(term).transpose());
            Ok(Solution { variables: Arc::clone(variables), values: values.collect::<Result<_>>()? })
        })
    }
}

/// A stream of [`Triple`]s.
#[derive(Debug)]
pub struct Triples(Cursor<TermTable>);

impl Triples {
    pub(crate) fn new(tables: Reply<TermTable>) -> Self {
        Self(Cursor::new(tables))
    }

    /// The tables that have not been begun, as blocks of quads in the default graph.
    pub fn into_blocks(self) -> Reply<QuadBlock> {
        self.0.batches.map(|table| block(table?)).boxed()
    }
}

impl Stream for Triples {
    type Item = Result<Triple>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_row(context, rows, |table, row| triple([0, 1, 2].map(|at| table.get(row, at).unwrap_or_default())))
    }
}

/// A stream of [`Quad`]s.
#[derive(Debug)]
pub struct Quads(Cursor<QuadBlock>);

impl Quads {
    pub(crate) fn new(blocks: Reply<QuadBlock>) -> Self {
        Self(Cursor::new(blocks))
    }

    /// The blocks that have not been begun. Unlike quads, they also tell of empty graphs.
    pub fn into_blocks(self) -> Reply<QuadBlock> {
        self.0.batches
    }
}

impl Stream for Quads {
    type Item = Result<Quad>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let quad = |block: &QuadBlock, row: usize| {
            let [subject, predicate, object, graph] = block.quads[row].map(|index| block.terms.get(index as usize));
            Ok(triple([subject, predicate, object])?.in_graph(graph_name(graph)?))
        };
        self.0.poll_row(context, |block| block.quads.len(), quad)
    }
}

/// A place in a stream of batches.
struct Cursor<B> {
    batches: Reply<B>,
    batch: B,
    row: usize,
}

impl<B: Default> Cursor<B> {
    fn new(batches: Reply<B>) -> Self {
        Self { batches, batch: B::default(), row: 0 }
    }

    fn poll_row<T>(
        &mut self,
        context: &mut Context<'_>,
        length: impl Fn(&B) -> usize,
        decode: impl FnOnce(&B, usize) -> Result<T>,
    ) -> Poll<Option<Result<T>>> {
        while self.row == length(&self.batch) {
            let Some(batch) = ready!(self.batches.poll_next_unpin(context)?) else { return Poll::Ready(None) };
            (self.batch, self.row) = (batch, 0);
        }
        self.row += 1;
        Poll::Ready(Some(decode(&self.batch, self.row - 1)))
    }
}

impl<B> fmt::Debug for Cursor<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").finish_non_exhaustive()
    }
}

fn rows(table: &TermTable) -> usize {
    table.rows
}

fn term(encoded: &str) -> Result<Term> {
    to_rdf(encoded).ok_or_else(|| Error::malformed("a term cannot be decoded"))
}

pub(crate) fn graph_name(encoded: &str) -> Result<GraphName> {
    to_graph_name(encoded).ok_or_else(|| Error::malformed("a graph's name cannot be decoded"))
}

fn triple([subject, predicate, object]: [&str; 3]) -> Result<Triple> {
    Triple::from_terms(term(subject)?, term(predicate)?, term(object)?)
        .map_err(|_| Error::malformed("a term is out of place in a triple"))
}

fn block(TermTable { mut terms, columns, rows }: TermTable) -> Result<QuadBlock> {
    let graph = terms.push(quadrille_terms::DEFAULT_GRAPH);
    // An unbound cell wraps around to an index that the block refuses.
    let index = |column: usize, row: usize| columns[column][row].wrapping_sub(1);
    let quads = (0..rows).map(|row| [index(0, row), index(1, row), index(2, row), graph]).collect();
    Ok(QuadBlock::new(terms, quads, Vec::new())?)
}
