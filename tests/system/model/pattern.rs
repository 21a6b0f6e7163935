//! The algebra's operators on multisets of solutions (sections 18.5 and 18.6).

use std::collections::BTreeMap;

use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern, Variable};

use super::{Open, Result, Scope};
use crate::support::Row;

/// One position of a pattern. A blank node is a variable whose name starts with `_:`.
pub enum Position {
    Term(String),
    Variable(String),
}

impl Scope<'_> {
    pub fn evaluate(self, pattern: &GraphPattern) -> Result<Vec<Row>> {
        match pattern {
            GraphPattern::Bgp { patterns } => {
                patterns.iter().try_fold(vec![Row::new()], |rows, triple| self.join(rows, &self.triples(triple)?))
            }
            GraphPattern::Path { subject, path, object } => self.path(subject, path, object),
            GraphPattern::Join { left, right } => self.join(self.evaluate(left)?, &self.evaluate(right)?),
            GraphPattern::LeftJoin { left, right, expression } => {
                self.left_join(self.evaluate(left)?, &self.evaluate(right)?, expression.as_ref())
            }
            GraphPattern::Filter { expr, inner } => self.filter(self.evaluate(inner)?, expr),
            GraphPattern::Union { left, right } => Ok([self.evaluate(left)?, self.evaluate(right)?].concat()),
            GraphPattern::Minus { left, right } => self.minus(left, right),
            GraphPattern::Graph { name, inner } => self.graph(name, inner),
            GraphPattern::Extend { inner, variable, expression } => {
                self.require_free(variable)?;
                let mut rows = self.evaluate(inner)?;
                for row in &mut rows {
                    if let Some(term) = self.expression(expression, row)? {
                        row.insert(variable.as_str().into(), term);
                    }
                }
                Ok(rows)
            }
            GraphPattern::Values { variables, bindings } => {
                variables.iter().try_for_each(|variable| self.require_free(variable))?;
                let rows = bindings.iter().map(|terms| {
                    let cells = variables.iter().zip(terms);
                    cells
                        .filter_map(|(variable, term)| Some((variable.as_str().into(), term.as_ref()?.to_string())))
                        .collect()
                });
                Ok(rows.collect())
            }
            GraphPattern::Group { inner, variables, aggregates } => self.group(inner, variables, aggregates),
            GraphPattern::OrderBy { .. }
            | GraphPattern::Project { .. }
            | GraphPattern::Distinct { .. }
            | GraphPattern::Slice { .. } => Ok(self.sequence(pattern)?.into_rows()),
            other => panic!("the model does not know {other}"),
        }
    }

    pub fn position(self, pattern: &TermPattern) -> Result<Position> {
        Ok(match pattern {
            TermPattern::Variable(variable) => match self.substitute(variable.as_str())? {
                Some(term) => Position::Term(term.clone()),
                None => Position::Variable(variable.as_str().into()),
            },
            TermPattern::BlankNode(node) => Position::Variable(node.to_string()),
            constant => Position::Term(constant.to_string()),
        })
    }

    fn triples(self, pattern: &TriplePattern) -> Result<Vec<Row>> {
        let predicate = pattern.predicate.clone().into();
        let positions = [self.position(&pattern.subject)?, self.position(&predicate)?, self.position(&pattern.object)?];
        Ok(self.active.iter().filter_map(|triple| matches(&positions, &triple.each_ref())).collect())
    }

    /// The pattern is evaluated in each graph by itself, and only then joined with the graph's name.
    fn graph(self, name: &NamedNodePattern, inner: &GraphPattern) -> Result<Vec<Row>> {
        let variable = match self.position(&name.clone().into())? {
            Position::Variable(variable) => variable,
            Position::Term(name) => {
                let Some(active) = self.view.named.get(&name) else { return Ok(Vec::new()) };
                return Scope { active, ..self }.evaluate(inner);
            }
        };
        let mut rows = Vec::new();
        for (name, active) in &self.view.named {
            for mut row in (Scope { active, ..self }).evaluate(inner)? {
                if row.entry(variable.clone()).or_insert_with(|| name.clone()) == name {
                    rows.push(row);
                }
            }
        }
        self.require_few(&rows)?;
        Ok(rows)
    }

    fn join(self, left: Vec<Row>, right: &[Row]) -> Result<Vec<Row>> {
        let partners = Partners::new(&left, right);
        let mut rows = Vec::new();
        for row in &left {
            rows.extend(partners.of(row).map(|partner| merge(row, partner)));
            self.require_few(&rows)?;
        }
        Ok(rows)
    }

    fn left_join(self, left: Vec<Row>, right: &[Row], condition: Option<&Expression>) -> Result<Vec<Row>> {
        let partners = Partners::new(&left, right);
        let mut rows = Vec::new();
        for row in &left {
            let mut merged: Vec<Row> = partners.of(row).map(|partner| merge(row, partner)).collect();
            if let Some(condition) = condition {
                merged = self.filter(merged, condition)?;
            }
            rows.extend(if merged.is_empty() { vec![row.clone()] } else { merged });
            self.require_few(&rows)?;
        }
        Ok(rows)
    }

    fn filter(self, rows: Vec<Row>, condition: &Expression) -> Result<Vec<Row>> {
        let mut kept = Vec::new();
        for row in rows {
            if self.truth(condition, &row)? == Some(true) {
                kept.push(row);
            }
        }
        Ok(kept)
    }

    fn minus(self, left: &GraphPattern, right: &GraphPattern) -> Result<Vec<Row>> {
        // Substitution would take a variable out of the domains that MINUS compares.
        let mut variables = Vec::new();
        right.on_in_scope_variable(|variable| variables.push(variable));
        variables.into_iter().try_for_each(|variable| self.require_free(variable))?;

        let (mut rows, right) = (self.evaluate(left)?, self.evaluate(right)?);
        let partners = Partners::new(&rows, &right);
        rows.retain(|row| !partners.of(row).any(|partner| partner.keys().any(|variable| row.contains_key(variable))));
        Ok(rows)
    }

    fn require_free(self, variable: &Variable) -> Result<()> {
        if self.substituted.contains_key(variable.as_str()) {
            return Err(Open("EXISTS substitutes into BIND, VALUES or MINUS"));
        }
        Ok(())
    }

    fn require_few(self, rows: &[Row]) -> Result<()> {
        if rows.len() > self.view.max_rows { Err(Open("too many rows for the model")) } else { Ok(()) }
    }
}

