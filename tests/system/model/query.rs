//! The query forms, and what a store's answer must satisfy.

use std::cmp::Ordering;

use spargebra::Query;
use spargebra::algebra::{Expression, GraphPattern};

use super::sequence::{Key, comparator, compare};
use super::update::Template;
use super::{Reading, Result, View};
use crate::support::dataset::DEFAULT_GRAPH;
use crate::support::term::is_blank;
use crate::support::{Answer, Dataset, Row, Solutions};

pub struct Expected {
    answer: Answer,
    /// The leading sort keys that can be seen in the rows, and whether each is descending.
    order: Vec<(String, bool)>,
    /// Set if the outermost LIMIT or OFFSET may choose among the rows of `answer`: how many it must choose.
    choose: Option<usize>,
}

pub fn expect(store: &Dataset, query: &Query, union_default_graph: bool, reading: Reading) -> Result<Expected> {
    let view = View::new(store, query.dataset(), union_default_graph, reading);
    let unordered = |answer| Ok(Expected { answer, order: Vec::new(), choose: None });
    match query {
        Query::Select { pattern, .. } => select(&view, pattern),
        Query::Ask { pattern, .. } => unordered(Answer::Boolean(!view.evaluate(pattern)?.is_empty())),
        Query::Construct { template, pattern, .. } => {
            let mut graph = Dataset::default();
            for row in view.evaluate(pattern)? {
                let mut instance = Template::new(&row);
                for triple in template {
                    if let Some(triple) = instance.triple(&triple.subject, &triple.predicate, &triple.object) {
                        graph.insert(DEFAULT_GRAPH, triple);
                    }
                }
            }
            unordered(Answer::Graph(graph))
        }
        Query::Describe { .. } => panic!("DESCRIBE has no defined answer"),
    }
}

fn select(view: &View, pattern: &GraphPattern) -> Result<Expected> {
    let (rows, choose) = match (view.evaluate(pattern), pattern) {
        (Err(_), GraphPattern::Slice { inner, start, length }) => {
            let rows = view.evaluate(inner)?;
            let count = rows.len().saturating_sub(*start).min(length.unwrap_or(usize::MAX));
            (rows, Some(count))
        }
        (rows, _) => (rows?, None),
    };
    let mut projection = pattern;
    while let GraphPattern::Slice { inner, .. } | GraphPattern::Distinct { inner } = projection {
        projection = inner;
    }
    let GraphPattern::Project { inner, variables } = projection else { panic!("{pattern} has no projection") };
    let keys = if let GraphPattern::OrderBy { expression, .. } = &**inner { &expression[..] } else { &[] };
    let order = keys.iter().map(comparator).map_while(|(key, descending)| match key {
        Expression::Variable(variable) if variables.contains(variable) => Some((variable.as_str().into(), descending)),
        _ => None,
    });
    let variables = variables.iter().map(|variable| variable.as_str().into()).collect();
    Ok(Expected { answer: Answer::Solutions(Solutions { variables, rows }), order: order.collect(), choose })
}

impl Expected {
    /// The number of rows or triples; for ASK, 1 or 0.
    pub fn size(&self) -> usize {
        match &self.answer {
            Answer::Solutions(solutions) => self.choose.unwrap_or(solutions.rows.len()),
            Answer::Boolean(value) => usize::from(*value),
            Answer::Graph(graph) => graph.quads().count(),
        }
    }

    /// Whether the rows themselves are fixed, and not only their number.
    pub fn is_exact(&self) -> bool {
        self.choose.is_none()
    }

    pub fn check(&self, actual: &Answer) -> std::result::Result<(), String> {
        let (Answer::Solutions(expected), Answer::Solutions(actual)) = (&self.answer, actual) else {
            return self.answer.check(actual);
        };
        match self.choose {
            Some(count) => check_choice(&expected.rows, count, &actual.rows)?,
            None => expected.check(actual)?,
        }
        let keys = |row: &Row| -> Vec<Key> {
            self.order
                .iter()
                .map(|(name, descending)| Key { term: row.get(name).cloned(), descending: *descending })
                .collect()
        };
        match actual.rows.windows(2).find(|pair| compare(&keys(&pair[0]), &keys(&pair[1])) == Some(Ordering::Greater)) {
            Some(pair) => Err(format!("wrong order: {:?} came before {:?}", pair[0], pair[1])),
            None => Ok(()),
        }
    }
}

fn check_choice(candidates: &[Row], count: usize, actual: &[Row]) -> std::result::Result<(), String> {
    if actual.len() != count {
        return Err(format!("expected {count} rows, got {}", actual.len()));
    }
    let anonymous = |row: &Row| {
        let mut row = row.clone();
        row.values_mut().filter(|term| is_blank(term)).for_each(String::clear);
        row
    };
    let mut candidates: Vec<Row> = candidates.iter().map(anonymous).collect();
    candidates.sort();
    for row in actual {
        let place = candidates.binary_search(&anonymous(row)).map_err(|_| format!("unexpected row {row:?}"))?;
        candidates.remove(place);
    }
    Ok(())
}
