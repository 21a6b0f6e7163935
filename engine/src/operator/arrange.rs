//! Sorts many rows by a term that is about to be looked up or sent.
//!
//! In the order of their ids, terms lie side by side in the dictionary and the indexes of this shard and mostly of the
//! next, and the rows that share one are in the same batch. In any other order, each batch reads a little of everything.

use super::{Flow, Operator, Sink};
use crate::{BATCH_ROWS, Batch, Context, TermId, Var};

/// The first rows go on soon, in case a LIMIT needs no more. Later runs grow to this.
const MAX_ROWS: usize = 32 * BATCH_ROWS;
const GROWTH: usize = 16;
/// So little that it need not be accounted for.
const SHARE_OF_MEMORY: usize = 64;
/// Rows are sorted only by this many of the bits in which their ids differ.
const SORTED_BITS: u32 = 12;

pub(super) struct Arrange {
    by: Var,
    rows: Batch,
    sent: usize,
}

impl Arrange {
    pub fn new(by: Var) -> Self {
        Self { by, rows: Batch::default(), sent: 0 }
    }
}

impl Operator for Arrange {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        if self.sent < BATCH_ROWS / 2 || batch.column(self.by).is_none_or(<[TermId]>::is_sorted) {
            self.sent += batch.len();
            return out(batch, cx);
        }
        self.rows.append(batch);
        let has_room = self.rows.bytes() < cx.memory / SHARE_OF_MEMORY;
        if has_room && self.rows.len() < (GROWTH * self.sent).min(MAX_ROWS) { Ok(()) } else { self.finish(cx, out) }
    }

    fn finish(&mut self, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let rows = std::mem::take(&mut self.rows);
        self.sent += rows.len();
        let order = rows.column(self.by).map(rough_order).unwrap_or_default();
        order.chunks(BATCH_ROWS).try_for_each(|some| out(rows.gather(some), cx))
    }
}

/// The positions of the ids after one pass of a counting sort. Those that are not stored come last.
fn rough_order(ids: &[TermId]) -> Vec<u32> {
    let stored = ids.iter().filter_map(|id| id.stored_index());
    let (least, most) = stored.fold((u64::MAX, 0), |(least, most), index| (least.min(index), most.max(index)));
    let shift = (u64::BITS - most.saturating_sub(least).leading_zeros()).saturating_sub(SORTED_BITS);
    let last = 1 << SORTED_BITS;
    let bucket = |id: &TermId| id.stored_index().map_or(last, |index| ((index - least) >> shift) as usize);
    let mut starts = vec![0_u32; last + 2];
    ids.iter().for_each(|id| starts[bucket(id) + 1] += 1);
    (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    let mut order = vec![0; ids.len()];
    for (position, id) in (0..).zip(ids) {
        let start = &mut starts[bucket(id)];
        order[*start as usize] = position;
        *start += 1;
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_is_kept_and_near_ids_come_together() {
        let ids = [TermId(900_000), TermId::TRUE, TermId(7), TermId::UNBOUND, TermId(5), TermId(300_000)];
        assert_eq!(rough_order(&ids), [2, 4, 5, 0, 1, 3]);
        assert_eq!(rough_order(&[TermId::TRUE, TermId::UNBOUND]), [0, 1]);
    }
}
