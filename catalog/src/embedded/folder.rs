//! The catalog's folder: its lock, its checkpoint, and the names of its log files.
//!
//! A file appears under its name only once it is whole and durable.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use prost::Message;
use quadrille_proto::{Revision, v1};

use super::record::{PREAMBLE_BYTES, check_preamble, preamble};
use crate::{Error, Result, lock_folder};

const CHECKPOINT_MAGIC: &[u8; 8] = b"QDRL-CAT";
const NEWEST_MAGIC: &[u8; 8] = b"QDRL-NEW";

pub(super) struct Folder {
    path: PathBuf,
    /// The system releases the lock when the process ends, however it ends.
    lock: File,
}

impl Folder {
    pub fn lock(path: &Path) -> Result<Self> {
        Ok(Self { path: path.to_owned(), lock: lock_folder(path).map_err(Error::File)? })
    }

    /// Makes the name of a new folder durable, and that of the store's folder around it.
    pub fn sync_parents(&self) -> Result<()> {
        let path = self.path.canonicalize().map_err(Error::io(&self.path))?;
        // A parent that we may not open is not one that we have just made.
        let mut parents = path.ancestors().skip(1).take(2).filter_map(|parent| File::open(parent).ok());
        parents.try_for_each(|parent| parent.sync_all()).map_err(Error::io(&path))
    }

    pub fn log_path(&self, first: Revision) -> PathBuf {
        self.path.join(format!("{:020}.log", first.0))
    }

    /// The first revision of each log file, ascending.
    pub fn logs(&self) -> Result<Vec<Revision>> {
        let mut logs = Vec::new();
        for entry in fs::read_dir(&self.path).map_err(Error::io(&self.path))? {
            let name = entry.map_err(Error::io(&self.path))?.file_name();
            logs.extend(name.to_str().and_then(|name| name.strip_suffix(".log")?.parse().ok()).map(Revision));
        }
        logs.sort();
        Ok(logs)
    }

    pub fn remove_log(&self, first: Revision) -> Result<()> {
        let path = self.log_path(first);
        fs::remove_file(&path).map_err(Error::io(&path))
    }

    pub fn checkpoint_path(&self) -> PathBuf {
        self.path.join("checkpoint")
    }

    pub fn read_checkpoint(&self) -> Result<Option<v1::Checkpoint>> {
        read_message(&self.checkpoint_path(), CHECKPOINT_MAGIC)
    }

    pub fn write_checkpoint(&self, checkpoint: &v1::Checkpoint) -> Result<()> {
        self.write_message(&self.checkpoint_path(), CHECKPOINT_MAGIC, checkpoint)
    }

    /// The first revision of the newest log file that may have records.
    pub fn read_newest(&self) -> Result<Revision> {
        Ok(Revision(read_message(&self.path.join("newest"), NEWEST_MAGIC)?.unwrap_or(1)))
    }

    /// Comes between creating a log file and appending to it. Nothing else would show that the newest one is lost.
    pub fn write_newest(&self, first: Revision) -> Result<()> {
        self.write_message(&self.path.join("newest"), NEWEST_MAGIC, &first.0)
    }

    fn write_message(&self, path: &Path, magic: &[u8; 8], message: &impl Message) -> Result<()> {
        let body = message.encode_to_vec();
        let bytes = [&preamble(magic)[..], &body, &crc32fast::hash(&body).to_le_bytes()].concat();
        self.write_whole(path, &bytes).map(drop)
    }

    /// Creates or replaces a file, all at once.
    pub fn write_whole(&self, path: &Path, bytes: &[u8]) -> Result<File> {
        let draft = path.with_extension("draft");
        let write = || {
            let mut file = File::create(&draft)?;
            file.write_all(bytes)?;
            file.sync_all()?;
            fs::rename(&draft, path)?;
            File::open(&self.path)?.sync_all()?;
            Ok(file)
        };
        write().map_err(Error::io(path)).inspect_err(|_| drop(fs::remove_file(&draft)))
    }
}

fn read_message<M: Message + Default>(path: &Path, magic: &[u8; 8]) -> Result<Option<M>> {
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        read => read.map_err(Error::io(path))?,
    };
    check_preamble(path, &bytes, magic)?;
    let (body, _) = bytes[PREAMBLE_BYTES..]
        .split_last_chunk()
        .filter(|(body, checksum)| crc32fast::hash(body).to_le_bytes() == **checksum)
        .ok_or_else(|| Error::damaged(path, "it fails its checksum"))?;
    M::decode(body).map(Some).map_err(|error| Error::damaged(path, error.to_string()))
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Closing is not enough while a child process that is just starting shares the descriptor.
        let _ = self.lock.unlock();
    }
}
