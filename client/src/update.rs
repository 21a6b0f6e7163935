//! SPARQL updates.

use std::time::Duration;

use oxrdf::NamedNode;
use quadrille_proto::{Revision, v1};

use crate::client::milliseconds;
use crate::query::iris;
use crate::{Client, Result};

/// A SPARQL update. Where the defaults do, pass its text instead.
#[derive(Debug, Clone, Default)]
pub struct Update {
    pub text: String,
    /// The IRI that relative IRIs are resolved against.
    pub base: Option<String>,
    /// As in USING.
    pub using_graphs: Vec<NamedNode>,
    /// As in USING NAMED.
    pub using_named_graphs: Vec<NamedNode>,
    /// Lowers the broker's time limit.
    pub timeout: Option<Duration>,
    /// Makes it safe to repeat: if a recent commit has this id, the update does nothing and gives that revision.
    pub id: Option<String>,
}

impl<T: Into<String>> From<T> for Update {
    fn from(text: T) -> Self {
        Self { text: text.into(), ..Self::default() }
    }
}

impl Client {
    /// Commits all of the update or none of it. Every query that begins afterwards sees the returned revision.
    ///
    /// ```no_run
    /// # use quadrille_client::{Client, Update};
    /// # async fn example(client: Client) -> quadrille_client::Result<()> {
    /// let update = Update { id: Some("order-1874".into()), ..Update::from("INSERT DATA { [] <urn:ordered> 1874 }") };
    /// let revision = match client.update(update.clone()).await {
    ///     Err(error) if error.is_retryable() => client.update(update).await?,
    ///     result => result?,
    /// };
    /// # Ok(())
    /// # }
    /// ```
    pub async fn update(&self, update: impl Into<Update>) -> Result<Revision> {
        let update = update.into();
        let request = v1::UpdateRequest {
            text: update.text,
            base: update.base,
            using_graphs: iris(update.using_graphs),
            using_named_graphs: iris(update.using_named_graphs),
            timeout_ms: update.timeout.map(milliseconds),
            id: update.id,
        };
        Ok(Revision(self.call(self.service().update(request)).await?.revision))
    }
}
