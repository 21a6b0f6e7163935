//! The folder: who may open it, damage, versions, and what is kept for how long.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use quadrille_catalog::{EmbeddedCatalog, FileError};
use quadrille_proto::{ShardApi, ShardId, v1};
use tonic::Code;

use super::{Store, at, graph, inserting, message, wait_until};
use crate::{Error, Shard, ShardConfig};

async fn stopped_store() -> Store {
    let store = Store::new(|_| {}).await;
    store.commit(inserting(graph("a", 20))).await;
    store.status().await;
    store.shard.shutdown().await;
    store
}

/// The file cut short, and with one bit flipped at places all over it.
fn damaged(path: &Path) -> Vec<Vec<u8>> {
    let sound = fs::read(path).unwrap();
    let flip = |place: usize| [&sound[..place], &[sound[place] ^ 1], &sound[place + 1..]].concat();
    let places = (0..sound.len()).step_by(sound.len() / 16).chain([sound.len() - 1]);
    places.map(flip).chain([0, 13, sound.len() - 1].map(|length| sound[..length].to_vec())).collect()
}

#[tokio::test]
async fn a_folder_has_one_user_and_one_shard() {
    let store = Store::new(|_| {}).await;
    assert!(matches!(store.refusal().await, Error::File(FileError::InUse(_))));
    store.shard.shutdown().await;
    let status = store.shard.status(v1::ShardStatusRequest::default()).await.unwrap_err();
    assert_eq!(status.code(), Code::Unavailable);

    let other_shard = ShardConfig { id: ShardId(1), ..store.config.clone() };
    assert!(matches!(Shard::open(other_shard, store.catalog.clone()).await, Err(Error::WrongFolder { .. })));
    let folder = tempfile::tempdir().unwrap();
    let other_store = Arc::new(EmbeddedCatalog::open(folder.path(), 2).unwrap());
    assert!(matches!(Shard::open(store.config.clone(), other_store).await, Err(Error::WrongFolder { .. })));
}

#[tokio::test]
async fn a_damaged_missing_or_newer_file_is_named_at_the_start() {
    let mut store = stopped_store().await;
    for path in [store.files("seg").remove(0), store.config.folder.join("manifest")] {
        let sound = fs::read(&path).unwrap();
        for bytes in damaged(&path) {
            fs::write(&path, bytes).unwrap();
            let error = store.refusal().await;
            assert!(error.to_string().starts_with(path.to_str().unwrap()), "{error}");
        }
        fs::write(&path, [&sound[..8], &[200], &sound[9..]].concat()).unwrap();
        assert!(matches!(store.refusal().await, Error::File(FileError::NewerFormat { found: 200, .. })));
        fs::remove_file(&path).unwrap();
        assert!(matches!(store.refusal().await, Error::File(FileError::Damaged { path: named, .. }) if named == path));
        fs::write(&path, sound).unwrap();
    }
    store.restart().await;
    assert_eq!(store.status().await.quads, 20);
}

#[tokio::test]
async fn a_damaged_journal_fails_the_change_feed_alone() {
    let mut store = stopped_store().await;
    store.restart().await;
    assert_eq!(store.changes(0).await.unwrap().len(), 1);
    let path = store.files("journal").remove(0);
    for bytes in damaged(&path) {
        fs::write(&path, bytes).unwrap();
        let status = store.changes(0).await.unwrap_err();
        assert!(status.message().starts_with(path.to_str().unwrap()), "{status}");
    }
    assert_eq!(store.status().await.quads, 20);
}

#[tokio::test]
async fn what_a_crash_left_is_removed() {
    let mut store = stopped_store().await;
    let remains =
        ["900.seg", "901.journal", "a.partial", "manifest.new.partial"].map(|name| store.config.folder.join(name));
    remains.iter().for_each(|path| fs::write(path, "torn").unwrap());
    let journal = store.files("journal").into_iter().find(|path| !remains.contains(path)).unwrap();
    fs::write(&journal, [fs::read(&journal).unwrap(), b"torn".to_vec()].concat()).unwrap();
    store.restart().await;
    assert!(remains.iter().all(|path| !path.exists()));
    store.commit(inserting(graph("b", 1))).await;
    store.restart().await;
    assert_eq!(store.changes(0).await.unwrap().len(), 2);
}

