//! The etcd catalog: the contract, members that fail, membership, and etcd's size.

use std::sync::Arc;

use futures::StreamExt;
use futures::future::try_join_all;
use quadrille_catalog::{
    Catalog, ClusterSettings, Error, EtcdCatalog, MAX_APPEND_COMMITS, MemberState, REMEMBERED_IDS,
};
use quadrille_proto::{Revision, ShardId};
use rustix::process::Signal;

use crate::etcd_server::Etcd;
use crate::{commit, contract, push};

pub const SETTINGS: ClusterSettings =
    ClusterSettings { shards: contract::SHARDS, replicas: 3, keep_log_bytes: 48 << 20 };

struct Cluster(Etcd);

impl contract::Backend for Cluster {
    async fn create() -> Self {
        Self(start(1).await.0)
    }

    async fn connect(&self) -> Arc<dyn Catalog> {
        Arc::new(connect(&self.0).await)
    }

    async fn tidy(&self) {
        connect(&self.0).await.tidy(Revision(u64::MAX)).await.unwrap();
    }
}

contract::tests!(keeps_the_contract, Cluster);

pub async fn start(members: usize) -> (Etcd, EtcdCatalog) {
    let etcd = Etcd::start(members);
    let (catalog, created) = EtcdCatalog::init(&etcd.url().parse().unwrap(), SETTINGS).await.unwrap();
    assert!(created);
    (etcd, catalog)
}

pub async fn connect(etcd: &Etcd) -> EtcdCatalog {
    EtcdCatalog::connect(&etcd.url().parse().unwrap()).await.unwrap()
}

