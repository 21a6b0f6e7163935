//! Where a broker gets its shards from.

use std::sync::Arc;

use async_trait::async_trait;
use quadrille_catalog::MemberState;
use quadrille_proto::{ShardApi, ShardId};

use crate::Result;

#[async_trait]
pub trait ShardSource: Send + Sync + 'static {
    /// `shard` is below the [`limit`](Self::limit). It need not be up.
    fn shard(&self, shard: ShardId) -> Arc<dyn ShardApi>;

    /// The most shards that a placement can have with this source.
    fn limit(&self) -> usize {
        usize::MAX
    }

    /// Raises the limit to `shards`, if this source can start shards itself.
    async fn provide(&self, _shards: u32) -> Result<()> {
        Ok(())
    }

    /// By shard and address. `None` if each shard is its own only replica.
    fn replicas(&self) -> Option<Vec<KnownReplica>> {
        None
    }
}

pub struct KnownReplica {
    pub shard: ShardId,
    pub address: String,
    pub state: MemberState,
    pub api: Option<Arc<dyn ShardApi>>,
}

/// A fixed list, in the order of the shards' numbers.
impl ShardSource for Vec<Arc<dyn ShardApi>> {
    fn shard(&self, shard: ShardId) -> Arc<dyn ShardApi> {
        Arc::clone(&self[shard.index()])
    }

    fn limit(&self) -> usize {
        self.len()
    }
}
