//! ORDER BY. With a limit it keeps only the rows that can still be among the first.

use std::cmp::Ordering;

use super::rows::positions;
use super::{Flow, Operator, Sink};
use crate::expr::{compare_values, sort_keys};
use crate::plan::SortKey;
use crate::{BATCH_ROWS, Batch, Context, Dictionary, TermId};

pub(super) struct Sort<'p> {
    keys: &'p [SortKey],
    limit: usize,
    rows: Batch,
    /// The first key of the last row within the limit, once there are that many.
    cutoff: Option<TermId>,
    held: usize,
}

impl<'p> Sort<'p> {
    pub fn new(keys: &'p [SortKey], limit: Option<u64>) -> Self {
        let limit = limit.map_or(usize::MAX, |limit| usize::try_from(limit).unwrap_or(usize::MAX));
        Self { keys, limit, rows: Batch::default(), cutoff: None, held: 0 }
    }

    /// The positions of the first `limit` rows, in order.
    fn order(&self, dictionary: &Dictionary<'_>) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.rows.len() as u32).collect();
        // Each key only decides within the runs that the keys before it left tied, so later keys are rarely decoded.
        let mut ties = Vec::from_iter(std::iter::once(0..order.len()));
        for key in self.keys {
            let Some(column) = self.rows.column(key.var) else { continue };
            let ids: Vec<TermId> =
                ties.iter().flat_map(|run| &order[run.clone()]).map(|&row| column[row as usize]).collect();
            let mut ranks =
                sort_keys(&ids, dictionary).into_iter().map(|rank| if key.descending { !rank } else { rank });
            for run in std::mem::take(&mut ties) {
                let mut ranked: Vec<(u64, u32)> =
                    order[run.clone()].iter().zip(&mut ranks).map(|(&row, rank)| (rank, row)).collect();
                ranked.sort_unstable();
                let mut start = run.start;
                for equal in ranked.chunk_by(|a, b| a.0 == b.0) {
                    if equal.len() > 1 && start < self.limit {
                        ties.push(start..start + equal.len());
                    }
                    start += equal.len();
                }
                order[run].iter_mut().zip(ranked).for_each(|(slot, (_, row))| *slot = row);
            }
        }
        order.truncate(self.limit);
        order
    }
}

impl Operator for Sort<'_> {
    fn push(&mut self, mut batch: Batch, cx: &mut Context<'_>, _out: Sink<'_>) -> Flow {
        let first = self.keys.first();
        if let (Some(cutoff), Some(key)) = (self.cutoff, first) {
            let beyond = if key.descending { Ordering::Less } else { Ordering::Greater };
            let ids = (0..batch.len()).map(|row| batch.get(key.var, row));
            let rows = positions(ids, |id| compare_values(id, cutoff, &cx.dictionary) != beyond);
            batch = batch.select(&rows);
        }
        self.rows.append(batch);
        if self.rows.len() > self.limit.saturating_mul(2).max(256) {
            self.rows = self.rows.gather(&self.order(&cx.dictionary));
            self.cutoff = first.zip(self.limit.checked_sub(1)).map(|(key, last)| self.rows.get(key.var, last));
        }
        // Sorting needs a position, an id and two ranks for each row.
        Ok(cx.hold(&mut self.held, self.rows.bytes() + 36 * self.rows.len())?)
    }

    fn finish(&mut self, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let order = self.order(&cx.dictionary);
        let rows = std::mem::take(&mut self.rows);
        self.cutoff = None;
        let flow = order.chunks(BATCH_ROWS).try_for_each(|chunk| out(rows.gather(chunk), cx));
        cx.hold(&mut self.held, 0)?;
        flow
    }
}
