//! Answers probes: a merge join of the probe's sorted rows with an index of each segment.
//!
//! Rows with the same prefix read their range together, so the work is never rows times range. Where two orders could
//! serve, each group of rows goes to the one in which its range is shorter.

mod collect;
mod nearby;
mod plan;
mod row_table;

use std::ops::{ControlFlow, Range};

use collect::{Collector, Output};
use nearby::Nearby;
use plan::{Plan, orders, orders_by_size};
use quadrille_engine::{Key, Matches, Probe, TermId};

use crate::index::{Ahead, Index, Order, Seeker};
use crate::segment::{QuadSet, Segment};
use crate::snapshot::Snapshot;
use crate::sorted::gallop;

/// Filtering this many rows costs about as much as a search in another order.
const SHORT_RANGE: usize = 48;

pub fn scan(snapshot: &Snapshot, probe: &Probe, sink: &mut dyn FnMut(Matches) -> ControlFlow<()>) -> ControlFlow<()> {
    if probe.rows == 0 {
        return ControlFlow::Continue(());
    }
    let (first, second) = orders_by_size(snapshot, probe);
    let plan = Plan::new(probe, first, (0..probe.rows as u32).collect());
    let mut output = Output::new(probe, snapshot, sink);
    for (height, segment) in snapshot.segments.iter().enumerate() {
        if segment.added.is_empty() || !could_match(segment, &plan) {
            continue;
        }
        let mut pass = |plan: &Plan, take: &mut dyn FnMut(&[u32], usize) -> bool| {
            let index = segment.added.index(plan.order);
            let mut collector = Collector::new(plan, index, &snapshot.segments[height + 1..], &mut output);
            join(plan, index, |rows, range| {
                if second.is_none() || range.len() <= SHORT_RANGE * rows.len() || take(rows, range.len()) {
                    collector.add(rows, range)?;
                }
                ControlFlow::Continue(())
            })?;
            collector.flush()
        };

        // For each row that is put off, its share of the range that it has in the first order.
        let (mut put_off, mut costs) = (Vec::new(), Vec::new());
        pass(&plan, &mut |rows, length| {
            costs.resize(probe.rows, 0);
            rows.iter().for_each(|&row| costs[row as usize] = length / rows.len());
            put_off.extend_from_slice(rows);
            false
        })?;
        let Some(second) = second.filter(|_| !put_off.is_empty()) else { continue };
        let mut left = Vec::new();
        pass(&Plan::new(probe, second, put_off), &mut |rows, length| {
            let shorter = length <= rows.iter().map(|&row| costs[row as usize]).sum();
            left.extend(rows.iter().filter(|_| !shorter));
            shorter
        })?;
        if !left.is_empty() {
            pass(&Plan::new(probe, first, left), &mut |_, _| true)?;
        }
    }
    output.finish()
}

fn could_match(segment: &Segment, plan: &Plan) -> bool {
    plan.keys.iter().flatten().filter_map(|values| values.constant()).all(|id| segment.can_hold(id))
}

/// Gives each group of rows with the same prefix, with the positions in `index` that have it, if there are any.
#[inline]
fn join(plan: &Plan, index: &Index, mut found: impl FnMut(&[u32], Range<usize>) -> ControlFlow<()>) -> ControlFlow<()> {
    if let Some((column, _)) = plan.leading.filter(|(column, _)| column + 1 == plan.prefix) {
        return join_on_column(plan, column, index, found);
    }
    let (mut cursor, mut rows) = (index.cursor(), &plan.rows[..]);
    let mut ahead = Ahead::new(index, 0..index.len(), rows.len(), |block, at| {
        let row = plan.rows[at];
        index.starts_before(block, 0..plan.prefix, |column| plan.keys[column].map_or(0, |values| values.get(row)))
    });
    let mut nearby = Nearby::new(plan);
    while let Some(&row) = rows.first() {
        let key = plan.key(row);
        cursor.skip_to(ahead.block_of(plan.rows.len() - rows.len()));
        let (group, later) = rows.split_at(gallop(1..rows.len(), |at| plan.same_prefix(rows[at], &key)));
        rows = later;
        let range = cursor.range(&key, plan.prefix);
        ahead.reach(range.start);
        if !range.is_empty() {
            found(group, range)?;
        } else if let Some((column, values)) = plan.leading {
            // Skipping to the index's next key keeps a small segment cheap for a large probe.
            let Some(next) = cursor.peek().filter(|next| (0..column).all(|before| next[before] == key[before])) else {
                break;
            };
            rows = &rows[gallop(0..rows.len(), |at| values.get(rows[at]) < next[column])..];
        }
        if let Some(nearby) = &mut nearby {
            nearby.join(&key, &mut rows, &cursor, &mut found)?;
        }
    }
    ControlFlow::Continue(())
}

/// [`join`] where the rows differ only in the last column of the prefix.
#[inline]
fn join_on_column(
    plan: &Plan,
    column: usize,
    index: &Index,
    mut found: impl FnMut(&[u32], Range<usize>) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let within = if column == 0 { 0..index.len() } else { index.cursor().range(&plan.key(plan.rows[0]), column) };
    if within.is_empty() {
        return ControlFlow::Continue(());
    }
    let (keys, mut at) = (&plan.leading_keys[..], 0);
    let starts_before = |block, at: usize| index.starts_before(block, column..column + 1, |_| keys[at]);
    let mut ahead = Ahead::new(index, within.clone(), keys.len(), starts_before);
    let mut seeker = Seeker::new(index, column, within, keys);
    while let Some(&key) = keys.get(at) {
        let range = seeker.range(&keys[at..], ahead.block_of(at));
        ahead.reach(range.start);
        let end = at + 1 + keys[at + 1..].iter().take_while(|&&other| other == key).count();
        if range.is_empty() {
            let next = seeker.peek();
            at = gallop(end..keys.len(), |at| keys[at] < next);
        } else {
            found(&plan.rows[at..end], range)?;
            at = end;
        }
    }
    ControlFlow::Continue(())
}

/// The live quads that have the prefix of the better order. That is exact if the prefix is the whole pattern.
pub fn estimate(snapshot: &Snapshot, pattern: [Option<TermId>; 4]) -> u64 {
    let (first, second) = orders(&pattern.map(|id| id.map_or(Key::Ignored, Key::Constant)));
    let live = |order: Order| {
        let keys = order.arrange(pattern);
        let (key, prefix) =
            (keys.map(|id| id.unwrap_or_default().0), keys.iter().take_while(|id| id.is_some()).count());
        let count = |set: &QuadSet| set.index(order).cursor().range(&key, prefix).len();
        let segments = snapshot.segments.iter().filter(|segment| key[..prefix].iter().all(|&id| segment.can_hold(id)));
        segments.map(|segment| count(&segment.added) as i64 - count(&segment.deleted) as i64).sum::<i64>()
    };
    second.map_or(i64::MAX, live).min(live(first)) as u64
}
