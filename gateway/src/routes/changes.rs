//! `/changes`: the change feed, as one JSON object on each line.

use std::time::Duration;

use bytes::Bytes;
use futures::stream::{self, BoxStream, StreamExt};
use quadrille_broker::Change;
use quadrille_proto::Revision;
use quadrille_terms::TermList;
use serde_json::json;
use tokio::time::timeout;

use super::graphs::name;
use crate::Gateway;
use crate::failure::Result;
use crate::request::Request;
use crate::response::{self, Batch, Body, Response, Writer, serialise};

/// A follower gets an empty line this often. It keeps proxies from closing, and finds out a client that has vanished.
const HEARTBEAT: Duration = Duration::from_secs(15);

pub async fn answer(gateway: &Gateway, request: Request) -> Result<Response> {
    request.parameters.allow_only(&["since", "follow"])?;
    let since = Revision(request.parameters.number("since")?.unwrap_or(0));
    let follow = request.parameters.flag("follow")?.unwrap_or(false);
    // Read first, so that the feed reaches at least this far.
    let revision = gateway.broker.revision().await?;
    let changes = gateway.broker.changes(since, follow).await?;
    let body = if follow {
        Body::Stream(as_they_come(changes).take_until(gateway.shutdown.clone().cancelled_owned()).boxed())
    } else {
        serialise(Vec::new(), Lines, changes).await?
    };
    Ok(response::at(revision, response::new("application/x-ndjson", body)))
}

fn as_they_come(changes: BoxStream<'static, quadrille_broker::Result<Change>>) -> BoxStream<'static, Result<Bytes>> {
    let lines = stream::try_unfold(changes, |mut changes| async move {
        let mut line = Vec::new();
        match timeout(HEARTBEAT, changes.next()).await {
            Ok(Some(change)) => Lines.write(&change?, &mut line)?,
            Ok(None) => return Ok(None),
            Err(_) => line.push(b'\n'),
        }
        Ok(Some((line.into(), changes)))
    });
    lines.boxed()
}

struct Lines;

impl Writer for Lines {
    type Batch = Change;

    fn write(&mut self, change: &Change, out: &mut Vec<u8>) -> Result<()> {
        let names = |graphs: &TermList| graphs.iter().map(name).collect::<Vec<_>>();
        let line = json!({
            "revision": change.revision.0,
            "changed": names(&change.changed),
            "dropped": names(&change.dropped),
            "last": change.last,
        });
        serde_json::to_writer(&mut *out, &line)?;
        out.push(b'\n');
        Ok(())
    }

    fn finish(self, _: &mut Vec<u8>) -> Result<()> {
        Ok(())
    }
}

/// A change is one row.
impl Batch for Change {
    fn rows(&self) -> usize {
        1
    }

    fn row_bytes(&self, _: usize) -> usize {
        self.changed.text_len() + self.dropped.text_len()
    }

    fn with_part<T>(&mut self, _: std::ops::Range<usize>, use_part: impl FnOnce(&Self) -> T) -> T {
        use_part(self)
    }
}
