//! Two remote steps in a row. What the first one's shards answer goes on to the second one's as it came, so the broker
//! gives those terms no ids and does not keep them.

use super::remote::{Remote, call_shards};
use super::{Flow, Operator, Sink};
use crate::{BATCH_ROWS, Batch, Context, Var, WireBatch};

/// Answers are gathered until they have this many rows for each shard, or this many bytes.
const ROWS_PER_SHARD: usize = BATCH_ROWS / 2;
const MAX_BYTES: usize = 4 << 20;

pub(super) struct Relay<'p> {
    pub first: Remote<'p>,
    pub second: Remote<'p>,
}

impl Relay<'_> {
    fn pass_on(&self, rows: WireBatch, columns: &[Var], cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        if let Some(figures) = cx.profile.figures(Some(self.first.step.id)) {
            figures.rows += rows.rows as u64;
        }
        let running = cx.profile.enter(Some(self.second.step.id));
        let flow = self.second.call(rows, columns, cx, out);
        cx.profile.enter(running);
        flow
    }
}

impl Operator for Relay<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let (inputs, seed) = WireBatch::of_all_columns(batch, &cx.dictionary);
        let between = self.first.outputs(&inputs);
        let mut gathered = WireBatch::default();
        let running = cx.profile.enter(Some(self.first.step.id));
        let flow = call_shards(self.first.step, seed, &inputs, &between, cx, &mut |answer, cx| {
            gathered.append(answer, between.len())?;
            if gathered.rows < ROWS_PER_SHARD * self.second.shards() && gathered.bytes() < MAX_BYTES {
                return Ok(());
            }
            self.pass_on(std::mem::take(&mut gathered), &between, cx, out)
        });
        cx.profile.enter(running);
        flow?;
        if gathered.rows == 0 { Ok(()) } else { self.pass_on(gathered, &between, cx, out) }
    }
}
