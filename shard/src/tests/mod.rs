//! Tests of a whole shard on a real catalog. They live in the crate so that they can probe its snapshots.

mod files;
mod model;
mod probes;
mod sequences;
mod stagings;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::{StreamExt, TryStreamExt, stream};
use quadrille_catalog::{Catalog, EmbeddedCatalog};
use quadrille_proto::{Revision, ShardApi, ShardId, v1};
use quadrille_terms::{QuadBlock, QuadBlockBuilder};
use tempfile::TempDir;
use tonic::Status;

use self::model::Quad;
use crate::{Error, Result, Shard, ShardConfig};

/// Shard 0 of a store of two.
struct Store {
    shard: Shard,
    catalog: Arc<EmbeddedCatalog>,
    config: ShardConfig,
    _folder: TempDir,
}

impl Store {
    async fn new(configure: impl FnOnce(&mut ShardConfig)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let catalog = Arc::new(EmbeddedCatalog::open(folder.path().join("catalog"), 2).unwrap());
        let mut config = ShardConfig::new(ShardId(0), folder.path().join("shard"));
        configure(&mut config);
        let shard = Shard::open(config.clone(), catalog.clone()).await.unwrap();
        Self { shard, catalog, config, _folder: folder }
    }

    async fn open(&self) -> Result<Shard> {
        Shard::open(self.config.clone(), self.catalog.clone()).await
    }

    async fn restart(&mut self) {
        self.shard.shutdown().await;
        self.shard = self.open().await.unwrap();
    }

    /// Stops whatever the shard is doing, without a last flush.
    async fn crash(&mut self) {
        let replica = &self.shard.replica;
        replica.closing.cancel();
        replica.tasks.close();
        replica.tasks.wait().await;
        replica.folder.unlock().unwrap();
        self.shard = self.open().await.unwrap();
    }

    async fn commit(&self, edits: Vec<v1::Edit>) -> Revision {
        self.commit_to(0, edits).await
    }

    async fn commit_to(&self, shard: u32, edits: Vec<v1::Edit>) -> Revision {
        let commit = Arc::new(v1::Commit { changes: vec![v1::ShardChange { shard, edits }], ..Default::default() });
        self.catalog.append(self.head().await, &[commit], None).await.unwrap()
    }

    async fn head(&self) -> Revision {
        self.catalog.head().await.unwrap()
    }

    async fn status(&self) -> v1::ShardStatus {
        self.shard.status(v1::ShardStatusRequest { revision: self.head().await.0 }).await.unwrap()
    }

    async fn stage(&self, id: &str, blocks: Vec<v1::Quads>, last: v1::StageRequest) -> Result<(), Status> {
        let requests = blocks.into_iter().map(|quads| v1::StageRequest { quads: Some(quads), ..Default::default() });
        let requests: Vec<_> =
            requests.chain([last]).map(|request| v1::StageRequest { id: id.into(), ..request }).collect();
        self.shard.stage(stream::iter(requests).boxed()).await.map(drop)
    }

    async fn export(&self, at: v1::ReadPoint, graphs: Vec<String>) -> Result<Vec<QuadBlock>, Status> {
        let messages = self.shard.export(v1::ExportRequest { at: Some(at), graphs }).await?;
        messages.map_ok(|quads| quads.try_into().unwrap()).try_collect().await
    }

    async fn changes(&self, since: u64) -> Result<Vec<v1::ShardChangesResponse>, Status> {
        self.shard.changes(v1::ShardChangesRequest { since, until: self.head().await.0 }).await?.try_collect().await
    }

    fn files(&self, ending: &str) -> Vec<PathBuf> {
        let folder = &self.shard.replica.folder;
        folder.list(ending).unwrap().iter().map(|name| folder.file(name, ending)).collect()
    }

    async fn refusal(&self) -> Error {
        self.open().await.err().expect("the shard opened")
    }
}

async fn wait_until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    while !holds().await {
        assert!(started.elapsed() < Duration::from_secs(60), "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
}

fn at(revision: Revision) -> v1::ReadPoint {
    v1::ReadPoint { revision: revision.0, ..Default::default() }
}

fn finish(prepare: bool) -> v1::StageRequest {
    v1::StageRequest { finish: true, prepare, ..Default::default() }
}

fn message(quads: &[Quad], graphs: &[String]) -> v1::Quads {
    let mut builder = QuadBlockBuilder::default();
    quads.iter().for_each(|quad| builder.push(quad.each_ref().map(String::as_str)));
    graphs.iter().for_each(|graph| builder.push_graph(graph));
    builder.take().into()
}

/// `count` quads with subjects of their own in the graph `<name`.
fn graph(name: &str, count: usize) -> v1::Quads {
    let quad = |number| [format!("<{name}/{number}"), "<p".into(), "\"o".into(), format!("<{name}")];
    message(&(0..count).map(quad).collect::<Vec<_>>(), &[])
}

fn inserting(quads: v1::Quads) -> Vec<v1::Edit> {
    vec![v1::Edit { insert: Some(quads), ..Default::default() }]
}

fn loading(id: &str) -> Vec<v1::Edit> {
    vec![v1::Edit { insert_staged: id.into(), ..Default::default() }]
}
