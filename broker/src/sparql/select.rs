//! Projection, grouping and the solution modifiers, translated as in sections 18.2.4 and 18.2.5 of SPARQL 1.1.

use foldhash::HashSet;
use oxrdf::Variable;
use spargebra::algebra::{Expression, GraphPattern, OrderExpression};

use super::calls::Aggregates;
use super::lexer::{Kind, Token};
use super::parser::{Parser, quoted};
use super::pattern::{filter, in_scope, join};
use super::terms::fresh_variable;
use crate::Result;

/// No store has more solutions, and an offset and a limit of this size can still be added.
const MAX_COUNT: usize = usize::MAX / 2;

/// What a query shows. The default is every variable.
#[derive(Default)]
pub(super) struct Selection<'a> {
    distinct: bool,
    reduced: bool,
    /// Where `SELECT` has its `*`.
    star: Option<usize>,
    pub columns: Vec<Column<'a>>,
    aggregates: Aggregates<'a>,
}

pub(super) struct Column<'a> {
    pub start: usize,
    pub variable: Variable,
    pub expression: Option<Expression>,
    /// The variables that it needs from outside any aggregate.
    pub needs: Vec<Token<'a>>,
}

impl<'a> Parser<'a> {
    pub fn sub_select(&mut self) -> Result<GraphPattern> {
        let selection = self.selection()?;
        let pattern = self.where_clause()?;
        self.modifiers(selection, pattern)
    }

    pub fn where_clause(&mut self) -> Result<GraphPattern> {
        self.eat("WHERE");
        self.group()
    }

