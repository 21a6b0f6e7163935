//! The change feed.

use futures::{FutureExt, StreamExt, TryStreamExt};
use quadrille_broker::{Change, ErrorKind, LoadOptions};
use quadrille_proto::Revision;

use crate::store::{Store, bulk};

/// For each revision, its changed graphs as `+name` and its dropped ones as `-name`.
async fn revisions(store: &Store, since: u64) -> Vec<(u64, Vec<String>)> {
    let changes: Vec<Change> = store.broker.changes(Revision(since), false).await.unwrap().try_collect().await.unwrap();
    let revisions = changes.split_inclusive(|change| change.last).map(|parts| {
        assert!(parts.iter().all(|part| part.revision == parts[0].revision) && parts[parts.len() - 1].last);
        let changed = parts.iter().flat_map(|part| part.changed.iter()).map(|graph| format!("+{graph}"));
        let dropped = parts.iter().flat_map(|part| part.dropped.iter()).map(|graph| format!("-{graph}"));
        let mut graphs: Vec<_> = changed.chain(dropped).map(|graph| graph.replace("<urn:", "")).collect();
        graphs.sort();
        (parts[0].revision.0, graphs)
    });
    revisions.collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_feed_gives_each_commit_in_order_and_resumes() {
    let store = Store::new(4).await;
    store.load(&[&bulk(400)], LoadOptions::default()).await.unwrap();
    store.update("DROP GRAPH :g1 ; CLEAR GRAPH :g2 ; CREATE GRAPH :new").await.unwrap();
    store.update("INSERT DATA { :a :p 1 }").await.unwrap();
    let all = revisions(&store, 0).await;
    assert_eq!((all.len(), all[0].0, all[0].1.len()), (3, 1, 20));
    assert_eq!(all[1], (2, vec!["+g2".to_owned(), "+new".to_owned(), "-g1".to_owned()]));
    assert_eq!(all[2], (3, vec!["+".to_owned()]));
    for since in 1..=3 {
        assert_eq!(revisions(&store, since).await, all[since as usize..]);
    }
    assert_eq!(store.broker.changes(Revision(4), false).await.err().unwrap().kind(), ErrorKind::Invalid);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_follower_waits_for_more() {
    let store = Store::new(3).await;
    let mut feed = store.broker.changes(Revision(0), true).await.unwrap();
    for number in 0..5 {
        assert!(feed.next().now_or_never().is_none());
        let revision = store.update(&format!("CREATE GRAPH :g{number}")).await.unwrap();
        let change = feed.next().await.unwrap().unwrap();
        assert_eq!(
            (change.revision, change.changed.get(0), change.last),
            (revision, &*format!("<urn:g{number}"), true)
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn exports_and_feeds_share_a_limit_that_a_waiting_follower_does_not_use() {
    let store = Store::with(2, |limits, _| limits.concurrent_streams = 2).await;
    let mut follower = store.broker.changes(Revision(0), true).await.unwrap();
    assert!(follower.next().now_or_never().is_none());
    let dump = store.broker.export(None).await.unwrap();
    let revision = store.update("CREATE GRAPH :g").await.unwrap();
    let (graph, feed) = tokio::join!(store.broker.export(Some("<urn:g")), store.broker.changes(Revision(0), false));
    assert_eq!([graph.err().unwrap().kind(), feed.err().unwrap().kind()], [ErrorKind::Busy; 2]);
    drop(dump);
    assert_eq!(follower.next().await.unwrap().unwrap().revision, revision);
}
