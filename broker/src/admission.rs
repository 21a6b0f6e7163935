//! Limits the streams from shards that exports and feeds have open.
//!
//! Each holds a thread of its shard for as long as its reader likes, and those must never fill the pool that all work shares.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{Error, ErrorKind, Result};

/// How long a request waits for its turn before it is refused.
pub(crate) const ADMISSION_TIME: Duration = Duration::from_secs(1);

pub(crate) struct Streams {
    free: Arc<Semaphore>,
    limit: usize,
}

impl Streams {
    pub fn new(limit: usize) -> Self {
        let limit = limit.min(u32::MAX as usize);
        Self { free: Arc::new(Semaphore::new(limit)), limit }
    }

    pub async fn admit(&self, streams: usize) -> Result<OwnedSemaphorePermit> {
        tokio::time::timeout(ADMISSION_TIME, self.wait_for(streams)).await.map_err(|_| {
            let limit = self.limit;
            let message = format!("the server is at its limit of {limit} streams for exports and feeds; try again");
            Error::new(ErrorKind::Busy, message)
        })
    }

    /// A request that needs more than the limit runs alone.
    pub async fn wait_for(&self, streams: usize) -> OwnedSemaphorePermit {
        let permits = streams.min(self.limit) as u32;
        Arc::clone(&self.free).acquire_many_owned(permits).await.expect("the semaphore is never closed")
    }
}
