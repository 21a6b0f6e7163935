//! One replica, and what this broker thinks of its health.
//!
//! A slow answer may be a hard query, so it condemns no one. It only makes us probe the replica with a status request.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use parking_lot::Mutex;
use quadrille_catalog::MemberState;
use quadrille_proto::{ShardApi, v1};
use tokio::time::timeout;

/// How often a call that waits has its replica probed, and the pause between the probes of one that is unwell.
pub(super) const PROBE_EVERY: Duration = Duration::from_millis(200);
/// For reaching the revision that is being read.
const CATCH_UP_TIME: Duration = Duration::from_millis(500);
/// For answering at all.
const SILENCE: Duration = Duration::from_secs(5);

/// From best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Health {
    Good,
    /// It answers, but has not applied the log far enough.
    Behind,
    /// It has failed a call or missed a probe.
    Doubtful,
    Silent,
}

/// From best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Standing {
    Serving,
    /// Its lease ended while it served. That may be etcd's fault, whose leader can end all leases when it wakes from a
    /// pause, so the replica remains a last resort until it fails a call or a probe.
    Lapsed,
    /// For good: if it serves again, it is another [`Replica`].
    Left,
}

pub(super) struct Replica {
    pub address: String,
    pub api: Arc<dyn ShardApi>,
    health: Mutex<Health>,
    /// The latest revision that a call has waited for.
    wanted: AtomicU64,
    is_probed: AtomicBool,
    standing: Mutex<Standing>,
}

impl Replica {
    pub fn new(address: String, api: Arc<dyn ShardApi>) -> Arc<Self> {
        let (wanted, is_probed) = Default::default();
        let standing = Mutex::new(Standing::Serving);
        Arc::new(Self { address, api, health: Mutex::new(Health::Good), wanted, is_probed, standing })
    }

    pub fn health(&self) -> Health {
        *self.health.lock()
    }

    /// Whether to stop waiting for it even if there is no other. One that has left but keeps up is draining.
    pub fn is_lost(&self) -> bool {
        let health = self.health();
        health == Health::Silent || (health == Health::Behind && self.standing() == Standing::Left)
    }

    pub fn standing(&self) -> Standing {
        *self.standing.lock()
    }

    /// Takes note of what etcd says of it.
    pub fn note(self: &Arc<Self>, state: MemberState) -> Standing {
        let mut standing = self.standing.lock();
        *standing = match (*standing, state) {
            (Standing::Left, _) | (_, MemberState::Preparing) => Standing::Left,
            (_, MemberState::Serving) => Standing::Serving,
            (_, MemberState::Down) => {
                self.probe(0);
                Standing::Lapsed
            }
        };
        *standing
    }

    fn note_failure(&self) -> Standing {
        let mut standing = self.standing.lock();
        if *standing == Standing::Lapsed {
            *standing = Standing::Left;
        }
        *standing
    }

    /// Keeps calls away from it until it has answered a probe.
    pub fn doubt(self: &Arc<Self>, revision: u64) {
        self.note_failure();
        self.suspect();
        self.probe(revision);
    }

    /// Has it probed in the background until it is good, has left, or no one refers to it.
    pub fn probe(self: &Arc<Self>, revision: u64) {
        self.wanted.fetch_max(revision, Relaxed);
        if self.is_probed.swap(true, Relaxed) {
            return;
        }
        let replica = Arc::downgrade(self);
        tokio::spawn(async move {
            while let Some(replica) = replica.upgrade() {
                let found = replica.examine().await;
                let is_last = found == Health::Good || replica.note_failure() == Standing::Left;
                {
                    // Under the lock, so that a doubt that comes after this finding starts another probe.
                    let mut health = replica.health.lock();
                    if *health != found {
                        tracing::info!(address = replica.address, health = ?found, "a replica's health has changed");
                    }
                    *health = found;
                    if is_last {
                        return replica.is_probed.store(false, Relaxed);
                    }
                }
                tokio::time::sleep(PROBE_EVERY).await;
            }
        });
    }

    async fn examine(&self) -> Health {
        let status = |revision| self.api.status(v1::ShardStatusRequest { revision });
        let wanted = self.wanted.load(Relaxed);
        match timeout(CATCH_UP_TIME, status(wanted)).await {
            Ok(Ok(_)) => return Health::Good,
            Ok(Err(_)) => return Health::Doubtful,
            Err(_) => self.suspect(),
        }
        match timeout(SILENCE, status(0)).await {
            Ok(Ok(status)) if status.applied_revision >= wanted => Health::Good,
            Ok(Ok(_)) => Health::Behind,
            Ok(Err(_)) => Health::Doubtful,
            Err(_) => Health::Silent,
        }
    }

    /// Unless it is known to be unwell already.
    fn suspect(&self) {
        let mut health = self.health.lock();
        if *health == Health::Good {
            *health = Health::Doubtful;
        }
    }
}
