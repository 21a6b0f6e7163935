//! What the engine asks of a broker in order to run a remote step.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::{Error, TermFilter, WireBatch};

/// A subplan's work for one shard.
pub struct Call {
    pub shard: u32,
    pub seed: WireBatch,
}

/// About how many rows the shards will touch, and how many they will send.
#[derive(Debug, Clone, Copy)]
pub struct Work {
    pub touched: f64,
    pub sent: f64,
    /// They go on from the matches of one object. Those asked about are often far more frequent than the average.
    pub may_be_more: bool,
}

pub trait Shards {
    /// The shard that owns the graph with this encoded name.
    fn owner(&self, graph: &str) -> u32;

    /// For each of these shards, a filter with all the terms that it has in the state being read, if one is at hand.
    fn filters(&self, shards: &[u32]) -> Vec<Option<Arc<TermFilter>>>;

    /// Runs `plan` through [`crate::execute`] on each call's shard and gives the batches as they come, until `sink`
    /// breaks. Blocks until then.
    fn call(
        &self,
        plan: Vec<u8>,
        calls: Vec<Call>,
        work: Work,
        sink: &mut dyn FnMut(WireBatch) -> ControlFlow<()>,
    ) -> Result<(), Error>;
}
