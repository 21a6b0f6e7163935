//! What the embedded catalog holds in memory. It only ever reflects durable commits.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use prost::Message;
use quadrille_proto::{Revision, ShardId, v1};
use xxhash_rust::xxh3::xxh3_128;

use crate::{Entry, Error, Placement, REMEMBERED_IDS, Result};

/// Followers that are less than this far behind never read the disk.
const RECENT_BYTES: usize = 16 << 20;
/// About what a decoded commit takes beyond its encoded size.
const COMMIT_OVERHEAD: usize = 1024;
const ENTRIES_PER_READ: usize = 256;

pub(super) struct State {
    pub head: Revision,
    /// The first revision of each log file, ascending. There is always one.
    pub logs: Vec<Revision>,
    pub flushed: HashMap<ShardId, Revision>,
    /// The commits up to `head`, with their sizes.
    recent: VecDeque<(Arc<v1::Commit>, usize)>,
    recent_bytes: usize,
    /// Each with the revision that set it, ascending.
    placements: Vec<(Revision, Arc<Placement>)>,
    ids: HashMap<u128, Revision>,
    ids_by_age: VecDeque<(u128, Revision)>,
}

/// Where the entries after some revision are.
pub(super) enum Location {
    Memory(Vec<Entry>),
    File { first: Revision, last: Revision },
}

impl State {
    pub fn new(checkpoint: &v1::Checkpoint, logs: Vec<Revision>) -> Result<Self> {
        let placement = Placement::try_from(&checkpoint.placement.clone().unwrap_or_default())?;
        let mut state = Self {
            head: Revision(checkpoint.trimmed),
            logs,
            flushed: HashMap::new(),
            recent: VecDeque::new(),
            recent_bytes: 0,
            placements: vec![(Revision(checkpoint.placement_revision), Arc::new(placement))],
            ids: HashMap::new(),
            ids_by_age: VecDeque::new(),
        };
        for &[high, low, revision] in checkpoint.ids.as_chunks().0 {
            state.remember(u128::from(high) << 64 | u128::from(low), Revision(revision));
        }
        Ok(state)
    }

    pub fn push(&mut self, commit: Arc<v1::Commit>) -> Result<()> {
        let revision = self.head.next();
        if let Some(placement) = &commit.placement {
            self.placements.push((revision, Arc::new(placement.try_into()?)));
        }
        if !commit.id.is_empty() {
            self.remember(xxh3_128(commit.id.as_bytes()), revision);
        }
        let size = commit.encoded_len() + COMMIT_OVERHEAD;
        self.recent.push_back((commit, size));
        self.recent_bytes += size;
        self.head = revision;
        while self.recent_bytes > RECENT_BYTES
            && let Some((_, size)) = self.recent.pop_front()
        {
            self.recent_bytes -= size;
        }
        Ok(())
    }

    fn remember(&mut self, id: u128, revision: Revision) {
        self.ids.insert(id, revision);
        self.ids_by_age.push_back((id, revision));
        if self.ids_by_age.len() > REMEMBERED_IDS
            && let Some((oldest, revision)) = self.ids_by_age.pop_front()
            && self.ids.get(&oldest) == Some(&revision)
        {
            self.ids.remove(&oldest);
        }
    }

    pub fn find(&self, id: &str) -> Option<Revision> {
        self.ids.get(&xxh3_128(id.as_bytes())).copied()
    }

    pub fn trimmed(&self) -> Revision {
        Revision(self.logs[0].0 - 1)
    }

    /// The placement as of `at`, and the revision that set it.
    pub fn placement(&self, at: Revision) -> Result<&(Revision, Arc<Placement>)> {
        if at > self.head {
            return Err(Error::Invalid(format!("revision {at} does not exist yet: the latest is {}", self.head)));
        }
        self.placements
            .iter()
            .rfind(|(since, _)| *since <= at)
            .ok_or_else(|| Error::Trimmed { trimmed: self.trimmed() })
    }

    /// `after` must be before the head.
    pub fn locate(&self, after: Revision) -> Result<Location> {
        if after < self.trimmed() {
            return Err(Error::Trimmed { trimmed: self.trimmed() });
        }
        if let Some(start) = self.recent.len().checked_sub((self.head.0 - after.0) as usize) {
            let commits = self.recent.range(start..).take(ENTRIES_PER_READ).map(|(commit, _)| Arc::clone(commit));
            return Ok(Location::Memory((after.0 + 1..).map(Revision).zip(commits).collect()));
        }
        let next_log = self.logs.partition_point(|&first| first <= after.next());
        let last = self.logs.get(next_log).map_or(self.head, |first| Revision(first.0 - 1));
        Ok(Location::File { first: self.logs[next_log - 1], last })
    }

    /// The checkpoint that can take the place of the log files that no shard needs, if there are any.
    pub fn next_checkpoint(&self, store_id: &str) -> Option<v1::Checkpoint> {
        // One that has reported but is not in the placement is about to be added, or was removed and still has readers.
        let shards = self.placements.last()?.1.shard_ids().chain(self.flushed.keys().copied());
        let flushed = shards.map(|shard| self.flushed.get(&shard).copied().unwrap_or_default()).min()?;
        let trimmed = self.logs[1..].iter().map(|first| Revision(first.0 - 1)).rfind(|&last| last <= flushed)?;
        let (since, placement) = self.placement(trimmed).ok()?;
        let ids = self.ids_by_age.iter().take_while(|(_, revision)| *revision <= trimmed);
        Some(v1::Checkpoint {
            store_id: store_id.to_owned(),
            trimmed: trimmed.0,
            placement: Some(placement.as_ref().into()),
            placement_revision: since.0,
            ids: ids.flat_map(|&(id, revision)| [(id >> 64) as u64, id as u64, revision.0]).collect(),
        })
    }

    /// Forgets what a durable checkpoint replaces, and returns the log files to remove.
    pub fn trim(&mut self, checkpoint: &v1::Checkpoint) -> Vec<Revision> {
        self.placements.retain(|(since, _)| since.0 >= checkpoint.placement_revision);
        self.logs.extract_if(.., |first| first.0 <= checkpoint.trimmed).collect()
    }
}
