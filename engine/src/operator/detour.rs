//! Sends some rows through steps and lets the others pass. This is how a shard goes on with the rows for which it has
//! all the matches, and how the broker then does the same for the rows that were handed back.

use super::graphs::owned;
use super::pipeline::Lazy;
use super::{Flow, Operator, Sink};
use crate::plan::{Step, Taken, VarSet};
use crate::positions::positions;
use crate::{Batch, Context, Error, Position, TermId};

/// Looking for rows that are alone stops if, after this many, fewer than one in `WORTHWHILE` were.
const TRIED_ROWS: usize = 1024;
const WORTHWHILE: usize = 8;

pub(super) struct Detour<'p> {
    taken: Taken,
    steps: Lazy<'p>,
    /// The rows that were tested, and those of them that took the steps.
    seen: usize,
    took: usize,
}

impl<'p> Detour<'p> {
    pub fn new(taken: Taken, steps: &'p [Step], certain: &VarSet, live: &VarSet) -> Self {
        Self { taken, steps: Lazy::new(steps, certain, live), seen: 0, took: 0 }
    }
}

impl Operator for Detour<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let takes: Vec<bool> = match self.taken {
            Taken::IfUnbound(var) => (0..batch.len()).map(|row| !batch.get(var, row).is_bound()).collect(),
            Taken::IfOwned(var) => owned(batch.column(var).unwrap_or_default(), cx)?,
            Taken::IfAlone(..) if self.seen >= TRIED_ROWS && self.took * WORTHWHILE < self.seen => Vec::new(),
            Taken::IfAlone(var, place) => alone(batch.column(var).unwrap_or_default(), place, cx)?,
        };
        let taking = positions(&takes, |&takes| takes);
        (self.seen, self.took) = (self.seen + takes.len(), self.took + taking.len());
        if taking.is_empty() {
            return out(batch, cx);
        }
        if taking.len() < batch.len() {
            out(batch.gather(&positions(takes, |takes| !takes)), cx)?;
        }
        self.steps.get(cx)?.feed(batch.select(&taking), cx, out)
    }

    fn finish(&mut self, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        self.steps.built.as_mut().map_or(Ok(()), |steps| steps.run(Batch::default(), cx, out))
    }
}

/// For each id, whether no other shard has its term in that place. Empty if the context cannot tell.
fn alone(ids: &[TermId], place: Position, cx: &Context<'_>) -> Result<Vec<bool>, Error> {
    let Some(absent_elsewhere) = cx.absent_elsewhere else { return Ok(Vec::new()) };
    let absent = absent_elsewhere(&cx.source()?.hashes(ids), place as usize);
    Ok(ids.iter().zip(absent).map(|(id, absent)| absent & id.stored_index().is_some()).collect())
}
