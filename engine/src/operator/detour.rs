//! Sends some rows through steps and lets the others pass. This is how a shard goes on into a graph that it owns, and
//! how the broker then does the same for the rows that were handed back.

use super::graphs::owns;
use super::rows::positions;
use super::{Flow, Operator, Pipeline, Sink};
use crate::plan::{Step, Taken, VarSet};
use crate::{Batch, Context, Error};

pub(super) struct Detour<'p> {
    taken: Taken,
    steps: Pipeline<'p>,
}

impl<'p> Detour<'p> {
    pub fn new(
        taken: Taken,
        steps: &'p [Step],
        certain: &VarSet,
        live: &VarSet,
        cx: &mut Context<'_>,
    ) -> Result<Self, Error> {
        Ok(Self { taken, steps: Pipeline::new(steps, certain, live, cx)? })
    }
}

impl Operator for Detour<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let (Taken::IfOwned(var) | Taken::IfUnbound(var)) = self.taken;
        let ids = (0..batch.len()).map(|row| batch.get(var, row));
        let takes: Vec<bool> = match self.taken {
            Taken::IfUnbound(_) => ids.map(|id| !id.is_bound()).collect(),
            Taken::IfOwned(_) => {
                let (source, mut last) = (cx.source()?, None);
                let mut owned = |id| match last {
                    Some((same, owned)) if same == id => owned,
                    _ => last.insert((id, owns(source, id, cx))).1,
                };
                ids.map(&mut owned).collect()
            }
        };
        out(batch.gather(&positions(&takes, |&takes| !takes)), cx)?;
        self.steps.run(batch.select(&positions(takes, |takes| takes)), cx, out)
    }
}
