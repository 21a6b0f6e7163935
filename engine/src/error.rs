//! Why a plan stopped early. An error in an expression is none of these: it only leaves a value unbound.

use std::time::Duration;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the query ran past its time limit of {} s", limit.as_secs_f64())]
    Time { limit: Duration },
    #[error("the query needs more than its memory limit of {} MiB", limit >> 20)]
    Memory { limit: usize },
    #[error("the query needs more than its spill limit of {} MiB on disk", limit >> 20)]
    Spill { limit: u64 },
    #[error("the query does not fit in memory, and cannot spill: {0}")]
    Scratch(#[from] std::io::Error),
    #[error("the query was cancelled")]
    Cancelled,
    /// A plan or batch from another process cannot be read.
    #[error("{0}")]
    Malformed(String),
    /// A shard that was sent part of the plan failed.
    #[error(transparent)]
    Remote(Box<dyn std::error::Error + Send + Sync>),
}
