//! The snapshots of recent revisions, for readers that name one. It always has the latest.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use quadrille_proto::{Revision, v1};

use crate::error::{Error, Result};
use crate::snapshot::Snapshot;

/// About what a version takes beside its segments and its commit's encoded size.
const VERSION_BYTES: usize = 1024;
/// About the most that one build leaves on the heap.
const MAX_HEAP_BYTES: usize = 8 << 20;

pub struct History {
    /// The shard is the same from each version's revision until that of the next.
    older: VecDeque<Version>,
    latest: Version,
    bytes: usize,
}

pub struct Version {
    revision: Revision,
    snapshot: Arc<Snapshot>,
    /// What led to it, unless it was read from the folder.
    commit: Option<Arc<v1::Commit>>,
    created: Instant,
    /// The memory that came with it.
    bytes: usize,
}

impl History {
    pub fn new(revision: Revision, snapshot: Snapshot) -> Self {
        let latest =
            Version { revision, snapshot: Arc::new(snapshot), commit: None, created: Instant::now(), bytes: 0 };
        Self { older: VecDeque::new(), latest, bytes: 0 }
    }

    /// The latest snapshot, and the revision since which the shard has that data.
    pub fn latest(&self) -> (Revision, Arc<Snapshot>) {
        (self.latest.revision, Arc::clone(&self.latest.snapshot))
    }

    /// `revision` must have been applied.
    pub fn at(&self, revision: Revision) -> Result<Arc<Snapshot>> {
        if revision >= self.latest.revision {
            return Ok(Arc::clone(&self.latest.snapshot));
        }
        match self.older.partition_point(|version| version.revision <= revision).checked_sub(1) {
            Some(index) => Ok(Arc::clone(&self.older[index].snapshot)),
            None => Err(Error::RevisionGone { revision, oldest: self.oldest().revision }),
        }
    }

    /// The commits for this shard after `revision`, if they are all still here.
    pub fn commits_after(&self, revision: Revision) -> Option<Vec<(Revision, Arc<v1::Commit>)>> {
        let later = self.older.iter().chain([&self.latest]).filter(|version| version.revision > revision);
        let commits = later.map(|version| Some((version.revision, version.commit.clone()?)));
        (self.oldest().revision <= revision).then(|| commits.collect())?
    }

    pub fn push(&mut self, revision: Revision, commit: Arc<v1::Commit>, commit_bytes: usize, snapshot: Snapshot) {
        let bytes = VERSION_BYTES + commit_bytes + self.new_bytes(&snapshot);
        let version =
            Version { revision, snapshot: Arc::new(snapshot), commit: Some(commit), created: Instant::now(), bytes };
        self.older.push_back(std::mem::replace(&mut self.latest, version));
        self.bytes += bytes;
    }

    /// Takes another layout of the latest data, and gives back the former one.
    pub fn replace(&mut self, snapshot: Snapshot) -> Arc<Snapshot> {
        let bytes = self.new_bytes(&snapshot);
        self.latest.bytes += bytes;
        self.bytes += bytes;
        std::mem::replace(&mut self.latest.snapshot, Arc::new(snapshot))
    }

    /// Removes the versions that were outdated more than `age` ago, or do not fit in `bytes`. The caller drops them
    /// outside its lock, since unmapping a large file is slow.
    pub fn trim(&mut self, age: Duration, bytes: usize) -> Vec<Version> {
        let mut removed = Vec::new();
        while (self.bytes - self.latest.bytes > bytes
            || self.older.get(1).unwrap_or(&self.latest).created.elapsed() > age)
            && let Some(version) = self.older.pop_front()
        {
            self.bytes -= version.bytes;
            removed.push(version);
        }
        removed
    }

    fn oldest(&self) -> &Version {
        self.older.front().unwrap_or(&self.latest)
    }

    /// The heap that the snapshot's new segments take. A large one is mapped from a file, with or without a name.
    fn new_bytes(&self, snapshot: &Snapshot) -> usize {
        let new = &snapshot.segments[snapshot.shared_height(&self.latest.snapshot)..];
        new.iter().filter(|segment| segment.file.is_none()).map(|segment| segment.bytes().min(MAX_HEAP_BYTES)).sum()
    }
}
