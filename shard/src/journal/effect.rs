//! Reads off two stacks which graphs a commit changed and which it dropped.

use std::ops::ControlFlow;

use quadrille_proto::Revision;
use quadrille_terms::TermList;

use super::{Part, Sink};
use crate::snapshot::{ALL_IDS, GraphFinder, Snapshot, graph_entries};

const PART_BYTES: usize = 256 << 10;

/// `after` is `before` with the commit's segments on top, or else a stack that the commit started afresh.
pub struct Effect {
    pub revision: Revision,
    pub before: Snapshot,
    pub after: Snapshot,
}

impl Effect {
    /// The rows that the commit wrote.
    pub fn rows(&self) -> usize {
        self.after.rows_above(self.after.shared_height(&self.before))
    }

    /// At least the number of graphs that it names.
    pub fn graphs(&self) -> u64 {
        let shared = self.after.shared_height(&self.before);
        let entries: usize = self.after.segments[shared..].iter().map(|segment| segment.graphs.len()).sum();
        entries as u64 + if shared < self.before.height() { self.before.totals().named_graphs } else { 0 }
    }

    /// Leaves out the graphs in `copies`.
    pub fn parts(&self, copies: &[String], sink: Sink) -> ControlFlow<()> {
        let add = |list: &mut TermList, name: &str| {
            if copies.iter().all(|copy| copy != name) {
                list.push(name);
            }
        };
        let Self { revision, before, after } = self;
        let mut names = Names { revision: *revision, changed: TermList::default(), dropped: TermList::default(), sink };
        let is_afresh = !after.extends(before);
        let (mut reader, mut former) = (after.term_reader(), GraphFinder::new(before));
        let entries = graph_entries(&after.segments[after.shared_height(before)..], ALL_IDS);
        for entry in entries.filter(|entry| entry.revision == *revision) {
            if entry.quads.is_some() {
                add(&mut names.changed, reader.text(entry.graph));
            } else if !is_afresh && former.find(entry.graph).quads.is_some() {
                add(&mut names.dropped, reader.text(entry.graph));
            }
            names.send_from(PART_BYTES)?;
        }
        if is_afresh {
            let mut reader = before.term_reader();
            for entry in before.live_named_graphs() {
                let name = reader.text(entry.graph);
                if after.graph_named(name).is_none() {
                    add(&mut names.dropped, name);
                    names.send_from(PART_BYTES)?;
                }
            }
        }
        names.send_from(1)
    }
}

struct Names<'a> {
    revision: Revision,
    changed: TermList,
    dropped: TermList,
    sink: Sink<'a>,
}

impl Names<'_> {
    /// Sends the names so far, if they take at least `bytes`.
    fn send_from(&mut self, bytes: usize) -> ControlFlow<()> {
        let lists = [&mut self.changed, &mut self.dropped];
        if lists.iter().map(|list| list.text_len() + list.len()).sum::<usize>() < bytes {
            return ControlFlow::Continue(());
        }
        let [changed, dropped] = lists.map(|list| (!list.is_empty()).then(|| std::mem::take(list).into()));
        (self.sink)(Part { revision: self.revision.0, changed, dropped })
    }
}
