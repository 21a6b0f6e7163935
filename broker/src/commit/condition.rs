//! What a write may demand of its graph, as HTTP's `If-Match` and `If-None-Match` do.

use quadrille_proto::{Revision, v1};

use crate::graphs::describe;
use crate::{Error, ErrorKind, Result};

/// Holds at the moment of the commit, or the write fails with [`ErrorKind::PreconditionFailed`].
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Condition {
    #[default]
    None,
    Exists,
    Absent,
    /// The graph exists, and the commit that last changed it is one of these.
    RevisionIn(Vec<Revision>),
    /// The graph is absent, or the commit that last changed it is none of these.
    RevisionNotIn(Vec<Revision>),
}

impl Condition {
    pub(crate) fn check(&self, graph: &str, found: Option<&v1::GraphInfo>) -> Result<()> {
        let problem = match (self, found) {
            (Self::Exists | Self::RevisionIn(_), None) => "does not exist".to_owned(),
            (Self::Absent, Some(_)) => "already exists".to_owned(),
            (Self::RevisionIn(wanted), Some(found)) if !wanted.contains(&Revision(found.revision)) => {
                format!("was last changed in revision {}", found.revision)
            }
            (Self::RevisionNotIn(unwanted), Some(found)) if unwanted.contains(&Revision(found.revision)) => {
                format!("is unchanged since revision {}", found.revision)
            }
            _ => return Ok(()),
        };
        Err(Error::new(ErrorKind::PreconditionFailed, format!("the condition failed: {} {problem}", describe(graph))))
    }
}
