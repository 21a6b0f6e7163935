//! The log's lock: a queue of leased keys, in the order of their creation. Appends wait until the queue is empty.

use std::time::Duration;

use super::EtcdCatalog;
use super::lease::Lease;
use super::record::{encode, get, put_leased, under};
use crate::{LogLock, Result};

/// The pauses of someone who waits for the queue to move. A lock is mostly held for a few milliseconds.
pub(super) struct Backoff(Duration);

impl Backoff {
    pub fn new() -> Self {
        Self(Duration::from_millis(1))
    }

    pub async fn pause(&mut self) {
        tokio::time::sleep(self.0).await;
        self.0 = self.0.mul_f32(1.5).min(Duration::from_millis(50));
    }
}

impl EtcdCatalog {
    pub(super) async fn queue_for_lock(&self) -> Result<LogLock> {
        let (client, locks) = (&self.shared.client, &self.shared.keys.locks);
        let lease = Lease::grant(client).await?;
        let key = format!("{locks}{:016x}", lease.id);
        let enqueue = put_leased(&key, encode(&()), lease.id);
        let [mut queue] = client.batch(vec![enqueue, get(under(locks))]).await?.ranges();
        let mut backoff = Backoff::new();
        // If the lease lapses meanwhile, the caller goes on without its place: only progress depends on it.
        while let Some(own) = queue.kvs.iter().find(|waiter| waiter.key == key)
            && queue.kvs.iter().any(|waiter| waiter.create_revision < own.create_revision)
        {
            backoff.pause().await;
            queue = client.range(under(locks)).await?;
        }
        Ok(LogLock::new(lease))
    }
}
