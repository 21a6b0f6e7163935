//! The state of one aggregate for all groups, updated a column at a time.

use std::cmp::Ordering;

use super::concat::Concat;
use super::distinct::Distinct;
use super::value_count::ValueCount;
use super::{Flow, Halt, Operator};
use crate::expr::{Sum, compare};
use crate::plan::{Aggregate, AggregateFunction};
use crate::{Batch, Context, TermId, Var};

/// The columns in which an aggregate keeps rows for later: their group's number, and then their arguments.
pub(super) const GROUP: Var = Var(0);
pub(super) const ARGUMENT: Var = Var(1);

enum State<'p> {
    /// Whether a row counts even if its argument is unbound.
    Count(Vec<u64>, bool),
    Sum(Vec<Sum>),
    /// The best term so far. One replaces it if they compare in the given way; for SAMPLE none does.
    Best(Vec<TermId>, Option<Ordering>),
    Concat(Concat<'p>),
}

pub(super) struct Accumulator<'p> {
    arguments: &'p [Var],
    state: State<'p>,
    distinct: Option<Distinct<'p>>,
    /// Takes the place of both while the rows are not too many.
    values: Option<ValueCount>,
}

impl<'p> Accumulator<'p> {
    pub fn new(aggregate: &'p Aggregate) -> Self {
        let state = match &aggregate.function {
            AggregateFunction::CountRows => State::Count(Vec::new(), true),
            AggregateFunction::Count => State::Count(Vec::new(), false),
            AggregateFunction::Sum => State::Sum(Vec::new()),
            AggregateFunction::Min => State::Best(Vec::new(), Some(Ordering::Less)),
            AggregateFunction::Max => State::Best(Vec::new(), Some(Ordering::Greater)),
            AggregateFunction::Sample => State::Best(Vec::new(), None),
            AggregateFunction::Concat { separator } => State::Concat(Concat::new(separator)),
        };
        let columns = (0..=aggregate.arguments.len() as u32).map(Var);
        let distinct = aggregate.distinct.then(|| Distinct::new(columns.collect::<Vec<_>>(), None));
        let counts_values = aggregate.function == AggregateFunction::Count && aggregate.arguments.len() == 1;
        let values = (aggregate.distinct && counts_values).then(ValueCount::default);
        Self { arguments: &aggregate.arguments, state, distinct, values }
    }

    /// `group_of` gives each row's group, out of `groups` so far.
    pub fn add(&mut self, batch: &Batch, group_of: &[u32], groups: usize, cx: &mut Context<'_>) -> Flow {
        self.state.grow(groups);
        if let (Some(mut values), &[var]) = (self.values.take(), self.arguments) {
            if values.add(batch.column(var).unwrap_or_default(), group_of, cx)? {
                self.values = Some(values);
                return Ok(());
            }
            let (earlier_groups, earlier) = values.into_rows(var, cx)?;
            let mut start = 0;
            for rows in earlier.chunks() {
                self.add(&rows, &earlier_groups[start..][..rows.len()], groups, cx)?;
                start += rows.len();
            }
        }
        let Some(distinct) = &mut self.distinct else {
            return self.state.add(batch, self.arguments.first().copied(), group_of, cx);
        };
        let mut rows = numbered(group_of);
        for (index, &var) in (ARGUMENT.0..).zip(self.arguments) {
            rows.set(Var(index), batch.column(var).unwrap_or_default().to_vec());
        }
        distinct.push(rows, cx, &mut |rows, cx| self.state.add_numbered(&rows, cx))
    }

    /// With the result, but without what DISTINCT and concatenations hold, which they report themselves.
    pub fn bytes_per_group(&self) -> usize {
        match self.state {
            State::Count(..) | State::Best(..) => size_of::<TermId>(),
            State::Sum(_) => size_of::<Sum>() + size_of::<TermId>(),
            State::Concat(_) => size_of::<String>() + size_of::<TermId>(),
        }
    }

    /// The value for each of `groups` groups.
    pub fn finish(mut self, groups: usize, cx: &mut Context<'_>) -> Result<Vec<TermId>, Halt> {
        if let Some(values) = self.values {
            return Ok(values.finish(groups, cx)?);
        }
        self.state.grow(groups);
        if let Some(distinct) = &mut self.distinct {
            distinct.finish(cx, &mut |rows, cx| self.state.add_numbered(&rows, cx))?;
        }
        match self.state {
            State::Count(counts, _) => Ok(counts.into_iter().map(TermId::count).collect()),
            State::Sum(sums) => Ok(sums.iter().map(|sum| sum.total(&mut cx.dictionary)).collect::<Result<_, _>>()?),
            State::Best(best, _) => Ok(best),
            State::Concat(concat) => concat.finish(cx),
        }
    }
}

impl State<'_> {
    fn add_numbered(&mut self, rows: &Batch, cx: &mut Context<'_>) -> Flow {
        self.add(rows, Some(ARGUMENT), &groups_of(rows), cx)
    }

    fn add(&mut self, batch: &Batch, argument: Option<Var>, group_of: &[u32], cx: &mut Context<'_>) -> Flow {
        let unbound;
        let ids = match argument.and_then(|var| batch.column(var)) {
            Some(ids) => ids,
            None => {
                unbound = vec![TermId::UNBOUND; batch.len()];
                &unbound
            }
        };
        let rows = group_of.iter().map(|&group| group as usize).zip(ids.iter().copied());
        match self {
            &mut Self::Count(ref mut counts, every_row) => {
                rows.for_each(|(group, id)| counts[group] += u64::from(every_row || id.is_bound()));
            }
            Self::Sum(sums) => rows.for_each(|(group, id)| sums[group].add(id, &cx.dictionary)),
            Self::Best(best, wins) => {
                for (group, id) in rows.filter(|(_, id)| id.is_bound()) {
                    let old = best[group];
                    if !old.is_bound() || wins.is_some_and(|wins| compare(id, old, &cx.dictionary) == wins) {
                        best[group] = id;
                    }
                }
            }
            Self::Concat(concat) => concat.add(group_of, ids, cx)?,
        }
        Ok(())
    }

    fn grow(&mut self, len: usize) {
        match self {
            Self::Count(counts, _) => counts.resize(len, 0),
            Self::Sum(sums) => sums.resize(len, Sum::default()),
            Self::Best(best, _) => best.resize(len, TermId::UNBOUND),
            Self::Concat(concat) => concat.grow(len),
        }
    }
}

/// Rows that bind [`GROUP`].
pub(super) fn numbered(group_of: &[u32]) -> Batch {
    Batch::of(GROUP, group_of.iter().map(|&group| TermId::count(group.into())).collect())
}

pub(super) fn groups_of(rows: &Batch) -> Vec<u32> {
    rows.column(GROUP).unwrap_or_default().iter().map(|id| (id.0 - TermId::count(0).0) as u32).collect()
}
