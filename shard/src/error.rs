//! How a shard fails, and the gRPC status that each failure has.

use std::io;
use std::path::{Path, PathBuf};

use quadrille_catalog::FileError;
use quadrille_proto::Revision;
use quadrille_terms::MalformedError;
use tonic::{Code, Status};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}: the folder holds {found}, not {expected}", path.display())]
    WrongFolder { path: PathBuf, found: String, expected: String },
    #[error(transparent)]
    File(#[from] FileError),
    #[error(
        "{}: the shard is at revision {flushed}, which the log cannot continue from: {reason}; restore the store from \
         a backup",
        path.display()
    )]
    OutOfStep { path: PathBuf, flushed: Revision, reason: String },
    #[error("revision {revision} is too old: the oldest that can still be read is {oldest}")]
    RevisionGone { revision: Revision, oldest: Revision },
    #[error("the changes after revision {since} are no longer kept, only those after {oldest}")]
    ChangesGone { since: Revision, oldest: Revision },
    #[error("cannot copy from a sibling: {0}")]
    Sibling(String),
    #[error("a staging with the id {0} exists already")]
    StagingExists(String),
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Malformed(#[from] MalformedError),
    #[error("the work was cancelled")]
    Cancelled,
    #[error("the shard is shutting down")]
    Closed,
    #[error("the shard failed: {0}")]
    Internal(String),
    #[error(transparent)]
    Catalog(#[from] quadrille_catalog::Error),
    #[error(transparent)]
    Engine(#[from] quadrille_engine::Error),
}

impl Error {
    /// For `map_err` on an operation on `path`.
    pub(crate) fn io(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| FileError::io(path, cause).into()
    }

    /// Like [`io`](Self::io), for a file that has to be there.
    pub(crate) fn opening(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| match cause.kind() {
            io::ErrorKind::NotFound => Self::damaged(path, "it is missing"),
            _ => Self::io(path)(cause),
        }
    }

    pub(crate) fn damaged(path: &Path, reason: impl Into<String>) -> Self {
        FileError::Damaged { path: path.to_owned(), reason: reason.into() }.into()
    }

    pub(crate) fn is_rewound(&self) -> bool {
        matches!(self, Self::Catalog(quadrille_catalog::Error::Rewound { .. }))
    }

    pub(crate) fn status(&self) -> Status {
        use quadrille_engine::Error as Engine;
        let code = match self {
            Self::File(FileError::Damaged { .. }) | Self::OutOfStep { .. } => Code::DataLoss,
            Self::File(FileError::StorageFull { .. }) | Self::Engine(Engine::Memory { .. } | Engine::Spill { .. }) => {
                Code::ResourceExhausted
            }
            Self::Engine(Engine::Scratch(cause)) if cause.kind() == io::ErrorKind::StorageFull => {
                Code::ResourceExhausted
            }
            Self::RevisionGone { .. } | Self::ChangesGone { .. } => Code::OutOfRange,
            Self::StagingExists(_) => Code::AlreadyExists,
            Self::Invalid(_) | Self::Malformed(_) | Self::Engine(Engine::Malformed(_)) => Code::InvalidArgument,
            Self::Cancelled | Self::Engine(Engine::Cancelled) => Code::Cancelled,
            Self::Engine(Engine::Time { .. }) => Code::DeadlineExceeded,
            Self::Closed | Self::Sibling(_) | Self::Catalog(_) | Self::File(FileError::Io { .. }) => Code::Unavailable,
            Self::File(FileError::InUse(_) | FileError::NewerFormat { .. }) | Self::WrongFolder { .. } => {
                Code::FailedPrecondition
            }
            Self::Internal(_) | Self::Engine(_) => Code::Internal,
        };
        Status::new(code, self.to_string())
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        error.status()
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        if error.is_cancelled() { Self::Closed } else { Self::Internal(error.to_string()) }
    }
}
