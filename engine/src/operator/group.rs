//! GROUP BY, by hashing. Once the table is full its groups go on, and the rows of other groups are set aside.
//! Partial groups that turn out to have one row each are made without a table.

use super::aggregate::Accumulator;
use super::partitions::Partitions;
use super::row_set::RowSet;
use super::{Flow, Operator, Sink};
use crate::plan::Aggregate;
use crate::positions::positions;
use crate::{Batch, Context, Var};

const TRIED_GROUPS: usize = 12_000;
/// As one row in this many.
const RARELY: usize = 50;
/// After a futile try, this many times its rows go on as groups of their own. The next try is longer, since rows may
/// only meet further apart.
const UNTRIED: usize = 16;
const NEXT_TRY: usize = 4;

pub(super) struct Group<'p> {
    keys: &'p [Var],
    aggregates: &'p [Aggregate],
    partial: bool,
    groups: RowSet,
    accumulators: Vec<Accumulator<'p>>,
    aside: Option<Box<Partitions>>,
    held: usize,
    rows: usize,
    to_try: usize,
    untried: usize,
}

impl<'p> Group<'p> {
    pub fn new(keys: &'p [Var], aggregates: &'p [Aggregate], partial: bool) -> Self {
        let accumulators = aggregates.iter().map(Accumulator::new).collect();
        let groups = RowSet::new(keys.len());
        let (aside, held, rows, untried) = Default::default();
        Self { keys, aggregates, partial, groups, accumulators, aside, held, rows, to_try: TRIED_GROUPS, untried }
    }

    /// The memory that it takes with `more` groups, and then for their results.
    fn bytes_with(&self, more: usize) -> usize {
        let each: usize = self.accumulators.iter().map(Accumulator::bytes_per_group).sum();
        self.groups.bytes_with(more) + (self.groups.len() + more) * (each + 8 * self.keys.len())
    }

    /// Whether making partial groups costs more than it saves, since hardly a row has met another.
    fn is_futile(&self) -> bool {
        let may_repeat = self.partial && self.aggregates.iter().all(|aggregate| !aggregate.distinct);
        may_repeat && self.groups.len() >= self.to_try && self.rows - self.groups.len() < self.rows / RARELY
    }

    /// Makes a partial group of each row.
    fn pass_on(&self, mut batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let (own, mut results): (Vec<u32>, _) = ((0..batch.len() as u32).collect(), Vec::new());
        for aggregate in self.aggregates {
            let mut accumulator = Accumulator::new(aggregate);
            accumulator.add(&batch, &own, own.len(), cx)?;
            results.push((aggregate.output, accumulator.finish(own.len(), cx)?));
        }
        batch.retain(|var| self.keys.contains(&var));
        results.into_iter().for_each(|(var, ids)| batch.set(var, ids));
        out(batch, cx)
    }

    /// Gives the groups in the table.
    fn emit(mut self, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let rows = if self.keys.is_empty() && !self.partial { 1 } else { self.groups.len() };
        let mut batch = Batch::new(rows);
        for (index, &key) in self.keys.iter().enumerate() {
            batch.set(key, self.groups.column(index));
        }
        drop(self.groups);
        for (aggregate, accumulator) in self.aggregates.iter().zip(self.accumulators) {
            batch.set(aggregate.output, accumulator.finish(rows, cx)?);
        }
        cx.reserve(&mut self.held, batch.bytes())?;
        let flow = batch.chunks().try_for_each(|chunk| out(chunk, cx));
        cx.hold(&mut self.held, 0)?;
        flow
    }
}

impl Operator for Group<'_> {
    fn push(&mut self, mut batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        if self.is_futile() {
            let tried = self.to_try;
            self.finish(cx, out)?;
            (self.untried, self.to_try) = (UNTRIED * tried, NEXT_TRY * tried);
        }
        if self.untried > 0 {
            self.untried = self.untried.saturating_sub(batch.len());
            return self.pass_on(batch, cx, out);
        }
        self.rows += batch.len();
        let bytes = self.bytes_with(batch.len());
        let has_room = self.keys.is_empty()
            || self.aside.is_none() && (cx.reserve(&mut self.held, bytes)? || self.groups.len() == 0);
        let group_of = if has_room {
            self.groups.insert(&batch, self.keys)
        } else {
            let found = self.groups.find(&batch, self.keys);
            let others = batch.gather(&positions(&found, Option::is_none));
            self.aside.get_or_insert_default().push(&others, self.keys, cx)?;
            batch = batch.select(&positions(&found, Option::is_some));
            found.into_iter().flatten().collect()
        };
        let groups = self.groups.len();
        self.accumulators.iter_mut().try_for_each(|accumulator| accumulator.add(&batch, &group_of, groups, cx))
    }

    fn finish(&mut self, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let aside = self.aside.take();
        std::mem::replace(self, Self::new(self.keys, self.aggregates, self.partial)).emit(cx, out)?;
        let Some(aside) = aside else { return Ok(()) };
        aside.drain(cx, |batch, cx| match batch {
            Some(batch) => self.push(batch, cx, out),
            None => self.finish(cx, out),
        })
    }
}
