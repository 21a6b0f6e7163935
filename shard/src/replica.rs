//! The state that readers, the follower and the flusher share.
//!
//! Readers take a snapshot and never wait for a writer. The latest snapshot changes only under the `writer` lock, and
//! a revision counts as applied only once its snapshot and its journal record can be read.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};
use quadrille_catalog::Catalog;
use quadrille_proto::{Revision, v1};
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::Status;

use crate::ShardConfig;
use crate::cluster::Siblings;
use crate::disk::{Folder, Manifest, PARTIAL, Workspace};
use crate::error::{Error, Result};
use crate::history::History;
use crate::journal::Journal;
use crate::overlay::Overlays;
use crate::segment::Segment;
use crate::snapshot::Snapshot;
use crate::staging::Stagings;

/// A segment in memory that has this many times the rows of a flush is not merged while commits wait.
const LARGE_SEGMENT: usize = 4;
/// How long a reader waits for a follower that has lost the catalog.
const OUTAGE_GRACE: Duration = Duration::from_secs(3);

pub struct Replica {
    pub config: ShardConfig,
    pub catalog: Arc<dyn Catalog>,
    /// In a cluster, where a staging that is missing may be found.
    pub siblings: Option<Arc<Siblings>>,
    pub folder: Arc<Folder>,
    pub history: RwLock<History>,
    pub progress: watch::Sender<Progress>,
    /// Holds the segments that a flush is working on, which commits must leave as they are.
    pub writer: Mutex<Snapshot>,
    pub backlog: Mutex<Backlog>,
    pub flush_is_due: Notify,
    pub flushed: AtomicU64,
    /// How many shards the store has.
    pub shards: AtomicUsize,
    pub journal: Journal,
    pub stagings: Stagings,
    pub overlays: Overlays,
    pub closing: CancellationToken,
    /// All work that writes to the folder.
    pub tasks: TaskTracker,
}

pub struct Progress {
    pub applied: Revision,
    /// Why the next commit cannot be applied, while that is so.
    pub obstacle: Option<Arc<Error>>,
}

/// What has happened since the last flush began.
#[derive(Default)]
pub struct Backlog {
    pub rows: usize,
    pub log_bytes: usize,
    pub last_change: Option<Instant>,
}

impl Replica {
    /// The shard as of its last flush. Blocks.
    pub fn recover(config: ShardConfig, catalog: Arc<dyn Catalog>) -> Result<(Self, Manifest)> {
        let folder = Arc::new(Folder::lock(&config.folder)?);
        let manifest = Manifest::open(&folder, catalog.store_id(), config.id)?;
        let segments = manifest.segments.iter().map(|&file| Segment::open(&folder, file).map(Arc::new));
        let snapshot = Snapshot { segments: segments.collect::<Result<_>>()? };
        manifest.numbers().for_each(|number| folder.mark_taken(number));
        manifest.sweep(&folder, |_| false)?;
        folder.list(PARTIAL)?.iter().for_each(|name| folder.remove(name, PARTIAL));
        let applied = Revision(manifest.revision);
        let replica = Self {
            config,
            catalog,
            siblings: None,
            history: RwLock::new(History::new(applied, snapshot)),
            progress: watch::Sender::new(Progress { applied, obstacle: None }),
            writer: Mutex::default(),
            backlog: Mutex::default(),
            flush_is_due: Notify::new(),
            flushed: AtomicU64::new(applied.0),
            shards: AtomicUsize::new(1),
            journal: Journal::new(&manifest),
            stagings: Stagings::new(Arc::clone(&folder)),
            overlays: Overlays::default(),
            closing: CancellationToken::new(),
            tasks: TaskTracker::new(),
            folder,
        };
        Ok((replica, manifest))
    }

    pub fn applied(&self) -> Revision {
        self.progress.borrow().applied
    }

    pub fn mark_applied(&self, applied: Revision) {
        self.progress.send_replace(Progress { applied, obstacle: None });
    }

