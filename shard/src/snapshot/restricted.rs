//! A snapshot as seen by a caller who may read only some graphs. The others are as absent as dropped ones.
//!
//! A prefix of names is a range of ids in each dictionary piece, so no name is read to decide about a graph.

use std::ops::{ControlFlow, Range};

use foldhash::HashMap;
use quadrille_engine::{BATCH_ROWS, GraphSink, Key, Matches, Probe, Source, TermId};
use quadrille_proto::v1;
use quadrille_terms::TermList;

use super::{GraphEntry, Snapshot, graph_entries};
use crate::segment::DEFAULT_GRAPH;

/// Finding a graph's quads costs about as much as reading this many.
const SEEK_COST: u64 = 32;
/// With no more candidates than this, a pattern is quicker to filter than to look for graph by graph.
const FEW_QUADS: u64 = 1024;

type Sink<'a> = &'a mut dyn FnMut(Matches) -> ControlFlow<()>;

pub struct Restricted<'a> {
    pub(super) snapshot: &'a Snapshot,
    /// The ids of the terms that would name a readable graph. Ascending, and apart.
    pub(super) ids: Vec<Range<u64>>,
}

impl Snapshot {
    pub fn within(&self, patterns: &v1::GraphPatterns) -> Restricted<'_> {
        let named = patterns.names.iter().filter_map(|name| self.id_of(name)).map(|id| id..id + 1);
        let prefixed = patterns.prefixes.iter().flat_map(|prefix| self.ids_with_prefix(prefix.as_bytes()));
        let mut ids: Vec<_> = named.chain(prefixed).collect();
        ids.sort_unstable_by_key(|ids| ids.start);
        ids.dedup_by(|later, earlier| {
            let touches = later.start <= earlier.end;
            earlier.end = if touches { earlier.end.max(later.end) } else { earlier.end };
            touches
        });
        Restricted { snapshot: self, ids }
    }
}

impl Restricted<'_> {
    #[inline]
    fn sees(&self, TermId(graph): TermId) -> bool {
        self.ids.get(self.ids.partition_point(|ids| ids.end <= graph)).is_some_and(|ids| ids.start <= graph)
    }

    /// The readable graphs that exist, ascending, each with its number of quads.
    pub(super) fn graphs(&self) -> impl Iterator<Item = (u64, u64)> {
        let entries = self.ids.iter().flat_map(|ids| graph_entries(&self.snapshot.segments, ids.clone()));
        entries.filter_map(|GraphEntry { graph, quads, .. }| Some((graph, quads?)))
    }

    pub fn named(&self) -> impl Iterator<Item = (u64, u64)> {
        self.graphs().filter(|&(graph, _)| graph != DEFAULT_GRAPH)
    }

    /// The readable graphs, if reading them all is less work than filtering the matches of a one-row probe.
    fn few_graphs(&self, probe: &Probe<'_>) -> Option<Vec<TermId>> {
        if probe.rows != 1 {
            return None;
        }
        let mut budget = self.snapshot.estimate(only_row(probe));
        if budget <= FEW_QUADS {
            return None;
        }
        let afford = |(graph, quads): (u64, u64)| {
            budget = budget.checked_sub(quads + SEEK_COST)?;
            Some(TermId(graph))
        };
        self.graphs().map(afford).collect()
    }

    fn scan_each(&self, graphs: &[TermId], probe: &Probe<'_>, sink: Sink) -> ControlFlow<()> {
        let (mut keys, is_wanted) = (probe.keys, matches!(probe.keys[3], Key::Wanted));
        keys.iter_mut().zip(only_row(probe)).for_each(|(key, id)| *key = id.map_or(*key, Key::Constant));
        graphs.chunks(BATCH_ROWS).try_for_each(|graphs| {
            let keys = [keys[0], keys[1], keys[2], Key::Column(graphs)];
            crate::scan::scan(self.snapshot, &Probe { rows: graphs.len(), keys, ..*probe }, &mut |mut matches| {
                if is_wanted {
                    matches.columns[3] = matches.rows.iter().map(|&row| graphs[row as usize]).collect();
                }
                matches.rows.fill(0);
                sink(matches)
            })
        })
    }

    fn scan_and_filter(&self, probe: &Probe<'_>, sink: Sink) {
        let [subject, predicate, object, graph] = probe.keys;
        self.snapshot.scan(&Probe { keys: [subject, predicate, object, Key::Wanted], ..*probe }, &mut |mut matches| {
            let seen: Vec<bool> = matches.columns[3].iter().map(|&graph| self.sees(graph)).collect();
            if matches!(graph, Key::Ignored) {
                matches.columns[3].clear();
            }
            if seen.contains(&false) {
                keep(&mut matches.rows, &seen);
                matches.columns.iter_mut().for_each(|column| keep(column, &seen));
            }
            sink(matches)
        });
    }
}

