//! Gets one shard's filter, whole or not at all.

use std::time::Duration;

use futures::TryStreamExt;
use quadrille_engine::TermFilter;
use quadrille_proto::{Revision, ShardApi, v1};
use tonic::Status;

/// A shard that takes longer gives its turn to another.
const FETCH_TIME: Duration = Duration::from_secs(120);

pub(super) struct Fetched {
    pub terms: TermFilter,
    pub since: Revision,
    pub keys: u64,
    /// What it took the shard to build it.
    pub cost: Duration,
}

/// `None` if the filter is too large, or of another format.
pub(super) async fn fetch(shard: &dyn ShardApi, request: v1::TermFilterRequest) -> Result<Option<Fetched>, Status> {
    let late = |_| Err(Status::deadline_exceeded(format!("no filter after {FETCH_TIME:?}")));
    tokio::time::timeout(FETCH_TIME, receive(shard, request)).await.unwrap_or_else(late)
}

async fn receive(shard: &dyn ShardApi, request: v1::TermFilterRequest) -> Result<Option<Fetched>, Status> {
    let mut pieces = shard.term_filter(request).await?;
    let Some(first) = pieces.try_next().await? else { return Ok(None) };
    let v1::TermFilterPiece { format, since, keys, build_micros, total_words, mut words } = first;
    if format != TermFilter::FORMAT || total_words > request.max_bytes / 8 {
        return Ok(None);
    }
    words.reserve_exact((total_words as usize).saturating_sub(words.len()));
    while let Some(piece) = pieces.try_next().await? {
        words.extend(piece.words);
    }
    if words.len() as u64 != total_words {
        return Err(Status::internal(format!("a filter of {total_words} words came with {}", words.len())));
    }
    let (since, cost) = (Revision(since), Duration::from_micros(build_micros));
    Ok(TermFilter::from_words(words).map(|terms| Fetched { terms, since, keys, cost }))
}
