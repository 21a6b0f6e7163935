//! A lease that is renewed until it is dropped. Its keys vanish with it, or soon after its process does.

use std::sync::Arc;
use std::time::Duration;

use futures::stream;
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::{Code, Response, Status};

use super::client::{Client, with_leader};
use super::pb::{self, lease_client::LeaseClient};
use crate::Result;

const SECONDS_TO_LIVE: i64 = 5;
const RENEW_EVERY: Duration = Duration::from_secs(1);

pub(super) struct Lease {
    pub id: i64,
    ended: CancellationToken,
    revoke_on_drop: DropGuard,
}

impl Lease {
    pub async fn grant(client: &Arc<Client>) -> Result<Self> {
        let request = pb::LeaseGrantRequest { ttl: SECONDS_TO_LIVE };
        let grant = |channel| async move { LeaseClient::new(channel).lease_grant(with_leader(request)).await };
        let id = client.call(grant).await?.id;
        let (client, dropped, ended) = (Arc::clone(client), CancellationToken::new(), CancellationToken::new());
        let lease = Self { id, ended: ended.clone(), revoke_on_drop: dropped.clone().drop_guard() };
        tokio::spawn(async move {
            if dropped.run_until_cancelled(renew(&client, id)).await.is_none()
                && let Err(error) = revoke(&client, id).await
            {
                tracing::debug!(%error, "a lease is left to lapse");
            }
            ended.cancel();
        });
        Ok(lease)
    }

    /// Returns once etcd has said that the lease is gone.
    pub async fn lapsed(&self) {
        self.ended.cancelled().await;
    }

    /// As dropping it, but waits for etcd.
    pub async fn revoke(self) {
        drop(self.revoke_on_drop);
        self.ended.cancelled().await;
    }
}

/// Returns when the lease has lapsed. A new leader extends all leases, so an outage of etcd does not mean that it has.
async fn renew(client: &Client, id: i64) {
    let once = |channel| async move {
        let request = with_leader(stream::iter([pb::LeaseRequest { id }]));
        let reply = LeaseClient::new(channel).lease_keep_alive(request).await?.into_inner().message().await?;
        reply.map(Response::new).ok_or_else(|| Status::unavailable("no answer"))
    };
    loop {
        tokio::time::sleep(RENEW_EVERY).await;
        if client.call(once).await.is_ok_and(|reply| reply.ttl <= 0) {
            return;
        }
    }
}

async fn revoke(client: &Client, id: i64) -> Result<()> {
    let once = |channel| async move {
        match LeaseClient::new(channel).lease_revoke(with_leader(pb::LeaseRequest { id })).await {
            Err(status) if status.code() == Code::NotFound => Ok(Response::new(pb::Ignored {})),
            reply => reply,
        }
    };
    client.call(once).await.map(drop)
}
