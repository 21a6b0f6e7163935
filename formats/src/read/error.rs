//! Why a document could not be read, and where.

use std::{fmt, io};

/// A failed read. Blocks that reached the sink before it are no document and must be dropped.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    /// The bytes are not a document: bad syntax, bad encoding, or damaged compression.
    #[error("{place}{message}")]
    Syntax { place: Place, message: String },
    /// The document is past one of the [`ReadLimits`](crate::ReadLimits).
    #[error("{place}{message}")]
    Limit { place: Place, message: String },
    /// The options are wrong, such as an unknown encoding or a base that is no IRI.
    #[error("{0}")]
    Options(String),
    /// The input failed; `error` is the one that it gave.
    #[error("{place}{error}")]
    Io { place: Place, error: io::Error },
}

/// Where in which document. It prints as the start of a message, such as `data.trig:14:7: `.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Place {
    pub name: Option<String>,
    /// The line and the column in characters, both from 1.
    pub position: Option<(u64, u64)>,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.name, self.position) {
            (Some(name), Some((line, column))) => write!(f, "{name}:{line}:{column}: "),
            (Some(name), None) => write!(f, "{name}: "),
            (None, Some((line, column))) => write!(f, "line {line}, column {column}: "),
            (None, None) => Ok(()),
        }
    }
}
