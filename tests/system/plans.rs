//! What each shard is sent. `plans.txt` holds queries, each with the plan that `/explain` must give for it.
//!
//! With `QUADRILLE_TEST_REWRITE=1` the test writes the plans that it got into that file, for review.

use fastrand::Rng;
use serde_json::Value;

use crate::property::large::dataset;
use crate::support::{Endpoint, Server, repository, setting, wait_until};

const SCRIPT: &str = "tests/system/plans.txt";

fn explain(endpoint: &Endpoint, query: &str, analyze: bool) -> Value {
    let request = endpoint.get("/explain").param("query", &format!("PREFIX : <x:> {query}"));
    request.param("analyze", &analyze.to_string()).header("Accept", "application/json").succeed().json()
}

/// Without the estimates, which may move without changing the plan.
fn outline(steps: &Value, depth: usize) -> String {
    let line = |step: &Value| {
        let description = step["description"].as_str().unwrap().replace("http://www.w3.org/2001/XMLSchema#", "xsd:");
        format!("{}{description}\n{}", "  ".repeat(depth), outline(&step["steps"], depth + 1))
    };
    steps.as_array().unwrap().iter().map(line).collect()
}

fn loaded() -> Server {
    let server = Server::start(4);
    server.replace(&dataset(&mut Rng::with_seed(1)));
    wait_until("the shards' counts", || {
        explain(&server, "SELECT * { GRAPH ?g { ?s :price ?o } }", false)["steps"][0]["estimated_rows"] == 5000
    });
    server
}

#[test]
fn plans_are_as_written_down() {
    let server = loaded();
    let script = std::fs::read_to_string(repository(SCRIPT)).unwrap();
    let mut actual = String::new();
    for case in script.split("## ").skip(1) {
        let (heading, query) = case.split("---\n").next().unwrap().split_once('\n').unwrap();
        actual += &format!("## {heading}\n{query}---\n{}\n", outline(&explain(&server, query, false)["steps"], 0));
    }
    if setting("QUADRILLE_TEST_REWRITE", 0) == 1 {
        return std::fs::write(repository(SCRIPT), &actual).unwrap();
    }
    for (actual, expected) in actual.split("## ").zip(script.split("## ")) {
        assert!(actual == expected, "the plan is now\n{actual}\nbut was\n{expected}");
    }
}

#[test]
fn calls_follow_the_graphs_and_not_the_rows() {
    let server = loaded();
    let actual = |query| explain(&server, query, true)["actual"].clone();

    let one_graph = actual("SELECT * { GRAPH :shop1 { ?offer :price ?price } }");
    assert_eq!((&one_graph["calls"], one_graph["shards_asked"].as_array().unwrap().len()), (&1.into(), 1));

    let optional = actual("SELECT * { GRAPH ?m { ?p :label ?l } OPTIONAL { GRAPH ?s { ?review :about ?p } } }");
    assert!(optional["rows"].as_u64() > Some(1500) && optional["calls"].as_u64() <= Some(8), "{optional}");

    let counted = actual("SELECT (COUNT(*) AS ?n) { GRAPH ?shop { ?offer :price ?price } }");
    assert!(counted["bytes"].as_u64() < Some(100), "{counted}");
}

#[test]
fn analyze_counts_the_rows_of_steps_on_shards() {
    let server = loaded();
    let explained = explain(&server, "SELECT * { GRAPH ?shop { ?offer :price ?price FILTER(isIRI(?price)) } }", true);
    let [scan, filter] = [0, 1].map(|step| &explained["steps"][0]["steps"][step]["actual"]["rows"]);
    assert_eq!((scan, filter), (&5000.into(), &0.into()));

    let ranged = explain(&server, "SELECT * { GRAPH ?shop { ?offer :price ?price FILTER(?price < 5) } }", true);
    assert!(ranged["steps"][0]["steps"][0]["actual"]["rows"].as_u64() < Some(2500), "{ranged}");
}

#[test]
fn long_literals_travel_in_several_batches() {
    let server = Server::start_with(2, &["--shard-transport", "grpc"]);
    let literal = |number: usize| format!("\"{number:02}{}\"", "x".repeat(1 << 20));
    let quads: String = (0..20).map(|number| format!("<x:s{number}> <x:p> {} <x:g> .\n", literal(number))).collect();
    server.post("/store").body("application/n-quads", quads).succeed();
    let request = server.query_request("SELECT ?o { GRAPH ?g { ?s ?p ?o } } ORDER BY ?o");
    let text = request.header("Accept", "text/tab-separated-values").succeed().text();
    assert!(text.lines().skip(1).eq((0..20).map(literal)));
}

#[test]
fn the_order_of_a_sub_select_outlasts_a_filter_and_a_join() {
    let server = Server::start(3);
    server.load("PREFIX : <x:> :g1 { :a :n 'c' } :g2 { :a :n 'a' } :g3 { :a :n 'b' } :g4 { :a :n 'd' . :b :n 'e' }");
    for beside in ["FILTER(?s = :a)", "VALUES ?s { :a }", "GRAPH :g1 { ?s :n 'c' }"] {
        let ordered = "SELECT ?s ?n { GRAPH ?g { ?s :n ?n } } ORDER BY DESC(?n)";
        let query = format!("PREFIX : <x:> SELECT (GROUP_CONCAT(?n) AS ?all) {{ {{ {ordered} }} {beside} }}");
        assert_eq!(server.select(&query).column("all"), ["\"d c b a\""], "{beside}");
    }
}

#[test]
fn each_row_gets_its_own_random_value_on_a_shard() {
    let server = loaded();
    let query = "SELECT (COUNT(DISTINCT ?id) AS ?n) { GRAPH ?shop { ?offer <x:price> ?price } BIND(STRUUID() AS ?id) }";
    assert_eq!(server.select(query).integer(), 5000);
}
