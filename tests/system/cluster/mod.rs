//! A cluster of separate processes on a real etcd: its answers, its start, and each kind of failure.

mod catalog;
mod copies;
mod failover;
mod start;

use std::ops::Range;

use crate::support::cluster::{Cluster, Shape};
use crate::support::{Endpoint, Response};
use crate::w3c::Layout;
use crate::{cases, w3c};

const GRAPHS: u32 = 20;
/// A load of this many quads is staged, also when it is divided between two shards.
const LARGE: u32 = 8_000;
const THREE_REPLICAS: Shape = Shape { replicas: 3, proxied: true, ..Shape::SMALLEST };

#[test]
fn the_w3c_suites_and_the_cases_pass_on_two_brokers_and_three_shards() {
    let cluster = Cluster::start(Shape { brokers: 2, shards: 3, ..Shape::SMALLEST });
    cases::run(&cluster);
    w3c::run("a cluster", &cluster, Layout::AsGiven);
}

/// Adds one quad for each of the `numbers`, in one commit.
fn try_add(store: &Endpoint, numbers: Range<u32>) -> Response {
    let quad =
        |n: u32| format!("<http://example.org/a-rather-long-name/{n}> <x:value> \"{n}\" <x:g{}> .\n", n % GRAPHS);
    store.post("/store").body("application/n-quads", numbers.map(quad).collect::<String>()).send()
}

#[track_caller]
fn add(store: &Endpoint, numbers: Range<u32>) -> u64 {
    let response = try_add(store, numbers);
    assert!(response.is_success(), "{}", response.text());
    response.revision()
}

/// The store has exactly the quads of the numbers below `end`. Asks often enough to reach each of three replicas.
#[track_caller]
fn assert_holds(store: &Endpoint, end: u32) {
    let total =
        "SELECT (SUM(1000000 + <http://www.w3.org/2001/XMLSchema#integer>(?n)) AS ?sum) { GRAPH ?g { ?s ?p ?n } }";
    for _ in 0..3 {
        assert_eq!(store.select(total).integer(), (0..i64::from(end)).map(|n| 1_000_000 + n).sum::<i64>());
    }
}
