//! A snapshot: a stack of segments with one id space, which is a shard's data at one moment.
//!
//! From the bottom up, the segments that mention a quad add it and delete it by turns. So a live quad is in exactly
//! one segment with no delete above it, and counts are exact by subtraction.

mod export;
mod graphs;
mod quads;
mod restricted;
mod sample;
mod summary;
mod term_filter;
mod terms;

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

pub use graphs::{GraphEntry, GraphFinder, graph_entries};
use quadrille_engine::{GraphSink, Matches, Probe, Source, TermId};
use quadrille_terms::TermList;
pub use quads::{Membership, net_quads};
use restricted::Restricted;
pub use sample::Sample;
pub use terms::{ALL_IDS, TermFinder};

use crate::scan;
use crate::segment::{Segment, Totals};

#[derive(Clone, Default)]
pub struct Snapshot {
    /// From the bottom.
    pub segments: Vec<Arc<Segment>>,
}

impl Snapshot {
    pub fn height(&self) -> usize {
        self.segments.len()
    }

    /// The lowest `height` segments.
    pub fn below(&self, height: usize) -> Self {
        Self { segments: self.segments[..height].to_vec() }
    }

    /// How many segments at the bottom the two have in common.
    pub fn shared_height(&self, other: &Self) -> usize {
        self.segments.iter().zip(&other.segments).take_while(|(a, b)| a.serial == b.serial).count()
    }

    /// Whether this is `base` with any number of segments on top.
    pub fn extends(&self, base: &Self) -> bool {
        self.shared_height(base) == base.height()
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.height() == other.height() && self.extends(other)
    }

    pub fn rows_above(&self, height: usize) -> usize {
        self.segments[height..].iter().map(|segment| segment.rows()).sum()
    }

    pub fn push(&mut self, segment: Option<Segment>) {
        self.segments.extend(segment.map(Arc::new));
    }

    /// The id that the next new term gets.
    pub fn next_id(&self) -> u64 {
        self.segments.last().map_or(TermId::stored(0).0, |top| top.ids().end)
    }

    pub fn totals(&self) -> Totals {
        self.segments.last().map(|top| top.totals).unwrap_or_default()
    }

    pub fn quad_count(&self) -> u64 {
        self.segments.iter().fold(0, |sum, segment| sum + segment.added.len() - segment.deleted.len()) as u64
    }
}

impl Source for Snapshot {
    fn find(&self, terms: &[&str]) -> Vec<TermId> {
        self.find_stored(terms)
    }

    fn read(&self, ids: &[TermId], max_bytes: usize, out: &mut TermList) {
        self.term_reader().read_all(ids, max_bytes, out);
    }

    fn hashes(&self, ids: &[TermId]) -> Vec<u64> {
        self.hashes_of(ids)
    }

    fn search(&self, ids: Range<u64>, needle: &[u8], found: &mut dyn FnMut(TermId)) {
        for segment in &self.segments {
            let Range { start: first, end } = segment.ids();
            let indexes = [ids.start, ids.end].map(|id| (id.clamp(first, end) - first) as usize);
            segment.terms.holding(indexes[0]..indexes[1], needle, |index| found(TermId(first + index as u64)));
        }
    }

    fn starting_with(&self, prefix: &[u8]) -> Vec<Range<u64>> {
        self.ids_with_prefix(prefix)
    }

    fn scan(&self, probe: &Probe<'_>, sink: &mut dyn FnMut(Matches) -> ControlFlow<()>) {
        let _ = scan::scan(self, probe, sink);
    }

    fn estimate(&self, pattern: [Option<TermId>; 4]) -> u64 {
        scan::estimate(self, pattern)
    }

    fn graph_sizes(&self, graphs: &[TermId]) -> Vec<Option<u64>> {
        self.sizes_of(graphs)
    }

    fn named_graphs(&self, sink: GraphSink<'_>) {
        let _ = self.list_sizes(sink);
    }

    fn graph_counts(&self) -> (u64, u64) {
        (self.totals().named_graphs, self.totals().filled_graphs)
    }

    fn predicates(&self) -> Vec<(TermId, u64, u64)> {
        let counts = self.predicate_counts().into_iter();
        counts.map(|counts| (TermId(counts.predicate), counts.default_quads, counts.named_quads)).collect()
    }
}
