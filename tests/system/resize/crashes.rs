//! Resizes that are interrupted, or meet each other.

use quadrille_catalog::{Catalog, EmbeddedCatalog};
use rustix::process::Signal;

use super::{many_graphs, resize, start_resize, status, wait_for_resize};
use crate::support::cluster::{Cluster, Shape};
use crate::support::{Server, wait_for, wait_until};

#[test]
fn a_store_that_is_killed_in_a_resize_goes_on_with_it() {
    let mut server = Server::start(8);
    server.set_shards(None);
    server.load(&many_graphs(1_000));
    let before = server.dump();
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let is_interrupted = |shards: u64| {
        let start = server.get("/graphs?limit=1").succeed().revision();
        let _command = start_resize(&server.grpc_url(), shards);
        wait_until("some slots to move", || server.get("/graphs?limit=1").succeed().revision() >= start + 3);
        server.kill();
        let catalog = EmbeddedCatalog::open(server.data().join("catalog"), 1).unwrap();
        let placement = runtime.block_on(async { catalog.placement(catalog.head().await?).await }).unwrap();
        drop(catalog);
        server.restart();
        before.check(&server.dump()).unwrap();
        wait_for_resize(&server, shards);
        before.check(&server.dump()).unwrap();
        placement.target().is_some()
    };
    assert!([1, 8, 1, 8].into_iter().any(is_interrupted), "every kill came too late");
}

#[test]
fn another_broker_goes_on_when_the_command_and_its_broker_are_killed() {
    let mut cluster = Cluster::start(Shape { brokers: 2, shards: 2, ..Shape::SMALLEST });
    cluster.load(&many_graphs(300));
    let before = cluster.dump();
    cluster.add_shard()[0].start();
    cluster.wait_until_ready();
    // Holds the resize up halfway.
    cluster.replicas[1][0].process().signal(Signal::STOP);
    let mut command = start_resize(&cluster.grpc_url_of(0), 3);
    wait_until("word of the obstacle", || command.log().contains("Waiting: shard 1 is unavailable"));
    let halfway = status(&cluster);
    assert!(halfway["resizing_to"] == 3 && halfway["slots"][2] != 0, "{halfway}");
    assert!(
        halfway["replicas"][0]["health"] == "serving" && halfway["replicas"][1]["health"] != "serving",
        "{halfway}"
    );
    command.end_with(Signal::KILL);
    cluster.brokers[0].kill();
    cluster.replicas[1][0].process().signal(Signal::CONT);
    wait_for_resize(&cluster, 3);
    before.check(&cluster.brokers[1].http().dump()).unwrap();
}

#[test]
fn of_two_resizes_at_once_the_later_one_holds() {
    let mut cluster = Cluster::start(Shape { brokers: 2, shards: 2, ..Shape::SMALLEST });
    cluster.load(&many_graphs(300));
    let before = cluster.dump();
    cluster.add_shard()[0].start();
    for targets in [[3, 3], [1, 2]] {
        let commands = [0, 1].map(|broker| start_resize(&cluster.grpc_url_of(broker), targets[broker]));
        let succeeded = commands.map(|mut command| {
            let succeeded = wait_for("the command to end", || command.exit_status()).success();
            assert!(succeeded || command.log().contains("has taken the place of this one"), "{}", command.log());
            succeeded
        });
        let end = status(&cluster);
        assert!((0..2).any(|n| succeeded[n] && end["shards"] == targets[n]) && end["resizing_to"].is_null(), "{end}");
        before.check(&cluster.dump()).unwrap();
    }
}

#[test]
fn a_shard_that_was_removed_comes_back_on_an_empty_folder() {
    let mut cluster = Cluster::start(Shape { shards: 2, ..Shape::SMALLEST });
    cluster.load(&many_graphs(1_500));
    let before = cluster.dump();
    resize(&cluster, 1);
    cluster.replicas[1][0].stop();
    cluster.replicas[1][0].wipe();
    let refusal = cluster.cli(&["cluster", "resize", "--shards", "2"]).run();
    assert!(refusal.code == Some(1) && refusal.stderr.contains("no replica of shard 1 answers"), "{refusal:?}");
    before.check(&cluster.dump()).unwrap();
    cluster.replicas[1][0].start();
    resize(&cluster, 2);
    before.check(&cluster.dump()).unwrap();
    assert_eq!(cluster.get("/changes?since=0").send().status, 410);
}
