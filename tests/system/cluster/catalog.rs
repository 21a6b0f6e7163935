//! etcd as a cluster meets it: members that fail, no quorum, and its size.

use rustix::process::Signal;

use super::{add, assert_holds, try_add};
use crate::support::cluster::{Cluster, Shape};
use crate::support::{report, setting, wait_until};

#[test]
fn a_lost_leader_goes_unnoticed_and_a_lost_quorum_is_a_503_until_it_is_back() {
    let mut cluster = Cluster::start(Shape { etcd_members: 3, brokers: 2, ..Shape::SMALLEST });
    add(&cluster, 0..10);
    let hung = cluster.etcd.leader();
    cluster.etcd.signal(hung, Signal::STOP);
    let next = cluster.etcd.leader();
    add(&cluster, 10..20);
    assert_holds(&cluster, 20);

    cluster.etcd.kill(next);
    let ask = || cluster.query_request("ASK { GRAPH ?g { ?s ?p ?o } }").send();
    for refusal in [ask(), try_add(&cluster, 20..30), cluster.get("/readyz").send()] {
        assert_eq!(refusal.status, 503);
        assert!(refusal.text().contains("catalog is unavailable"), "{}", refusal.text());
    }
    cluster.etcd.signal(hung, Signal::CONT);
    wait_until("service to resume", || [ask(), ask()].iter().all(|response| response.is_success()));
    add(&cluster, 20..40);
    assert_holds(&cluster, 40);
}

#[test]
fn a_broker_that_is_cut_from_etcd_refuses_rather_than_answer_from_the_past() {
    let cluster = Cluster::start(Shape { brokers: 2, proxied: true, ..Shape::SMALLEST });
    let [cut, other] = [0, 1].map(|broker| cluster.brokers[broker].http());
    add(&cut, 0..10);
    cluster.brokers[0].cut_from_etcd();
    add(&other, 10..20);
    assert_eq!(cut.query_request("ASK { GRAPH ?g { ?s ?p ?o } }").send().status, 503);
    cluster.brokers[0].mend();
    cluster.wait_until_ready();
    assert_holds(&cut, 20);
}

/// `QUADRILLE_TEST_COMMITS` sets the length.
#[test]
fn small_commits_through_two_brokers_leave_etcd_small() {
    const WRITERS: u32 = 16;
    let commits = setting("QUADRILLE_TEST_COMMITS", 400) as u32;
    let cluster = Cluster::start(Shape { brokers: 2, shards: 2, ..Shape::SMALLEST });
    let store = cluster.endpoint();
    std::thread::scope(|scope| {
        for writer in 0..WRITERS {
            let store = &store;
            scope.spawn(move || (writer..commits).step_by(WRITERS as usize).for_each(|n| _ = add(store, n..n + 1)));
        }
    });
    assert_holds(&cluster, commits);
    assert_eq!(cluster.usage().head.0, u64::from(commits));
    wait_until("the log to be trimmed", || cluster.usage().trimmed.0 > u64::from(commits) * 9 / 10);
    let bytes = cluster.etcd.database_bytes();
    report(&format!("etcd's database has {bytes} bytes after {commits} commits"));
    assert!(bytes < 100_000_000);
}
