//! Why a request failed: a kind for programs, and a message for the user.

use quadrille_formats::ReadError;
use quadrille_proto::ShardId;
use quadrille_terms::MalformedError;
use tokio::task::JoinError;
use tonic::{Code, Status};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    is_outdated: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ErrorKind {
    /// A query, update or document cannot be parsed.
    Syntax,
    /// The request is well formed but makes no sense.
    Invalid,
    /// The request has too many bytes.
    TooLarge,
    /// The request is past another limit, such as nesting or memory.
    OverLimit,
    Timeout,
    NotFound,
    AlreadyExists,
    PreconditionFailed,
    /// The revision asked for is older than what is kept.
    Gone,
    Unsupported,
    /// The token is not valid, or the request needs one.
    Unauthenticated,
    Forbidden,
    /// A shard or the catalog cannot be reached.
    Unavailable,
    /// Another endpoint failed, or cut its reply short.
    Remote,
    /// Too many requests at once.
    Busy,
    Cancelled,
    StorageFull,
    Internal,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), is_outdated: false }
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Whether the same request may succeed later. Give a write an id before you repeat it.
    pub fn is_retryable(&self) -> bool {
        matches!(self.kind, ErrorKind::Unavailable | ErrorKind::Busy)
    }

    /// Whether later commits have pushed the request's revision out of what a shard keeps.
    pub(crate) fn is_outdated(&self) -> bool {
        self.is_outdated
    }

    /// A shard's failure. Those about the request keep their words; those about the shard name it.
    pub fn from_shard(shard: ShardId, status: Status) -> Self {
        let message = status.message();
        let kind = match status.code() {
            Code::DeadlineExceeded => return Self::new(ErrorKind::Timeout, message),
            Code::ResourceExhausted => return Self::new(ErrorKind::OverLimit, message),
            // A connection that breaks in the middle of a call gives `Unknown` or `Cancelled`.
            Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Aborted => {
                return Self::new(ErrorKind::Unavailable, format!("shard {shard} is unavailable: {message}"));
            }
            // The request's revision has aged out, and a new request gets a new one.
            Code::OutOfRange => ErrorKind::Unavailable,
            Code::Unimplemented => ErrorKind::Unsupported,
            _ => ErrorKind::Internal,
        };
        Self { is_outdated: status.code() == Code::OutOfRange, ..Self::new(kind, format!("shard {shard}: {message}")) }
    }
}

impl From<quadrille_catalog::Error> for Error {
    fn from(error: quadrille_catalog::Error) -> Self {
        use quadrille_catalog::Error::{Conflict, File, Locked, Rewound, Trimmed, Unavailable, Uncertain};
        let kind = match error {
            Conflict { .. } | Trimmed { .. } | Uncertain(_) | Unavailable(_) => ErrorKind::Unavailable,
            Locked | Rewound { .. } => ErrorKind::Unavailable,
            File(quadrille_catalog::FileError::StorageFull { .. }) => ErrorKind::StorageFull,
            _ => ErrorKind::Internal,
        };
        Self::new(kind, error.to_string())
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        let kind = match &error {
            ReadError::Syntax { .. } => ErrorKind::Syntax,
            ReadError::Limit { .. } => ErrorKind::TooLarge,
            ReadError::Options(_) => ErrorKind::Invalid,
            // A byte stream can carry one of our errors, such as a limit on an upload.
            ReadError::Io { error, .. } => {
                error.get_ref().and_then(|inner| inner.downcast_ref()).map_or(ErrorKind::Invalid, Self::kind)
            }
        };
        Self::new(kind, error.to_string())
    }
}

impl From<MalformedError> for Error {
    fn from(error: MalformedError) -> Self {
        Self::new(ErrorKind::Internal, error.to_string())
    }
}

impl From<JoinError> for Error {
    fn from(error: JoinError) -> Self {
        let kind = if error.is_cancelled() { ErrorKind::Cancelled } else { ErrorKind::Internal };
        Self::new(kind, format!("the request's work ended early: {error}"))
    }
}
