//! What the latest commits touched, whichever broker made them. It has no gaps up to its head.

use std::collections::VecDeque;

use futures::StreamExt;
use quadrille_catalog::{self as catalog, Catalog};
use quadrille_proto::{Revision, v1};

use super::Footprint;

/// A transaction that began before what fits in here is tried again.
const MAX_BYTES: usize = 16 << 20;

pub(super) struct History {
    head: Revision,
    /// The commits up to `head`.
    traces: VecDeque<Trace>,
    bytes: usize,
}

/// What of a commit can stand in another's way.
pub(super) struct Trace {
    id: String,
    footprint: v1::Footprint,
}

impl Trace {
    pub fn of(commit: &v1::Commit) -> Self {
        let unknown = || v1::Footprint { everything: !commit.changes.is_empty(), graphs: Vec::new() };
        Self { id: commit.id.clone(), footprint: commit.footprint.clone().unwrap_or_else(unknown) }
    }

    /// Whether a transaction that did not see this commit must not follow it.
    pub fn invalidates(&self, reads: &Footprint, id: &str) -> bool {
        reads.overlaps_logged(&self.footprint) || (!id.is_empty() && id == self.id)
    }

    fn bytes(&self) -> usize {
        size_of::<Self>() + self.id.len() + size_of_val(self.footprint.graphs.as_slice())
    }
}

impl History {
    pub fn new(head: Revision) -> Self {
        Self { head, traces: VecDeque::new(), bytes: 0 }
    }

    pub fn head(&self) -> Revision {
        self.head
    }

    pub fn push(&mut self, trace: Trace) {
        self.head = self.head.next();
        self.bytes += trace.bytes();
        self.traces.push_back(trace);
        while self.bytes > MAX_BYTES
            && let Some(oldest) = self.traces.pop_front()
        {
            self.bytes -= oldest.bytes();
        }
    }

    /// Reads the commits up to `target`, which must exist.
    pub async fn catch_up(&mut self, catalog: &dyn Catalog, target: Revision) -> catalog::Result<()> {
        while self.head < target {
            let mut entries = catalog.follow(self.head).take((target.0 - self.head.0) as usize);
            while let Some(entry) = entries.next().await {
                match entry {
                    Ok((_, commit)) => self.push(Trace::of(&commit)),
                    Err(catalog::Error::Trimmed { trimmed }) => *self = Self::new(trimmed),
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }

    /// Whether a commit after `seen` invalidates a transaction, or may have.
    pub fn invalidates(&self, seen: Revision, reads: &Footprint, id: &str) -> bool {
        if reads.is_empty() && id.is_empty() {
            return false;
        }
        let Some(start) = self.traces.len().checked_sub((self.head.0 - seen.0) as usize) else { return true };
        self.traces.range(start..).any(|trace| trace.invalidates(reads, id))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_unseen_commits_invalidate_and_forgotten_ones_always_do() {
        let mut graph = Footprint::default();
        graph.add("<urn:g");
        let mut history = History::new(Revision(5));
        history.push(Trace { id: "a".into(), footprint: graph.to_logged() });
        history.push(Trace { id: String::new(), footprint: v1::Footprint::default() });
        let nothing = Footprint::default();
        assert!(history.invalidates(Revision(5), &graph, ""));
        assert!(history.invalidates(Revision(5), &nothing, "a"));
        assert!(!history.invalidates(Revision(5), &nothing, "b"));
        assert!(!history.invalidates(Revision(6), &graph, "a"));
        assert!(history.invalidates(Revision(4), &nothing, "b"));
        assert!(!history.invalidates(Revision(0), &nothing, ""));
    }
}
