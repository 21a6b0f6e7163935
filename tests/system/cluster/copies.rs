//! Replicas that the log alone cannot bring up to date.

use std::fs;

use quadrille_catalog::MemberState;

use super::{LARGE, THREE_REPLICAS, add, assert_holds};
use crate::support::cluster::{Cluster, Shape};
use crate::support::wait_until;

const COPYING: &str = "copying the shard from a sibling";

/// Starts the first replica, and gives its log once it is the only one.
fn revive_as_the_only_one(cluster: &mut Cluster) -> String {
    cluster.replicas[0][0].start();
    cluster.wait_until_ready();
    assert!(cluster.replicas[0][1..].iter_mut().all(|sibling| sibling.stop().success()));
    cluster.replicas[0][0].log()
}

fn files(cluster: &Cluster, replica: usize, ending: &str) -> Vec<std::path::PathBuf> {
    let paths = fs::read_dir(cluster.replicas[0][replica].data()).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|found| found == ending)).collect()
}

#[test]
fn a_wiped_replica_copies_a_sibling() {
    let mut cluster = Cluster::start(THREE_REPLICAS);
    add(&cluster, 0..LARGE);
    wait_until("the staging to be let go", || (0..3).all(|replica| files(&cluster, replica, "staging").is_empty()));
    add(&cluster, LARGE..LARGE + 10);
    let changes = cluster.get("/changes?since=0").succeed().text();
    cluster.replicas[0][0].stop();
    cluster.replicas[0][0].wipe();
    assert!(revive_as_the_only_one(&mut cluster).contains(COPYING));
    assert_holds(&cluster, LARGE + 10);
    assert_eq!(cluster.get("/changes?since=0").succeed().text().len(), changes.len());
}

#[test]
fn a_replica_with_a_damaged_segment_copies_a_sibling() {
    let mut cluster = Cluster::start(THREE_REPLICAS);
    add(&cluster, 0..100);
    assert_holds(&cluster, 100);
    cluster.replicas[0][0].stop();
    fs::write(&files(&cluster, 0, "seg")[0], "not a segment").unwrap();
    assert!(revive_as_the_only_one(&mut cluster).contains(COPYING));
    assert_holds(&cluster, 100);
}

#[test]
fn a_replica_that_missed_a_staging_fetches_only_that() {
    let mut cluster = Cluster::start(THREE_REPLICAS);
    cluster.replicas[0][0].stop();
    let load = add(&cluster, 0..LARGE);
    for sibling in &cluster.replicas[0][1..] {
        wait_until("a flush", || cluster.member(sibling).unwrap().flushed.is_some_and(|flushed| flushed.0 == load));
    }
    let log = revive_as_the_only_one(&mut cluster);
    assert!(log.contains("fetched a staging") && !log.contains(COPYING), "{log}");
    assert_holds(&cluster, LARGE);
}

#[test]
fn replicas_that_the_log_has_left_behind_copy_a_sibling() {
    let shape =
        Shape { init_arguments: &["--keep-log", "1"], shard_arguments: &["--flush-quads", "1"], ..THREE_REPLICAS };
    let mut cluster = Cluster::start(shape);
    add(&cluster, 0..10);
    // One at a time, because the log is kept for a majority.
    cluster.replicas[0][1].cut_from_etcd();
    cluster.wait_for_state(&cluster.replicas[0][1], MemberState::Down);
    let missed = add(&cluster, 10..20);
    wait_until("the log to be trimmed", || cluster.usage().trimmed.0 == missed);
    assert_holds(&cluster, 20);

    cluster.replicas[0][1].mend();
    // Its watch may have had the commit on its way, so it need not copy.
    wait_until("it to catch up", || {
        let member = cluster.member(&cluster.replicas[0][1]);
        member.is_some_and(|it| it.state == MemberState::Serving && it.flushed.is_some_and(|at| at.0 == missed))
    });

    cluster.replicas[0][0].stop();
    let missed = add(&cluster, 20..30);
    wait_until("the log to be trimmed again", || cluster.usage().trimmed.0 == missed);
    assert!(revive_as_the_only_one(&mut cluster).contains(COPYING));
    assert_holds(&cluster, 30);
}

#[test]
fn the_log_is_kept_for_a_shard_whose_replicas_are_all_down() {
    let shape = Shape {
        shards: 2,
        init_arguments: &["--keep-log", "1"],
        shard_arguments: &["--flush-quads", "1"],
        ..Shape::SMALLEST
    };
    let mut cluster = Cluster::start(shape);
    let first = add(&cluster, 0..50);
    assert_holds(&cluster, 50);
    cluster.replicas[1][0].stop();
    let second = add(&cluster, 50..100);
    wait_until("a flush", || cluster.member(&cluster.replicas[0][0]).unwrap().flushed.is_some_and(|at| at.0 == second));
    cluster.ask_catalog(async |catalog| catalog.tidy(quadrille_proto::Revision(second)).await);
    assert_eq!(cluster.usage().trimmed.0, first);
    cluster.replicas[1][0].start();
    cluster.wait_until_ready();
    assert_holds(&cluster, 100);
}
