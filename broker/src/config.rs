//! A broker's settings.

use std::sync::Arc;
use std::time::Duration;

use quadrille_engine::Scratch;
use quadrille_formats::ReadLimits;

use crate::RemoteConfig;

/// The stack for any thread that calls a broker. Planning and evaluation recurse over a query, as deep as the parser's
/// limits allow. Pages cost only once touched.
pub const STACK_BYTES: usize = 256 << 20;

#[derive(Debug, Clone, Default)]
pub struct Config {
    /// Whether a query's default graph is the merge of all graphs, unless the query says otherwise.
    pub union_default_graph: bool,
    /// Plans joins in the order of the text and gives shards one pattern at a time, with no pruning, to check or work
    /// around the planner.
    pub no_optimizer: bool,
    pub limits: Limits,
    pub remote: RemoteConfig,
    /// A query or an update that takes this long is logged.
    pub slow_query: Option<Duration>,
    /// Where queries spill. Without it they are refused at their memory limit.
    pub scratch: Option<Arc<dyn Scratch>>,
}

/// What one request may cost. Past a limit it is refused, with a message that names the limit.
#[derive(Debug, Clone)]
pub struct Limits {
    /// For a query or an update. A request may ask for less.
    pub time: Duration,
    /// The bytes that a query may hold, on the broker and on each shard.
    pub memory: usize,
    /// The bytes for the term filters of all shards. A shard whose filter exceeds its share is never pruned.
    pub filter_memory: usize,
    pub concurrent_queries: usize,
    /// Loads that are reading a document of more than 1 MiB.
    pub concurrent_loads: usize,
    /// Exports and reads of the change feed, each counted once for every shard that it reads.
    pub concurrent_streams: usize,
    /// The size of the text of a query or an update. Loads are streamed, and may be of any size.
    pub request_bytes: usize,
    pub read: ReadLimits,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            time: Duration::from_secs(300),
            memory: 2 << 30,
            filter_memory: 512 << 20,
            concurrent_queries: 64,
            concurrent_loads: 32,
            concurrent_streams: 1024,
            request_bytes: 64 << 20,
            read: ReadLimits::default(),
        }
    }
}

impl Limits {
    /// The time that a request gets, given what it asked for.
    pub fn time_for(&self, requested: Option<Duration>) -> Duration {
        requested.map_or(self.time, |requested| requested.min(self.time))
    }
}
