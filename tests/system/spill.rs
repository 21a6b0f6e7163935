//! Queries that need more than their memory limit.

use crate::support::Server;

const ITEMS: usize = 12_000;
const ITEM: &str = "GRAPH ?g { ?s <x:name> ?name }";

fn server(options: &[&str]) -> Server {
    let server = Server::start_with(2, options);
    let item = |n| format!("<x:g{}> {{ <x:item{n}> <x:name> 'name {}' }}\n", n % 50, n * 7919 % 9001);
    server.load(&(0..ITEMS).map(item).collect::<String>());
    server
}

fn explain(server: &Server, query: &str) -> String {
    server.cli(&["explain", "--analyze", query]).succeed().stdout
}

#[test]
fn large_queries_spill_up_to_a_limit() {
    let (ample, small) = (server(&[]), server(&["--max-memory", "256KiB", "--max-spill", "16MiB"]));
    let all = format!("{{ SELECT ?name {{ {ITEM} }} LIMIT {ITEMS} }}");
    let queries = [
        format!("SELECT ?name ?s {{ {ITEM} }} ORDER BY DESC(?name) ?s"),
        format!("SELECT DISTINCT ?name {{ {ITEM} }} ORDER BY ?s"),
        format!(
            "SELECT ?name (COUNT(DISTINCT ?g) AS ?n) (MAX(?s) AS ?last) {{ {ITEM} }} GROUP BY ?name ORDER BY ?name"
        ),
        // A LIMIT keeps each side apart, so that they meet in a hash join.
        format!("SELECT (COUNT(*) AS ?n) {{ {all} {all} }}"),
    ];
    for query in &queries {
        assert!(small.select(query).rows == ample.select(query).rows, "{query}");
        let plan = explain(&small, query);
        assert!(plan.contains("bytes spilled"), "{plan}");
    }
    assert!(!explain(&ample, &queries[0]).contains("spilled"));

    let runaway = format!("SELECT * {{ {ITEM} GRAPH ?h {{ ?a ?b ?c }} }} ORDER BY (STRLEN(?c))");
    let response = small.query_request(&runaway).send();
    assert!(response.status == 400 && response.text().contains("spill limit of 16 MiB"), "{response}");
    assert!(small.ask(&format!("ASK {{ {ITEM} }}")));
}
