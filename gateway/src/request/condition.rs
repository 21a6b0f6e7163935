//! `If-Match` and `If-None-Match`. A graph's entity tag is the revision that last changed it, in quotes.

use hyper::StatusCode;
use hyper::header::{HeaderName, IF_MATCH, IF_NONE_MATCH};
use quadrille_broker::Condition;
use quadrille_proto::Revision;

use super::Request;
use crate::failure::{Failure, Result};

enum Tags {
    Any,
    /// Tags that are not ours are left out, since they match nothing.
    Of(Vec<Revision>),
}

impl Tags {
    fn matches(&self, revision: Option<Revision>) -> bool {
        match self {
            Self::Any => true,
            Self::Of(revisions) => revision.is_some_and(|revision| revisions.contains(&revision)),
        }
    }
}

impl Request {
    /// What must hold of the graph when a write commits.
    pub fn condition(&self) -> Result<Condition> {
        Ok(match (self.tags(IF_MATCH), self.tags(IF_NONE_MATCH)) {
            (None, None) => Condition::None,
            (Some(Tags::Any), None) => Condition::Exists,
            (Some(Tags::Of(revisions)), None) => Condition::RevisionIn(revisions),
            (None, Some(Tags::Any)) => Condition::Absent,
            (None, Some(Tags::Of(revisions))) => Condition::RevisionNotIn(revisions),
            (Some(_), Some(_)) => {
                return Err(Failure::bad_request("a write takes If-Match or If-None-Match, not both"));
            }
        })
    }

    /// Checks the conditions of a read, and says whether the client's copy is the current one.
    pub fn is_unchanged(&self, revision: Option<Revision>) -> Result<bool> {
        if self.tags(IF_MATCH).is_some_and(|tags| !tags.matches(revision)) {
            let reason = revision.map_or("only a graph has an ETag".into(), |r| format!("the ETag is \"{r}\""));
            return Err(Failure::new(StatusCode::PRECONDITION_FAILED, format!("the condition failed: {reason}")));
        }
        Ok(self.tags(IF_NONE_MATCH).is_some_and(|tags| tags.matches(revision)))
    }

    fn tags(&self, header: HeaderName) -> Option<Tags> {
        self.header(&header)?;
        if self.list(&header).any(|tag| tag == "*") {
            return Some(Tags::Any);
        }
        // A proxy that compresses makes a tag weak, but it names the same revision.
        let revision = |tag: &str| tag.trim_start_matches("W/").trim_matches('"').parse().ok().map(Revision);
        Some(Tags::Of(self.list(&header).filter_map(revision).collect()))
    }
}
