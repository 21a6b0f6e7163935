//! What the `Catalog` trait promises. An implementation joins with a `Backend` and `tests!`.

use std::sync::Arc;

use futures::{FutureExt, StreamExt, TryStreamExt};
use quadrille_catalog::{Catalog, Error, MAX_APPEND_BYTES, MAX_APPEND_COMMITS};
use quadrille_proto::{Revision, ShardId, v1};

use crate::{commit, push};

pub const SHARDS: u32 = 2;

/// The place where one new store of `SHARDS` shards is kept.
pub trait Backend {
    async fn create() -> Self;
    /// Tests drop a connection before they make the next.
    async fn connect(&self) -> Arc<dyn Catalog>;
    /// Does now what the store would do in the background.
    async fn tidy(&self) {}
}

macro_rules! tests {
    ($name:ident, $backend:ty) => {
        contract::tests!(
            $name,
            $backend,
            an_append_needs_the_expected_head,
            followers_get_every_commit_in_order,
            racing_writers_never_share_a_revision,
            a_new_connection_finds_the_same_store,
            bad_appends_change_nothing,
            a_placement_holds_from_its_revision,
            the_log_is_trimmed_only_below_every_shard,
            a_lock_holds_back_other_writers
        );
    };
    ($name:ident, $backend:ty, $($test:ident),+) => {
        mod $name {
            use super::*;
            $(
                #[tokio::test(flavor = "multi_thread")]
                async fn $test() {
                    contract::$test(<$backend as contract::Backend>::create().await).await;
                }
            )+
        }
    };
}
pub(crate) use tests;

pub async fn ids(catalog: &dyn Catalog, after: u64) -> Vec<String> {
    let count = catalog.head().await.unwrap().0 - after;
    let entries: Vec<_> = catalog.follow(Revision(after)).take(count as usize).try_collect().await.unwrap();
    assert!(entries.iter().map(|(revision, _)| revision.0).eq(after + 1..=after + count));
    entries.iter().map(|(_, commit)| commit.id.clone()).collect()
}

pub async fn an_append_needs_the_expected_head(backend: impl Backend) {
    let catalog = backend.connect().await;
    assert_eq!(catalog.head().await.unwrap(), Revision(0));
    assert_eq!(catalog.append(Revision(0), &[commit("a", 1), commit("b", 1)], None).await.unwrap(), Revision(2));
    for wrong in [0, 1, 3] {
        let refusal = catalog.append(Revision(wrong), &[commit("c", 1)], None).await;
        assert!(matches!(refusal, Err(Error::Conflict { head: Revision(2) })), "{refusal:?}");
    }
    assert_eq!(catalog.find("b").await.unwrap(), Some(Revision(2)));
    assert_eq!(catalog.find("c").await.unwrap(), None);
}

pub async fn followers_get_every_commit_in_order(backend: impl Backend) {
    let catalog = backend.connect().await;
    let mut early = catalog.follow(Revision(0));
    assert!(early.next().now_or_never().is_none());
    let commits = [commit("a", 10), commit("b", 20), commit("", 0)];
    catalog.append(Revision(0), &commits, None).await.unwrap();
    for (revision, commit) in (1..).zip(commits) {
        assert_eq!(early.next().await.unwrap().unwrap(), (Revision(revision), commit));
    }
    assert!(early.next().now_or_never().is_none());
    assert_eq!(ids(&*catalog, 1).await, ["b", ""]);
}

pub async fn racing_writers_never_share_a_revision(backend: impl Backend) {
    let catalog = backend.connect().await;
    let writers = (0..4).map(|writer| {
        let catalog = Arc::clone(&catalog);
        tokio::spawn(async move {
            let mut won = Vec::new();
            while won.len() < 10 {
                let id = format!("{writer}-{}", won.len());
                match catalog.append(catalog.head().await.unwrap(), &[commit(&id, 1)], None).await {
                    Ok(revision) => won.push((revision, id)),
                    Err(error) => assert!(matches!(error, Error::Conflict { .. }), "{error}"),
                }
            }
            won
        })
    });
    let mut won = futures::future::try_join_all(writers).await.unwrap().concat();
    won.sort();
    assert!(won.iter().map(|(revision, _)| revision.0).eq(1..=40));
    assert!(won.into_iter().map(|(_, id)| id).eq(ids(&*catalog, 0).await));
}

