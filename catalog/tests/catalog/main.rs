//! The catalog's tests: the contract that every implementation keeps, the embedded one's files, and etcd's faults.

mod contract;
mod etcd;
#[path = "../../../tests/support/etcd.rs"]
pub mod etcd_server;
mod files;
mod mishaps;

use std::sync::Arc;

use quadrille_catalog::{Catalog, EmbeddedCatalog};
use quadrille_proto::{Revision, v1};
use tempfile::TempDir;

struct Embedded(TempDir);

impl contract::Backend for Embedded {
    async fn create() -> Self {
        Self(TempDir::new().unwrap())
    }

    async fn connect(&self) -> Arc<dyn Catalog> {
        Arc::new(EmbeddedCatalog::open(self.0.path(), contract::SHARDS).unwrap())
    }
}

contract::tests!(embedded, Embedded);

/// A commit with an id and about `bytes` of content.
fn commit(id: &str, bytes: usize) -> Arc<v1::Commit> {
    let edit = v1::Edit { drop: vec!["x".repeat(bytes)], ..Default::default() };
    let changes = vec![v1::ShardChange { shard: 0, edits: vec![edit] }];
    Arc::new(v1::Commit { id: id.to_owned(), changes, ..Default::default() })
}

/// Appends at the head.
async fn push(catalog: &dyn Catalog, commit: Arc<v1::Commit>) -> Revision {
    catalog.append(catalog.head().await.unwrap(), &[commit], None).await.unwrap()
}
