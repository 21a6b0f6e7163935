//! An RDF dataset in plain collections. Terms are strings in N-Triples form, so equal strings are equal terms.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use oxrdfio::{RdfFormat, RdfParser};

use super::compare;

pub const DEFAULT_GRAPH: &str = "";

pub type Triple = [String; 3];
pub type Graph = BTreeSet<Triple>;

#[derive(Debug, Clone, Default)]
pub struct Dataset {
    /// By name. A named graph may be empty; an absent default graph is an empty one.
    pub graphs: BTreeMap<String, Graph>,
}

impl Dataset {
    pub fn parse(format: RdfFormat, bytes: &[u8]) -> Result<Self, String> {
        let mut dataset = Self::default();
        dataset.read(RdfParser::from_format(format), bytes)?;
        Ok(dataset)
    }

    /// Adds a document.
    pub fn read(&mut self, parser: RdfParser, bytes: &[u8]) -> Result<(), String> {
        for quad in parser.for_slice(bytes) {
            let quad = quad.map_err(|error| error.to_string())?;
            let graph =
                if quad.graph_name.is_default_graph() { DEFAULT_GRAPH.into() } else { quad.graph_name.to_string() };
            self.insert(&graph, [quad.subject.to_string(), quad.predicate.to_string(), quad.object.to_string()]);
        }
        Ok(())
    }

    /// Creates the graph if it is missing.
    pub fn graph_mut(&mut self, name: &str) -> &mut Graph {
        self.graphs.entry(name.into()).or_default()
    }

    pub fn insert(&mut self, graph: &str, triple: Triple) {
        self.graph_mut(graph).insert(triple);
    }

    pub fn named_graphs(&self) -> impl Iterator<Item = (&String, &Graph)> {
        self.graphs.iter().filter(|(name, _)| *name != DEFAULT_GRAPH)
    }

    pub fn quads(&self) -> impl Iterator<Item = (&String, &Triple)> {
        self.graphs.iter().flat_map(|(name, triples)| triples.iter().map(move |triple| (name, triple)))
    }

    pub fn without_empty_graphs(mut self) -> Self {
        self.graphs.retain(|_, triples| !triples.is_empty());
        self
    }

    pub fn to_nquads(&self) -> String {
        let mut text = String::new();
        for (graph, [subject, predicate, object]) in self.quads() {
            writeln!(text, "{subject} {predicate} {object} {graph} .").unwrap();
        }
        text
    }

    pub fn to_trig(&self) -> String {
        let mut text = String::new();
        for (name, triples) in &self.graphs {
            let lines: String = triples.iter().map(|triple| format!("  {} .\n", triple.join(" "))).collect();
            writeln!(text, "{name} {{\n{lines}}}").unwrap();
        }
        text
    }

    /// Whether `actual` has the same quads and graphs, up to the renaming of blank nodes.
    pub fn check(&self, actual: &Self) -> Result<(), String> {
        if self.quads().eq(actual.quads())
            && self.named_graphs().map(|(name, _)| name).eq(actual.named_graphs().map(|(name, _)| name))
        {
            return Ok(());
        }
        compare::same_tuples(self.tuples(), actual.tuples())
    }

    fn tuples(&self) -> Vec<Vec<String>> {
        let quads = self.quads().map(|(graph, triple)| triple.iter().chain([graph]).cloned().collect());
        quads.chain(self.named_graphs().map(|(name, _)| vec!["GRAPH".into(), name.clone()])).collect()
    }
}