/// Tries again for as long as an election may take on a busy machine.
pub async fn eventually<T>(attempt: impl AsyncFn() -> Result<T, Error>) -> T {
    for _ in 0..600 {
        match attempt().await {
            Err(Error::Unavailable(_) | Error::Uncertain(_)) => {}
            outcome => return outcome.unwrap(),
        }
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
    panic!("the catalog stays unavailable");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cluster_is_created_once() {
    let etcd = Etcd::start(1);
    let url = etcd.url().parse().unwrap();
    assert!(matches!(EtcdCatalog::connect(&url).await, Err(Error::NoCluster(_))));
    let (first, _) = EtcdCatalog::init(&url, SETTINGS).await.unwrap();
    push(&first, commit("a", 1)).await;
    let (second, created) =
        EtcdCatalog::init(&url, ClusterSettings { shards: 7, replicas: 1, ..SETTINGS }).await.unwrap();
    assert_eq!((created, second.store_id(), second.replicas()), (false, first.store_id(), 3));
    assert_eq!(second.placement(Revision(1)).await.unwrap().shards(), SETTINGS.shards);
}

#[tokio::test(flavor = "multi_thread")]
async fn readers_share_reads_of_the_head_but_never_get_an_old_one() {
    let (etcd, reader) = start(1).await;
    let reads = || etcd.metric(0, "etcd_mvcc_range_total").unwrap();
    let before = reads();
    try_join_all((0..100).map(|_| reader.head())).await.unwrap();
    assert!(reads() - before < 20.0);

    let busy = reader.clone();
    let busy = tokio::spawn(async move { while busy.head().await.is_ok() {} });
    let writer = connect(&etcd).await;
    for _ in 0..100 {
        let written = push(&writer, commit("", 1)).await;
        assert_eq!(reader.head().await.unwrap(), written);
    }
    busy.abort();
}

#[tokio::test(flavor = "multi_thread")]
async fn writers_and_followers_outlast_members_that_hang_or_die() {
    let (mut etcd, catalog) = start(3).await;
    let mut entries = connect(&etcd).await.follow(Revision(0));
    let mut commit_and_follow = async || {
        for _ in 0..3 {
            let (next, written) = tokio::join!(entries.next(), push(&catalog, commit("", 1)));
            assert_eq!(next.unwrap().unwrap().0, written);
        }
    };
    commit_and_follow().await;
    // In turn, so that one is the leader, one the writer's and one the follower's.
    for member in 0..3 {
        etcd.signal(member, Signal::STOP);
        etcd.leader();
        commit_and_follow().await;
        etcd.signal(member, Signal::CONT);
    }
    etcd.kill(etcd.leader());
    etcd.leader();
    commit_and_follow().await;
    assert_eq!(catalog.head().await.unwrap(), Revision(15));

    etcd.kill(etcd.leader());
    assert!(matches!(catalog.head().await, Err(Error::Unavailable(_))));
    etcd.start_all();
    assert_eq!(eventually(async || catalog.head().await).await, Revision(15));
}

#[tokio::test(flavor = "multi_thread")]
async fn members_come_and_go_and_their_copies_are_remembered() {
    let (_etcd, catalog) = start(1).await;
    let mut members = catalog.watch_members().await.unwrap();
    let mut expect = async |state, flushed: Option<u64>| {
        let seen =
            members.wait_for(|all| all.iter().map(|it| (it.state, it.flushed)).eq([(state, flushed.map(Revision))]));
        let member = seen.await.unwrap()[0].clone();
        assert_eq!((member.shard, &*member.address), (ShardId(1), "http://a:1"));
    };
    let replica = catalog.at_address("http://a:1");
    let membership = replica.join(ShardId(1));
    expect(MemberState::Preparing, None).await;
    replica.report_flushed(ShardId(1), Revision(0)).await.unwrap();
    membership.set_serving(true);
    expect(MemberState::Serving, Some(0)).await;
    membership.leave().await;
    expect(MemberState::Down, Some(0)).await;
}

/// One replica of each shard is down from the start, and every commit has an id.
#[tokio::test(flavor = "multi_thread")]
async fn etcd_stays_small_through_more_commits_than_ids_are_kept() {
    const APPENDS: usize = 120_000 / MAX_APPEND_COMMITS;
    let (etcd, catalog) = start(1).await;
    let (shards, live) = ([ShardId(0), ShardId(1)], ["http://a:1", "http://b:1"].map(|url| catalog.at_address(url)));
    let live: Vec<_> = live.iter().flat_map(|replica| shards.map(|shard| (replica, shard))).collect();
    let memberships: Vec<_> = live.iter().map(|&(replica, shard)| replica.join(shard)).collect();
    memberships.iter().for_each(|membership| membership.set_serving(true));
    try_join_all(shards.map(|shard| catalog.report_flushed(shard, Revision(0)))).await.unwrap();
    let mut head = Revision(0);
    for append in 1..=APPENDS {
        let commits: Vec<_> = (1..=MAX_APPEND_COMMITS as u64).map(|n| commit(&(head.0 + n).to_string(), 500)).collect();
        head = catalog.append(head, &commits, None).await.unwrap();
        if append % 50 == 0 {
            try_join_all(live.iter().map(|&(replica, shard)| replica.report_flushed(shard, head))).await.unwrap();
            catalog.tidy(head).await.unwrap();
            assert!(etcd.database_bytes() < 100_000_000, "{} bytes at {head}", etcd.database_bytes());
        }
    }
    assert!(catalog.usage().await.unwrap().trimmed > Revision(0));
    let oldest_kept = head.0 - REMEMBERED_IDS as u64 + 1;
    assert_eq!(catalog.find(&oldest_kept.to_string()).await.unwrap(), Some(Revision(oldest_kept)));
    assert_eq!(catalog.find("1").await.unwrap(), None);
}

#[tokio::test(flavor = "multi_thread")]
async fn space_that_a_burst_took_is_given_back() {
    let (etcd, catalog) = start(1).await;
    for _ in 0..75 {
        push(&catalog, commit("", 1_000_000)).await;
    }
    // etcd writes to its database in batches, a little after it has answered.
    let is_large = || (etcd.database_bytes() > 70_000_000).then_some(());
    eventually(async || is_large().ok_or(Error::Unavailable("it is still small".to_owned()))).await;
    try_join_all([0, 1].map(|shard| catalog.report_flushed(ShardId(shard), Revision(75)))).await.unwrap();
    // etcd frees the pages a little after it has taken the order to compact.
    eventually(async || {
        catalog.tidy(Revision(75)).await?;
        (etcd.database_bytes() < 10_000_000).then_some(()).ok_or(Error::Unavailable("it is still large".to_owned()))
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn etcd_survives_reads_that_are_given_up() {
    let (_etcd, catalog) = start(1).await;
    for _ in 0..20 {
        push(&catalog, commit("", 100_000)).await;
    }
    for round in 0..40 {
        let patience = std::time::Duration::from_millis(round % 8);
        let read = |_| async { tokio::time::timeout(patience, catalog.follow(Revision(0)).next()).await.is_ok() };
        futures::future::join_all((0..16).map(read)).await;
    }
    assert_eq!(push(&catalog, commit("", 1)).await, Revision(21));
}
