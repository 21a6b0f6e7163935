//! One append is one transaction, on condition that the head is the expected one. So only one copy of it can succeed.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use prost::Message;
use quadrille_proto::{Revision, v1};

use super::client::{kv, with_leader};
use super::lock::Backoff;
use super::record::{absent, encode, equals, get, numbered, one, position, put, under};
use super::{EtcdCatalog, pb, records};
use crate::{Error, Result};

impl EtcdCatalog {
    /// Gives [`Error::Unavailable`] also where the outcome is open.
    pub(super) async fn try_append(
        &self,
        expected: Revision,
        commits: &[Arc<v1::Commit>],
        holds_lock: bool,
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

        let unanswered = AtomicUsize::new(0);
        let send = |channel| {
            unanswered.fetch_add(1, Ordering::Relaxed);
            let request = with_leader(txn.clone());
            async move { kv(channel).txn(request).await }
        };
        loop {
            let answer = client.call(send).await?;
            let has_other_copies = unanswered.fetch_sub(1, Ordering::Relaxed) > 1;
            if answer.succeeded {
                if commits.iter().all(|commit| commit.placement.is_none()) {
                    self.advance(expected, last);
                }
                return Ok(last);
            }
            let [marks, found] = answer.ranges();
            let marks = self.marks_in(&marks)?;
            if found.kvs.first().is_some_and(|record| record.value == entry) {
                return Ok(last);
            }
            if has_other_copies && marks.trimmed >= last {
                return Err(Error::Uncertain("the reply was lost, and the log has been trimmed since".to_owned()));
            }
            if marks.head != expected {
                return Err(Error::Conflict { head: marks.head });
            }
            self.wait_for_lock(expected).await?;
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
    async fn wait_for_lock(&self, head: Revision) -> Result<()> {
        let (client, keys) = (&self.shared.client, &self.shared.keys);
        let mut backoff = Backoff::new();
        loop {
            backoff.pause().await;
            let [marks, locks] = client.ranges([under(&keys.marks), under(&keys.locks)]).await?;
            if locks.kvs.is_empty() || self.marks_in(&marks)?.head != head {
                return Ok(());
            }
        }
    }
}
