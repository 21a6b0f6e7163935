//! Update evaluation tests.

use super::manifest::{Files, Node};
use super::{Runner, remote};
use crate::support::Dataset;
use crate::support::dataset::DEFAULT_GRAPH;

pub fn check(runner: &Runner, test: Node) -> Result<(), String> {
    let action = test.get("mf:action");
    let mut update = runner.files.sparql(&action.get("ut:request").text());
    if remote::reaches_out(&update) {
        update = runner.decoy.redirect(&update);
    }
    runner.endpoint.replace(&dataset(&runner.files, action));
    runner.endpoint.update_request(&update).try_succeed()?;
    // The suite also serves stores that keep no empty graphs, so it does not say which of those remain.
    let expected = dataset(&runner.files, test.get("mf:result")).without_empty_graphs();
    expected.check(&runner.endpoint.dump().without_empty_graphs())
}

/// The store that a node describes with `ut:data` and `ut:graphData`.
pub fn dataset(files: &Files, node: Node) -> Dataset {
    let mut dataset = Dataset::default();
    for file in node.all("ut:data") {
        files.add(&mut dataset, &file.text(), DEFAULT_GRAPH);
    }
    for graph in node.all("ut:graphData") {
        files.add(&mut dataset, &graph.get("ut:graph").text(), &format!("<{}>", graph.get("rdfs:label").text()));
    }
    dataset
}
