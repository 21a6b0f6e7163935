//! One watch on one member. It ends at any doubt, and its user then reads the keys again and starts another.

use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;

use super::client::{Client, with_leader};
use super::pb::watch_client::WatchClient;
use super::pb::{self, watch_request::Kind};
use super::record::under;

/// After this much silence the member is asked for a sign of life, and after as much again it counts as stalled.
const SILENCE: Duration = Duration::from_millis(750);

pub(super) struct Watch {
    requests: mpsc::Sender<pb::WatchRequest>,
    responses: Streaming<pb::WatchResponse>,
}

impl Watch {
    /// Watches for changes under `prefix` after etcd's revision `after`, and may repeat those of `after` itself.
    ///
    /// etcd accepts a watch from the revision at which it was compacted, but has lost that revision's deletions. Starting
    /// one earlier makes it refuse instead.
    pub async fn open(client: &Client, prefix: &str, after: i64) -> Option<Self> {
        let pb::RangeRequest { key, range_end, .. } = under(prefix);
        let create = pb::WatchCreateRequest { key, range_end, start_revision: after };
        let (requests, receiver) = mpsc::channel(2);
        requests.try_send(pb::WatchRequest { kind: Some(Kind::Create(create)) }).ok()?;
        let mut watches = WatchClient::new(client.preferred()).max_decoding_message_size(usize::MAX);
        match timeout(SILENCE, watches.watch(with_leader(ReceiverStream::new(receiver)))).await.ok()? {
            Ok(responses) => Some(Self { requests, responses: responses.into_inner() }),
            Err(status) => {
                tracing::debug!(error = status.message(), "etcd refused a watch");
                // Or a member that answers reads but refuses watches would be read in a tight loop.
                tokio::time::sleep(SILENCE / 10).await;
                None
            }
        }
    }

    /// The next changes, in order.
    pub async fn next(&mut self) -> Option<Vec<pb::Event>> {
        loop {
            let response = match timeout(SILENCE, self.responses.message()).await {
                Ok(response) => response,
                Err(_) => {
                    self.requests.try_send(pb::WatchRequest { kind: Some(Kind::Progress(pb::Ignored {})) }).ok()?;
                    timeout(SILENCE, self.responses.message()).await.ok()?
                }
            };
            let response = response.ok()?.filter(|response| !response.canceled)?;
            if !response.events.is_empty() {
                return Some(response.events);
            }
        }
    }
}
