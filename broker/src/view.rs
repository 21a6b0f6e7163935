//! The one moment that a request reads, on every shard.

use std::sync::Arc;

use quadrille_catalog::Placement;
use quadrille_proto::{Revision, ShardId, v1};

#[derive(Debug, Clone)]
pub(crate) struct View {
    pub revision: Revision,
    pub placement: Arc<Placement>,
    /// What the earlier operations of an update wrote.
    pub pending: Option<Arc<Pending>>,
}

/// Edits that are not committed.
#[derive(Debug, Clone)]
pub(crate) struct Pending {
    /// Unique to one attempt at one update.
    pub transaction: String,
    /// For each shard.
    pub edits: Vec<Vec<v1::Edit>>,
}

impl Pending {
    pub fn new(edits: Vec<Vec<v1::Edit>>) -> Self {
        Self { transaction: Self::new_name(), edits }
    }

    pub fn new_name() -> String {
        format!("{:032x}", rand::random::<u128>())
    }
}

impl View {
    pub fn read_point(&self, shard: ShardId) -> v1::ReadPoint {
        let mut point = v1::ReadPoint { revision: self.revision.0, ..Default::default() };
        if let Some(pending) = self.pending.as_ref().filter(|pending| !pending.edits[shard.index()].is_empty()) {
            point.pending.clone_from(&pending.edits[shard.index()]);
            point.transaction.clone_from(&pending.transaction);
        }
        point
    }
}