    pub fn selection(&mut self) -> Result<Selection<'a>> {
        self.expect("SELECT")?;
        let distinct = self.eat("DISTINCT");
        let mut selection = Selection { distinct, reduced: !distinct && self.eat("REDUCED"), ..Selection::default() };
        if self.is("*") {
            selection.star = Some(self.take().start);
            return Ok(selection);
        }
        self.aggregates = Some(Aggregates::default());
        while self.at_variable() || self.is("(") {
            let expression = if self.at_variable() {
                self.note_variable();
                None
            } else {
                self.take();
                let expression = self.beside(Self::expression)?;
                self.expect("AS")?;
                Some(expression)
            };
            let (start, variable) = (self.token.start, self.variable()?);
            if expression.is_some() {
                self.expect(")")?;
            }
            let needs = self.aggregates.as_mut().map(|aggregates| std::mem::take(&mut aggregates.outside));
            self.count_parts(1)?;
            selection.columns.push(Column { start, variable, expression, needs: needs.unwrap_or_default() });
        }
        if selection.columns.is_empty() {
            return Err(self.expected("a variable, \"(\" or \"*\""));
        }
        selection.aggregates = self.aggregates.take().unwrap_or_default();
        Ok(selection)
    }

    /// Reads all that follows the `WHERE` clause, and applies it and the selection to `pattern`.
    pub fn modifiers(&mut self, selection: Selection<'a>, mut pattern: GraphPattern) -> Result<GraphPattern> {
        let mut keys = Vec::new();
        if self.eat("GROUP") {
            (pattern, keys) = self.group_by(pattern)?;
        }
        self.aggregates = Some(selection.aggregates);
        let having = if self.eat("HAVING") { self.conditions(Self::constraint)? } else { Vec::new() };
        let order = if self.eat("ORDER") { self.order_by()? } else { Vec::new() };
        let aggregates = self.aggregates.take().unwrap_or_default().found;
        let (start, length) = self.slice()?;

        let is_grouped = !keys.is_empty() || !aggregates.is_empty();
        if is_grouped {
            if let Some(star) = selection.star {
                return Err(self.error(star, "SELECT * cannot be combined with GROUP BY or aggregates"));
            }
            self.link(aggregates.len())?;
            self.count_parts(aggregates.len())?;
            pattern = GraphPattern::Group { inner: Box::new(pattern), variables: keys, aggregates };
        }
        pattern = filter(pattern, self.all_of(having)?);
        if self.eat("VALUES") {
            pattern = join(pattern, self.values()?);
        }
        let variables;
        (pattern, variables) = self.project(pattern, selection.columns, is_grouped)?;
        if !order.is_empty() {
            self.link(order.len())?;
            pattern = GraphPattern::OrderBy { inner: Box::new(pattern), expression: order };
        }
        pattern = GraphPattern::Project { inner: Box::new(pattern), variables };
        if selection.distinct {
            pattern = GraphPattern::Distinct { inner: Box::new(pattern) };
        } else if selection.reduced {
            pattern = GraphPattern::Reduced { inner: Box::new(pattern) };
        }
        if start.is_some() || length.is_some() {
            pattern = GraphPattern::Slice { inner: Box::new(pattern), start: start.unwrap_or(0), length };
        }
        Ok(pattern)
    }

    /// One condition or more.
    fn conditions<T>(&mut self, mut condition: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut conditions = Vec::new();
        while conditions.is_empty() || self.at_variable() || self.is("ASC") || self.is("DESC") || self.at_constraint() {
            conditions.push(self.beside(&mut condition)?);
            self.count_parts(1)?;
        }
        Ok(conditions)
    }

    fn group_by(&mut self, mut pattern: GraphPattern) -> Result<(GraphPattern, Vec<Variable>)> {
        self.expect("BY")?;
        let conditions = self.conditions(|this| {
            if !this.is("(") {
                return Ok((this.variable_or_constraint()?, None));
            }
            this.within("(", ")", |this| {
                let expression = this.expression()?;
                Ok((expression, if this.eat("AS") { Some((this.token.start, this.variable()?)) } else { None }))
            })
        })?;
        let mut keys = Vec::new();
        for condition in conditions {
            let (expression, variable) = match condition {
                (Expression::Variable(key), alias) if alias.as_ref().is_none_or(|(_, alias)| *alias == key) => {
                    keys.push(key);
                    continue;
                }
                (_, Some((start, alias))) if in_scope(&pattern).contains(alias.as_str()) => {
                    return Err(self.already_bound(start, &alias));
                }
                (expression, alias) => (expression, alias.map_or_else(fresh_variable, |(_, alias)| alias)),
            };
            self.link(1)?;
            keys.push(variable.clone());
            pattern = GraphPattern::Extend { inner: Box::new(pattern), variable, expression };
        }
        Ok((pattern, keys))
    }

    fn variable_or_constraint(&mut self) -> Result<Expression> {
        if self.at_variable() { Ok(self.variable()?.into()) } else { self.constraint() }
    }

    fn order_by(&mut self) -> Result<Vec<OrderExpression>> {
        self.expect("BY")?;
        self.conditions(|this| {
            if this.eat("DESC") {
                return Ok(OrderExpression::Desc(this.bracketed()?));
            }
            Ok(OrderExpression::Asc(if this.eat("ASC") { this.bracketed()? } else { this.variable_or_constraint()? }))
        })
    }

    /// The offset and the limit, which may come in either order.
    fn slice(&mut self) -> Result<(Option<usize>, Option<usize>)> {
        let limit = self.count_after("LIMIT")?;
        let offset = self.count_after("OFFSET")?;
        Ok((offset, if limit.is_some() { limit } else { self.count_after("LIMIT")? }))
    }

    fn count_after(&mut self, keyword: &str) -> Result<Option<usize>> {
        if !self.eat(keyword) {
            return Ok(None);
        }
        if self.token.kind != Kind::Integer || self.token.text.starts_with(['+', '-']) {
            return Err(self.expected("a whole number without a sign"));
        }
        Ok(Some(self.take().text.parse().unwrap_or(MAX_COUNT).min(MAX_COUNT)))
    }

    /// Extends the pattern with the columns that are computed, and lists the variables to show.
    fn project(
        &mut self,
        mut pattern: GraphPattern,
        columns: Vec<Column<'a>>,
        is_grouped: bool,
    ) -> Result<(GraphPattern, Vec<Variable>)> {
        if columns.is_empty() {
            let mut names = Vec::from_iter(in_scope(&pattern));
            names.sort_by_cached_key(|name| (self.first_mentions.get(name), *name));
            self.count_parts(names.len())?;
            names.iter().try_for_each(|name| self.spend(name.len()))?;
            let variables = names.into_iter().map(Variable::new_unchecked).collect();
            return Ok((pattern, variables));
        }
        if is_grouped || columns.iter().any(|column| column.expression.is_some()) {
            self.check_columns(&pattern, &columns, is_grouped)?;
        }
        let mut shown = HashSet::default();
        let variables = columns.iter().map(|column| &column.variable).filter(|&variable| shown.insert(variable));
        let variables = variables.cloned().collect();
        for Column { variable, expression, .. } in columns {
            if let Some(expression) = expression {
                self.link(1)?;
                pattern = GraphPattern::Extend { inner: Box::new(pattern), variable, expression };
            }
        }
        Ok((pattern, variables))
    }

    fn check_columns(&self, pattern: &GraphPattern, columns: &[Column<'a>], is_grouped: bool) -> Result<()> {
        let mut known = in_scope(pattern);
        for column in columns {
            if is_grouped && let Some(token) = column.needs.iter().find(|token| !known.contains(&token.text[1..])) {
                let message = format!("the variable {} must be in GROUP BY or inside an aggregate", quoted(token.text));
                return Err(self.error(token.start, message));
            }
            if !known.insert(column.variable.as_str()) && column.expression.is_some() {
                return Err(self.already_bound(column.start, &column.variable));
            }
        }
        Ok(())
    }
}
