//! Appends records to the newest log file.
//!
//! Everything before `end` is durable. What a failed append left after it is cut off before anything else is written.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;

use quadrille_proto::{Revision, v1};

use super::folder::Folder;
use super::record::{Codec, LOG_MAGIC, PREAMBLE_BYTES, preamble};
use crate::{Error, Result};

/// The log is trimmed by whole files of about this size.
const FILE_BYTES: u64 = 8 << 20;
/// Zeros are written ahead of the records, since a sync that need not record a new file size is much quicker.
static ZEROS: [u8; 64 << 10] = [0; 64 << 10];

pub(super) struct Writer {
    codec: Codec,
    path: PathBuf,
    file: File,
    end: u64,
    zeroed_until: u64,
    /// Whether a record that was not acknowledged may lie after `end`.
    has_remains: bool,
}

impl Writer {
    pub fn create(folder: &Folder, codec: Codec, first: Revision) -> Result<Self> {
        let path = folder.log_path(first);
        let file = folder.write_whole(&path, &preamble(LOG_MAGIC))?;
        Ok(Self { codec, path, file, end: PREAMBLE_BYTES as u64, zeroed_until: 0, has_remains: false })
    }

    /// Continues a file whose sound records stop at `end`, with revision `head`.
    pub fn resume(path: PathBuf, codec: Codec, end: u64, head: Revision) -> Result<Self> {
        let file = File::options().write(true).open(&path).map_err(Error::io(&path))?;
        let mut writer = Self { codec, path, file, end, zeroed_until: 0, has_remains: true };
        // This also syncs a last record that a killed process wrote but did not sync, before anyone reads it.
        writer.cut(head).map_err(Error::io(&writer.path))?;
        Ok(writer)
    }

    /// Whether the next record belongs in a new file.
    pub fn is_full(&self) -> bool {
        self.end >= FILE_BYTES
    }

    pub fn append(&mut self, head: Revision, commits: &[Arc<v1::Commit>]) -> Result<Revision> {
        if self.has_remains {
            self.cut(head).map_err(Error::io(&self.path))?;
        }
        let record = self.codec.encode(head.next(), commits);
        if let Err(error) = self.write(&record) {
            self.has_remains = true;
            return Err(match self.cut(head) {
                Ok(()) => Error::io(&self.path)(error),
                Err(_) => Error::Uncertain(format!("{}: {error}", self.path.display())),
            });
        }
        self.end += record.len() as u64;
        let head = Revision(head.0 + commits.len() as u64);
        self.seal(head);
        Ok(head)
    }

    fn write(&mut self, record: &[u8]) -> io::Result<()> {
        self.file.write_all_at(record, self.end)?;
        let end = self.end + record.len() as u64;
        if end >= self.zeroed_until && self.file.write_all_at(&ZEROS, end).is_ok() {
            self.zeroed_until = end + ZEROS.len() as u64;
        }
        self.file.sync_data()
    }

    fn cut(&mut self, head: Revision) -> io::Result<()> {
        self.file.set_len(self.end)?;
        self.file.sync_all()?;
        (self.zeroed_until, self.has_remains) = (0, false);
        self.seal(head);
        Ok(())
    }

    /// A missing seal loses no data, so it is neither synced nor worth failing a commit for.
    fn seal(&self, head: Revision) {
        if let Err(error) = self.file.write_all_at(&self.codec.encode(head.next(), &[]), self.end) {
            tracing::debug!(path = %self.path.display(), %error, "the log was not sealed");
        }
    }
}
