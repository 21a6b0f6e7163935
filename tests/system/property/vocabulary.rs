//! Small, dense datasets: so few terms that almost any pattern matches something, in several graphs.

use fastrand::Rng;

use crate::support::Dataset;
use crate::support::dataset::{DEFAULT_GRAPH, Triple};
use crate::support::term::{is_blank, typed};

/// What a variable usually holds. The generators follow it only to make answers likely, and sometimes ignore it.
#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    Node,
    Graph,
    Number,
    Predicate,
    Any,
}

/// Each predicate with the sort of its objects, as often as it should occur.
pub const PREDICATES: [(&str, Sort); 8] = [
    ("<x:p>", Sort::Node),
    ("<x:p>", Sort::Node),
    ("<x:q>", Sort::Node),
    ("<x:in>", Sort::Graph),
    ("<x:in>", Sort::Graph),
    ("<x:value>", Sort::Number),
    ("<x:value>", Sort::Number),
    ("<x:note>", Sort::Any),
];

/// The default placement rule keeps the graphs whose names hold this on one shard.
const TRUSTY_CODE: &str = "RA0123456789012345678901234567890123456789abc";
const EMPTY_GRAPH: &str = "<x:empty>";
const MISSING_GRAPH: &str = "<x:missing>";

pub struct Vocabulary {
    nodes: Vec<String>,
    /// Those that hold triples.
    graphs: Vec<String>,
    numbers: Vec<String>,
    notes: Vec<String>,
}

/// About a third of the graphs of every vocabulary, with the empty one and the missing one.
pub fn some_graphs() -> impl Iterator<Item = String> {
    let others = [format!("<x:{TRUSTY_CODE}#head>"), EMPTY_GRAPH.into(), MISSING_GRAPH.into()];
    (0..95).step_by(3).map(|number| format!("<x:g{number}>")).chain(others)
}

pub fn pick<T: Clone>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())].clone()
}

pub fn chance(rng: &mut Rng, percent: u32) -> bool {
    rng.u32(..100) < percent
}

impl Vocabulary {
    pub fn new(rng: &mut Rng) -> Self {
        // Other names fall on other shards.
        let first = rng.u32(..90);
        let mut graphs: Vec<String> = (first..first + rng.u32(3..=5)).map(|number| format!("<x:g{number}>")).collect();
        graphs.extend(["head", "body"].map(|part| format!("<x:{TRUSTY_CODE}#{part}>")));

        let mut nodes: Vec<String> = (0..rng.u32(2..=4)).map(|number| format!("<x:n{number}>")).collect();
        nodes.extend([pick(rng, &graphs), pick(rng, &graphs)]);
        nodes.extend((0..rng.u32(..=2)).map(|number| format!("_:b{number}")));

        let mut numbers: Vec<String> = [-1, 0, 1, 2, 10].map(|number| typed(number, "integer")).into();
        if rng.bool() {
            numbers.extend(
                [("01", "integer"), ("+2", "integer"), ("1.0", "decimal")].map(|(text, kind)| typed(text, kind)),
            );
            numbers.extend(["2.5", "2.50"].map(|text| typed(text, "decimal")));
        }
        let mut notes: Vec<String> = [r#""a""#, r#""ab""#, r#""""#, r#""1""#].map(String::from).into();
        if rng.bool() {
            notes.extend([r#""a"@en"#.into(), typed("true", "boolean"), typed("1e0", "double"), nodes[0].clone()]);
            let moments = ["2020-01-01T00:00:00Z", "2020-01-01T00:00:00+00:00", "2020-01-01T00:30:00+01:00"];
            notes.extend(moments.map(|text| typed(text, "dateTime")));
        }
        Self { nodes, graphs, numbers, notes }
    }

    pub fn term(&self, rng: &mut Rng, sort: Sort) -> String {
        match sort {
            Sort::Node => pick(rng, &self.nodes),
            Sort::Graph if chance(rng, 12) => pick(rng, &[EMPTY_GRAPH, MISSING_GRAPH]).into(),
            Sort::Graph => pick(rng, &self.graphs),
            Sort::Number => pick(rng, &self.numbers),
            Sort::Predicate => pick(rng, &PREDICATES).0.into(),
            Sort::Any => pick(rng, &self.notes),
        }
    }

    /// A term that can be written in a query.
    pub fn constant(&self, rng: &mut Rng, sort: Sort) -> String {
        std::iter::repeat_with(|| self.term(rng, sort)).find(|term| !is_blank(term)).unwrap()
    }

    pub fn triple(&self, rng: &mut Rng) -> Triple {
        let (predicate, sort) = pick(rng, &PREDICATES);
        [self.term(rng, Sort::Node), predicate.into(), self.term(rng, sort)]
    }

    pub fn ground_triple(&self, rng: &mut Rng) -> Triple {
        std::iter::repeat_with(|| self.triple(rng)).find(is_ground).unwrap()
    }

    pub fn dataset(&self, rng: &mut Rng) -> Dataset {
        // Drawing from one pool puts many triples in several graphs.
        let pool: Vec<Triple> = (0..rng.usize(25..60)).map(|_| self.triple(rng)).collect();
        let mut dataset = Dataset::default();
        for graph in self.graphs.iter().map(String::as_str).chain([DEFAULT_GRAPH]) {
            let size = if graph != DEFAULT_GRAPH && chance(rng, 20) { 1 } else { rng.usize(6..18) };
            dataset.graph_mut(graph).extend((0..size).map(|_| pick(rng, &pool)));
        }
        dataset.graph_mut(EMPTY_GRAPH);
        dataset
    }
}

pub fn is_ground(triple: &Triple) -> bool {
    !triple.iter().any(|term| is_blank(term))
}
