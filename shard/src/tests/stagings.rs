//! Stagings: what is refused, what is kept, and what a commit does with them.

use std::time::Duration;

use futures::{StreamExt, stream};
use quadrille_catalog::FileError;
use quadrille_proto::{ShardApi, v1};
use tonic::Code;

use super::{Store, at, finish, graph, inserting, loading, wait_until};
use crate::Error;

#[tokio::test]
async fn a_refused_or_discarded_staging_leaves_nothing() {
    let store = Store::new(|config| config.build_bytes = 100).await;
    let blocks = || vec![graph("a", 9), graph("b", 9), graph("c", 9)];
    let malformed = v1::Quads { quads: vec![0, 1, 2, 99], ..graph("a", 1) };
    for (id, blocks, last) in [
        ("unfinished", blocks(), v1::StageRequest::default()),
        ("malformed", vec![graph("a", 9), malformed], finish(true)),
        ("no spaces", blocks(), finish(true)),
        ("", blocks(), finish(true)),
    ] {
        assert_eq!(store.stage(id, blocks, last).await.unwrap_err().code(), Code::InvalidArgument, "{id}");
    }
    store.stage("twice", blocks(), finish(true)).await.unwrap();
    assert_eq!(store.stage("twice", blocks(), finish(true)).await.unwrap_err().code(), Code::AlreadyExists);
    assert_eq!(store.files("staging").len(), 1);
    store.shard.discard(v1::DiscardRequest { id: "twice".into() }).await.unwrap();
    assert!(["staging", "partial", "seg"].iter().all(|ending| store.files(ending).is_empty()));
}

#[tokio::test]
async fn a_discard_stops_a_staging_that_is_arriving() {
    let store = Store::new(|config| config.build_bytes = 100).await;
    let named = |request| v1::StageRequest { id: "load".into(), ..request };
    let block = |name| named(v1::StageRequest { quads: Some(graph(name, 9)), ..Default::default() });
    let (go_on, last) = tokio::sync::oneshot::channel();
    let requests = stream::iter([block("a"), block("b")]).chain(stream::once(async { last.await.unwrap() }));
    let (outcome, ()) = tokio::join!(store.shard.stage(requests.boxed()), async {
        wait_until("it has begun", async || !store.files("partial").is_empty()).await;
        store.shard.discard(v1::DiscardRequest { id: "load".into() }).await.unwrap();
        go_on.send(named(finish(true))).unwrap();
    });
    assert_eq!(outcome.unwrap_err().code(), Code::Cancelled);
    assert!(["staging", "partial", "seg"].iter().all(|ending| store.files(ending).is_empty()));
}

#[tokio::test]
async fn a_large_overlay_is_not_built_on_the_calling_thread_and_can_be_given_up() {
    let store = Store::new(|config| config.build_bytes = 100).await;
    store.stage("large", vec![graph("a", 99)], finish(false)).await.unwrap();
    let point = |name: &str, pending| v1::ReadPoint { revision: 0, pending, transaction: name.into(), readable: None };
    let runs_here = |at: &v1::ReadPoint| {
        let request = v1::ExecuteRequest { at: Some(at.clone()), ..Default::default() };
        store
            .shard
            .execute_here(&request, &|| false, &|hashes, _| vec![false; hashes.len()], &mut |_| {
                std::ops::ControlFlow::Continue(())
            })
            .is_some()
    };
    let large = point("large", loading("large"));
    assert!(runs_here(&point("small", inserting(graph("a", 1)))) && !runs_here(&large));

    let cancelled = tokio_util::sync::CancellationToken::new();
    cancelled.cancel();
    assert!(matches!(store.shard.replica.snapshot(&large, &cancelled), Err(Error::Cancelled)));
    store.export(large.clone(), Vec::new()).await.unwrap();
    assert!(runs_here(&large));
}

#[tokio::test]
async fn a_staging_outlives_a_crash_only_if_its_broker_can() {
    let mut store = Store::new(|config| config.remote_brokers = true).await;
    for id in ["named", "abandoned"] {
        store.stage(id, vec![graph(id, 9)], finish(true)).await.unwrap();
    }
    store.crash().await;
    store.commit(loading("named")).await;
    wait_until("the flush frees the named one", async || store.files("staging").len() == 1).await;
    store.config.remote_brokers = false;
    store.crash().await;
    assert_eq!((store.files("staging").len(), store.status().await.quads), (0, 9));
}

#[tokio::test]
async fn an_abandoned_staging_is_collected() {
    let store =
        Store::new(|config| (config.staging_age, config.flush_idle) = (Duration::ZERO, Duration::from_millis(5))).await;
    store.stage("abandoned", vec![graph("a", 9)], finish(true)).await.unwrap();
    wait_until("it is gone", async || store.files("staging").is_empty() && store.files("seg").is_empty()).await;
}

#[tokio::test]
async fn a_commit_whose_staging_is_damaged_is_never_skipped() {
    let mut store = Store::new(|config| config.remote_brokers = true).await;
    store.stage("load", vec![graph("a", 9)], finish(false)).await.unwrap();
    store.restart().await;
    let (path, before) = (store.files("staging").remove(0), store.head().await);
    let sound = std::fs::read(&path).unwrap();
    std::fs::write(&path, &sound[..sound.len() - 1]).unwrap();

    let revision = store.commit(loading("load")).await;
    let status = store.export(at(revision), Vec::new()).await.unwrap_err();
    assert!(status.code() == Code::Unavailable && status.message().contains("load.staging"), "{status}");
    assert_eq!(store.export(at(before), Vec::new()).await.unwrap(), []);
    store.shard.shutdown().await;
    assert!(matches!(store.refusal().await, Error::File(FileError::Damaged { .. })));

    std::fs::write(&path, sound).unwrap();
    store.restart().await;
    assert_eq!(store.status().await.quads, 9);
}

#[tokio::test]
async fn a_prepared_load_is_not_indexed_again_after_a_commit_to_another_graph() {
    let mut store = Store::new(|_| {}).await;
    store.commit(inserting(graph("before", 2))).await;
    let removals = v1::Edit { clear: vec!["<before".into()], ..Default::default() };
    let last = v1::StageRequest { removals: Some(removals.clone()), ..finish(true) };
    store.stage("load", vec![graph("load", 500)], last).await.unwrap();
    let prepared = store.files("seg");
    let between = store.commit(inserting(graph("between", 3))).await;
    store.commit(vec![v1::Edit { insert_staged: "load".into(), ..removals }]).await;
    wait_until("the load is flushed", async || store.files("staging").is_empty()).await;
    assert!(prepared.iter().any(|path| path.exists()));
    assert_eq!(store.export(at(between), Vec::new()).await.unwrap()[0].quads.len(), 5);

    store.crash().await;
    let request = v1::ShardGraphsRequest { at: Some(at(store.head().await)), limit: 9, ..Default::default() };
    let graphs = store.shard.list_graphs(request).await.unwrap().graphs;
    let graphs: Vec<_> = graphs.iter().map(|graph| (graph.name.as_str(), graph.quads, graph.revision)).collect();
    assert_eq!(graphs, [("<before", 0, 3), ("<between", 3, 2), ("<load", 500, 3)]);
}
