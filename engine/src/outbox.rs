//! Gathers a plan's output into batches for the wire.
//!
//! The first are small if the reader can start on them. Later ones grow, since a large batch spells a repeated term
//! once and reads its dictionary in order. A batch of very long terms is split.

use crate::operator::Flow;
use crate::{BATCH_ROWS, Batch, Dictionary, Var, WireBatch};

const FIRST_ROWS: usize = BATCH_ROWS / 2;
const MAX_ROWS: usize = 16 * BATCH_ROWS;
/// Batches stop growing at about this size.
const USUAL_BYTES: usize = 4 << 20;
const USUAL_CELL_BYTES: usize = 24;
/// Only a single row may have more text.
const MAX_TEXT_BYTES: usize = 16 << 20;

pub(crate) struct Outbox<'a> {
    outputs: &'a [Var],
    sink: &'a mut dyn FnMut(WireBatch) -> Flow,
    pending: Batch,
    wanted_rows: usize,
}

impl<'a> Outbox<'a> {
    /// With `all_wanted`, the reader has no use for the first rows without the others.
    pub fn new(outputs: &'a [Var], all_wanted: bool, sink: &'a mut dyn FnMut(WireBatch) -> Flow) -> Self {
        let affordable = USUAL_BYTES / (USUAL_CELL_BYTES * outputs.len().max(1));
        let wanted_rows = if all_wanted { affordable.clamp(FIRST_ROWS, MAX_ROWS) } else { FIRST_ROWS };
        Self { outputs, sink, pending: Batch::default(), wanted_rows }
    }

    pub fn push(&mut self, batch: Batch, dictionary: &Dictionary<'_>) -> Flow {
        self.pending.append(batch);
        if self.pending.len() < self.wanted_rows { Ok(()) } else { self.flush(dictionary) }
    }

    pub fn flush(&mut self, dictionary: &Dictionary<'_>) -> Flow {
        let mut parts = vec![std::mem::take(&mut self.pending)];
        while let Some(batch) = parts.pop().filter(|batch| !batch.is_empty()) {
            let rows = batch.len();
            let max_bytes = if rows > 1 { MAX_TEXT_BYTES } else { usize::MAX };
            let fits = rows <= 2 * MAX_ROWS;
            match fits.then(|| WireBatch::encode_within(&batch, self.outputs, dictionary, max_bytes)).flatten() {
                Some(encoded) => {
                    let affordable = rows * USUAL_BYTES / encoded.bytes().max(1);
                    self.wanted_rows = (4 * self.wanted_rows).min(affordable).clamp(FIRST_ROWS, MAX_ROWS);
                    (self.sink)(encoded)?;
                }
                None => {
                    let all: Vec<u32> = (0..rows as u32).collect();
                    parts.extend(all.chunks(rows.div_ceil(8)).rev().map(|some| batch.gather(some)));
                }
            }
        }
        Ok(())
    }
}
