//! The graph catalog of a stack. Each segment has an entry for the graphs that it changes, and the highest one counts.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use quadrille_engine::{BATCH_ROWS, GraphSink, TermId};
use quadrille_proto::Revision;
use quadrille_proto::v1::GraphPatterns;

use super::{ALL_IDS, Snapshot};
use crate::index::{Ahead, BLOCK_ROWS, Cursor, Row};
use crate::segment::{DEFAULT_GRAPH, Segment};
use crate::sorted::Merged;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct GraphEntry {
    pub graph: u64,
    /// `None` if the graph does not exist.
    pub quads: Option<u64>,
    /// The last commit that changed it.
    pub revision: Revision,
}

impl GraphEntry {
    /// In an entry to be written: the revision of its segment. No commit has this number.
    pub const OWN_REVISION: Revision = Revision(0);

    pub fn to_row(self) -> Row {
        [self.graph, self.quads.map_or(0, |quads| quads + 1), self.revision.0, 0]
    }

    #[inline]
    fn from_row([graph, quads, revision, _]: Row, segment: &Segment) -> Self {
        let revision = if revision == Self::OWN_REVISION.0 { segment.revision } else { Revision(revision) };
        Self { graph, quads: quads.checked_sub(1), revision }
    }
}

/// The highest entry among `segments` for each graph with an id in `ids`, ascending, with those of dropped graphs.
pub fn graph_entries(segments: &[Arc<Segment>], ids: Range<u64>) -> impl Iterator<Item = GraphEntry> {
    // Only the graph is compared, so of two entries for it the one from the earlier, higher table comes first.
    let tables = segments.iter().rev().map(|segment| segment.graphs.starting_in(ids.clone()).map(ByGraph));
    let mut merged = Merged::new(tables);
    std::iter::from_fn(move || {
        let (row, depth) = merged.next()?;
        while merged.next_if(|other| *other == row).is_some() {}
        Some(GraphEntry::from_row(row.0, &segments[segments.len() - 1 - depth]))
    })
}

struct ByGraph(Row);

impl Ord for ByGraph {
    #[inline]
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0[0].cmp(&other.0[0])
    }
}

impl PartialOrd for ByGraph {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ByGraph {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0[0] == other.0[0]
    }
}

impl Eq for ByGraph {}

/// Looks up ascending graphs.
pub struct GraphFinder<'a> {
    /// From the top.
    tables: Vec<(&'a Segment, Cursor<'a>)>,
}

impl<'a> GraphFinder<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Self {
        Self { tables: snapshot.segments.iter().rev().map(|segment| (&**segment, segment.graphs.cursor())).collect() }
    }

    pub fn find(&mut self, graph: u64) -> GraphEntry {
        let mut tables = self.tables.iter_mut().take_while(|(segment, _)| segment.can_hold(graph));
        tables.find_map(|(segment, cursor)| look_up(segment, cursor, graph)).unwrap_or(untouched(graph))
    }
}

fn look_up(segment: &Segment, cursor: &mut Cursor, graph: u64) -> Option<GraphEntry> {
    cursor.seek(&[graph, 0, 0, 0]);
    cursor.peek().filter(|row| row[0] == graph).map(|row| GraphEntry::from_row(row, segment))
}

fn untouched(graph: u64) -> GraphEntry {
    GraphEntry { graph, quads: (graph == DEFAULT_GRAPH).then_some(0), revision: Revision(0) }
}

impl Snapshot {
    pub fn graph(&self, graph: u64) -> GraphEntry {
        let mut tables = self.segments.iter().rev().take_while(|segment| segment.can_hold(graph));
        tables.find_map(|segment| look_up(segment, &mut segment.graphs.cursor(), graph)).unwrap_or(untouched(graph))
    }

