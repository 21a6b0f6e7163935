//! Joins the many rows of a probe that fall into one block with that block at once.
//!
//! This is the second pattern of a star in a large graph: the rows differ only in the subject. One comparison of the
//! packed codes picks out the predicate's quads, and what is left is a merge of two short lists.

use std::ops::{ControlFlow, Range};

use super::plan::{Plan, Values};
use crate::index::{Cursor, Places, Row};
use crate::sorted::gallop;

/// The column in which the rows differ.
const MERGED: usize = 1;
/// Fewer rows are searched for one by one.
const MANY: usize = 4;

pub struct Nearby<'p> {
    prefix: usize,
    keys: [Values<'p>; 2],
    places: Vec<u8>,
    values: Vec<u64>,
}

impl<'p> Nearby<'p> {
    /// `None` unless the rest of the prefix is the same for all rows.
    pub fn new(plan: &Plan<'p>) -> Option<Self> {
        let keys = [plan.keys[0]?, plan.keys[MERGED].filter(|values| values.constant().is_none())?];
        let is_constant = plan.keys[MERGED + 1..plan.prefix].iter().flatten().all(|values| values.constant().is_some());
        is_constant.then(|| Self { prefix: plan.prefix, keys, places: Vec::new(), values: Vec::new() })
    }

    /// The cursor has just passed `key`, and all `rows` are greater. Takes those off that start like it and cannot
    /// match beyond the cursor's block, if they are many.
    #[inline]
    pub fn join(
        &mut self,
        key: &Row,
        rows: &mut &[u32],
        cursor: &Cursor,
        found: &mut impl FnMut(&[u32], Range<usize>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let [leading, merged] = self.keys;
        let is_near = |row: u32| {
            leading.get(row) == key[0]
                && cursor.after_block().is_none_or(|next| [key[0], merged.get(row)][..] < next[..2])
        };
        if !rows.get(MANY).is_some_and(|&row| is_near(row)) {
            return ControlFlow::Continue(());
        }
        let (near, later) = rows.split_at(gallop(MANY..rows.len(), |at| is_near(rows[at])));
        *rows = later;
        self.merge(key, near, cursor, found)
    }

    #[inline(never)]
    fn merge(
        &mut self,
        key: &Row,
        rows: &[u32],
        cursor: &Cursor,
        found: &mut impl FnMut(&[u32], Range<usize>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Self { prefix, keys: [_, merged], places, values } = self;
        let (block, rest) = cursor.rest_of_block();
        if rest.is_empty() {
            return ControlFlow::Continue(());
        }
        let others = (0..*prefix).filter(|&column| column != MERGED);
        let equal = others.map(|column| block.columns[column].equal_to(rest.clone(), key[column]));
        places.clear();
        values.clear();
        equal.fold(Places::all(rest.clone()), Places::and).list(places);
        block.columns[MERGED].pick(places, |value| value, values);

        let mut end = 0;
        for group in rows.chunk_by(|&a, &b| merged.get(a) == merged.get(b)) {
            let wanted = merged.get(group[0]);
            let start = end + values[end..].iter().take_while(|&&value| value < wanted).count();
            end = start + values[start..].iter().take_while(|&&value| value == wanted).count();
            if start < end {
                let first = block.start + usize::from(places[start]);
                found(group, first..first + end - start)?;
            }
        }
        ControlFlow::Continue(())
    }
}