/// The solution, if any, that makes the positions equal to the terms.
pub fn matches(positions: &[Position], terms: &[&String]) -> Option<Row> {
    if positions.iter().zip(terms).any(|(position, term)| matches!(position, Position::Term(own) if own != *term)) {
        return None;
    }
    let mut row = Row::new();
    for (position, term) in positions.iter().zip(terms) {
        if let Position::Variable(variable) = position
            && row.entry(variable.clone()).or_insert_with(|| (*term).clone()) != *term
        {
            return None;
        }
    }
    Some(row)
}

pub fn merge(left: &Row, right: &Row) -> Row {
    let mut row = left.clone();
    row.extend(right.clone());
    row
}

/// Finds the compatible solutions on the right. Sorting them by the variables that every solution of both sides
/// binds is the model's only short cut.
struct Partners<'a> {
    variables: Vec<&'a String>,
    by_terms: BTreeMap<String, Vec<&'a Row>>,
}

impl<'a> Partners<'a> {
    fn new(left: &[Row], right: &'a [Row]) -> Self {
        let candidates = right.first().into_iter().flat_map(Row::keys);
        let variables = candidates.filter(|variable| left.iter().chain(right).all(|row| row.contains_key(*variable)));
        let mut partners = Self { variables: variables.collect(), by_terms: BTreeMap::new() };
        for row in right {
            partners.by_terms.entry(partners.key(row)).or_default().push(row);
        }
        partners
    }

    fn key(&self, row: &Row) -> String {
        self.variables.iter().map(|variable| row[*variable].as_str()).collect()
    }

    fn of(&self, row: &Row) -> impl Iterator<Item = &'a Row> {
        let candidates = self.by_terms.get(&self.key(row)).into_iter().flatten().copied();
        candidates.filter(|other| other.iter().all(|(variable, term)| row.get(variable).is_none_or(|own| own == term)))
    }
}