    /// The quads of each graph that exists.
    pub(super) fn sizes_of(&self, graphs: &[TermId]) -> Vec<Option<u64>> {
        let mut sizes: Vec<_> = graphs.iter().map(|graph| untouched(graph.0).quads).collect();
        let mut open: Vec<(u64, usize)> = graphs.iter().map(|graph| graph.0).zip(0..).collect();
        open.sort_unstable();
        for segment in self.segments.iter().rev() {
            let (table, mut left) = (&segment.graphs, Vec::new());
            let starts_before = |block, at: usize| table.starts_before(block, 0..1, |_| open[at].0);
            let (mut cursor, mut ahead) =
                (table.cursor(), Ahead::new(table, 0..table.len(), open.len(), starts_before));
            let mut passed = 0;
            for same in open.chunk_by(|a, b| a.0 == b.0) {
                passed += same.len();
                if !segment.can_hold(same[0].0) {
                    continue;
                }
                cursor.skip_to(ahead.block_of(passed - 1));
                match look_up(segment, &mut cursor, same[0].0) {
                    Some(entry) => same.iter().for_each(|&(_, at)| sizes[at] = entry.quads),
                    None => left.extend_from_slice(same),
                }
                ahead.reach(cursor.position());
            }
            open = left;
        }
        sizes
    }

    /// As [`graph_named`](Self::graph_named), where only the `readable` graphs were ever written.
    pub fn readable_graph(&self, name: &str, readable: Option<&GraphPatterns>) -> Option<GraphEntry> {
        if readable.is_none_or(|readable| readable.contains(name)) {
            return self.graph_named(name);
        }
        (name == quadrille_terms::DEFAULT_GRAPH).then(|| untouched(DEFAULT_GRAPH))
    }

    /// The entry of a graph that exists.
    pub fn graph_named(&self, name: &str) -> Option<GraphEntry> {
        Some(self.graph(self.id_of(name)?)).filter(|entry| entry.quads.is_some())
    }

    pub fn live_named_graphs(&self) -> impl Iterator<Item = GraphEntry> {
        graph_entries(&self.segments, ALL_IDS).filter(|entry| entry.quads.is_some() && entry.graph != DEFAULT_GRAPH)
    }

    /// The same graphs with their sizes, a table at a time, which is much quicker than merging the tables.
    pub(super) fn list_sizes(&self, sink: GraphSink<'_>) -> ControlFlow<()> {
        let (mut ids, mut sizes) = (Vec::new(), Vec::new());
        for (height, segment) in self.segments.iter().enumerate() {
            let mut above = graph_entries(&self.segments[height + 1..], ALL_IDS).map(|entry| entry.graph);
            let mut replaced = 0;
            for block in (0..segment.graphs.blocks()).map(|number| segment.graphs.block(number)) {
                let [graphs, quads, ..] = block.columns;
                for (graph, quads) in (0..block.rows).map(|row| (graphs.get(row), quads.get(row))) {
                    while replaced < graph {
                        replaced = above.next().unwrap_or(u64::MAX);
                    }
                    if quads > 0 && graph != replaced && graph != DEFAULT_GRAPH {
                        ids.push(TermId(graph));
                        sizes.push(quads - 1);
                    }
                }
                if ids.len() + BLOCK_ROWS > BATCH_ROWS {
                    sink(&ids, &sizes)?;
                    ids.clear();
                    sizes.clear();
                }
            }
        }
        if ids.is_empty() { ControlFlow::Continue(()) } else { sink(&ids, &sizes) }
    }

    /// The first `limit` readable named graphs whose names start with `prefix` and sort after `after`, by name.
    pub fn graph_page(
        &self,
        prefix: &str,
        after: &str,
        limit: usize,
        readable: Option<&GraphPatterns>,
    ) -> Vec<(String, GraphEntry)> {
        let allowed = &readable.map_or_else(|| vec![ALL_IDS], |readable| self.within(readable).ids);
        // Within one dictionary piece, the order of ids is that of names.
        let of_piece = |(height, segment): (usize, &Arc<Segment>)| {
            let bound =
                |name: &[u8]| segment.first_id + segment.terms.finder().find(name).unwrap_or_else(|at| at) as u64;
            let start = bound(prefix.as_bytes()).max(bound(&[after.as_bytes(), &[0]].concat()));
            // No text has this byte, so it sorts after every continuation of the prefix.
            let end = bound(&[prefix.as_bytes(), &[0xFF]].concat());
            let ranges = allowed.iter().map(move |ids| ids.start.max(start)..ids.end.min(end));
            let entries =
                ranges.filter(|ids| !ids.is_empty()).flat_map(move |ids| graph_entries(&self.segments[height..], ids));
            let mut reader = self.term_reader();
            entries.filter(|entry| entry.quads.is_some()).map(move |entry| (reader.text(entry.graph).to_owned(), entry))
        };
        Merged::new(self.segments.iter().enumerate().map(of_piece)).take(limit).map(|(graph, _)| graph).collect()
    }
}
