//! A staging goes to every replica that answers, and holds once a majority of the shard's replicas have it.
//!
//! So it outlives any minority of them, and a replica that missed it can get it from a sibling.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures::future::join_all;
use futures::stream::{BoxStream, FuturesUnordered};
use futures::{FutureExt, StreamExt};
use quadrille_proto::v1;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status};

use super::replica::{Health, PROBE_EVERY, Replica};

/// A replica that misses a discard collects the staging by itself later.
const DISCARD_TIME: Duration = Duration::from_secs(2);

pub(super) async fn stage(
    mut replicas: Vec<Arc<Replica>>,
    majority: usize,
    mut requests: BoxStream<'static, v1::StageRequest>,
) -> Result<v1::StageResponse, Status> {
    replicas.retain(|replica| !replica.is_lost());
    let Some(spare) = replicas.len().checked_sub(majority) else {
        let live = replicas.len();
        return Err(Status::unavailable(format!("a large write needs {majority} of its replicas, but it has {live}")));
    };
    let spare = AtomicUsize::new(spare);
    let (senders, receivers): (Vec<_>, Vec<_>) = replicas.iter().map(|_| mpsc::channel(1)).unzip();
    let feed = async move {
        while let Some(request) = requests.next().await {
            // A call that has failed says so itself.
            join_all(senders.iter().map(|sender| sender.send(request.clone()))).await;
        }
    };
    let mut calls: FuturesUnordered<_> =
        replicas.iter().zip(receivers).map(|it| stage_on(it.0, it.1, &spare)).collect();
    let outcomes = async {
        while let Some(outcome) = calls.next().await {
            outcome?;
        }
        Ok(v1::StageResponse {})
    };
    tokio::select! {
        outcome = outcomes => outcome,
        never = feed.then(|()| std::future::pending()) => never,
    }
}

/// Fails only if the replica fails and none is `spare`.
async fn stage_on(
    replica: &Arc<Replica>,
    mut requests: mpsc::Receiver<v1::StageRequest>,
    spare: &AtomicUsize,
) -> Result<(), Status> {
    let do_without = || spare.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1)).is_ok();
    // A connection that hangs keeps the stream that it was given, so `requests` must stay here to be dropped.
    let (sender, receiver) = mpsc::channel(1);
    let relay = async move {
        while let Some(request) = requests.recv().await {
            let _ = sender.send(request).await;
        }
    };
    let watch = async {
        while !(replica.health() == Health::Silent && do_without()) {
            tokio::time::sleep(PROBE_EVERY).await;
            replica.probe(0);
        }
    };
    let status = tokio::select! {
        reply = replica.api.stage(ReceiverStream::new(receiver).boxed()) => match reply {
            Ok(_) => return Ok(()),
            Err(status) if do_without() => status,
            Err(status) => return Err(Status::new(status.code(), format!("{}: {}", replica.address, status.message()))),
        },
        () = watch => Status::unavailable("no answer"),
        never = relay.then(|()| std::future::pending()) => never,
    };
    // Other codes follow from a write that was given up.
    if matches!(status.code(), Code::Unavailable | Code::ResourceExhausted) {
        tracing::warn!(address = replica.address, error = status.message(), "a replica misses a staging");
    }
    Ok(())
}

pub(super) async fn discard(replicas: Vec<Arc<Replica>>, request: v1::DiscardRequest) {
    let reachable = replicas.iter().filter(|replica| !replica.is_lost());
    join_all(reachable.map(|replica| tokio::time::timeout(DISCARD_TIME, replica.api.discard(request.clone())))).await;
}
