//! GROUP BY, by hashing.

use super::aggregate::Accumulator;
use super::row_set::RowSet;
use super::{Flow, Operator, Sink};
use crate::plan::Aggregate;
use crate::{Batch, Context, Var};

pub(super) struct Group<'p> {
    keys: &'p [Var],
    aggregates: &'p [Aggregate],
    partial: bool,
    groups: RowSet,
    accumulators: Vec<Accumulator<'p>>,
    held: usize,
}

impl<'p> Group<'p> {
    pub fn new(keys: &'p [Var], aggregates: &'p [Aggregate], partial: bool) -> Self {
        let accumulators = aggregates.iter().map(Accumulator::new).collect();
        Self { keys, aggregates, partial, groups: RowSet::new(keys.len()), accumulators, held: 0 }
    }
}

impl Operator for Group<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, _out: Sink<'_>) -> Flow {
        let group_of = self.groups.insert(&batch, self.keys);
        for accumulator in &mut self.accumulators {
            accumulator.add(&batch, &group_of, self.groups.len(), &cx.dictionary);
        }
        let bytes = self.groups.bytes() + self.accumulators.iter().map(Accumulator::bytes).sum::<usize>();
        Ok(cx.hold(&mut self.held, bytes)?)
    }

    fn finish(&mut self, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let mut done = std::mem::replace(self, Self::new(self.keys, self.aggregates, self.partial));
        let rows = if self.keys.is_empty() && !self.partial { 1 } else { done.groups.len() };
        let mut batch = Batch::new(rows);
        for (index, &key) in self.keys.iter().enumerate() {
            batch.set(key, done.groups.column(index));
        }
        for (aggregate, accumulator) in self.aggregates.iter().zip(done.accumulators) {
            batch.set(aggregate.output, accumulator.finish(rows, &mut cx.dictionary)?);
        }
        drop(done.groups);
        cx.hold(&mut done.held, 0)?;
        batch.chunks().try_for_each(|chunk| out(chunk, cx))
    }
}
