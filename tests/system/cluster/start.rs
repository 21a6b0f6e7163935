//! Starting and stopping: any order, wrong folders, spares, and SIGTERM.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use quadrille_catalog::MemberState;
use quadrille_proto::{RemoteShard, ShardApi, v1};
use rustix::process::Signal;

use super::{LARGE, add, assert_holds};
use crate::support::cli::{BINARY, without_settings};
use crate::support::cluster::{Cluster, Node, Shape};
use crate::support::process::Process;
use crate::support::server::announced_broker;
use crate::support::{Endpoint, quadrille, repository, wait_for, wait_until};

#[test]
fn the_parts_start_in_any_order_and_wait_for_each_other() {
    let mut cluster = Cluster::stopped(Shape { shards: 2, ..Shape::SMALLEST });
    cluster.brokers[0].start();
    cluster.replicas[1][0].start();
    assert_eq!(["/healthz", "/readyz"].map(|path| cluster.get(path).send().status), [200, 503]);
    cluster.etcd.start_all();
    wait_until("advice", || cluster.replicas[1][0].log().contains("quadrille cluster init"));
    assert!(cluster.init().succeed().stderr.contains("Created"));
    wait_until("the broker to miss shard 0", || cluster.get("/readyz").send().text().contains("shard 0"));
    cluster.replicas[0][0].start();
    cluster.wait_until_ready();
    add(&cluster, 0..100);

    let again = quadrille(&["cluster", "init", "--shards", "5", "--replicas", "3", "--catalog", &cluster.etcd.url()]);
    assert!(again.succeed().stderr.contains("with 2 shards of 1 replica. Nothing was changed"));
    assert_holds(&cluster, 100);
}

#[test]
fn everything_survives_sigkill_of_every_process() {
    let mut cluster = Cluster::start(Shape { shards: 2, ..Shape::SMALLEST });
    add(&cluster, 0..LARGE);
    add(&cluster, LARGE..LARGE + 50);
    cluster.nodes().for_each(Node::kill);
    cluster.etcd.kill(0);
    cluster.nodes().for_each(Node::start);
    cluster.etcd.start_all();
    cluster.wait_until_ready();
    assert_holds(&cluster, LARGE + 50);
}

#[test]
fn a_folder_of_another_shard_or_cluster_or_process_is_refused() {
    let mut cluster = Cluster::start(Shape::SMALLEST);
    let mut other = Cluster::stopped(Shape::SMALLEST);
    other.etcd.start_all();
    other.init().succeed();
    let folder = cluster.replicas[0][0].data();
    let refusal = |catalog: &str, shard: &str| {
        let command = quadrille(&["shard", "--grpc", "127.0.0.1:0", "--catalog", catalog, "--shard", shard, "--data"]);
        let output = command.arg(&folder).run();
        assert_eq!(output.code, Some(1), "{}", output.stderr);
        output.stderr
    };
    assert!(refusal(&cluster.etcd.url(), "0").contains("another process"));
    assert!(cluster.replicas[0][0].stop().success());
    assert!(refusal(&cluster.etcd.url(), "1").contains("holds shard 0 of the store"));
    assert!(refusal(&other.etcd.url(), "0").contains("not shard 0 of the store"));
    assert_eq!(other.ask_catalog(async |catalog| catalog.members().await), []);
}

#[test]
fn a_spare_follows_the_log_from_where_it_is_trimmed() {
    let shape =
        Shape { init_arguments: &["--keep-log", "1"], shard_arguments: &["--flush-quads", "1"], ..Shape::SMALLEST };
    let mut cluster = Cluster::start(shape);
    let first = add(&cluster, 0..10);
    wait_until("the log to be trimmed", || cluster.usage().trimmed.0 == first);
    cluster.add_shard()[0].start();
    cluster.wait_for_state(&cluster.replicas[1][0], MemberState::Serving);
    let second = add(&cluster, 10..20);
    assert_holds(&cluster, 20);
    let status = cluster.ask_catalog(async |_| {
        let spare = RemoteShard::new(&cluster.replicas[1][0].url).unwrap();
        Ok(spare.status(v1::ShardStatusRequest { revision: second }).await.unwrap())
    });
    assert_eq!((status.applied_revision, status.quads), (second, 0));
}

#[test]
fn sigterm_lets_a_running_request_finish() {
    let mut cluster = Cluster::start(Shape::SMALLEST);
    add(&cluster, 0..400);
    // The answer is larger than all the buffers on its way, so both nodes are still at work on it.
    let query = "SELECT ?a ?b (CONCAT(STR(?a), STR(?b)) AS ?c) { GRAPH ?g { ?a ?p ?x . ?b ?p ?y . ?d ?p ?z } }";
    let mut socket = TcpStream::connect(cluster.http_url().trim_start_matches("http://")).unwrap();
    let head = "POST /sparql HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/sparql-query\r\nAccept: text/csv";
    write!(socket, "{head}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{query}", query.len()).unwrap();
    socket.read_exact(&mut [0; 1000]).unwrap();

    cluster.nodes().for_each(|node| node.process().signal(Signal::TERM));
    cluster.wait_for_state(&cluster.replicas[0][0], MemberState::Preparing);
    let mut rest = String::new();
    socket.read_to_string(&mut rest).unwrap();
    assert!(rest.ends_with("\r\n0\r\n\r\n"), "the answer was cut short");
    assert!(cluster.nodes().all(|node| wait_for("the node to end", || node.process().exit_status()).success()));
    assert_eq!(cluster.member(&cluster.replicas[0][0]).unwrap().state, MemberState::Down);
}

#[test]
fn the_example_script_runs_a_cluster_and_finds_it_again() {
    let folder = tempfile::tempdir().unwrap();
    for end in [10, 20] {
        let mut command = without_settings(Command::new("python3"));
        command.arg(repository("examples/local_cluster.py")).arg("--data").arg(folder.path());
        command.args(["--binary", BINARY, "--replicas", "1", "--http", "127.0.0.1:0", "--grpc", "127.0.0.1:0"]);
        let mut script = Script(Process::spawn(command));
        let store = Endpoint::new(vec![announced_broker(&mut script.0).expect("the script ended")]);
        wait_until("/readyz", || store.get("/readyz").send().is_success());
        add(&store, end - 10..end);
        assert_holds(&store, end);
        assert!(script.0.end_with(Signal::TERM).success());
    }
}

/// SIGKILL would leave its children running.
struct Script(Process);

impl Drop for Script {
    fn drop(&mut self) {
        self.0.end_with(Signal::TERM);
    }
}
