//! Gathers rows in front of a step that calls shards, so that the calls are few and large.

use super::{Flow, Operator, Sink};
use crate::{BATCH_ROWS, Batch, Context};

/// Calls start small, in case a LIMIT needs only a few rows, and grow to this.
const MAX_ROWS: usize = 16 * BATCH_ROWS;

#[derive(Default)]
pub(super) struct Buffer {
    rows: Batch,
    sent: usize,
}

impl Operator for Buffer {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        self.rows.append(batch);
        if self.rows.len() < (2 * self.sent).clamp(BATCH_ROWS, MAX_ROWS) {
            return Ok(());
        }
        self.finish(cx, out)
    }

    fn finish(&mut self, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        self.sent += self.rows.len();
        out(std::mem::take(&mut self.rows), cx)
    }
}
