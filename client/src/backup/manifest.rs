//! The file that makes a folder a complete backup.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{BackupError, Result};

pub(super) const FILE: &str = "backup.json";
pub(super) const VERSION: u64 = 1;

/// What a backup holds.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Manifest {
    /// Of the backup's format.
    pub version: u64,
    /// Of the store that it was taken from.
    pub revision: u64,
    pub quads: u64,
    /// The size of the file of quads.
    pub bytes: u64,
    /// The checksum of that file, in hexadecimal.
    pub sha256: String,
}

impl Manifest {
    pub(super) fn read(folder: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct AnyVersion {
            version: u64,
        }

        let path = folder.join(FILE);
        fs::metadata(folder).map_err(BackupError::io(folder))?;
        let text = fs::read(&path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => BackupError::Incomplete(folder.to_owned()),
            _ => BackupError::io(&path)(error),
        })?;
        let AnyVersion { version } =
            serde_json::from_slice(&text).map_err(|error| BackupError::damaged(&path, error))?;
        if version > VERSION {
            return Err(BackupError::NewerFormat { path, found: version, known: VERSION });
        }
        serde_json::from_slice(&text).map_err(|error| BackupError::damaged(&path, error))
    }

    /// The file appears whole or not at all, and only after what is already in the folder is durable.
    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        let (draft, path) = (folder.join(FILE).with_extension("tmp"), folder.join(FILE));
        let write = || {
            let mut file = File::create(&draft)?;
            writeln!(file, "{}", serde_json::to_string_pretty(self)?)?;
            file.sync_all()?;
            sync_folder(folder)?;
            fs::rename(&draft, &path)?;
            sync_folder(folder)
        };
        write().map_err(BackupError::io(&path))
    }
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}
