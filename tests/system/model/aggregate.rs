//! Grouping and the set functions (section 18.5.1).

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use spargebra::algebra::{AggregateExpression, AggregateFunction, GraphPattern};
use spargebra::term::Variable;

use super::sequence::project;
use super::value::{calculate, order, total_order};
use super::{Open, Result, Scope};
use crate::support::Row;
use crate::support::term::{is_blank, text, typed};

impl Scope<'_> {
    pub fn group(
        self,
        inner: &GraphPattern,
        keys: &[Variable],
        aggregates: &[(Variable, AggregateExpression)],
    ) -> Result<Vec<Row>> {
        let mut groups = BTreeMap::<Row, Vec<Row>>::new();
        if keys.is_empty() {
            groups.insert(Row::new(), Vec::new());
        }
        for row in self.evaluate(inner)? {
            groups.entry(project(row.clone(), keys)).or_default().push(row);
        }
        let mut rows = Vec::new();
        for (mut row, members) in groups {
            for (variable, aggregate) in aggregates {
                if let Some(term) = self.aggregate(aggregate, &members)? {
                    row.insert(variable.as_str().into(), term);
                }
            }
            rows.push(row);
        }
        Ok(rows)
    }

    fn aggregate(self, aggregate: &AggregateExpression, rows: &[Row]) -> Result<Option<String>> {
        let (function, expression, distinct) = match aggregate {
            AggregateExpression::FunctionCall { name, expr, distinct } => (name, expr, *distinct),
            AggregateExpression::CountSolutions { distinct: false } => return Ok(Some(typed(rows.len(), "integer"))),
            AggregateExpression::CountSolutions { distinct: true } => {
                let visible = rows.iter().map(|row| row.iter().filter(|(name, _)| !is_blank(name)).collect::<Vec<_>>());
                return Ok(Some(typed(BTreeSet::from_iter(visible).len(), "integer")));
            }
        };
        let values: Vec<_> = rows.iter().map(|row| self.expression(expression, row)).collect::<Result<_>>()?;
        let has_errors = values.contains(&None);
        let mut values: Vec<String> = values.into_iter().flatten().collect();
        values.sort_by(|left, right| total_order(Some(left), Some(right)));
        if distinct {
            values.dedup();
        }
        let count = typed(values.len(), "integer");
        match function {
            AggregateFunction::Count => Ok(Some(count)),
            AggregateFunction::Sum | AggregateFunction::Avg if has_errors => Ok(None),
            AggregateFunction::Avg if !values.is_empty() => match self.sum(&values)? {
                Some(sum) => calculate(&sum, '/', &count, self.view.reading),
                None => Ok(None),
            },
            AggregateFunction::Sum | AggregateFunction::Avg => self.sum(&values),
            _ if has_errors => Err(Open("an error among the values of MIN, MAX, SAMPLE or GROUP_CONCAT")),
            AggregateFunction::Min => extreme(values.first(), &values, Ordering::is_le),
            AggregateFunction::Max => extreme(values.last(), &values, Ordering::is_ge),
            AggregateFunction::Sample => extreme(values.first(), &values, Ordering::is_eq),
            // The order is open, so the generators only ask for the length.
            AggregateFunction::GroupConcat { separator } => {
                let parts: Vec<String> = values.iter().map(|term| text(term)).collect();
                Ok(Some(format!("\"{}\"", parts.join(separator.as_deref().unwrap_or(" ")))))
            }
            AggregateFunction::Custom(name) => panic!("the model does not know {name}"),
        }
    }

    fn sum(self, values: &[String]) -> Result<Option<String>> {
        values.iter().try_fold(Some(typed(0, "integer")), |sum, value| match sum {
            Some(sum) => calculate(&sum, '+', value, self.view.reading),
            None => Ok(None),
        })
    }
}

fn extreme(candidate: Option<&String>, values: &[String], beats: fn(Ordering) -> bool) -> Result<Option<String>> {
    let Some(candidate) = candidate else { return Ok(None) };
    if !values.iter().all(|other| order(Some(candidate), Some(other)).is_some_and(beats)) {
        return Err(Open("several terms could be the MIN, MAX or SAMPLE"));
    }
    Ok(Some(candidate.clone()))
}