#[tokio::test]
async fn a_failing_flush_harms_nothing_and_is_tried_again() {
    let mut store = Store::new(|config| config.flush_rows = 1).await;
    let obstacle = store.config.folder.join("manifest.new.partial");
    fs::create_dir(&obstacle).unwrap();
    for name in ["a", "b"] {
        store.commit(inserting(graph(name, 5))).await;
        store.status().await;
        store.restart().await;
    }
    let status = store.status().await;
    assert_eq!((status.quads, status.flushed_revision), (10, 0));
    fs::remove_dir(&obstacle).unwrap();
    wait_until("the flush succeeds", async || store.status().await.flushed_revision == 2).await;
    assert_eq!((store.files("seg").len(), store.changes(0).await.unwrap().len()), (1, 2));
}

#[tokio::test]
async fn old_revisions_and_old_changes_go_with_a_clear_answer() {
    let store = Store::new(|config| {
        (config.flush_rows, config.journal_bytes, config.history_age) = (1, 200, Duration::ZERO);
    });
    let store = store.await;
    let first = store.commit(inserting(graph("first", 1))).await;
    for name in ["a", "b", "c", "d", "e", "f", "g", "h"] {
        let revision = store.commit(inserting(graph(name, 1))).await;
        wait_until("the commit is flushed", async || store.status().await.flushed_revision == revision.0).await;
    }
    assert_eq!(store.export(at(first), Vec::new()).await.unwrap_err().code(), Code::OutOfRange);
    assert_eq!(store.changes(0).await.unwrap_err().code(), Code::OutOfRange);
    assert_eq!(store.changes(7).await.unwrap().len(), 2);
}

#[tokio::test]
async fn a_shard_that_no_commit_touches_still_flushes() {
    let store = Store::new(|config| config.flush_log_bytes = 1).await;
    let revision = store.commit_to(1, inserting(graph("a", 1))).await;
    wait_until("it has flushed", async || store.status().await.flushed_revision == revision.0).await;
    assert_eq!(store.status().await.quads, 0);
}

#[tokio::test]
async fn merges_keep_the_stack_low_and_drop_what_is_dead() {
    let store = Store::new(|config| (config.flush_rows, config.flush_idle) = (50, Duration::from_millis(10))).await;
    for round in 0..200 {
        let edit =
            v1::Edit { drop: vec![format!("<{}", round - 1)], ..inserting(graph(&round.to_string(), 3)).remove(0) };
        store.commit(vec![edit]).await;
    }
    wait_until("all is flushed", async || store.status().await.flushed_revision == 200).await;
    let snapshot = store.shard.replica.latest();
    assert!(snapshot.height() <= 2 && snapshot.next_id() < 20, "{} terms", snapshot.next_id());
}

#[tokio::test]
async fn the_feed_names_every_graph_of_a_large_load_and_of_a_wipe() {
    let mut store = Store::new(|_| {}).await;
    let names: Vec<_> = (0..3000).map(|number| format!("<{number:0>100}")).collect();
    store.commit(inserting(message(&[], &names))).await;
    store.commit(vec![v1::Edit { wipe_named: v1::Wipe::Drop.into(), ..Default::default() }]).await;
    for _ in 0..2 {
        let parts = store.changes(0).await.unwrap();
        let text = |names: fn(&v1::ShardChangesResponse) -> &Option<v1::Terms>| {
            parts.iter().flat_map(names).map(|names| names.text.as_str()).collect::<String>()
        };
        assert!(
            parts.len() == 4
                && text(|part| &part.changed) == names.concat()
                && text(|part| &part.dropped) == names.concat()
        );
        store.restart().await;
    }
    assert_eq!(store.status().await.segments, 0);
}
