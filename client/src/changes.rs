//! The change feed: which graphs each commit changed.

use futures::StreamExt;
use oxrdf::GraphName;
use quadrille_proto::{Revision, v1};
use quadrille_terms::TermList;

use crate::rows::graph_name;
use crate::{Client, Reply, Result};

/// Some of the graphs that one commit changed.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    pub revision: Revision,
    /// Graphs that were created or whose quads changed.
    pub changed: Vec<GraphName>,
    pub dropped: Vec<GraphName>,
    /// Whether this ends its revision, which a reader can then resume from.
    pub last: bool,
}

impl Client {
    /// The commits after `since`, up to the latest. Fails with [`Gone`](crate::ErrorKind::Gone) if the first of them is
    /// no longer kept.
    pub async fn changes(&self, since: Revision) -> Result<Reply<Change>> {
        self.feed(v1::ChangesRequest { since: since.0, follow: false }).await
    }

    /// As [`changes`](Self::changes), but waits for further commits. Only an error ends it.
    ///
    /// ```no_run
    /// # use futures::TryStreamExt;
    /// # use quadrille_client::{Client, Revision};
    /// # async fn example(client: Client, mut seen: Revision) -> quadrille_client::Result<()> {
    /// let mut feed = client.follow(seen).await?;
    /// while let Some(change) = feed.try_next().await? {
    ///     println!("changed: {:?}, dropped: {:?}", change.changed, change.dropped);
    ///     if change.last {
    ///         seen = change.revision;
    ///     }
    /// }
    /// # Ok(())
    /// # }
    /// ```
    pub async fn follow(&self, since: Revision) -> Result<Reply<Change>> {
        self.feed(v1::ChangesRequest { since: since.0, follow: true }).await
    }

    async fn feed(&self, request: v1::ChangesRequest) -> Result<Reply<Change>> {
        Ok(self.call_for_stream(self.service().changes(request)).await?.map(|message| change(message?)).boxed())
    }
}

fn change(v1::ChangesResponse { revision, changed, dropped, last }: v1::ChangesResponse) -> Result<Change> {
    Ok(Change { revision: Revision(revision), changed: names(changed)?, dropped: names(dropped)?, last })
}

fn names(terms: Option<v1::Terms>) -> Result<Vec<GraphName>> {
    TermList::try_from(terms.unwrap_or_default())?.iter().map(graph_name).collect()
}
