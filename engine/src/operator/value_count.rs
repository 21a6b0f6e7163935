//! `COUNT(DISTINCT ?x)` without a hash table: the rows are kept, put in the order of their groups, and each group's
//! few values are then sorted. A table of all pairs would miss the processor's cache for every row.

use crate::{Batch, Context, Error, TermId, Var};

/// More rows than this, or than fit this share of the memory, may well be repeats, which a table holds once.
const MAX_ROWS: usize = 1 << 20;
const SHARE_OF_MEMORY: usize = 16;
const BYTES_PER_ROW: usize = size_of::<u32>() + 2 * size_of::<TermId>();

#[derive(Default)]
pub(super) struct ValueCount {
    group_of: Vec<u32>,
    values: Vec<TermId>,
    held: usize,
}

impl ValueCount {
    /// Keeps the rows, unless they are too many.
    pub fn add(&mut self, values: &[TermId], group_of: &[u32], cx: &mut Context<'_>) -> Result<bool, Error> {
        let rows = self.values.len() + values.len();
        let fits = rows <= MAX_ROWS.min(cx.memory / SHARE_OF_MEMORY / BYTES_PER_ROW)
            && cx.check_room(values.len() * BYTES_PER_ROW).is_ok()
            && cx.reserve(&mut self.held, rows * BYTES_PER_ROW)?;
        if fits {
            self.values.extend_from_slice(values);
            self.group_of.extend_from_slice(&group_of[..values.len()]);
        }
        Ok(fits)
    }

    /// Hands the rows back: their groups, and their values as `var`.
    pub fn into_rows(mut self, var: Var, cx: &mut Context<'_>) -> Result<(Vec<u32>, Batch), Error> {
        cx.hold(&mut self.held, 0)?;
        Ok((self.group_of, Batch::of(var, self.values)))
    }

    /// The distinct bound values in each of `groups` groups.
    pub fn finish(mut self, groups: usize, cx: &mut Context<'_>) -> Result<Vec<TermId>, Error> {
        let mut next = vec![0_u32; groups + 1];
        self.group_of.iter().for_each(|&group| next[group as usize + 1] += 1);
        (1..next.len()).for_each(|at| next[at] += next[at - 1]);
        let mut ordered = vec![0; self.values.len()];
        for (&group, value) in self.group_of.iter().zip(&self.values) {
            ordered[next[group as usize] as usize] = value.0;
            next[group as usize] += 1;
        }
        let mut start = 0;
        let count = |&end: &u32| {
            let own = &mut ordered[std::mem::replace(&mut start, end as usize)..end as usize];
            own.sort_unstable();
            // The unbound id is the least.
            let before = std::iter::once(&TermId::UNBOUND.0).chain(&*own);
            TermId::count(own.iter().zip(before).filter(|(value, before)| value != before).count() as u64)
        };
        let counts = next[..groups].iter().map(count).collect();
        cx.hold(&mut self.held, 0)?;
        Ok(counts)
    }
}
