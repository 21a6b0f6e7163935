//! A shard's folder, which one process holds at a time, and the names of its files.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use quadrille_catalog::lock_folder;

use crate::error::{Error, Result};

pub const SEGMENT: &str = "seg";
pub const JOURNAL: &str = "journal";
pub const STAGING: &str = "staging";
/// A file that gets another name once it is complete.
pub const PARTIAL: &str = "partial";

pub struct Folder {
    path: PathBuf,
    lock: File,
    next_number: AtomicU64,
}

impl Folder {
    pub fn lock(path: &Path) -> Result<Self> {
        Ok(Self { path: path.to_owned(), lock: lock_folder(path)?, next_number: AtomicU64::new(1) })
    }

    pub fn unlock(&self) -> Result<()> {
        self.lock.unlock().map_err(Error::io(&self.path))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn file(&self, name: impl Display, ending: &str) -> PathBuf {
        self.path.join(format!("{name}.{ending}"))
    }

    /// A number that no file has had since the folder was locked.
    pub fn new_number(&self) -> u64 {
        self.next_number.fetch_add(1, Ordering::Relaxed)
    }

    pub fn mark_taken(&self, number: u64) {
        self.next_number.fetch_max(number + 1, Ordering::Relaxed);
    }

    /// The names of the files with this ending, without it.
    pub fn list(&self, ending: &str) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in fs::read_dir(&self.path).map_err(Error::io(&self.path))? {
            let name = entry.map_err(Error::io(&self.path))?.file_name();
            let parts = name.to_str().and_then(|name| name.rsplit_once('.'));
            names.extend(parts.filter(|parts| parts.1 == ending).map(|parts| parts.0.to_owned()));
        }
        Ok(names)
    }

    /// Removes a file that nothing needs. If that fails, the next start finds it again.
    pub fn remove(&self, name: impl Display, ending: &str) {
        let path = self.file(name, ending);
        if let Some(error) = fs::remove_file(&path).err().filter(|error| error.kind() != ErrorKind::NotFound) {
            tracing::warn!(?path, %error, "cannot remove a file that is no longer needed");
        }
    }

    /// Renames a file durably.
    pub fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        fs::rename(from, to).map_err(Error::io(to))?;
        self.sync()
    }

    /// Makes the names of the files durable.
    pub fn sync(&self) -> Result<()> {
        sync_folder(&self.path)
    }

    /// Makes the folder's own name durable, and that of a parent that was created with it.
    pub fn sync_parents(&self) -> Result<()> {
        let path = self.path.canonicalize().map_err(Error::io(&self.path))?;
        // A parent that this process may not read was not created by it.
        path.ancestors().skip(1).take(2).filter(|parent| File::open(parent).is_ok()).try_for_each(sync_folder)
    }

    pub fn bytes(&self) -> Result<u64> {
        let entries = fs::read_dir(&self.path).map_err(Error::io(&self.path))?;
        Ok(entries.filter_map(|entry| entry.ok()?.metadata().ok()).map(|metadata| metadata.len()).sum())
    }
}

fn sync_folder(path: &Path) -> Result<()> {
    File::open(path).and_then(|folder| folder.sync_all()).map_err(Error::io(path))
}
