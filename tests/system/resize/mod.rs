//! Moving graphs between shards: resizes, pins and replicated graphs, and what clients see of them.

mod crashes;
mod graphs;
mod moves;

use std::process::Command;

use serde_json::Value;

use crate::support::cli::{BINARY, without_settings};
use crate::support::cluster::{Cluster, Node, Shape};
use crate::support::process::Process;
use crate::support::{Endpoint, Server, wait_for};
use crate::transfer::workload::Workload;

#[test]
fn clients_of_one_process_see_no_error_from_two_to_three_to_one_shards() {
    let server = Server::start_with(2, &["--flush-quads", "500"]);
    resize_under_load(&server);
}

#[test]
fn clients_of_a_cluster_see_no_error_from_two_to_three_to_one_shards() {
    let mut cluster = Cluster::start(Shape { brokers: 2, shards: 2, replicas: 3, ..Shape::SMALLEST });
    cluster.add_shard().iter_mut().for_each(Node::start);
    cluster.wait_until_ready();
    cluster.replicas[0][0].kill();
    resize_under_load(&cluster);

    let before = cluster.dump();
    assert!(cluster.replicas[1..].iter_mut().flatten().all(|node| node.stop().success()));
    before.check(&cluster.dump()).unwrap();
    assert_eq!(cluster.get("/changes?since=0").send().status, 410);
    let replicas = status(&cluster)["replicas"].as_array().unwrap().clone();
    let serving = replicas.iter().filter(|replica| replica["health"] == "serving");
    assert_eq!(Vec::from_iter(serving.map(|replica| &replica["quads"])), [&Value::from(before.quads().count()); 2]);
}

fn resize_under_load(store: &Endpoint) {
    let workload = Workload::start(store, 1);
    // Its copies are written by every transfer of that writer.
    store.cli(&["cluster", "replicate", "x:writer0"]).succeed();
    for shards in [3, 1] {
        workload.wait_for_more();
        let mut command = start_resize(&store.grpc_url(), shards);
        wait_for_resize(store, shards);
        assert!(wait_for("the command to end", || command.exit_status()).success());
    }
    workload.wait_for_more();
    let history = workload.finish();
    history.check().unwrap();
    assert_eq!(history.errors, Vec::<String>::new());
}

#[track_caller]
pub fn resize(store: &Endpoint, shards: u64) {
    store.cli(&["cluster", "resize", "--shards", &shards.to_string()]).succeed();
}

pub fn status(store: &Endpoint) -> Value {
    serde_json::from_str(&store.cli(&["cluster", "status", "--json"]).succeed().stdout).unwrap()
}

/// The command, which is not waited for.
pub fn start_resize(broker: &str, shards: u64) -> Process {
    let mut command = without_settings(Command::new(BINARY));
    command.args(["cluster", "resize", "--shards", &shards.to_string(), "--broker", broker]);
    Process::spawn(command)
}

/// Waits for as long as the placement keeps changing.
pub fn wait_for_resize(store: &Endpoint, shards: u64) {
    let mut seen = Value::Null;
    while seen[0] != shards || !seen[1].is_null() {
        seen = wait_for("the next step of the resize", || {
            // Each look starts a process.
            std::thread::sleep(std::time::Duration::from_millis(200));
            let now: Value = serde_json::from_str(&store.cli(&["cluster", "status", "--json"]).run().stdout).ok()?;
            Some(serde_json::json!([now["shards"], now["resizing_to"], now["slots"]])).filter(|now| *now != seen)
        });
    }
}

/// TriG for graphs of one quad, a few empty ones and the default graph. The names are long, so that a step of a resize
/// has too many for a log entry.
fn many_graphs(count: usize) -> String {
    let padding = "n".repeat(400);
    let graphs = (0..count).map(|n| format!("<x:{padding}{n}> {{ <x:s> <x:p> {n} }}\n"));
    let empty = (0..20).map(|n| format!("<x:empty{n}> {{}}\n"));
    graphs.chain(empty).collect::<String>() + "<x:s> <x:p> 'default' ."
}
