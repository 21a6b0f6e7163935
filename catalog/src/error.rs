//! How a catalog fails. After a failed append nothing was written, except with [`Error::Uncertain`].

use std::io;
use std::path::Path;

use quadrille_proto::Revision;

use crate::FileError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Another append came first.
    #[error("the log has moved on to revision {head}")]
    Conflict { head: Revision },
    /// Another writer still holds the lock. The append can be repeated.
    #[error("another writer holds the log's lock")]
    Locked,
    #[error(
        "the log went back from revision {from} to {to}, as when etcd is restored from a snapshot; restore a backup into \
         a new cluster"
    )]
    Rewound { from: Revision, to: Revision },
    #[error("the log is trimmed: it keeps only the commits after revision {trimmed}")]
    Trimmed { trimmed: Revision },
    /// The append may have been made, or may still be. Repeating it is safe, as only one can match the expected head.
    #[error("it is not known whether the commit was written: {0}")]
    Uncertain(String),
    #[error("the catalog is unavailable: {0}")]
    Unavailable(String),
    #[error("{0} holds no cluster: create one with `quadrille cluster init`")]
    NoCluster(String),
    #[error("{0}")]
    Invalid(String),
    #[error("the catalog's record {key} {fault}")]
    BadRecord { key: String, fault: String },
    #[error(transparent)]
    File(FileError),
}

impl Error {
    /// For `map_err` on an operation on `path`.
    pub(crate) fn io(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::File(FileError::io(path, cause))
    }

    pub(crate) fn damaged(path: &Path, reason: impl Into<String>) -> Self {
        Self::File(FileError::Damaged { path: path.to_owned(), reason: reason.into() })
    }
}
