//! The four forms of a query, and the dataset clauses.

use spargebra::Query;
use spargebra::algebra::{GraphPattern, QueryDataset};
use spargebra::term::{NamedNodePattern, TriplePattern};

use super::lexer::Kind;
use super::parser::Parser;
use super::select::{Column, Selection};
use super::terms::fresh_variable;
use super::triples::Clause;
use crate::Result;

impl Parser<'_> {
    pub fn query(mut self) -> Result<Query> {
        self.prologue()?;
        let base_iri = self.base.clone();
        let query = if self.is("SELECT") {
            let (selection, dataset, pattern) = (self.selection()?, self.dataset("FROM")?, self.where_clause()?);
            Query::Select { dataset, pattern: self.modifiers(selection, pattern)?, base_iri }
        } else if self.eat("ASK") {
            let (dataset, pattern) = (self.dataset("FROM")?, self.where_clause()?);
            Query::Ask { dataset, pattern: self.modifiers(Selection::default(), pattern)?, base_iri }
        } else if self.eat("CONSTRUCT") {
            let (template, dataset, pattern) = self.construct()?;
            Query::Construct { template, dataset, pattern: self.modifiers(Selection::default(), pattern)?, base_iri }
        } else if self.eat("DESCRIBE") {
            let (dataset, pattern) = self.describe()?;
            Query::Describe { dataset, pattern, base_iri }
        } else {
            return Err(self.expected("SELECT, CONSTRUCT, DESCRIBE or ASK"));
        };
        if self.token.kind != Kind::End {
            return Err(self.expected("the end of the query"));
        }
        Ok(query)
    }

    /// The clauses that start with `keyword`, which is `FROM` or `USING`.
    pub fn dataset(&mut self, keyword: &str) -> Result<Option<QueryDataset>> {
        if !self.is(keyword) {
            return Ok(None);
        }
        let (mut default, mut named) = (Vec::new(), Vec::new());
        while self.eat(keyword) {
            let graphs = if self.eat("NAMED") { &mut named } else { &mut default };
            graphs.push(self.iri()?);
        }
        Ok(Some(QueryDataset { default, named: Some(named) }))
    }

    fn construct(&mut self) -> Result<(Vec<TriplePattern>, Option<QueryDataset>, GraphPattern)> {
        if self.is("{") {
            return Ok((self.template()?, self.dataset("FROM")?, self.where_clause()?));
        }
        let dataset = self.dataset("FROM")?;
        self.expect("WHERE")?;
        let template = self.template()?;
        self.link(template.len())?;
        Ok((template.clone(), dataset, GraphPattern::Bgp { patterns: template }))
    }

    fn template(&mut self) -> Result<Vec<TriplePattern>> {
        self.clause = Clause::Template;
        let block = self.within("{", "}", Self::triples)?;
        self.clause = Clause::Where;
        Ok(block.triples)
    }

    /// Each IRI becomes a column with that value.
    fn describe(&mut self) -> Result<(Option<QueryDataset>, GraphPattern)> {
        let mut selection = Selection::default();
        if !self.eat("*") {
            while selection.columns.is_empty() || self.at_variable() || self.at_iri() {
                let token = self.token;
                let (variable, expression, needs) = match self.variable_or_iri()? {
                    NamedNodePattern::Variable(variable) => (variable, None, vec![token]),
                    NamedNodePattern::NamedNode(iri) => (fresh_variable(), Some(iri.into()), Vec::new()),
                };
                self.count_parts(1)?;
                selection.columns.push(Column { start: token.start, variable, expression, needs });
            }
        }
        let dataset = self.dataset("FROM")?;
        let pattern = if self.is("WHERE") || self.is("{") { self.where_clause()? } else { GraphPattern::default() };
        Ok((dataset, self.modifiers(selection, pattern)?))
    }
}
