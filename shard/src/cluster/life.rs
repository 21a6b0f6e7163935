//! Keeps a node's shard open: opens it, watches it, and mends its folder when the log cannot.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use quadrille_catalog::{Catalog, Error as CatalogError, FileError, MemberState};
use quadrille_proto::Revision;

use super::Node;
use crate::Shard;
use crate::disk::{Folder, Manifest};
use crate::error::{Error, Result};

const RETRY_AFTER: Duration = Duration::from_millis(500);
/// How long applied stagings are kept for a sibling that is down. If it stays away longer, it copies the whole shard.
const ABSENCE: Duration = Duration::from_secs(600);

impl Node {
    /// Ends only with a fault that neither waiting nor a sibling can mend.
    pub async fn run(&self) -> Arc<Error> {
        tokio::select! {
            fault = self.live() => fault,
            never = self.catalog.clone().keep_tidy(self.config.id, self.siblings.members()) => match never {},
        }
    }

    async fn live(&self) -> Arc<Error> {
        let mut told = String::new();
        loop {
            let catalog = Arc::new(self.catalog.clone());
            let fault = match Shard::open_among(self.config.clone(), catalog, Some(Arc::clone(&self.siblings))).await {
                Ok(shard) => self.serve(shard).await,
                Err(error) => Arc::new(error),
            };
            let reason = match &*fault {
                error if needs_copy(error) => match self.mend().await {
                    Ok(true) => continue,
                    Ok(false) if self.catalog.replicas() > 1 => format!("no sibling is serving; {fault}"),
                    Ok(false) => return fault,
                    Err(error) => format!("a copy failed: {error}"),
                },
                Error::Catalog(CatalogError::Unavailable(_)) | Error::Sibling(_) => fault.to_string(),
                _ => return fault,
            };
            if told != reason {
                tracing::warn!(shard = %self.config.id, "waiting to catch up: {reason}");
                told = reason;
            }
            tokio::time::sleep(RETRY_AFTER).await;
        }
    }

    /// Serves until the shard is stuck and could be mended, or has commits that the log has lost. By then it is closed.
    async fn serve(&self, shard: Shard) -> Arc<Error> {
        *self.shard.write() = Some(shard.clone());
        self.membership.set_serving(true);
        tracing::info!(shard = %self.config.id, revision = %shard.replica.applied(), "serving");
        let mut down_since = HashMap::new();
        loop {
            let wanted_after = self.stagings_wanted_after(&mut down_since);
            let replica = Arc::clone(&shard.replica);
            let _ = tokio::task::spawn_blocking(move || replica.stagings.keep_after(wanted_after)).await;
            let obstacle = shard.replica.progress.borrow().obstacle.clone();
            let has_remedy =
                async || self.siblings.is_any_serving() || matches!(self.blank_revision().await, Ok(Some(_)));
            if let Some(fault) = obstacle
                && (fault.is_rewound() || (needs_copy(&fault) && has_remedy().await))
            {
                self.close().await;
                return fault;
            }
            tokio::time::sleep(RETRY_AFTER).await;
        }
    }

    /// The revision after which a sibling may still ask for the stagings of commits.
    fn stagings_wanted_after(&self, down_since: &mut HashMap<String, Instant>) -> Option<Revision> {
        let mut siblings = self.siblings.all();
        down_since
            .retain(|address, _| siblings.iter().any(|it| it.address == *address && it.state == MemberState::Down));
        siblings.retain(|sibling| {
            sibling.state != MemberState::Down
                || down_since.entry(sibling.address.clone()).or_insert_with(Instant::now).elapsed() < ABSENCE
        });
        siblings.iter().filter_map(|sibling| sibling.flushed).min()
    }

    /// Gives the closed folder a state that the log can continue from, if there is one to be had.
    async fn mend(&self) -> Result<bool> {
        let has_donor = self.siblings.is_any_serving();
        let blank = if has_donor { None } else { self.blank_revision().await? };
        if !has_donor && blank.is_none() {
            return Ok(false);
        }
        let folder = Arc::new(Folder::lock(&self.config.folder)?);
        let own = Manifest::open(&folder, self.catalog.store_id(), self.config.id)?;
        own.numbers().for_each(|number| folder.mark_taken(number));
        own.sweep(&folder, |_| false)?;
        let manifest = match blank {
            None => self.siblings.copy_shard(&folder).await?,
            Some(blank) if blank.0 <= own.revision => return Ok(false),
            Some(blank) => own.blank(blank, &*self.catalog.placement(blank).await?),
        };
        // Until this moment the folder's former state is whole. The next opening removes its files.
        tokio::task::spawn_blocking(move || manifest.propose(&folder).and_then(|()| Manifest::adopt(&folder)))
            .await??;
        Ok(true)
    }

    /// Where the log ends, or else where it begins, if the store did not have this shard then: a spare starts there with
    /// nothing.
    async fn blank_revision(&self) -> Result<Option<Revision>> {
        let usage = self.catalog.usage().await?;
        for revision in [usage.head, usage.trimmed] {
            if self.catalog.placement(revision).await?.shards() <= self.config.id.0 {
                return Ok(Some(revision));
            }
        }
        Ok(None)
    }
}

fn needs_copy(fault: &Error) -> bool {
    matches!(fault, Error::OutOfStep { .. } | Error::File(FileError::Damaged { .. }))
}
