//! From SPARQL text to algebra.

use spargebra::{Query, SparqlParser};

use crate::{Error, ErrorKind, Result};

pub(crate) fn parse_query(text: &str, base: Option<&str>) -> Result<Query> {
    let mut parser = SparqlParser::new();
    if let Some(base) = base {
        let invalid = |error| Error::new(ErrorKind::Invalid, format!("the base {base:?} is not an IRI: {error}"));
        parser = parser.with_base_iri(base).map_err(invalid)?;
    }
    parser.parse_query(text).map_err(|error| Error::new(ErrorKind::Syntax, error.to_string()))
}
