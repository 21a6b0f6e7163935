//! What the engine asks of stored data. A source is one snapshot: it never changes, and its ids stay valid.

use std::ops::{ControlFlow, Range};

use quadrille_terms::TermList;
use serde::{Deserialize, Serialize};

use crate::TermId;

/// A place in a quad. Arrays of four are indexed in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Position {
    Subject,
    Predicate,
    Object,
    Graph,
}

/// What a probe asks of one position.
#[derive(Debug, Clone, Copy)]
pub enum Key<'a> {
    /// Any term; the caller does not need it.
    Ignored,
    /// Any term; the caller wants it.
    Wanted,
    Constant(TermId),
    /// One term for each row of the probe.
    Column(&'a [TermId]),
}

/// Many look-ups of one shape. Ids that the source does not know match nothing.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    pub rows: usize,
    pub keys: [Key<'a>; 4],
    /// Leave out the default graph.
    pub named_only: bool,
    /// Other probes, just before or after, ask for the same subjects in the same graphs.
    pub in_star: bool,
    /// For an inline tag, the objects with that tag that the caller has a use for. Others may be left out.
    pub objects: Option<&'a dyn Fn(u8) -> Range<u64>>,
}

/// Some of the quads that match a probe.
#[derive(Debug, Default)]
pub struct Matches {
    /// For each quad, the row of the probe that it matches.
    pub rows: Vec<u32>,
    /// Each quad's terms at the [`Key::Wanted`] positions. The other columns are empty.
    pub columns: [Vec<TermId>; 4],
}

/// Takes graphs, and the number of quads in each.
pub type GraphSink<'a> = &'a mut dyn FnMut(&[TermId], &[u64]) -> ControlFlow<()>;

pub trait Source: Sync {
    /// The stored id of each term, or [`TermId::UNBOUND`] for one that the dictionary lacks. Terms with an inline id
    /// are never in a dictionary.
    fn find(&self, terms: &[&str]) -> Vec<TermId>;

    /// Appends the terms of stored ids to `out`, in the order given. Ascending ids are the fastest. It may stop
    /// early, after at least one, once `out` has more than `max_bytes`.
    fn read(&self, ids: &[TermId], max_bytes: usize, out: &mut TermList);

    /// The [`TermHash`](crate::TermHash) of each stored id's term, and any number for other ids.
    fn hashes(&self, ids: &[TermId]) -> Vec<u64>;

    /// Gives those of the stored `ids` whose encoded term holds `needle`, and perhaps a few others among them.
    fn search(&self, ids: Range<u64>, needle: &[u8], found: &mut dyn FnMut(TermId));

    /// The stored ids of the terms whose encoding starts with `prefix`.
    fn starting_with(&self, prefix: &[u8]) -> Vec<Range<u64>>;

    /// Gives every match of every row once, in no promised order, a few thousand at a time, until `sink` breaks.
    /// A long stretch without matches is reported as an empty [`Matches`], so that the caller can give up.
    fn scan(&self, probe: &Probe<'_>, sink: &mut dyn FnMut(Matches) -> ControlFlow<()>);

    /// An upper bound on the quads that have these terms, found without reading them.
    fn estimate(&self, pattern: [Option<TermId>; 4]) -> u64;

    /// The quads in each graph, or `None` if there is no such graph. The default graph always exists.
    fn graph_sizes(&self, graphs: &[TermId]) -> Vec<Option<u64>>;

    fn graph_size(&self, graph: TermId) -> Option<u64> {
        self.graph_sizes(&[graph])[0]
    }

    /// Gives each named graph once with its number of quads, a few thousand at a time, until `sink` breaks.
    fn named_graphs(&self, sink: GraphSink<'_>);

    /// How many named graphs there are, and how many of them have quads.
    fn graph_counts(&self) -> (u64, u64);

    /// Each predicate in use with its exact number of quads in the default graph and in all named graphs.
    fn predicates(&self) -> Vec<(TermId, u64, u64)>;
}
