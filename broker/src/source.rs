//! Where a broker gets its shards from.

use std::sync::Arc;

use quadrille_proto::{ShardApi, ShardId};

pub trait ShardSource: Send + Sync + 'static {
    /// `shard` is below the [`limit`](Self::limit). It need not be up.
    fn shard(&self, shard: ShardId) -> Arc<dyn ShardApi>;

    /// The most shards that a placement can have with this source.
    fn limit(&self) -> usize {
        usize::MAX
    }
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