    pub async fn wait_for(&self, revision: Revision) -> Result<(), Status> {
        if self.closing.is_cancelled() {
            return Err(Error::Closed.into());
        }
        if self.applied() >= revision {
            return Ok(());
        }
        let mut progress = self.progress.subscribe();
        let settled = async {
            // The caller has just had the revision from the catalog, so an outage of that is probably over.
            let is_outage = |error: &Error| matches!(error, Error::Catalog(quadrille_catalog::Error::Unavailable(_)));
            let is_final =
                |it: &Progress| it.applied >= revision || it.obstacle.as_deref().is_some_and(|it| !is_outage(it));
            let _ = tokio::time::timeout(OUTAGE_GRACE, progress.wait_for(is_final)).await;
            let progress = progress.wait_for(|it| it.applied >= revision || it.obstacle.is_some()).await.ok()?;
            let obstacle = progress.obstacle.as_ref().filter(|_| progress.applied < revision);
            Some(obstacle.map_or(Ok(()), |obstacle| Err(self.refusal(obstacle))))
        };
        self.closing.run_until_cancelled(settled).await.flatten().unwrap_or_else(|| Err(Error::Closed.into()))
    }

    /// In a cluster an obstacle, such as a full disk, is this replica's alone, and the broker must ask another.
    fn refusal(&self, obstacle: &Error) -> Status {
        if self.config.remote_brokers { Status::unavailable(obstacle.to_string()) } else { obstacle.status() }
    }

    pub fn latest(&self) -> Arc<Snapshot> {
        self.history.read().latest().1
    }

    /// The state at a point whose revision is applied. Blocks if the point has pending edits.
    pub fn snapshot(&self, at: &v1::ReadPoint, cancelled: &CancellationToken) -> Result<Arc<Snapshot>> {
        let committed = self.history.read().at(Revision(at.revision))?;
        if at.pending.is_empty() {
            return Ok(committed);
        }
        self.overlays.get(&committed, at, &self.stagings, &self.workspace(cancelled).on_all_cores())
    }

    /// Installs another layout of the latest data. The caller holds the `writer` lock.
    pub fn rearrange(&self, snapshot: Snapshot) {
        let former = self.history.write().replace(snapshot);
        drop(former);
    }

    pub fn trim_history(&self) {
        let shards_here = if self.config.remote_brokers { 1 } else { self.shards.load(Ordering::Relaxed).max(1) };
        let bytes = self.config.history_bytes / shards_here;
        let removed = self.history.write().trim(self.config.history_age, bytes);
        drop(removed);
    }

    /// The height above which all segments are small and in memory.
    pub fn settled_height(&self, stack: &Snapshot) -> usize {
        let large = self.config.flush_rows.saturating_mul(LARGE_SEGMENT);
        stack
            .segments
            .iter()
            .rposition(|segment| segment.file.is_some() || segment.rows() > large)
            .map_or(0, |at| at + 1)
    }

    pub fn workspace<'a>(&'a self, cancelled: &'a CancellationToken) -> Workspace<'a> {
        Workspace::new(self.folder.path(), self.config.build_bytes, cancelled)
    }

    /// Runs `work` off the async threads. A shutdown waits for it.
    pub async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.spawn(work).await?
    }

    /// Like [`blocking`](Self::blocking), but starts at once.
    pub fn spawn<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> tokio::task::JoinHandle<Result<T>> {
        let replica = Arc::clone(self);
        self.tasks.spawn_blocking(move || {
            let result = if replica.closing.is_cancelled() { Err(Error::Closed) } else { work(&replica) };
            result.map_err(|error| replica.explain(error))
        })
    }

    /// Work that a shutdown cancelled may succeed on another replica.
    pub fn explain(&self, error: Error) -> Error {
        match error {
            Error::Cancelled | Error::Engine(quadrille_engine::Error::Cancelled) if self.closing.is_cancelled() => {
                Error::Closed
            }
            other => other,
        }
    }
}
