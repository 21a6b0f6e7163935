//! The rows that a full hash table has no room for, divided on disk so that rows with equal keys stay together, in
//! their order. Each part is then handled like a new input, and may be divided again.

use std::hash::{BuildHasher, Hasher};

use foldhash::quality::RandomState;

use super::Flow;
use crate::spill::{Lane, Spool};
use crate::{BATCH_ROWS, Batch, Context, Error, Var};

const PARTS: usize = 16;

#[derive(Default)]
pub(super) struct Partitions {
    spool: Spool,
    /// Each with the rows that are too few to write yet.
    parts: [(Lane, Batch); PARTS],
    /// Seeded anew each time, or a part would not divide again.
    hasher: RandomState,
}

impl Partitions {
    pub fn push(&mut self, batch: &Batch, keys: &[Var], cx: &mut Context<'_>) -> Result<(), Error> {
        let columns: Vec<_> = keys.iter().map(|&var| batch.column(var)).collect();
        let mut rows: [Vec<u32>; PARTS] = Default::default();
        for row in 0..batch.len() {
            let mut hasher = self.hasher.build_hasher();
            columns.iter().for_each(|column| hasher.write_u64(column.map_or(0, |ids| ids[row].0)));
            rows[hasher.finish() as usize % PARTS].push(row as u32);
        }
        for ((lane, pending), rows) in self.parts.iter_mut().zip(rows) {
            pending.append(batch.gather(&rows));
            if pending.len() >= BATCH_ROWS / 4 {
                self.spool.write(lane, &std::mem::take(pending), cx)?;
            }
        }
        Ok(())
    }

    /// Gives each part's batches, and `None` at the end of each part.
    pub fn drain(
        mut self,
        cx: &mut Context<'_>,
        mut take: impl FnMut(Option<Batch>, &mut Context<'_>) -> Flow,
    ) -> Flow {
        for (mut lane, pending) in self.parts {
            while let Some(batch) = self.spool.read(&mut lane, cx)? {
                take(Some(batch), cx)?;
            }
            if !pending.is_empty() {
                take(Some(pending), cx)?;
            }
            take(None, cx)?;
        }
        Ok(())
    }
}
