//! A running shard: opening it, and stopping it.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use parking_lot::Mutex;
use quadrille_catalog::Catalog;
use quadrille_proto::Revision;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::ShardConfig;
use crate::cluster::Siblings;
use crate::disk::{Folder, Manifest};
use crate::error::{Error, Result};
use crate::flush::Flusher;
use crate::follow::follow;
use crate::replica::Replica;
use crate::upkeep::{collect_stagings, upkeep};

/// One replica of one shard, which follows the log by itself and answers as a [`quadrille_proto::ShardApi`].
///
/// Cheap to clone. Dropping the last clone stops it without a flush, which loses nothing: the log has the commits.
#[derive(Clone)]
pub struct Shard {
    pub(crate) replica: Arc<Replica>,
    pub(crate) flusher: Arc<Mutex<Flusher>>,
    stopped: Arc<tokio::sync::OnceCell<()>>,
    _stop_on_drop: Arc<DropGuard>,
}

impl Shard {
    /// Recovers the shard from its folder, and returns once it has applied what the log has now.
    pub async fn open(config: ShardConfig, catalog: Arc<dyn Catalog>) -> Result<Self> {
        Self::open_among(config, catalog, None).await
    }

    /// Starts a shard that the store does not have, empty at the latest revision, whatever its folder held.
    pub async fn open_spare(config: ShardConfig, catalog: Arc<dyn Catalog>) -> Result<Self> {
        // From here on the log is kept for it.
        catalog.report_flushed(config.id, Revision(0)).await?;
        let head = catalog.head().await?;
        let placement = catalog.placement(head).await?;
        if config.id.0 < placement.shards() {
            return Err(Error::Invalid(format!("the store has a shard {} already", config.id)));
        }
        let (path, store, id) = (config.folder.clone(), catalog.store_id().to_owned(), config.id);
        let blank = tokio::task::spawn_blocking(move || {
            let folder = Folder::lock(&path)?;
            Manifest::open(&folder, &store, id)?.blank(head, &placement).propose(&folder)?;
            Manifest::adopt(&folder)
        });
        blank.await??;
        Self::open(config, catalog).await
    }

    pub(crate) async fn open_among(
        config: ShardConfig,
        catalog: Arc<dyn Catalog>,
        siblings: Option<Arc<Siblings>>,
    ) -> Result<Self> {
        let (mut replica, manifest) = tokio::task::spawn_blocking(|| Replica::recover(config, catalog)).await??;
        replica.siblings = siblings;
        let shard = Self {
            _stop_on_drop: Arc::new(replica.closing.clone().drop_guard()),
            replica: Arc::new(replica),
            flusher: Arc::new(Mutex::new(Flusher::new(manifest))),
            stopped: Arc::default(),
        };
        let replica = &shard.replica;
        replica.catch_up().await?;
        if !replica.config.remote_brokers {
            collect_stagings(replica, Duration::ZERO).await?;
        }
        replica.tasks.spawn(follow(Arc::clone(replica)));
        replica.tasks.spawn(upkeep(Arc::clone(replica), Arc::clone(&shard.flusher)));
        Ok(shard)
    }

    /// Stops all work, flushes, and frees the folder. Later requests fail as `Unavailable`.
    pub async fn shutdown(&self) {
        self.stopped.get_or_init(|| self.stop()).await;
    }

    async fn stop(&self) {
        self.replica.closing.cancel();
        self.replica.tasks.close();
        self.replica.tasks.wait().await;
        let (replica, flusher) = (Arc::clone(&self.replica), Arc::clone(&self.flusher));
        let last_flush = tokio::task::spawn_blocking(move || {
            let mut outcome = Ok(());
            if replica.applied().0 > replica.flushed.load(Ordering::Relaxed) {
                outcome = flusher.lock().flush(&replica, false, &replica.workspace(&CancellationToken::new()));
            }
            replica.folder.unlock().and(outcome)
        });
        if let Err(error) = last_flush.await.unwrap_or_else(|error| Err(error.into())) {
            tracing::warn!(shard = %self.replica.config.id, %error, "the last flush failed; the log keeps its commits");
        }
    }
}
