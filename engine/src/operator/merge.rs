//! Sorted runs on disk, and their merge. Rows that tie keep the order of their runs.

use std::cmp::Ordering;

use super::sort::order;
use super::{Flow, Sink};
use crate::expr::compare_values;
use crate::plan::SortKey;
use crate::spill::{Lane, Spool};
use crate::{BATCH_ROWS, Batch, Context, Error};

/// The most runs that are merged at once. A block from each takes half as much memory as one run did.
const FAN_IN: usize = 64;

#[derive(Default)]
pub(super) struct Runs {
    spool: Spool,
    lanes: Vec<Lane>,
    block_rows: usize,
}

/// A run's current block, of which the rows before `next` have been given.
struct Head {
    lane: Lane,
    block: Batch,
    next: usize,
}

impl Runs {
    /// Writes the rows, in the given order, as the next run.
    pub fn add(&mut self, rows: &Batch, order: &[u32], cx: &mut Context<'_>) -> Result<(), Error> {
        self.block_rows = self.block_rows.max(order.len() / (2 * FAN_IN)).clamp(64, BATCH_ROWS);
        let mut lane = Lane::default();
        order.chunks(self.block_rows).try_for_each(|block| self.spool.write(&mut lane, &rows.gather(block), cx))?;
        self.lanes.push(lane);
        Ok(())
    }

    pub fn merge(mut self, keys: &[SortKey], cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        while self.lanes.len() > FAN_IN {
            let mut longer = Self { block_rows: self.block_rows, ..Self::default() };
            while !self.lanes.is_empty() {
                let mut lane = Lane::default();
                self.merge_first(keys, self.block_rows, cx, &mut |rows, cx| {
                    Ok(longer.spool.write(&mut lane, &rows, cx)?)
                })?;
                longer.lanes.push(lane);
            }
            self = longer;
        }
        self.merge_first(keys, BATCH_ROWS, cx, out)
    }

    /// Merges and removes the first runs. No row still on disk comes before the earliest end of a block, so each round
    /// sorts and gives the rows up to there.
    fn merge_first(&mut self, keys: &[SortKey], batch_rows: usize, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let lanes = self.lanes.drain(..self.lanes.len().min(FAN_IN));
        let mut heads: Vec<Head> = lanes.map(|lane| Head { lane, block: Batch::default(), next: 0 }).collect();
        loop {
            for head in heads.iter_mut().filter(|head| head.next == head.block.len()) {
                (head.block, head.next) = (self.spool.read(&mut head.lane, cx)?.unwrap_or_default(), 0);
            }
            heads.retain(|head| !head.block.is_empty());
            let last = |run: usize| (run, heads[run].block.len() - 1);
            let compare = |a: (usize, usize), b: (usize, usize)| {
                let by_key = keys.iter().map(|key| {
                    let [a, b] = [a, b].map(|(run, row)| heads[run].block.get(key.var, row));
                    let order = compare_values(a, b, &cx.dictionary);
                    if key.descending { order.reverse() } else { order }
                });
                by_key.chain([a.cmp(&b)]).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
            };
            let Some(bound) = (0..heads.len()).map(last).min_by(|&a, &b| compare(a, b)) else { return Ok(()) };
            let due = |(run, head): (usize, &Head)| {
                let mut rows: Vec<u32> = (head.next as u32..head.block.len() as u32).collect();
                rows.truncate(rows.partition_point(|&row| compare((run, row as usize), bound).is_le()));
                head.block.gather(&rows)
            };
            let due: Vec<Batch> = heads.iter().enumerate().map(due).collect();
            let mut rows = Batch::default();
            for (head, due) in heads.iter_mut().zip(due) {
                head.next += due.len();
                rows.append(due);
            }
            order(&rows, keys, usize::MAX, cx)?.chunks(batch_rows).try_for_each(|chunk| out(rows.gather(chunk), cx))?;
        }
    }
}
