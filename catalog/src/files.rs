//! What the embedded catalog's folder and a shard's have in common: one process at a time, and the ways a file fails.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("{}: another process is using this folder", .0.display())]
    InUse(PathBuf),
    #[error("{}: the file is damaged: {reason}; restore the store from a backup", path.display())]
    Damaged { path: PathBuf, reason: String },
    #[error("{}: format version {found} is newer than this program reads ({known}); upgrade Quadrille", path.display())]
    NewerFormat { path: PathBuf, found: u32, known: u32 },
    #[error("{}: no room to write ({cause}); free some disk space and try again", path.display())]
    StorageFull { path: PathBuf, cause: io::Error },
    #[error("{}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
}

impl FileError {
    /// The failure of an operation on `path`.
    pub fn io(path: &Path, cause: io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        match cause.kind() {
            StorageFull | QuotaExceeded | FileTooLarge => Self::StorageFull { path: path.to_owned(), cause },
            _ => Self::Io { path: path.to_owned(), cause },
        }
    }
}

/// Creates the folder if need be, and gives its locked file `lock`.
pub fn lock_folder(folder: &Path) -> Result<File, FileError> {
    fs::create_dir_all(folder).map_err(|cause| FileError::io(folder, cause))?;
    let path = folder.join("lock");
    let lock = File::options().append(true).create(true).open(&path).map_err(|cause| FileError::io(&path, cause))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => Err(FileError::InUse(folder.to_owned())),
        Err(TryLockError::Error(cause)) => Err(FileError::io(&path, cause)),
    }
}
