//! Operators: one for each kind of step. Batches are pushed through them, so an operator is a plain loop that hands
//! its output on, and a slow consumer holds the producers back.

mod aggregate;
mod arrange;
mod bind_join;
mod buffer;
mod call_out;
mod closure;
mod concat;
mod detour;
mod distinct;
mod divide;
mod filter;
mod graphs;
mod group;
mod hash_join;
mod mapped_table;
mod merge;
mod needs;
mod partitions;
mod pipeline;
mod relay;
mod remote;
mod row_set;
mod rows;
mod scan;
mod scope;
mod slice;
mod sort;
mod union;
mod value_count;

use std::ops::ControlFlow;

pub(crate) use pipeline::Pipeline;
pub(crate) use remote::call_shards;

use crate::{Batch, Context, Error};

/// Why rows stop flowing.
pub(crate) enum Halt {
    /// The consumer wants no more.
    Enough,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub(crate) type Flow = Result<(), Halt>;
pub(crate) type Sink<'s> = &'s mut dyn FnMut(Batch, &mut Context<'_>) -> Flow;

trait Operator {
    /// Takes a batch, which is not empty.
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow;

    /// Gives what it has held back, and is then ready for a new input.
    fn finish(&mut self, _cx: &mut Context<'_>, _out: Sink<'_>) -> Flow {
        Ok(())
    }
}

/// Carries a [`Flow`] across a callback that can only say "stop".
fn proceed(flow: Flow, outcome: &mut Flow) -> ControlFlow<()> {
    *outcome = flow;
    if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
}
