//! A plain evaluator of SPARQL, written from section 18 of SPARQL 1.1 Query and section 4 of SPARQL 1.1 Update.
//!
//! It shares only the parser with the product, and never reorders or rewrites the algebra. Where the specification
//! allows several answers, or is disputed, it gives [`Open`] instead of choosing one. It knows the functions that the
//! generators use, and panics on others.

mod aggregate;
mod expression;
mod path;
mod pattern;
mod query;
mod sequence;
mod update;
mod value;

use std::collections::BTreeMap;

use spargebra::algebra::{GraphPattern, QueryDataset};

pub use self::query::{Expected, expect};
pub use self::update::apply;
use crate::support::dataset::{DEFAULT_GRAPH, Graph};
use crate::support::{Dataset, Row};

/// Why there is no single right answer.
#[derive(Debug)]
pub struct Open(pub &'static str);

type Result<T> = std::result::Result<T, Open>;

/// Choices that a store is free to make, and that come up too often to leave the queries out.
#[derive(Debug, Clone, Copy, Default)]
pub struct Reading {
    /// A graph in FROM NAMED that the store lacks is absent, instead of present and empty.
    unknown_graphs_are_absent: bool,
    /// `!:p` links two nodes once, instead of once for each predicate between them.
    negated_sets_are_distinct: bool,
    /// A computed decimal is spelled `2.0`, as in XML Schema 1.0, instead of `2`.
    decimals_have_a_point: bool,
}

impl Reading {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..8).map(|bits| Self {
            unknown_graphs_are_absent: bits & 1 != 0,
            negated_sets_are_distinct: bits & 2 != 0,
            decimals_have_a_point: bits & 4 != 0,
        })
    }
}

static EMPTY_GRAPH: Graph = Graph::new();

/// The RDF dataset of one query or update operation.
struct View<'a> {
    default: Graph,
    named: BTreeMap<String, &'a Graph>,
    reading: Reading,
    max_rows: usize,
}

impl<'a> View<'a> {
    fn new(store: &'a Dataset, clauses: Option<&QueryDataset>, union_default_graph: bool, reading: Reading) -> Self {
        let merged: Vec<String> = match clauses {
            Some(clauses) => clauses.default.iter().map(ToString::to_string).collect(),
            None if union_default_graph => store.graphs.keys().cloned().collect(),
            None => vec![DEFAULT_GRAPH.into()],
        };
        let unknown = (!reading.unknown_graphs_are_absent).then_some(&EMPTY_GRAPH);
        let named = match clauses.and_then(|clauses| clauses.named.as_ref()) {
            Some(names) => {
                let names = names.iter().map(ToString::to_string);
                names.filter_map(|name| store.graphs.get(&name).or(unknown).map(|graph| (name, graph))).collect()
            }
            None => store.named_graphs().map(|(name, graph)| (name.clone(), graph)).collect(),
        };
        let default = merged.iter().filter_map(|name| store.graphs.get(name)).flatten().cloned().collect();
        let quads: usize = store.graphs.values().map(Graph::len).sum();
        Self { default, named, reading, max_rows: 2_000 + 2 * quads }
    }

    fn scope(&self) -> Scope<'_> {
        static NOTHING: Row = Row::new();
        Scope { view: self, active: &self.default, substituted: &NOTHING }
    }

    fn evaluate(&self, pattern: &GraphPattern) -> Result<Vec<Row>> {
        self.scope().evaluate(pattern)
    }
}

/// Where a pattern is evaluated.
#[derive(Clone, Copy)]
struct Scope<'a> {
    view: &'a View<'a>,
    active: &'a Graph,
    /// The variables that an enclosing EXISTS has replaced by terms.
    substituted: &'a Row,
}

/// Stands in `substituted` for a variable whose substitution would be disputed: one used inside a sub-SELECT.
const DISPUTED: &str = "";

impl<'a> Scope<'a> {
    fn substitute(self, variable: &str) -> Result<Option<&'a String>> {
        match self.substituted.get(variable) {
            Some(term) if term == DISPUTED => Err(Open("EXISTS substitutes into a sub-SELECT")),
            term => Ok(term),
        }
    }
}
