//! One append is one transaction, on condition that the head is the expected one. So only one copy of it can succeed.
//!
//! An error from etcd does not prove that nothing was written: etcd carries out the transaction that crosses its quota
//! and then refuses it, and it may refuse a second copy of one that succeeded. Only the log can tell.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;
use prost::Message;
use quadrille_proto::{Revision, v1};

use super::client::{kv, with_leader};
use super::lock::Backoff;
use super::record::{absent, encode, equals, get, numbered, one, position, put, under};
use super::{EtcdCatalog, pb, records};
use crate::{Error, Result};

/// How long an append waits for another's lock before it lets its caller look at the time.
const LOCK_PATIENCE: Duration = Duration::from_millis(500);

impl EtcdCatalog {
    pub(super) async fn append_once(
        &self,
        expected: Revision,
        commits: &[Arc<v1::Commit>],
        holds_lock: bool,
    ) -> Result<Revision> {
        let unsettled = AtomicUsize::new(0);
        self.try_append(expected, commits, holds_lock, &unsettled).await.map_err(|error| match error {
            Error::Conflict { .. } | Error::Uncertain(_) => error,
            _ if unsettled.into_inner() == 0 => error,
            Error::Unavailable(cause) => Error::Uncertain(cause),
            _ => Error::Uncertain(error.to_string()),
        })
    }

    /// `unsettled` counts the copies that were sent and are not known to have failed.
    async fn try_append(
        &self,
        expected: Revision,
        commits: &[Arc<v1::Commit>],
        holds_lock: bool,
        unsettled: &AtomicUsize,
    ) -> Result<Revision> {
        let (client, keys) = (&self.shared.client, &self.shared.keys);
        let last = Revision(expected.0 + commits.len() as u64);
        let encoded = commits.iter().map(|commit| commit.encode_to_vec().into()).collect();
        let (key, entry) =
            (numbered(&keys.log, last), encode(&records::Append { nonce: rand::random(), commits: encoded }));
        let mut txn = pb::TxnRequest {
            compare: vec![equals(&keys.head, position(expected))],
            success: vec![put(&keys.head, position(last)), put(&key, entry.clone())],
            failure: vec![get(under(&keys.marks)), get(one(&key))],
        };
        txn.compare.extend((!holds_lock).then(|| absent(under(&keys.locks))));
        txn.success.extend(self.indexes(expected, commits).into_iter().map(|(key, value)| put(key, value)));

        let send = |channel| {
            unsettled.fetch_add(1, Ordering::Relaxed);
            let request = with_leader(txn.clone());
            async move { kv(channel).txn(request).await }
        };
        let (known, started) = (self.highest_head()?, Instant::now());
        loop {
            let ([marks, found], refusal) = match client.call(send).await {
                Ok(answer) if answer.succeeded => {
                    self.note_head(last);
                    if commits.iter().all(|commit| commit.placement.is_none()) {
                        self.advance(expected, last);
                    }
                    return Ok(last);
                }
                Ok(answer) => (answer.ranges(), None),
                Err(error @ Error::Unavailable(_)) => return Err(error),
                Err(refusal) => match client.ranges([under(&keys.marks), one(&key)]).await {
                    Ok(ranges) => (ranges, Some(refusal)),
                    Err(_) => return Err(refusal),
                },
            };
            if found.kvs.first().is_some_and(|record| record.value == entry) {
                self.note_head(last);
                return Ok(last);
            }
            let marks = self.marks_in(&marks)?;
            self.unless_rewound(known, marks).await?;
            let has_other_copies = unsettled.fetch_sub(1, Ordering::Relaxed) > 1;
            if (has_other_copies || refusal.is_some()) && marks.trimmed >= last {
                let cause = refusal.map_or("the reply was lost".to_owned(), |refusal| refusal.to_string());
                return Err(Error::Uncertain(format!("the log has been trimmed since; {cause}")));
            }
            if marks.head != expected {
                return Err(Error::Conflict { head: marks.head });
            }
            if let Some(refusal) = refusal {
                return Err(refusal);
            }
            // A copy that is still on its way could succeed once the lock is free, so then there is no giving up.
            self.wait_for_lock(expected, (!has_other_copies).then(|| started + LOCK_PATIENCE)).await?;
        }
    }

    /// The records by which the commits' ids and placements are found. etcd takes a key only once in a transaction.
    fn indexes(&self, after: Revision, commits: &[Arc<v1::Commit>]) -> BTreeMap<String, Bytes> {
        let keys = &self.shared.keys;
        let mut records = BTreeMap::new();
        for (revision, commit) in (after.0 + 1..).map(Revision).zip(commits) {
            if !commit.id.is_empty() {
                records.insert(keys.id(&commit.id), position(revision));
            }
            if let Some(placement) = &commit.placement {
                records.insert(numbered(&keys.placements, revision), encode(placement));
                records.insert(keys.placed.clone(), position(revision));
            }
        }
        records
    }

    /// Waits until no one holds the lock, or its holder has moved the head.
    async fn wait_for_lock(&self, head: Revision, until: Option<Instant>) -> Result<()> {
        let (client, keys) = (&self.shared.client, &self.shared.keys);
        let mut backoff = Backoff::new();
        loop {
            backoff.pause().await;
            let [marks, locks] = client.ranges([under(&keys.marks), under(&keys.locks)]).await?;
            if locks.kvs.is_empty() || self.marks_in(&marks)?.head != head {
                return Ok(());
            }
            if until.is_some_and(|until| Instant::now() >= until) {
                return Err(Error::Locked);
            }
        }
    }
}
