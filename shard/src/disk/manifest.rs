//! The one file that is replaced: it says which files make up the shard at which revision.
//!
//! Everything that it names is durable before it is, so a crash leaves either the old state or the new one.

use std::path::{Path, PathBuf};

use quadrille_catalog::Placement;
use quadrille_proto::{Revision, ShardId};
use serde::{Deserialize, Serialize};

use super::container::{self, Kind, Writer};
use super::{Folder, JOURNAL, PARTIAL, SEGMENT, STAGING};
use crate::error::{Error, Result};

const KIND: Kind = b"QDRLMANI";
const NAME: &str = "manifest";
/// No staging id has a dot, so this is no staging's name.
const PROPOSED: &str = "manifest.new";

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Manifest {
    pub store: String,
    pub shard: u32,
    pub revision: u64,
    /// From the bottom of the stack.
    pub segments: Vec<SegmentFile>,
    /// The journal has every change after this revision.
    pub journal_after: u64,
    /// Oldest first.
    pub journal: Vec<JournalFile>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct SegmentFile {
    pub number: u64,
    /// Tells the file from a sound one that was put in its place.
    pub checksum: u32,
    /// The commit that added the segment. The file cannot say so, since a load is indexed before it commits.
    pub revision: u64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct JournalFile {
    pub number: u64,
    /// What lies beyond is from a flush that did not complete.
    pub length: u64,
    /// The last revision in it.
    pub last: u64,
}

impl Manifest {
    /// Reads the folder's manifest, or writes the first one.
    pub fn open(folder: &Folder, store: &str, shard: ShardId) -> Result<Self> {
        let path = folder.path().join(NAME);
        if !path.try_exists().map_err(Error::io(&path))? {
            for ending in [SEGMENT, JOURNAL, STAGING] {
                if !folder.list(ending)?.is_empty() {
                    return Err(Error::damaged(&path, "it is missing"));
                }
            }
            let manifest = Self { store: store.to_owned(), shard: shard.0, ..Self::default() };
            manifest.propose(folder)?;
            Self::adopt(folder)?;
            folder.sync_parents()?;
            return Ok(manifest);
        }
        Self::read(&path, store, shard)
    }

    /// Refuses the manifest of another store or shard.
    pub fn read(path: &Path, store: &str, shard: ShardId) -> Result<Self> {
        let manifest: Self = container::open(path, KIND)?.footer;
        if manifest.store != store || manifest.shard != shard.0 {
            return Err(Error::WrongFolder {
                path: path.parent().unwrap_or(path).to_owned(),
                found: format!("shard {} of the store {}", manifest.shard, manifest.store),
                expected: format!("shard {shard} of the store {store}"),
            });
        }
        Ok(manifest)
    }

    /// That of the same shard at a `revision` whose `placement` lacks it, so that it holds nothing. If the store had the
    /// shard earlier, the journal of that time is lost, and says so.
    pub fn blank(self, revision: Revision, placement: &Placement) -> Self {
        let journal_after = placement.retired(ShardId(self.shard)).0;
        Self { store: self.store, shard: self.shard, revision: revision.0, journal_after, ..Self::default() }
    }

    /// Writes the manifest beside the one in force, which a failure leaves in force.
    pub fn propose(&self, folder: &Folder) -> Result<()> {
        Writer::create(&folder.file(PROPOSED, PARTIAL), KIND)?.finish(self)?.sync()?;
        folder.sync()
    }

    /// Puts the proposed manifest in force. After a failure, either of the two may be.
    pub fn adopt(folder: &Folder) -> Result<()> {
        folder.rename(&folder.file(PROPOSED, PARTIAL), &folder.path().join(NAME))
    }

    /// The numbers of the files that it names.
    pub fn numbers(&self) -> impl Iterator<Item = u64> {
        self.segments.iter().map(|file| file.number).chain(self.journal.iter().map(|file| file.number))
    }

    /// Its own file and those that it names, each with how much of it counts, if not all.
    pub fn files(&self, folder: &Folder) -> Vec<(PathBuf, Option<u64>)> {
        let segments = self.segments.iter().map(|file| (folder.file(file.number, SEGMENT), None));
        let journal = self.journal.iter().map(|file| (folder.file(file.number, JOURNAL), Some(file.length)));
        [(folder.path().join(NAME), None)].into_iter().chain(segments).chain(journal).collect()
    }

    /// Removes the segment and journal files that are neither `reserved` nor named by this manifest, which must be in
    /// force. A number is reserved before its file is created, so asking after the listing misses none.
    pub fn sweep(&self, folder: &Folder, reserved: impl Fn(u64) -> bool) -> Result<()> {
        for ending in [SEGMENT, JOURNAL] {
            for number in folder.list(ending)?.iter().filter_map(|name| name.parse().ok()) {
                if !self.numbers().any(|named| named == number) && !reserved(number) {
                    folder.remove(number, ending);
                }
            }
        }
        Ok(())
    }
}
