//! Update operations, on a store that keeps empty graphs.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use spargebra::algebra::GraphTarget;
use spargebra::term::{GraphNamePattern, NamedNodePattern, QuadPattern, TermPattern};
use spargebra::{GraphUpdateOperation as Operation, Update};

use super::{Open, Reading, Result, View};
use crate::support::dataset::{DEFAULT_GRAPH, Triple};
use crate::support::term::{is_blank, is_iri, is_literal};
use crate::support::{Dataset, Row};

/// The store after the request, or `None` if the request must fail and so change nothing.
pub fn apply(store: &Dataset, update: &Update, reading: Reading) -> Result<Option<Dataset>> {
    let mut store = store.clone();
    for operation in &update.operations {
        let succeeded = match operation {
            Operation::InsertData { data } => {
                let quads = data.iter().map(|quad| QuadPattern {
                    subject: quad.subject.clone().into(),
                    predicate: quad.predicate.clone().into(),
                    object: quad.object.clone().into(),
                    graph_name: quad.graph_name.clone().into(),
                });
                modify(&mut store, &[], &quads.collect::<Vec<_>>(), &[Row::new()])?
            }
            Operation::DeleteData { data } => {
                let quads = data.iter().map(|quad| QuadPattern {
                    subject: quad.subject.clone().into(),
                    predicate: quad.predicate.clone().into(),
                    object: oxrdf::Term::from(quad.object.clone()).into(),
                    graph_name: quad.graph_name.clone().into(),
                });
                modify(&mut store, &quads.collect::<Vec<_>>(), &[], &[Row::new()])?
            }
            Operation::DeleteInsert { delete, insert, using, pattern } => {
                let rows = View::new(&store, using.as_ref(), false, reading).evaluate(pattern)?;
                let delete = delete.iter().map(|quad| QuadPattern {
                    subject: quad.subject.clone().into(),
                    predicate: quad.predicate.clone(),
                    object: quad.object.clone().into(),
                    graph_name: quad.graph_name.clone(),
                });
                modify(&mut store, &delete.collect::<Vec<_>>(), insert, &rows)?
            }
            Operation::Create { silent, graph } => {
                let is_new = !store.graphs.contains_key(&graph.to_string());
                store.graph_mut(&graph.to_string());
                is_new || *silent
            }
            Operation::Clear { silent, graph } => {
                let names = targets(&store, graph);
                names.iter().flatten().for_each(|name| store.graph_mut(name).clear());
                names.is_some() || *silent
            }
            Operation::Drop { silent, graph } => {
                let names = targets(&store, graph);
                store.graphs.retain(|name, _| !names.iter().flatten().any(|dropped| dropped == name));
                names.is_some() || *silent
            }
            Operation::Load { .. } => panic!("the model does not know LOAD"),
        };
        if !succeeded {
            return Ok(None);
        }
    }
    Ok(Some(store))
}

/// `None` if one graph is named and the store lacks it.
fn targets(store: &Dataset, target: &GraphTarget) -> Option<Vec<String>> {
    match target {
        GraphTarget::NamedNode(name) => store.graphs.contains_key(&name.to_string()).then(|| vec![name.to_string()]),
        GraphTarget::DefaultGraph => Some(vec![DEFAULT_GRAPH.into()]),
        GraphTarget::NamedGraphs => Some(store.named_graphs().map(|(name, _)| name.clone()).collect()),
        GraphTarget::AllGraphs => Some(store.graphs.keys().cloned().collect()),
    }
}

/// All deletions come before all insertions. It cannot fail.
fn modify(store: &mut Dataset, delete: &[QuadPattern], insert: &[QuadPattern], rows: &[Row]) -> Result<bool> {
    for (graph, triple) in instantiate(delete, rows)? {
        store.graphs.get_mut(&graph).map(|triples| triples.remove(&triple));
    }
    for (graph, triple) in instantiate(insert, rows)? {
        store.insert(&graph, triple);
    }
    Ok(true)
}

fn instantiate(patterns: &[QuadPattern], rows: &[Row]) -> Result<Vec<(String, Triple)>> {
    let mut quads = Vec::new();
    for row in rows {
        let mut instance = Template::new(row);
        for pattern in patterns {
            let graph = match &pattern.graph_name {
                GraphNamePattern::DefaultGraph => DEFAULT_GRAPH.into(),
                GraphNamePattern::NamedNode(name) => name.to_string(),
                GraphNamePattern::Variable(variable) => match row.get(variable.as_str()) {
                    Some(name) if is_iri(name) => name.clone(),
                    Some(name) if is_blank(name) => return Err(Open("a blank node names the graph of a template")),
                    _ => continue,
                },
            };
            quads.extend(
                instance.triple(&pattern.subject, &pattern.predicate, &pattern.object).map(|triple| (graph, triple)),
            );
        }
    }
    Ok(quads)
}

/// A template's triples for one solution, which has blank nodes of its own.
pub struct Template<'a> {
    row: &'a Row,
    blank_nodes: BTreeMap<String, String>,
}

impl<'a> Template<'a> {
    pub fn new(row: &'a Row) -> Self {
        Self { row, blank_nodes: BTreeMap::new() }
    }

    /// `None` if a variable is unbound or the triple is not legal RDF.
    pub fn triple(
        &mut self,
        subject: &TermPattern,
        predicate: &NamedNodePattern,
        object: &TermPattern,
    ) -> Option<Triple> {
        let triple = [self.term(subject)?, self.term(&predicate.clone().into())?, self.term(object)?];
        (!is_literal(&triple[0]) && is_iri(&triple[1])).then_some(triple)
    }

    fn term(&mut self, pattern: &TermPattern) -> Option<String> {
        static FRESH: AtomicU64 = AtomicU64::new(0);
        let fresh = || format!("_:fresh{:09}", FRESH.fetch_add(1, Ordering::Relaxed));
        match pattern {
            TermPattern::Variable(variable) => self.row.get(variable.as_str()).cloned(),
            TermPattern::BlankNode(node) => {
                Some(self.blank_nodes.entry(node.to_string()).or_insert_with(fresh).clone())
            }
            constant => Some(constant.to_string()),
        }
    }
}