pub async fn a_new_connection_finds_the_same_store<B: Backend>(backend: B) {
    let catalog = backend.connect().await;
    push(&*catalog, commit("a", 1)).await;
    let (store, placement) = (catalog.store_id().to_owned(), catalog.placement(Revision(1)).await.unwrap());
    drop(catalog);

    let catalog = backend.connect().await;
    push(&*catalog, commit("b", 1)).await;
    assert_eq!((catalog.store_id(), catalog.placement(Revision(2)).await.unwrap()), (&*store, placement));
    assert_eq!(ids(&*catalog, 0).await, ["a", "b"]);
    assert_eq!(catalog.find("a").await.unwrap(), Some(Revision(1)));
    let other = B::create().await;
    assert_ne!(other.connect().await.store_id(), store);
}

pub async fn bad_appends_change_nothing(backend: impl Backend) {
    let catalog = backend.connect().await;
    let no_slots = v1::Placement { shards: 1, ..Default::default() };
    for commits in [
        vec![],
        vec![commit("", 1); MAX_APPEND_COMMITS + 1],
        vec![commit("", MAX_APPEND_BYTES)],
        vec![commit("", 1), Arc::new(v1::Commit { placement: Some(no_slots), ..Default::default() })],
    ] {
        assert!(matches!(catalog.append(Revision(0), &commits, None).await, Err(Error::Invalid(_))));
    }
    let size = MAX_APPEND_BYTES / MAX_APPEND_COMMITS - 32;
    let largest: Vec<_> = (0..MAX_APPEND_COMMITS).map(|number| commit(&number.to_string(), size)).collect();
    assert_eq!(catalog.append(Revision(0), &largest, None).await.unwrap(), Revision(MAX_APPEND_COMMITS as u64));
}

async fn resize(catalog: &dyn Catalog, shards: u32) -> Revision {
    let placement = catalog.placement(catalog.head().await.unwrap()).await.unwrap().resized(shards).unwrap();
    push(catalog, Arc::new(v1::Commit { placement: Some((&placement).into()), ..Default::default() })).await
}

pub async fn a_placement_holds_from_its_revision(backend: impl Backend) {
    let catalog = backend.connect().await;
    push(&*catalog, commit("a", 1)).await;
    resize(&*catalog, 5).await;
    push(&*catalog, commit("b", 1)).await;
    for (revision, shards) in [(0, SHARDS), (1, SHARDS), (2, 5), (3, 5)] {
        assert_eq!(catalog.placement(Revision(revision)).await.unwrap().shards(), shards);
    }
}

pub async fn the_log_is_trimmed_only_below_every_shard(backend: impl Backend) {
    let catalog = backend.connect().await;
    resize(&*catalog, 3).await;
    for number in 2..=40 {
        push(&*catalog, commit(&number.to_string(), 700_000)).await;
    }
    catalog.report_flushed(ShardId(0), Revision(40)).await.unwrap();
    catalog.report_flushed(ShardId(1), Revision(30)).await.unwrap();
    backend.tidy().await;
    assert_eq!(ids(&*catalog, 0).await.len(), 40);
    catalog.report_flushed(ShardId(2), Revision(40)).await.unwrap();
    backend.tidy().await;

    let check = async |catalog: Arc<dyn Catalog>| {
        let refusal = catalog.follow(Revision(0)).next().await.unwrap();
        let Err(Error::Trimmed { trimmed }) = refusal else { panic!("the log was not trimmed") };
        assert!(trimmed <= Revision(30));
        assert_eq!(ids(&*catalog, trimmed.0).await.last().unwrap(), "40");
        assert_eq!(catalog.find("2").await.unwrap(), Some(Revision(2)));
        assert_eq!(catalog.placement(trimmed).await.unwrap().shards(), 3);
    };
    check(catalog).await;
    check(backend.connect().await).await;
}

pub async fn a_lock_holds_back_other_writers(backend: impl Backend) {
    let catalog = backend.connect().await;
    let lock = catalog.lock().await.unwrap();
    let commits = [commit("other", 1)];
    let mut other = catalog.append(Revision(0), &commits, None);
    assert!((&mut other).now_or_never().is_none());
    assert_eq!(catalog.append(Revision(0), &[commit("holder", 1)], Some(&lock)).await.unwrap(), Revision(1));
    drop(lock);
    assert!(matches!(other.await, Err(Error::Conflict { head: Revision(1) })));
    assert_eq!(push(&*catalog, commit("other", 1)).await, Revision(2));
}
