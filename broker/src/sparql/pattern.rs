//! Group graph patterns and `VALUES`, translated as in section 18.2.2 of SPARQL 1.1.

use foldhash::HashSet;
use oxrdf::Variable;
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{GroundTerm, GroundTriple};

use super::parser::{Parser, balanced, quoted};
use crate::{Error, Result};

/// A group's pattern, and its own filters, which `OPTIONAL` takes as its condition.
type Group = (GraphPattern, Option<Expression>);

pub(super) fn join(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    match (left, right) {
        (GraphPattern::Bgp { patterns }, other) | (other, GraphPattern::Bgp { patterns }) if patterns.is_empty() => {
            other
        }
        (GraphPattern::Bgp { mut patterns }, GraphPattern::Bgp { patterns: more }) => {
            patterns.extend(more);
            GraphPattern::Bgp { patterns }
        }
        (left, right) => GraphPattern::Join { left: Box::new(left), right: Box::new(right) },
    }
}

pub(super) fn filter(inner: GraphPattern, condition: Option<Expression>) -> GraphPattern {
    match condition {
        Some(expr) => GraphPattern::Filter { expr, inner: Box::new(inner) },
        None => inner,
    }
}

pub(super) fn in_scope(pattern: &GraphPattern) -> HashSet<&str> {
    let mut names = HashSet::default();
    pattern.on_in_scope_variable(|variable| {
        names.insert(variable.as_str());
    });
    names
}

impl Parser<'_> {
    pub fn group(&mut self) -> Result<GraphPattern> {
        let (pattern, condition) = self.group_and_filters()?;
        Ok(filter(pattern, condition))
    }

    fn group_and_filters(&mut self) -> Result<Group> {
        let outer = (self.aggregates.take(), self.labels.scope);
        let group = self.within("{", "}", |this| {
            let group = if this.is("SELECT") { (this.sub_select()?, None) } else { this.elements()? };
            this.link(1)?;
            Ok(group)
        })?;
        (self.aggregates, self.labels.scope) = outer;
        Ok(group)
    }

    fn elements(&mut self) -> Result<Group> {
        let (mut pattern, mut filters) = (GraphPattern::default(), Vec::new());
        self.labels.scope = self.token.start;
        loop {
            let block = self.triples()?;
            self.link(block.triples.len() + block.paths.len())?;
            pattern = join(pattern, GraphPattern::Bgp { patterns: block.triples });
            pattern = block.paths.into_iter().fold(pattern, join);
            if self.is("}") {
                return Ok((pattern, self.all_of(filters)?));
            }
            if self.eat("FILTER") {
                filters.push(self.beside(Self::constraint)?);
            } else {
                pattern = self.element(pattern)?;
                self.link(1)?;
            }
            self.count_parts(1)?;
            self.eat(".");
        }
    }

    pub fn all_of(&mut self, mut conditions: Vec<Expression>) -> Result<Option<Expression>> {
        if conditions.is_empty() {
            return Ok(None);
        }
        // The planner puts each condition on top of the one before.
        self.link(conditions.len())?;
        Ok(Some(balanced(conditions.remove(0), conditions, Expression::And)))
    }

    /// Applies the next element of a group to those before it.
    fn element(&mut self, left: GraphPattern) -> Result<GraphPattern> {
        if self.eat("BIND") {
            return self.within("(", ")", |this| this.bind(left));
        }
        if self.eat("VALUES") {
            return Ok(join(left, self.values()?));
        }
        let pattern = if self.is("{") {
            let branch = |this: &mut Self| this.count_parts(1).and_then(|()| this.group());
            join(left, self.associative("UNION", branch, |left, right| GraphPattern::Union { left, right })?)
        } else if self.eat("GRAPH") {
            join(left, GraphPattern::Graph { name: self.variable_or_iri()?, inner: Box::new(self.group()?) })
        } else if self.eat("OPTIONAL") {
            let (right, expression) = self.group_and_filters()?;
            GraphPattern::LeftJoin { left: Box::new(left), right: Box::new(right), expression }
        } else if self.eat("MINUS") {
            GraphPattern::Minus { left: Box::new(left), right: Box::new(self.group()?) }
        } else if self.eat("SERVICE") {
            let (silent, name) = (self.eat("SILENT"), self.variable_or_iri()?);
            join(left, GraphPattern::Service { silent, name, inner: Box::new(self.group()?) })
        } else {
            return Err(self.expected("a pattern or \"}\""));
        };
        self.labels.scope = self.token.start;
        Ok(pattern)
    }

    fn bind(&mut self, inner: GraphPattern) -> Result<GraphPattern> {
        let expression = self.expression()?;
        self.expect("AS")?;
        let (start, variable) = (self.token.start, self.variable()?);
        let mut is_bound = false;
        inner.on_in_scope_variable(|other| is_bound |= *other == variable);
        if is_bound {
            return Err(self.already_bound(start, &variable));
        }
        Ok(GraphPattern::Extend { inner: Box::new(inner), variable, expression })
    }

    pub fn already_bound(&self, offset: usize, variable: &Variable) -> Error {
        self.error(offset, format_args!("the variable {} is already in use here", quoted(&variable.to_string())))
    }

    /// What follows the keyword `VALUES`.
    pub fn values(&mut self) -> Result<GraphPattern> {
        let is_single = self.at_variable();
        let variables = if is_single { vec![self.variable()?] } else { self.within("(", ")", Self::columns)? };
        let mut bindings = Vec::new();
        self.expect("{")?;
        while !self.eat("}") {
            let start = self.token.start;
            let row = if is_single { vec![self.cell()?] } else { self.within("(", ")", Self::row)? };
            if row.len() != variables.len() {
                let (values, variables) = (row.len(), variables.len());
                let message = format!("this row has {values} values for {variables} variables; write UNDEF for none");
                return Err(self.error(start, message));
            }
            self.spend(0)?;
            bindings.push(row);
        }
        Ok(GraphPattern::Values { variables, bindings })
    }

    fn columns(&mut self) -> Result<Vec<Variable>> {
        let (mut variables, mut names) = (Vec::new(), HashSet::default());
        while !self.is(")") {
            let (token, variable) = (self.token, self.variable()?);
            if !names.insert(&token.text[1..]) {
                return Err(self.already_bound(token.start, &variable));
            }
            self.count_parts(1)?;
            variables.push(variable);
        }
        Ok(variables)
    }

    fn row(&mut self) -> Result<Vec<Option<GroundTerm>>> {
        let mut row = Vec::new();
        while !self.is(")") {
            row.push(self.cell()?);
        }
        Ok(row)
    }

    fn cell(&mut self) -> Result<Option<GroundTerm>> {
        if self.eat("UNDEF") { self.spend(0).map(|()| None) } else { self.ground_term().map(Some) }
    }

    fn ground_term(&mut self) -> Result<GroundTerm> {
        if self.at_iri() {
            return Ok(self.iri()?.into());
        }
        if self.is("<<(") {
            return self.within_triple_term(|this| {
                Ok(GroundTriple { subject: this.iri()?, predicate: this.predicate_iri()?, object: this.ground_term()? }
                    .into())
            });
        }
        Ok(self.literal()?.ok_or_else(|| self.expected("an IRI or a literal"))?.into())
    }
}
