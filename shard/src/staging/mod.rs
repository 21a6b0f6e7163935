//! Stagings: the quads of a large write, kept durably until a commit names them.
//!
//! A staging's file exists only when it is complete. Once a commit has named it, it stays until a flush has made that
//! commit durable, because recovery applies the commit again. In a cluster it stays until the siblings have it too.

mod file;
mod receive;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use parking_lot::Mutex;
use quadrille_proto::{Revision, v1};
use tokio_util::sync::CancellationToken;

use crate::build::{Run, Staged};
use crate::disk::{Folder, PARTIAL, SEGMENT, STAGING};
use crate::error::{Error, Result};
use crate::segment::Segment;
use crate::snapshot::Snapshot;

const MAX_ID_BYTES: usize = 128;

pub struct Stagings {
    folder: Arc<Folder>,
    /// Those that were written or read since the start. Others may be in the folder.
    known: Mutex<HashMap<String, Staging>>,
    spent: Mutex<Spent>,
}

/// Stagings that this replica no longer needs.
#[derive(Default)]
struct Spent {
    /// Each with the commit that named it.
    ids: Vec<(String, Option<Revision>)>,
    /// Siblings may still ask for those of later commits.
    kept_after: Option<Revision>,
}

#[derive(Default)]
struct Staging {
    is_arriving: bool,
    /// Stops the work of its arrival.
    cancelled: CancellationToken,
    runs: Option<Arc<[Run]>>,
    /// The number of the file for the prepared segment.
    reserved: Option<u64>,
    prepared: Option<Arc<Prepared>>,
    committed: Option<Revision>,
}

/// A load that was indexed before its commit.
pub struct Prepared {
    pub base: Arc<Snapshot>,
    pub revision: Revision,
    /// The load's edit without its insertions.
    pub removals: v1::Edit,
    /// What the edit puts on `base`, or on nothing if it removes everything.
    pub segments: Vec<Arc<Segment>>,
}

impl Stagings {
    pub fn new(folder: Arc<Folder>) -> Self {
        Self { folder, known: Mutex::default(), spent: Mutex::default() }
    }

    pub fn prepared(&self, id: &str) -> Option<Arc<Prepared>> {
        self.known.lock().get(id)?.prepared.clone()
    }

    pub fn reserves(&self, number: u64) -> bool {
        self.known.lock().values().any(|staging| staging.reserved == Some(number))
    }

    pub fn mark_committed(&self, id: &str, revision: Revision) {
        self.known.lock().entry(id.to_owned()).or_default().committed = Some(revision);
    }

    /// Removes those whose commits up to `flushed` have named them. Their segments are now the manifest's to keep.
    pub fn release(&self, flushed: Revision) {
        let is_done = |_: &String, staging: &mut Staging| staging.committed.is_some_and(|revision| revision <= flushed);
        let done: Vec<_> = self.known.lock().extract_if(is_done).collect();
        self.remove_spent(|spent| spent.ids.extend(done.into_iter().map(|(id, staging)| (id, staging.committed))));
    }

    /// From now on the files of those that commits after `revision` name are kept for siblings.
    pub fn keep_after(&self, revision: Option<Revision>) {
        self.remove_spent(|spent| spent.kept_after = revision);
    }

    fn remove_spent(&self, first: impl FnOnce(&mut Spent)) {
        let mut spent = self.spent.lock();
        first(&mut spent);
        let kept_after = spent.kept_after;
        let unwanted = spent.ids.extract_if(.., |(_, commit)| kept_after.is_none() || *commit <= kept_after);
        unwanted.for_each(|(id, _)| self.folder.remove(id, STAGING));
    }

    /// Stops a staging's arrival, which then removes it, unless a commit has named it.
    pub fn give_up(&self, id: &str) {
        if let Some(staging) = self.known.lock().get(id).filter(|staging| staging.committed.is_none()) {
            staging.cancelled.cancel();
        }
    }

    /// Removes a staging, if it is complete and no commit has named it.
    pub fn discard(&self, id: &str) -> Result<()> {
        check_id(id)?;
        if self.known.lock().get(id).is_none_or(|staging| !staging.is_arriving && staging.committed.is_none()) {
            self.remove(id);
        }
        Ok(())
    }

    fn remove(&self, id: &str) {
        self.folder.remove(id, PARTIAL);
        self.folder.remove(id, STAGING);
        let removed = self.known.lock().remove(id);
        if let Some(number) = removed.and_then(|staging| staging.reserved) {
            self.folder.remove(number, SEGMENT);
        }
    }

    pub fn older_than(&self, age: Duration) -> Result<Vec<String>> {
        let mut ids = self.folder.list(STAGING)?;
        ids.retain(|id| {
            let written = self.folder.file(id, STAGING).metadata().and_then(|metadata| metadata.modified());
            check_id(id).is_ok() && written.is_ok_and(|written| written.elapsed().unwrap_or_default() >= age)
        });
        Ok(ids)
    }

    fn update(&self, id: &str, change: impl FnOnce(&mut Staging)) {
        self.known.lock().get_mut(id).map(change);
    }
}

impl Staged for Stagings {
    fn runs(&self, id: &str) -> Result<Arc<[Run]>> {
        check_id(id)?;
        if let Some(runs) = self.known.lock().get(id).and_then(|staging| staging.runs.clone()) {
            return Ok(runs);
        }
        let runs = file::open(&self.folder.file(id, STAGING))?;
        self.known.lock().entry(id.to_owned()).or_default().runs = Some(Arc::clone(&runs));
        Ok(runs)
    }
}

/// Checks that the file at `path` is a whole staging.
pub fn verify(path: &Path) -> Result<()> {
    file::open(path).map(drop)
}

/// An id becomes a file's name.
pub fn check_id(id: &str) -> Result<()> {
    if (1..=MAX_ID_BYTES).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
        return Ok(());
    }
    Err(Error::Invalid(format!("a staging's id must have 1 to {MAX_ID_BYTES} letters, digits and hyphens")))
}
