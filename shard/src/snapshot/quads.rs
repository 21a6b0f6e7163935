//! Whole quads of a stack, for builds and exports. Queries go through [`crate::scan`].

use std::ops::Range;
use std::sync::Arc;

use super::Snapshot;
use crate::index::{Cursor, Order, Row};
use crate::segment::Segment;
use crate::sorted::Merged;

/// What consecutive segments together do to the graphs with these ids: each quad that they add (true) or delete
/// (false), graph by graph. For a whole stack, those are its live quads.
pub fn net_quads(segments: &[Arc<Segment>], graphs: Range<u64>) -> impl Iterator<Item = (Row, bool)> {
    let sets = segments.iter().flat_map(|segment| [(&segment.added, 1), (&segment.deleted, -1)]);
    let (sources, signs): (Vec<_>, Vec<i32>) = sets
        .filter(|(set, _)| !set.is_empty())
        .map(|(set, sign)| (set.index(Order::Gspo).starting_in(graphs.clone()), sign))
        .unzip();
    let mut merged = Merged::new(sources);
    std::iter::from_fn(move || {
        loop {
            let (row @ [g, s, p, o], source) = merged.next()?;
            let mut sum = signs[source];
            while let Some((_, source)) = merged.next_if(|other| *other == row) {
                sum += signs[source];
            }
            if sum != 0 {
                return Some(([s, p, o, g], sum > 0));
            }
        }
    })
}

/// Says of strictly ascending quads whether they are live.
pub struct Membership<'a> {
    /// From the top, with cursors on the added and the deleted quads.
    segments: Vec<(&'a Segment, Cursor<'a>, Cursor<'a>)>,
}

impl<'a> Membership<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Self {
        let open = |segment: &'a Arc<Segment>| {
            (&**segment, segment.added.index(Order::Spog).cursor(), segment.deleted.index(Order::Spog).cursor())
        };
        Self { segments: snapshot.segments.iter().rev().map(open).collect() }
    }

    #[inline]
    pub fn contains(&mut self, quad: &Row) -> bool {
        for (segment, added, deleted) in &mut self.segments {
            if !quad.iter().all(|&id| segment.can_hold(id)) || !deleted.range(quad, 4).is_empty() {
                return false;
            }
            if !added.range(quad, 4).is_empty() {
                return true;
            }
        }
        false
    }
}
