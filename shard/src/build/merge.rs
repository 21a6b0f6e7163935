//! Merges segments, and decides which.
//!
//! A merge keeps the net effect of the segments: a quad that they add and delete is gone, and so is a term that nothing
//! uses any more. Their remaining terms get new ids, so whatever lay above them has to be carried over in the same way.

use quadrille_proto::Revision;

use super::ids::{IdSet, assign_ids};
use super::set::{Sorter, sort_rows, unite};
use crate::disk::Workspace;
use crate::error::Result;
use crate::index::Row;
use crate::segment::{Segment, Serial, Totals};
use crate::snapshot::{ALL_IDS, GraphEntry, GraphFinder, Snapshot, graph_entries, net_quads};

const ROWS_PER_CHECK: usize = 1 << 16;

/// The lowest height, from `floor` up, above which the largest segment is at most `ratio` times the others together.
/// Each merge so multiplies the size of a row's segment, and a row is rewritten a logarithmic number of times.
pub fn merge_height(stack: &Snapshot, floor: usize, ratio: usize) -> Option<usize> {
    let (mut total, mut largest) = (0, 0);
    let worthwhile = (floor..stack.height()).rev().filter(|&height| {
        let rows = stack.segments[height].rows();
        (total, largest) = (total + rows, largest.max(rows));
        largest <= ratio * (total - largest)
    });
    worthwhile.min()
}

/// Merges the small segments at the top if that is due, but none below `floor`.
pub fn tidy(stack: Snapshot, floor: usize, workspace: &Workspace) -> Result<Snapshot> {
    let Some(height) = merge_height(&stack, floor, 1) else { return Ok(stack) };
    let mut merged = stack.below(height);
    merged.push(net_effect(&stack, height, &merged, workspace)?);
    Ok(merged)
}

/// One segment that does to `onto` what those from `height` up do in `source`. `onto` must have the same quads and
/// graphs as the segments below that height.
pub fn net_effect(source: &Snapshot, height: usize, onto: &Snapshot, workspace: &Workspace) -> Result<Option<Segment>> {
    let (below, upper) = (source.below(height), &source.segments[height..]);
    let entries = || {
        let mut finder = GraphFinder::new(&below);
        graph_entries(upper, ALL_IDS)
            .filter(move |entry| entry.quads.or_else(|| finder.find(entry.graph).quads).is_some())
    };
    transplant(source, onto, || net_quads(upper, ALL_IDS), entries, source.totals(), workspace)
}

/// A segment for `onto` with quads (added if true) and entries that are given in the ids of `source`.
pub(super) fn transplant<Q: Iterator<Item = (Row, bool)>, E: Iterator<Item = GraphEntry>>(
    source: &Snapshot,
    onto: &Snapshot,
    quads: impl Fn() -> Q,
    entries: impl Fn() -> E,
    totals: Totals,
    workspace: &Workspace,
) -> Result<Option<Segment>> {
    if entries().next().is_none() {
        return Ok(None);
    }
    let shared = source.shared_height(onto);
    let pieces = &source.segments[shared..];
    let moving = pieces.first().map_or(source.next_id(), |lowest| lowest.first_id)..source.next_id();
    let mut used = IdSet::new(moving.clone());
    for (number, (quad, _)) in quads().enumerate() {
        quad.into_iter().for_each(|id| used.insert(id));
        if number % ROWS_PER_CHECK == 0 {
            workspace.check()?;
        }
    }
    entries().for_each(|entry| used.insert(entry.graph));

    let rank = used.ranks();
    let mut new_ids = vec![0; rank(moving.end)];
    let mut next_ranks: Vec<usize> = pieces.iter().map(|segment| rank(segment.first_id)).collect();
    let texts = pieces.iter().map(|segment| {
        let mut reader = segment.terms.reader();
        used.within(segment.ids()).map(move |id| reader.bytes((id - segment.first_id) as usize).to_vec())
    });
    let terms = assign_ids(texts, &onto.segments[shared..], onto.next_id(), workspace, |piece, id| {
        new_ids[next_ranks[piece]] = id;
        next_ranks[piece] += 1;
    })?;
    let translate = |id: u64| if moving.contains(&id) { new_ids[rank(id)] } else { id };

    let (mut added, mut deleted) = (Sorter::new(workspace), Sorter::new(workspace));
    for (quad, is_added) in quads() {
        if is_added { &mut added } else { &mut deleted }.push(quad.map(translate))?;
    }
    let rows = entries().map(|entry| GraphEntry { graph: translate(entry.graph), ..entry }.to_row());
    Ok(Some(Segment {
        serial: Serial::new(),
        file: None,
        // Every entry states its own.
        revision: Revision::default(),
        first_id: onto.next_id(),
        terms,
        added: unite(added.finish()?, workspace)?,
        deleted: unite(deleted.finish()?, workspace)?,
        graphs: sort_rows(rows, workspace)?,
        totals,
    }))
}
