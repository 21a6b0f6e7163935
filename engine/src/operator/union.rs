//! Steps with branches: a union takes all of them, a switch one.

use super::pipeline::Lazy;
use super::{Flow, Operator, Pipeline, Sink};
use crate::plan::{Step, VarSet};
use crate::{Batch, Context, Error};

pub(super) struct Union<'p> {
    branches: Vec<Pipeline<'p>>,
}

impl<'p> Union<'p> {
    pub fn new(
        branches: &'p [Vec<Step>],
        certain: &VarSet,
        live: &VarSet,
        cx: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let branches = branches.iter().map(|steps| Pipeline::new(steps, certain, live, cx));
        Ok(Self { branches: branches.collect::<Result<_, _>>()? })
    }
}

impl Operator for Union<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        self.branches.iter_mut().try_for_each(|branch| {
            cx.check()?;
            branch.run(batch.clone(), cx, out)
        })
    }
}

/// Starts with a bind join and changes to a hash join once the rows have shown that the estimate was too low.
pub(super) struct Switch<'p> {
    rows_left: u64,
    few: Lazy<'p>,
    many: Lazy<'p>,
}

impl<'p> Switch<'p> {
    pub fn new(limit: u64, few: &'p [Step], many: &'p [Step], certain: &VarSet, live: &VarSet) -> Self {
        Self { rows_left: limit + 1, few: Lazy::new(few, certain, live), many: Lazy::new(many, certain, live) }
    }
}

impl Operator for Switch<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        self.rows_left = self.rows_left.saturating_sub(batch.len() as u64);
        let way = if self.rows_left > 0 { &mut self.few } else { &mut self.many };
        way.get(cx)?.run(batch, cx, out)
    }
}
