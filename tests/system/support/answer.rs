//! The answer to a query, read with parsers that are not the product's. Terms are strings in N-Triples form.

use std::collections::{BTreeMap, BTreeSet};

use oxrdfio::RdfFormat;
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use super::term::{integer, is_blank};
use super::{Dataset, compare};

/// The bound variables of one solution, by their names without `?`.
pub type Row = BTreeMap<String, String>;

#[derive(Debug, Clone)]
pub enum Answer {
    Solutions(Solutions),
    Boolean(bool),
    Graph(Dataset),
}

#[derive(Debug, Clone)]
pub struct Solutions {
    pub variables: Vec<String>,
    pub rows: Vec<Row>,
}

impl Answer {
    pub fn parse(media_type: &str, bytes: &[u8]) -> Result<Self, String> {
        let format = match media_type {
            "application/sparql-results+json" => QueryResultsFormat::Json,
            "application/sparql-results+xml" => QueryResultsFormat::Xml,
            "text/tab-separated-values" => QueryResultsFormat::Tsv,
            _ => {
                let format = RdfFormat::from_media_type(media_type).ok_or(format!("unexpected type {media_type:?}"))?;
                return Dataset::parse(format, bytes).map(Self::Graph);
            }
        };
        let parser =
            match QueryResultsParser::from_format(format).for_slice(bytes).map_err(|error| error.to_string())? {
                SliceQueryResultsParserOutput::Boolean(value) => return Ok(Self::Boolean(value)),
                SliceQueryResultsParserOutput::Solutions(parser) => parser,
            };
        let variables = parser.variables().iter().map(|variable| variable.as_str().to_owned()).collect();
        let mut rows = Vec::new();
        for solution in parser {
            let solution = solution.map_err(|error| error.to_string())?;
            rows.push(solution.iter().map(|(variable, term)| (variable.as_str().into(), term.to_string())).collect());
        }
        Ok(Self::Solutions(Solutions { variables, rows }))
    }

    /// Whether `actual` is the same answer: exact terms, up to the renaming of blank nodes, in any order.
    pub fn check(&self, actual: &Self) -> Result<(), String> {
        match (self, actual) {
            (Self::Solutions(expected), Self::Solutions(actual)) => expected.check(actual),
            (Self::Graph(expected), Self::Graph(actual)) => expected.check(actual),
            (Self::Boolean(expected), Self::Boolean(actual)) if expected == actual => Ok(()),
            _ => Err(format!("expected {:.500}, got {:.500}", format!("{self:?}"), format!("{actual:?}"))),
        }
    }
}

impl Solutions {
    /// The terms of one variable, in order; unbound is the empty string.
    pub fn column(&self, variable: &str) -> Vec<&str> {
        self.rows.iter().map(|row| row.get(variable).map_or("", String::as_str)).collect()
    }

    /// The only value of the only row, as an integer.
    #[track_caller]
    pub fn integer(&self) -> i64 {
        assert!(self.rows.len() == 1 && self.rows[0].len() == 1, "expected one value, got {self:?}");
        integer(self.rows[0].values().next().unwrap())
    }

    pub fn check(&self, actual: &Self) -> Result<(), String> {
        if BTreeSet::from_iter(&self.variables) != BTreeSet::from_iter(&actual.variables) {
            return Err(format!("expected the variables {:?}, got {:?}", self.variables, actual.variables));
        }
        compare::same_tuples(self.rows.iter().map(tuple).collect(), actual.rows.iter().map(tuple).collect())
    }

    /// Like [`Self::check`], and these variables must also have their values in the same sequence.
    pub fn check_in_order(&self, actual: &Self, keys: &[String]) -> Result<(), String> {
        self.check(actual)?;
        let numbered = |rows: &[Row]| {
            let tuples = rows.iter().enumerate().map(|(index, row)| {
                let mut row = row.clone();
                // Blank nodes have no order among themselves.
                row.retain(|variable, term| keys.contains(variable) && !is_blank(term));
                [vec![format!("row {index:03}:")], tuple(&row)].concat()
            });
            tuples.collect()
        };
        compare::same_tuples(numbered(&self.rows), numbered(&actual.rows))
            .map_err(|error| format!("wrong order: {error}"))
    }
}

fn tuple(row: &Row) -> Vec<String> {
    row.iter().flat_map(|(variable, term)| [format!("?{variable}"), term.clone()]).collect()
}
