//! Pinned and replicated graphs.

use serde_json::{Value, json};

use super::moves::feed;
use super::{resize, status};
use crate::support::{Endpoint, Server};

fn listed(store: &Endpoint) -> Vec<Value> {
    store.get("/graphs").succeed().json()["graphs"].as_array().unwrap().clone()
}

#[test]
fn a_pinned_graph_stays_until_its_shard_is_removed() {
    let server = Server::start(3);
    server.load("<x:g> { <x:s> <x:p> 1, 2 }");
    let (before, home) = (server.dump(), listed(&server)[0]["shard"].as_u64().unwrap());
    let away = (home + 1) % 3;
    server.cli(&["cluster", "pin", "x:g", "--shard", &away.to_string()]).succeed();
    assert_eq!(listed(&server)[0]["shard"], away);
    server.cli(&["cluster", "pin", "x:g", "--undo"]).succeed();
    assert_eq!(listed(&server)[0]["shard"], home);

    server.cli(&["cluster", "pin", "x:g", "--shard", "2"]).succeed();
    resize(&server, 6);
    assert_eq!(listed(&server)[0]["shard"], 2);
    assert_eq!(status(&server)["pins"], json!([{"graph": "x:g", "shard": 2}]));
    resize(&server, 2);
    assert_eq!(status(&server)["pins"], json!([]));
    before.check(&server.dump()).unwrap();
    assert!(server.ask("ASK { GRAPH <x:g> { <x:s> <x:p> 2 } }"));

    let refusal = server.cli(&["cluster", "pin", "x:g", "--shard", "2"]).run();
    assert!(refusal.code == Some(1) && refusal.stderr.contains("no shard 2"), "{refusal:?}");
    assert_eq!(server.cli(&["cluster", "pin", "x:g"]).run().code, Some(2));
}

#[test]
fn copies_follow_every_write_and_show_nowhere() {
    const GRAPHS: i64 = 30;
    let server = Server::start(2);
    let data: String = (0..GRAPHS).map(|n| format!("<x:g{n}> {{ <x:s{n}> a <x:class> }}\n")).collect();
    server.load(&(data + "<x:a> { <x:class> <x:label> 0 }"));
    let join = "SELECT (SUM(?label) AS ?sum) { GRAPH ?g { ?s a ?class } GRAPH <x:a> { ?class <x:label> ?label } }";
    let check = |label: u64| {
        let update = format!("CLEAR GRAPH <x:a> ; INSERT DATA {{ GRAPH <x:a> {{ <x:class> <x:label> {label} }} }}");
        let revision = server.update(&update).revision();
        assert_eq!(server.select(join).integer(), GRAPHS * label as i64);
        assert_eq!(feed(&server, revision - 1), [(revision, vec!["x:a".to_owned()])]);

        let all = GRAPHS as usize + 1;
        assert_eq!(listed(&server).len(), all);
        assert_eq!(server.get("/graphs?limit=2").succeed().json()["graphs"][1]["name"], "x:g0");
        assert_eq!(server.cli(&["dump"]).succeed().stdout.lines().count(), all);
        assert_eq!(server.select("SELECT (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } }").integer(), GRAPHS + 1);
        let replicas = status(&server)["replicas"].as_array().unwrap().clone();
        for figure in ["graphs", "quads"] {
            assert_eq!(replicas.iter().map(|replica| replica[figure].as_i64().unwrap()).sum::<i64>(), GRAPHS + 1);
        }
    };
    server.cli(&["cluster", "replicate", "x:a"]).succeed();
    for shards in [2, 5, 1, 3] {
        resize(&server, shards);
        check(shards);
    }
    assert_eq!(status(&server)["replicated"], json!(["x:a"]));
    server.cli(&["cluster", "replicate", "x:a", "--undo"]).succeed();
    check(7);

    server.cli(&["cluster", "replicate", "x:a"]).succeed();
    let revision = server.update("DROP ALL").revision();
    assert_eq!(feed(&server, revision - 1)[0].1.len(), GRAPHS as usize + 1);
}
