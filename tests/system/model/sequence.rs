//! ORDER BY, projection, DISTINCT, OFFSET and LIMIT (section 18.5).
//!
//! Rows keep their sort keys, which tell whether every permitted order would give a slice the same rows.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use spargebra::algebra::{Expression, GraphPattern, OrderExpression};
use spargebra::term::Variable;

use super::value::{order, total_order};
use super::{DISPUTED, Open, Result, Scope};
use crate::support::Row;

pub struct Key {
    pub term: Option<String>,
    pub descending: bool,
}

pub struct Sequence(Vec<(Vec<Key>, Row)>);

impl Scope<'_> {
    pub fn sequence(self, pattern: &GraphPattern) -> Result<Sequence> {
        match pattern {
            GraphPattern::OrderBy { inner, expression } => {
                let mut rows = Vec::new();
                for row in self.evaluate(inner)? {
                    let keys = expression
                        .iter()
                        .map(comparator)
                        .map(|(key, descending)| Ok(Key { term: self.expression(key, &row)?, descending }));
                    rows.push((keys.collect::<Result<Vec<_>>>()?, row));
                }
                rows.sort_by(|(left, _), (right, _)| compare_by(left, right, |a, b| Some(total_order(a, b))).unwrap());
                Ok(Sequence(rows))
            }
            GraphPattern::Project { inner, variables } => {
                let substituted = self.substituted.keys().map(|variable| (variable.clone(), DISPUTED.into())).collect();
                let scope = Scope { substituted: &substituted, ..self };
                // The order of a sub-SELECT does not reach the query around it.
                let is_ordered = matches!(**inner, GraphPattern::OrderBy { .. });
                let rows =
                    if is_ordered { scope.sequence(inner)? } else { Sequence::unordered(scope.evaluate(inner)?) };
                Ok(Sequence(rows.0.into_iter().map(|(keys, row)| (keys, project(row, variables))).collect()))
            }
            GraphPattern::Distinct { inner } => self.sequence(inner)?.distinct(),
            GraphPattern::Slice { inner, start, length } => self.sequence(inner)?.slice(*start, *length),
            other => Ok(Sequence::unordered(self.evaluate(other)?)),
        }
    }
}

impl Sequence {
    fn unordered(rows: Vec<Row>) -> Self {
        Self(rows.into_iter().map(|row| (Vec::new(), row)).collect())
    }

    pub fn into_rows(self) -> Vec<Row> {
        self.0.into_iter().map(|(_, row)| row).collect()
    }

    fn distinct(self) -> Result<Self> {
        let mut kept: Vec<(Vec<Key>, Row)> = Vec::new();
        let mut places = BTreeMap::<Row, usize>::new();
        for (keys, row) in self.0 {
            match places.get(&row) {
                Some(&place) if compare(&kept[place].0, &keys).is_some() => {}
                Some(_) => return Err(Open("DISTINCT keeps the first of rows that have no order")),
                None => {
                    places.insert(row.clone(), kept.len());
                    kept.push((keys, row));
                }
            }
        }
        Ok(Self(kept))
    }

    fn slice(mut self, start: usize, length: Option<usize>) -> Result<Self> {
        let end = length.map_or(usize::MAX, |length| start + length).min(self.0.len());
        let start = start.min(end);
        for cut in [start, end] {
            let (before, after) = self.0.split_at(cut);
            let is_firm = before.iter().all(|(left_keys, left)| {
                after
                    .iter()
                    .all(|(right_keys, right)| compare(left_keys, right_keys) == Some(Ordering::Less) || left == right)
            });
            if !is_firm {
                return Err(Open("OFFSET or LIMIT cuts between rows that have no order"));
            }
        }
        Ok(Self(self.0.drain(start..end).collect()))
    }
}

/// The expression, and whether it is descending.
pub fn comparator(key: &OrderExpression) -> (&Expression, bool) {
    match key {
        OrderExpression::Asc(expression) => (expression, false),
        OrderExpression::Desc(expression) => (expression, true),
    }
}

/// `None` if the first keys that differ have no order.
pub fn compare(left: &[Key], right: &[Key]) -> Option<Ordering> {
    compare_by(left, right, order)
}

fn compare_by(
    left: &[Key],
    right: &[Key],
    order: fn(Option<&str>, Option<&str>) -> Option<Ordering>,
) -> Option<Ordering> {
    let Some((left, right)) = left.iter().zip(right).find(|(left, right)| left.term != right.term) else {
        return Some(Ordering::Equal);
    };
    let ordering = order(left.term.as_deref(), right.term.as_deref())?;
    Some(if left.descending { ordering.reverse() } else { ordering })
}

pub fn project(mut row: Row, variables: &[Variable]) -> Row {
    row.retain(|name, _| variables.iter().any(|variable| variable.as_str() == name));
    row
}
