//! Following the log: read up to the head, then watch; whenever the watch ends, read on from the last entry given.
//!
//! So following depends on the log's own keys, not on how much history etcd has compacted.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use prost::Message;
use quadrille_proto::{Revision, v1};

use super::record::{damaged, decode, number_of, numbered, one, under};
use super::watch::Watch;
use super::{EtcdCatalog, pb, records};
use crate::{Entries, Entry, Error, MAX_APPEND_COMMITS, Result};

/// A page's length follows the size of the appends on the page before, to take about this much.
const PAGE_BYTES: usize = 4 << 20;
const FIRST_PAGE: usize = 8;
const LONGEST_PAGE: usize = 256;

struct Follower {
    catalog: EtcdCatalog,
    after: Revision,
    page: usize,
    /// etcd's revision at the last read, if that reached the head.
    caught_up: Option<i64>,
    watch: Option<Watch>,
}

pub(super) fn follow(catalog: EtcdCatalog, after: Revision) -> Entries {
    let follower = Follower { catalog, after, page: FIRST_PAGE, caught_up: None, watch: None };
    stream::try_unfold(follower, |mut follower| async move {
        let appends = follower.next_appends().await?;
        Ok(Some((stream::iter(follower.entries(&appends)?).map(Ok), follower)))
    })
    .try_flatten()
    .boxed()
}

impl Follower {
    async fn next_appends(&mut self) -> Result<Vec<pb::KeyValue>> {
        if let Some(revision) = self.caught_up.take() {
            self.watch = Watch::open(&self.catalog.shared.client, &self.catalog.shared.keys.log, revision).await;
        }
        if let Some(watch) = &mut self.watch
            && let Some(events) = watch.next().await
        {
            return Ok(events.into_iter().filter(|event| !event.deleted).filter_map(|event| event.kv).collect());
        }
        self.watch = None;
        self.read_page().await
    }

    async fn read_page(&mut self) -> Result<Vec<pb::KeyValue>> {
        let keys = &self.catalog.shared.keys;
        // etcd counts every key in a range, whatever the limit, so the range ends where the page must.
        let end = Revision(self.after.0.saturating_add((self.page * MAX_APPEND_COMMITS + 1) as u64));
        let start = one(&numbered(&keys.log, Revision(self.after.0.saturating_add(1))));
        let page = pb::RangeRequest { range_end: numbered(&keys.log, end), limit: self.page as i64, ..start };
        let known = self.catalog.highest_head()?;
        let [marks, page] = self.catalog.shared.client.ranges([under(&keys.marks), page]).await?;
        let etcd_revision = marks.header.unwrap_or_default().revision;
        let marks = self.catalog.marks_in(&marks)?;
        self.catalog.unless_rewound(known, marks).await?;
        if self.after < marks.trimmed {
            return Err(Error::Trimmed { trimmed: marks.trimmed });
        }
        match page.kvs.last() {
            Some(last) if number_of(last)? < marks.head => {}
            None if self.after < marks.head => return Err(self.gap()),
            _ => self.caught_up = Some(etcd_revision),
        }
        let largest = page.kvs.iter().map(|append| append.value.len()).max().unwrap_or(PAGE_BYTES);
        self.page = (PAGE_BYTES / largest.max(1)).clamp(FIRST_PAGE, LONGEST_PAGE);
        Ok(page.kvs)
    }

    fn entries(&mut self, appends: &[pb::KeyValue]) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for record in appends {
            let commits = decode::<records::Append>(record)?.commits;
            let last = number_of(record)?;
            self.catalog.note_head(last);
            let before = last.0.saturating_sub(commits.len() as u64);
            let given = self.after.0.checked_sub(before).ok_or_else(|| self.gap())?;
            for commit in commits.into_iter().skip(given as usize) {
                self.after = self.after.next();
                let commit = v1::Commit::decode(commit).map_err(|error| damaged(&record.key, error))?;
                entries.push((self.after, Arc::new(commit)));
            }
        }
        Ok(entries)
    }

    fn gap(&self) -> Error {
        damaged(&numbered(&self.catalog.shared.keys.log, self.after.next()), "it is missing")
    }
}
