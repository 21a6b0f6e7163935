//! Replicas that die, hang or are cut off, and what clients see of it.

use quadrille_catalog::MemberState;
use rustix::process::Signal;

use super::{GRAPHS, LARGE, THREE_REPLICAS, add, assert_holds, try_add};
use crate::support::cluster::{Cluster, Shape};
use crate::support::wait_until;
use crate::transfer::workload::Workload;

#[test]
fn clients_see_no_error_while_one_replica_of_three_fails() {
    let mut cluster =
        Cluster::start(Shape { brokers: 2, shards: 2, shard_arguments: &["--flush-quads", "500"], ..THREE_REPLICAS });
    let workload = Workload::start(&cluster, 1);
    workload.wait_for_more();
    cluster.replicas[0][0].kill();
    cluster.replicas[1][1].process().signal(Signal::STOP);
    workload.wait_for_more();
    cluster.replicas[0][0].start();
    cluster.replicas[1][1].process().signal(Signal::CONT);
    cluster.wait_until_ready();
    workload.wait_for_more();
    cluster.replicas[0][2].front().cut();
    cluster.replicas[1][0].cut_from_etcd();
    workload.wait_for_more();
    cluster.nodes().for_each(|node| node.mend());

    let history = workload.finish();
    history.check().unwrap();
    assert_eq!(history.errors, Vec::<String>::new());
}

#[test]
fn an_answer_is_whole_when_its_replica_fails_in_the_middle() {
    const ROWS: u32 = 5 * LARGE;
    let mut cluster = Cluster::start(THREE_REPLICAS);
    add(&cluster, ROWS / 2..ROWS);
    add(&cluster, 0..ROWS / 2);
    let store = cluster.endpoint();
    let rows = |modifier: &str| {
        let answer = store.select(&format!("SELECT ?s ?n {{ GRAPH ?g {{ ?s ?p ?n }} }} {modifier}"));
        let mut rows: Vec<String> = answer.column("n").into_iter().map(str::to_owned).collect();
        let count = rows.len();
        rows.sort();
        rows.dedup();
        assert_eq!(rows.len(), count, "a row came twice");
        count as u32
    };
    let scan = || assert_eq!(rows(""), ROWS);
    let limited = || assert_eq!(rows("LIMIT 30000"), 30_000);
    let dump = || {
        assert_eq!(
            store.get("/store").header("Accept", "application/n-quads").succeed().text().lines().count() as u32,
            ROWS
        )
    };

    for (replica, read) in cluster.replicas[0].iter().zip([&scan as &dyn Fn(), &limited, &dump]) {
        replica.front().cut_after(1_500_000);
        wait_until("a read to meet the cut", || {
            read();
            replica.front().is_cut()
        });
        replica.mend();
    }
    let victim = &mut cluster.replicas[0][0];
    victim.front().cut_after(1_500_000);
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| (0..4).for_each(|_| scan()));
        wait_until("a read to meet the cut", || victim.front().is_cut() || reader.is_finished());
        assert!(victim.front().is_cut(), "the replica was never asked again");
        victim.kill();
        victim.mend();
    });
}

#[test]
fn a_shard_without_a_replica_is_named_and_the_others_still_answer() {
    let mut cluster = Cluster::start(Shape { shards: 2, ..Shape::SMALLEST });
    add(&cluster, 0..GRAPHS);
    for signal in [Signal::STOP, Signal::KILL] {
        cluster.replicas[1][0].process().signal(signal);
        let refusal = cluster.query_request("SELECT * { GRAPH ?g { ?s ?p ?o } } ORDER BY ?s").send();
        assert_eq!(refusal.status, 503);
        assert!(refusal.text().contains("shard 1 is unavailable"), "{}", refusal.text());
        assert_eq!(cluster.get("/readyz").send().status, 503);
        let ask = |graph| cluster.query_request(&format!("ASK {{ GRAPH <x:g{graph}> {{ ?s ?p ?o }} }}")).send().status;
        let statuses: std::collections::BTreeSet<_> = (0..GRAPHS).map(ask).collect();
        assert_eq!(statuses, [200, 503].into());
    }
    cluster.replicas[1][0].stop();
    cluster.replicas[1][0].start();
    cluster.wait_until_ready();
    assert_holds(&cluster, GRAPHS);
}

#[test]
fn one_replica_of_three_takes_reads_and_small_writes_but_no_large_one() {
    let mut cluster = Cluster::start(THREE_REPLICAS);
    for replica in 0..2 {
        assert!(cluster.replicas[0][replica].stop().success());
        cluster.wait_for_state(&cluster.replicas[0][replica], MemberState::Down);
    }
    add(&cluster, 0..10);
    let refusal = try_add(&cluster, 10..LARGE);
    assert_eq!(refusal.status, 503);
    assert!(refusal.text().contains("shard 0") && refusal.text().contains("needs 2"), "{}", refusal.text());
    assert_holds(&cluster, 10);
}
