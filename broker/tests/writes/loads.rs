//! Loads, imports, conditions and the graph catalog.

use std::io;
use std::sync::Arc;

use futures::{StreamExt, future, stream};
use quadrille_broker::{Condition, ErrorKind, GraphsRequest, LoadMode, LoadOptions};
use quadrille_proto::{Revision, v1};
use quadrille_terms::QuadBlockBuilder;
use tokio::sync::oneshot;

use crate::store::{Store, bulk, chunks, document};

fn with(mode: LoadMode, condition: Condition) -> LoadOptions {
    LoadOptions { mode, condition, id: None }
}

fn put(condition: Condition) -> LoadOptions {
    with(LoadMode::ReplaceGraph("<urn:g".to_owned()), condition)
}

#[tokio::test(flavor = "multi_thread")]
async fn many_small_documents_and_a_large_one_are_one_commit() {
    let store = Store::new(3).await;
    let mut texts: Vec<_> = (0..2000).map(|number| format!(":d{number} {{ _:b :p {number} }}")).collect();
    texts.insert(700, bulk(2500));
    let report =
        store.load(&texts.iter().map(String::as_str).collect::<Vec<_>>(), LoadOptions::default()).await.unwrap();
    assert_eq!((report.revision, report.quads), (Revision(1), 4500));
    let lines = store.lines().await;
    let subjects: std::collections::HashSet<_> = lines.iter().map(|line| line.split(' ').nth(1)).collect();
    assert_eq!((lines.len(), subjects.len()), (4500, 4500));
    assert!(store.broker.status().await.unwrap().shards.iter().all(|shard| shard.quads > 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failed_load_leaves_nothing() {
    let store = Store::new(3).await;
    let (empty, bulk) = (store.shard_bytes(), bulk(3000));
    let error = store.load(&[&bulk, ":a :b :c .\n:a :b"], LoadOptions::default()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Syntax);
    assert!(error.to_string().contains("line 2"), "{error}");

    for text in [&bulk, ":a :b :c ."] {
        let broken = chunks(text).chain(stream::iter([Err(io::Error::other("the upload broke off"))])).boxed();
        let error = store.broker.load(stream::iter([Ok(document(broken))]).boxed(), LoadOptions::default()).await;
        assert!(error.unwrap_err().to_string().contains("the upload broke off"));
    }

    let (reached, end) = oneshot::channel();
    let stalled = stream::once(async {
        reached.send(()).unwrap();
        future::pending().await
    });
    let documents = stream::iter([Ok(document(chunks(&bulk)))]).chain(stalled).boxed();
    tokio::select! {
        report = store.broker.load(documents, LoadOptions::default()) => panic!("the load ended: {report:?}"),
        _ = end => {}
    }

    store.broker.shutdown().await;
    assert_eq!((store.head().await, store.lines().await, store.shard_bytes()), (Revision(0), vec![], empty));
}

#[tokio::test(flavor = "multi_thread")]
async fn modes_add_and_replace() {
    let store = Store::new(3).await;
    let post = || with(LoadMode::AddToGraph("<urn:g".to_owned()), Condition::None);
    assert!(store.load(&[""], post()).await.unwrap().created);
    assert_eq!(store.lines().await, ["g:"]);
    assert!(!store.load(&[":a :p 1 ."], post()).await.unwrap().created);
    store.load(&[":a :p 2 . :h { :a :p 3 }"], LoadOptions::default()).await.unwrap();
    store.load(&[":a :p 4 ."], put(Condition::None)).await.unwrap();
    assert_eq!(store.lines().await, [": a p 2", "g: a p 4", "h: a p 3"]);

    store.load(&[&bulk(400)], with(LoadMode::ReplaceAll, Condition::None)).await.unwrap();
    assert_eq!(store.lines().await.len(), 400);
    store.load(&[":k { :a :p 5 }"], with(LoadMode::ReplaceAll, Condition::None)).await.unwrap();
    assert_eq!(store.lines().await, ["k: a p 5"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn conditions_guard_loads_and_drops() {
    let store = Store::new(2).await;
    let refused = async |condition| {
        assert_eq!(store.load(&[":a :p 0 ."], put(condition)).await.unwrap_err().kind(), ErrorKind::PreconditionFailed);
    };
    refused(Condition::Exists).await;
    refused(Condition::RevisionIn(vec![Revision(0)])).await;
    let first = store.load(&[":a :p 1 ."], put(Condition::Absent)).await.unwrap().revision;
    refused(Condition::Absent).await;
    let second = store.load(&[":a :p 2 ."], put(Condition::RevisionIn(vec![first]))).await.unwrap().revision;
    refused(Condition::RevisionIn(vec![first])).await;
    assert_eq!(store.broker.export(Some("<urn:g")).await.unwrap().graph_revision, Some(second));

    let drop = |revision| store.broker.drop_graph("<urn:g", Condition::RevisionIn(vec![revision]));
    assert_eq!(drop(first).await.unwrap_err().kind(), ErrorKind::PreconditionFailed);
    assert_eq!(store.lines().await, ["g: a p 2"]);
    drop(second).await.unwrap();
    assert_eq!(drop(second).await.unwrap_err().kind(), ErrorKind::PreconditionFailed);
    for (condition, kind) in
        [(Condition::Exists, ErrorKind::PreconditionFailed), (Condition::None, ErrorKind::NotFound)]
    {
        assert_eq!(store.broker.drop_graph("<urn:g", condition).await.unwrap_err().kind(), kind);
    }
    assert_eq!(store.broker.export(Some("<urn:g")).await.err().unwrap().kind(), ErrorKind::NotFound);
}

#[tokio::test(flavor = "multi_thread")]
async fn of_racing_loads_one_creates_the_graph_and_one_meets_the_condition() {
    let store = Store::new(2).await;
    let race = async |condition: Condition| {
        future::join_all((0..12).map(|_| store.load(&["[] :p 1 ."], put(condition.clone())))).await
    };
    let reports = race(Condition::None).await;
    assert_eq!(reports.into_iter().filter(|report| report.as_ref().unwrap().created).count(), 1);
    let reports = race(Condition::RevisionIn(vec![store.head().await])).await;
    let refusals: Vec<_> = reports.into_iter().filter_map(|report| Some(report.err()?.kind())).collect();
    assert_eq!(refusals, [ErrorKind::PreconditionFailed; 11]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_load_follows_a_placement_that_changes_under_it() {
    for quads in [30, 2000] {
        let store = Store::new(3).await;
        // Nothing here moves slots, so the one graph that exists keeps its shard.
        store.load(&[":old :p 1 ."], LoadOptions::default()).await.unwrap();
        let before = store.catalog.placement(Revision(1)).await.unwrap();
        let placement = before.as_ref().clone().with_rules(&["[0-9]+"]).unwrap();
        let commit = Arc::new(v1::Commit { placement: Some((&placement).into()), ..Default::default() });
        let catalog = Arc::clone(&store.catalog);
        let change = stream::once(async move {
            catalog.append(Revision(1), &[commit], None).await.unwrap();
            Ok(document(chunks(":new :p 1 .")))
        });
        let documents = stream::iter([Ok(document(chunks(&bulk(quads))))]).chain(change).boxed();
        store.broker.load(documents, LoadOptions::default()).await.unwrap();

        let graphs = store.broker.graphs(GraphsRequest::default()).await.unwrap().graphs;
        assert!(graphs.iter().all(|graph| placement.owner(&graph.name).0 == graph.shard));
        assert!(graphs.iter().any(|graph| before.owner(&graph.name).0 != graph.shard));
        assert_eq!(store.lines().await.len(), quads + 2);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_load_lets_a_resize_end_first() {
    const QUADS: usize = 9000;
    let store = Store::new(3).await;
    let broker = store.broker.clone();
    let resize = stream::once(async move {
        // A client that keeps listening keeps the resize going.
        tokio::spawn(broker.resize(1, Default::default()).await.unwrap().count());
        Ok(document(chunks("")))
    });
    let documents = stream::iter([Ok(document(chunks(&bulk(QUADS))))]).chain(resize).boxed();
    let revision = store.broker.load(documents, LoadOptions::default()).await.unwrap().revision;
    assert_eq!(store.catalog.placement(revision).await.unwrap().shards(), 1);
    assert_eq!(store.lines().await.len(), QUADS);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_export_imports_into_another_number_of_shards() {
    let (source, target) = (Store::new(2).await, Store::new(5).await);
    source
        .update("CREATE GRAPH :empty ; INSERT DATA { _:b :p 01 GRAPH :g { _:b :p <<( _:b :q 'x'@en )>> } }")
        .await
        .unwrap();
    source.load(&[&bulk(400)], LoadOptions::default()).await.unwrap();
    let blocks = source.broker.export(None).await.unwrap().blocks;
    assert_eq!(target.broker.import(blocks, LoadOptions::default()).await.unwrap().quads, 402);
    assert_eq!(target.lines().await, source.lines().await);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_import_refuses_what_is_not_rdf() {
    let store = Store::new(1).await;
    for quad in [
        ["\"s", "<urn:p", "<urn:o", ""],
        ["<urn:s", "_p", "<urn:o", ""],
        ["<urn:s", "<urn:p", "", ""],
        ["<urn:s", "<urn:p", "<urn:o", "\"g"],
        ["<urn:s", "<urn:p", "<urn:o> <urn:g", ""],
        ["<urn:s", "<urn:p", "(2:\"s6:<urn:p<urn:o", ""],
        ["<urn:s", "<urn:p", "?", ""],
        ["<urn:s", "<urn:p", "^http://www.w3.org/1999/02/22-rdf-syntax-ns#langString\0x", ""],
    ] {
        let mut block = QuadBlockBuilder::default();
        block.push(quad);
        let refusal = store.broker.import(stream::iter([Ok(block.take())]).boxed(), LoadOptions::default()).await;
        assert_eq!(refusal.unwrap_err().kind(), ErrorKind::Invalid, "{quad:?}");
    }
    assert_eq!(store.head().await, Revision(0));
}

#[tokio::test(flavor = "multi_thread")]
async fn pages_list_each_graph_once_in_order() {
    let store = Store::new(4).await;
    store.load(&[&bulk(20), ":other { :a :p 1 } :a :p 1 ."], LoadOptions::default()).await.unwrap();
    let (mut names, mut more) = (Vec::<String>::new(), Vec::new());
    while more.last() != Some(&false) {
        let request = GraphsRequest { prefix: "urn:g".to_owned(), after: names.last().cloned(), limit: 5 };
        let page = store.broker.graphs(request).await.unwrap();
        names.extend(page.graphs.into_iter().map(|graph| graph.name));
        more.push(page.more);
    }
    let mut expected: Vec<_> = (0..20).map(|number| format!("<urn:g{number}")).collect();
    expected.sort();
    assert_eq!((names, more), (expected, vec![true, true, true, false]));
}
