//! Term filters: they keep calls and rows from shards that cannot answer, and never lose an answer.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::support::cluster::{Cluster, Shape};
use crate::support::{Endpoint, Server, report, setting, wait_until};

const ENTITIES: usize = 2000;
const SAMPLE: usize = 50;

/// Each entity is a subject in one graph and an object in five others. The load is staged.
fn load_entities(store: &Endpoint) {
    let entity = |n: usize| {
        let links: String = (1..=5).map(|step| format!("; <x:knows> <x:e{}> ", (n + 101 * step) % ENTITIES)).collect();
        format!("<x:g{n}> {{ <x:e{n}> <x:number> {n} ; <x:text> '{n:0>200}' {links} }}\n")
    };
    store.load(&(0..ENTITIES).map(entity).collect::<String>());
}

fn look_up(entity: usize) -> String {
    format!("SELECT * {{ GRAPH ?g {{ <x:e{entity}> ?p ?o }} }}")
}

/// The rows, the shards asked and the bytes of a run.
fn analyze(store: &Endpoint, query: &str) -> (u64, usize, u64) {
    let request = store.get("/explain").param("query", query).param("analyze", "true");
    let actual = &request.header("Accept", "application/json").succeed().json()["actual"];
    let number = |name: &str| actual[name].as_u64().unwrap();
    (number("rows"), actual["shards_asked"].as_array().unwrap().len(), number("bytes"))
}

fn wait_for_filters(store: &Endpoint) {
    let mut absent = ENTITIES..;
    wait_until("every shard to have a filter", || analyze(store, &look_up(absent.next().unwrap())).1 == 0);
}

#[test]
fn a_look_up_in_any_graph_reaches_few_more_shards_than_hold_the_entity() {
    for shards in [16, 64] {
        let mut server = Server::start(shards);
        load_entities(&server);
        for moment in ["a load", "a start"] {
            wait_for_filters(&server);
            let runs: Vec<_> = (0..SAMPLE).map(|entity| analyze(&server, &look_up(entity))).collect();
            assert!(runs.iter().all(|&(rows, ..)| rows == 7));
            let beyond = runs.iter().map(|&(_, asked, _)| asked - 1).sum::<usize>() as f64 / SAMPLE as f64;
            report(&format!("{shards} shards, after {moment}: a look-up asks {beyond} more than hold the entity"));
            assert!(beyond <= 2.0);
            server.stop();
            server.restart();
        }
    }
}

#[test]
fn a_join_sends_each_row_only_where_its_term_is() {
    let friends = "SELECT * { VALUES ?a { <x:e1> <x:e2> } GRAPH ?g { ?a <x:knows> ?b } GRAPH ?h { ?b <x:number> ?n } }";
    let numbers = "SELECT * { VALUES ?n { 1 2 3 } GRAPH ?g { ?a <x:number> ?n } }";
    let either = "SELECT * { GRAPH ?g { { <x:e1> <x:number> ?n } UNION { <x:e2> <x:number> ?n } } }";
    let (pruned, plain) = (Server::start(16), Server::start_with(16, &["--max-filter-memory", "1KiB"]));
    load_entities(&pruned);
    load_entities(&plain);
    wait_for_filters(&pruned);
    for (query, rows, most_shards) in [(friends, 10, 13), (numbers, 3, 4), (either, 2, 3)] {
        let (with, without) = (analyze(&pruned, query), analyze(&plain, query));
        assert_eq!((with.0, without.0, without.1), (rows, rows, 16), "{query}");
        assert!(with.1 <= most_shards && with.2 <= without.2, "{query}: {with:?} against {without:?}");
    }
    assert!(2 * analyze(&pruned, friends).2 < analyze(&plain, friends).2);
    assert_eq!(pruned.select("SELECT (COUNT(*) AS ?n) { GRAPH ?g { <x:nobody> ?p ?o } }").integer(), 0);
    assert_eq!(pruned.select("SELECT (COUNT(*) AS ?n) { GRAPH <x:g1> { <x:nobody> ?p ?o } }").integer(), 0);
}

/// Writes in every way, and reads each write at once by its subject, by its object and through a join.
fn read_own_writes(store: &Endpoint, rounds: usize) {
    let seed = setting("QUADRILLE_TEST_SEED", 1);
    let (mut random, mut live) = (Rng::with_seed(seed), BTreeSet::new());
    let quad = |n: usize| format!("GRAPH <x:g{n}> {{ <x:s{n}> <x:p{n}> {n} }}");
    for new in 0..rounds {
        let old = random.choice(live.iter().copied()).unwrap_or(new);
        match random.u8(..10) {
            0 => {
                let filler = (0..300).map(|n| format!("<x:g{new}> {{ <x:filler> <x:text> '{n:0>1000}' }}\n"));
                store.load(&(quad(new) + &filler.collect::<String>()));
            }
            1 | 2 => {
                store.update(&format!("DELETE DATA {{ {} }} ; INSERT DATA {{ {} }}", quad(old), quad(new)));
                live.remove(&old);
            }
            3 => {
                store.update(&format!("DROP SILENT GRAPH <x:g{old}> ; INSERT DATA {{ {} }}", quad(new)));
                live.remove(&old);
            }
            4 | 5 => {
                // The second operation must find a term that no commit has.
                let (draft, seen) = (format!("<x:draft{new}>"), quad(new));
                let first = format!("INSERT DATA {{ GRAPH {draft} {{ {draft} <x:is> 'new' }} }}");
                store.update(&format!("{first} ; INSERT {{ {seen} }} WHERE {{ GRAPH ?g {{ {draft} ?p ?o }} }}"));
            }
            _ => _ = store.update(&format!("INSERT DATA {{ {} }}", quad(new))),
        }
        live.insert(new);
        for n in [new, old] {
            for pattern in [
                format!("GRAPH ?g {{ <x:s{n}> ?p ?o }}"),
                format!("GRAPH ?g {{ ?s ?p {n} }} GRAPH ?h {{ ?s ?q ?o }}"),
                format!("VALUES ?p {{ <x:p{n}> <x:unused> }} GRAPH ?g {{ ?s ?p ?o }}"),
            ] {
                let rows = store.select(&format!("SELECT * {{ {pattern} }}")).rows.len();
                assert_eq!(rows, usize::from(live.contains(&n)), "seed {seed}, round {new}: {pattern}");
            }
        }
        if random.u8(..8) == 0 {
            wait_for_filters(store);
        }
    }
}

#[test]
fn every_write_is_seen_at_once() {
    read_own_writes(&Server::start(5), 100);
}

#[test]
fn another_broker_sees_every_write_and_a_lost_shard_fails_only_the_look_ups_that_need_it() {
    let mut cluster = Cluster::start(Shape { brokers: 2, shards: 2, ..Shape::SMALLEST });
    read_own_writes(&cluster, 40);
    load_entities(&cluster);
    // Requests go to the brokers in turn.
    let mut absent = ENTITIES..;
    wait_until("both brokers to have filters", || {
        absent.by_ref().take(2).all(|entity| analyze(&cluster, &look_up(entity)).1 == 0)
    });
    cluster.replicas[1][0].kill();
    let mut statuses = BTreeSet::new();
    for entity in 0..10 {
        let response = cluster.query_request(&look_up(entity)).send();
        let by_graph = cluster.query_request(&format!("ASK {{ GRAPH <x:g{entity}> {{ ?s ?p ?o }} }}")).send();
        assert!(response.status == 503 || by_graph.is_success(), "entity {entity} was missed: {response}");
        statuses.insert(response.status);
    }
    assert_eq!(statuses, [200, 503].into());
}
