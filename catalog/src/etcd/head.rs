//! Where the log stands, and the placement there. A query costs at most one read of etcd, which others share.
//!
//! A log that has gone back will give its revisions to other commits, so a process that has seen that happen stops
//! using it for good.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use quadrille_proto::{Revision, v1};

use super::record::{decode, numbered, one, position_in, under};
use super::{EtcdCatalog, pb};
use crate::{Error, Placement, Result};

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Marks {
    pub head: Revision,
    /// The revision that set the placement that holds at `head`.
    pub placed: Revision,
    pub trimmed: Revision,
}

#[derive(Default)]
pub(super) struct HeadCache {
    /// The numbers of the last read that began, and of the last that ended.
    begun: AtomicU64,
    ended: AtomicU64,
    /// A read's number, and the head or why etcd was unavailable. Locked during a read.
    last_read: tokio::sync::Mutex<Option<(u64, Result<Revision, String>)>>,
    latest: Mutex<Marks>,
    /// The latest revision that this process has seen in any way.
    highest: AtomicU64,
    /// From where to where the head went back.
    rewound: OnceLock<(Revision, Revision)>,
    /// The latest placement that was asked for, and the revision that set it.
    placement: Mutex<Option<(Revision, Arc<Placement>)>>,
}

impl EtcdCatalog {
    pub(super) async fn shared_head(&self) -> Result<Revision> {
        let cache = &self.shared.head;
        let (begun_before, ended_before) = (cache.begun.load(Ordering::SeqCst), cache.ended.load(Ordering::SeqCst));
        let mut last_read = cache.last_read.lock().await;
        match &*last_read {
            // An earlier read may have missed a commit that the caller knows of.
            Some((number, Ok(head))) if *number > begun_before => return Ok(*head),
            // A failure cannot be too old, so all who waited for it get it.
            Some((number, Err(cause))) if *number > ended_before => return Err(Error::Unavailable(cause.clone())),
            _ => {}
        }
        let number = cache.begun.fetch_add(1, Ordering::SeqCst) + 1;
        let head = self.read_marks().await.map(|marks| marks.head);
        cache.ended.store(number, Ordering::SeqCst);
        match &head {
            Ok(head) => *last_read = Some((number, Ok(*head))),
            Err(Error::Unavailable(cause)) => *last_read = Some((number, Err(cause.clone()))),
            Err(_) => {}
        }
        head
    }

    pub(super) async fn read_marks(&self) -> Result<Marks> {
        let known = self.highest_head()?;
        self.unless_rewound(known, self.fetch_marks().await?).await
    }

    /// No read that begins from now on may find the head before this.
    pub(super) fn highest_head(&self) -> Result<Revision> {
        match self.shared.head.rewound.get() {
            Some(&(from, to)) => Err(Error::Rewound { from, to }),
            None => Ok(Revision(self.shared.head.highest.load(Ordering::SeqCst))),
        }
    }

    pub(super) fn note_head(&self, head: Revision) {
        self.shared.head.highest.fetch_max(head.0, Ordering::SeqCst);
    }

    /// `known` is the [highest head](Self::highest_head) from before `marks` were read.
    pub(super) async fn unless_rewound(&self, known: Revision, mut marks: Marks) -> Result<Marks> {
        if marks.head < known {
            // The verdict is final, so it does not rest on one answer.
            marks = self.fetch_marks().await?;
        }
        if marks.head < known {
            self.shared.head.rewound.get_or_init(|| (known, marks.head));
        }
        self.highest_head().map(|_| marks)
    }

    async fn fetch_marks(&self) -> Result<Marks> {
        self.marks_in(&self.shared.client.range(under(&self.shared.keys.marks)).await?)
    }

    /// Takes note of an answer to a read of the marks.
    pub(super) fn marks_in(&self, answer: &pb::RangeResponse) -> Result<Marks> {
        let keys = &self.shared.keys;
        let mark = |key: &str| match answer.kvs.iter().find(|record| record.key == key) {
            Some(record) => position_in(record),
            None => Err(Error::Unavailable(format!(
                "{} no longer holds the cluster {}",
                self.shared.client.url, self.shared.cluster.store_id
            ))),
        };
        let marks = Marks { head: mark(&keys.head)?, placed: mark(&keys.placed)?, trimmed: mark(&keys.trimmed)? };
        self.note_head(marks.head);
        let mut latest = self.shared.head.latest.lock();
        if marks.head >= latest.head {
            *latest = marks;
        }
        Ok(marks)
    }

    /// Takes note of an append that kept the placement.
    pub(super) fn advance(&self, from: Revision, to: Revision) {
        let mut latest = self.shared.head.latest.lock();
        if latest.head == from {
            latest.head = to;
        }
    }

    pub(super) async fn placement_at(&self, at: Revision) -> Result<Arc<Placement>> {
        let (cache, keys) = (&self.shared.head, &self.shared.keys);
        let mut marks = *cache.latest.lock();
        if at > marks.head {
            marks = self.read_marks().await?;
        }
        if at > marks.head {
            return Err(Error::Invalid(format!("revision {at} does not exist yet: the latest is {}", marks.head)));
        }
        let is_latest = at >= marks.placed;
        if let Some((_, placement)) = cache.placement.lock().as_ref().filter(|it| is_latest && it.0 == marks.placed) {
            return Ok(Arc::clone(placement));
        }
        let range = if is_latest {
            one(&numbered(&keys.placements, marks.placed))
        } else {
            pb::RangeRequest { range_end: numbered(&keys.placements, at.next()), ..one(&keys.placements) }
        };
        let [now, found] = self.shared.client.ranges([under(&keys.marks), range]).await?;
        let trimmed = self.marks_in(&now)?.trimmed;
        let stored: v1::Placement = decode(found.kvs.last().ok_or(Error::Trimmed { trimmed })?)?;
        let placement = Arc::new(Placement::try_from(&stored)?);
        if is_latest {
            *cache.placement.lock() = Some((marks.placed, Arc::clone(&placement)));
        }
        Ok(placement)
    }
}
