//! What a shard is told when it opens. No setting changes an answer or the format of a file.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use quadrille_engine::Scratch;
use quadrille_proto::ShardId;

#[derive(Debug, Clone)]
pub struct ShardConfig {
    pub id: ShardId,
    /// Created if it is missing.
    pub folder: PathBuf,
    /// Flush once commits have added or deleted this many quads. The sizes of merges follow from it, so a small
    /// number makes flushes and merges frequent.
    pub flush_rows: usize,
    /// Flush once the log has grown by about this much, counting the commits for other shards too.
    pub flush_log_bytes: usize,
    /// Flush once no commit has changed the shard for this long.
    pub flush_idle: Duration,
    /// How long a revision can still be read after the next commit. At least the time limit of a query.
    pub history_age: Duration,
    /// The memory for such revisions, which the shards of the process divide among them.
    pub history_bytes: usize,
    /// How much of the journal of changed graphs is kept on disk.
    pub journal_bytes: u64,
    /// The memory for unsorted input, which all stagings of the process divide among them. It also sizes sorts.
    pub build_bytes: usize,
    /// When a staging that no commit has named counts as abandoned. Brokers commit none that is older than 3 hours.
    pub staging_age: Duration,
    /// Whether this is a cluster's replica: alone in its process, which brokers outlive. If not, the stagings that the log
    /// does not name are removed at start-up.
    pub remote_brokers: bool,
    /// Where subplans spill. Without it they are refused at their memory limit.
    pub scratch: Option<Arc<dyn Scratch>>,
}

impl ShardConfig {
    pub fn new(id: ShardId, folder: impl Into<PathBuf>) -> Self {
        Self { id, folder: folder.into(), ..Self::default() }
    }
}

impl Default for ShardConfig {
    fn default() -> Self {
        Self {
            id: ShardId(0),
            folder: PathBuf::new(),
            flush_rows: 16_384,
            flush_log_bytes: 8 << 20,
            flush_idle: Duration::from_secs(2),
            history_age: Duration::from_secs(300),
            history_bytes: 256 << 20,
            journal_bytes: 64 << 20,
            build_bytes: 192 << 20,
            staging_age: Duration::from_secs(6 * 3600),
            remote_brokers: false,
            scratch: None,
        }
    }
}