fn only_row(probe: &Probe<'_>) -> [Option<TermId>; 4] {
    probe.keys.map(|key| match key {
        Key::Constant(id) => Some(id),
        Key::Column(ids) => Some(ids[0]),
        Key::Ignored | Key::Wanted => None,
    })
}

fn keep<T: Copy>(values: &mut Vec<T>, seen: &[bool]) {
    let mut kept = 0;
    for at in 0..values.len() {
        values[kept] = values[at];
        kept += usize::from(seen[at]);
    }
    values.truncate(kept);
}

/// The dictionary is not restricted. It has the terms of deleted quads too, so the engine concludes nothing from it.
impl Source for Restricted<'_> {
    fn find(&self, terms: &[&str]) -> Vec<TermId> {
        self.snapshot.find(terms)
    }

    fn read(&self, ids: &[TermId], max_bytes: usize, out: &mut TermList) {
        self.snapshot.read(ids, max_bytes, out);
    }

    fn hashes(&self, ids: &[TermId]) -> Vec<u64> {
        self.snapshot.hashes(ids)
    }

    fn starting_with(&self, prefix: &[u8]) -> Vec<Range<u64>> {
        self.snapshot.starting_with(prefix)
    }

    fn search(&self, ids: Range<u64>, needle: &[u8], found: &mut dyn FnMut(TermId)) {
        self.snapshot.search(ids, needle, found);
    }

    fn scan(&self, probe: &Probe<'_>, sink: &mut dyn FnMut(Matches) -> ControlFlow<()>) {
        match probe.keys {
            [.., Key::Constant(graph)] if self.sees(graph) => self.snapshot.scan(probe, sink),
            [.., Key::Constant(_)] => {}
            [subject, predicate, object, Key::Column(graphs)] => {
                let hide = |&graph: &TermId| if self.sees(graph) { graph } else { TermId::UNBOUND };
                let graphs: Vec<_> = graphs.iter().map(hide).collect();
                self.snapshot.scan(&Probe { keys: [subject, predicate, object, Key::Column(&graphs)], ..*probe }, sink);
            }
            _ => match self.few_graphs(probe) {
                Some(graphs) => _ = self.scan_each(&graphs, probe, sink),
                None => self.scan_and_filter(probe, sink),
            },
        }
    }

    fn estimate(&self, pattern: [Option<TermId>; 4]) -> u64 {
        if pattern[3].is_none_or(|graph| self.sees(graph)) { self.snapshot.estimate(pattern) } else { 0 }
    }

    fn graph_sizes(&self, graphs: &[TermId]) -> Vec<Option<u64>> {
        let seen = |(&graph, size)| if self.sees(graph) { size } else { (graph == TermId::DEFAULT_GRAPH).then_some(0) };
        graphs.iter().zip(self.snapshot.graph_sizes(graphs)).map(seen).collect()
    }

    fn named_graphs(&self, sink: GraphSink<'_>) {
        let mut graphs = self.named().map(|(graph, quads)| (TermId(graph), quads));
        loop {
            let (ids, sizes): (Vec<_>, Vec<_>) = graphs.by_ref().take(BATCH_ROWS).unzip();
            if ids.is_empty() || sink(&ids, &sizes).is_break() {
                return;
            }
        }
    }

    fn graph_counts(&self) -> (u64, u64) {
        self.named().fold((0, 0), |(all, filled), (_, quads)| (all + 1, filled + quads.min(1)))
    }

    fn predicates(&self) -> Vec<(TermId, u64, u64)> {
        let mut counts = HashMap::<TermId, [u64; 2]>::default();
        let keys = [Key::Ignored, Key::Wanted, Key::Ignored, Key::Wanted];
        self.scan(&Probe { rows: 1, keys, named_only: false, in_star: false, objects: None }, &mut |matches| {
            for (&predicate, &graph) in matches.columns[1].iter().zip(&matches.columns[3]) {
                counts.entry(predicate).or_default()[usize::from(graph != TermId::DEFAULT_GRAPH)] += 1;
            }
            ControlFlow::Continue(())
        });
        let mut counts: Vec<_> = counts.into_iter().map(|(id, [default, named])| (id, default, named)).collect();
        counts.sort_unstable();
        counts
    }
}
