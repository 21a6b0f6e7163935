//! Keeps etcd small: trims the log, forgets old commit ids, compacts etcd's history and gives its space back.
//!
//! One replica does this at a time, to save work. Every step is safe if several do.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::time::Duration;

use quadrille_proto::{Revision, ShardId};
use tokio::time::timeout;

use super::client::{is_compacted, kv, with_leader};
use super::members::FLUSHED;
use super::pb::maintenance_client::MaintenanceClient;
use super::record::{delete, encode, equals, number_of, numbered, one, position, position_in, put, under};
use super::retention::{KeepFor, floor};
use super::{EtcdCatalog, MemberState, Members, pb};
use crate::{REMEMBERED_IDS, Result};

const ROUND: Duration = Duration::from_secs(1);
/// While there is room, an entry stays for this many rounds: brokers read it to check their own commits against it.
const ROUNDS_KEPT: usize = 10;
/// A quarter of etcd's default quota.
const CRITICAL_BYTES: u64 = 512 << 20;
/// A smaller file is not worth the pause of a defragmentation.
const DEFRAGMENT_BYTES: i64 = 64 << 20;
const DEFRAGMENT_TIME: Duration = Duration::from_secs(60);
/// Ids are forgotten when there are this many too many, since that takes a read of them all.
const SURPLUS_IDS: usize = REMEMBERED_IDS / 10;
const IDS_PER_READ: i64 = 10_000;
const OPERATIONS_PER_TRANSACTION: usize = 128;

/// What the catalog takes in etcd.
#[derive(Debug, Clone, Copy)]
pub struct Usage {
    pub head: Revision,
    /// The log holds the commits after this one.
    pub trimmed: Revision,
    /// The size of one member's database file, and how much of it is in use.
    pub file_bytes: u64,
    pub used_bytes: u64,
}

impl EtcdCatalog {
    pub async fn usage(&self) -> Result<Usage> {
        let marks = self.read_marks().await?;
        let status = self.status().await?;
        let (file_bytes, used_bytes) = (status.db_size as u64, status.db_size_in_use as u64);
        Ok(Usage { head: marks.head, trimmed: marks.trimmed, file_bytes, used_bytes })
    }

    /// Tidies for ever, whenever the replica of `shard` at this handle's address is the first of those that run.
    pub async fn keep_tidy(self, shard: ShardId, members: Members) -> Infallible {
        let mut heads = VecDeque::from([Revision(0); ROUNDS_KEPT]);
        let mut settled = None;
        loop {
            tokio::time::sleep(ROUND).await;
            let first = members.borrow().iter().find(|member| member.state != MemberState::Down).cloned();
            if first.is_some_and(|first| first.shard == shard && *first.address == *self.address)
                && let Err(error) = self.round(&mut heads, &mut settled).await
            {
                tracing::warn!(%error, "the catalog was not tidied");
            }
        }
    }

    /// `heads` are those of the last rounds. `settled` is a state that a round has left as it was.
    async fn round(&self, heads: &mut VecDeque<Revision>, settled: &mut Option<[i64; 4]>) -> Result<()> {
        heads.push_back(self.read_marks().await?.head);
        let old_head = heads.pop_front().unwrap_or_default();
        let status = self.status().await?;
        let state =
            [status.header.unwrap_or_default().revision, status.db_size, status.db_size_in_use, old_head.0 as i64];
        if *settled != Some(state) {
            self.tidy(old_head).await?;
            *settled = Some(state);
        }
        Ok(())
    }

    /// Tidies once. Unless etcd is short of room, the entries after `keep_after` stay even if no replica needs them.
    pub async fn tidy(&self, keep_after: Revision) -> Result<()> {
        let (used, allowed) = (self.status().await?.db_size_in_use as u64, self.shared.cluster.keep_log_bytes);
        let (keep, keep_after) = match used {
            _ if used <= allowed => (KeepFor::AllReplicas, keep_after),
            _ if used <= CRITICAL_BYTES.max(allowed.saturating_mul(2)) => {
                (KeepFor::RunningReplicas, Revision(u64::MAX))
            }
            _ => (KeepFor::OneReplica, Revision(u64::MAX)),
        };
        self.trim(keep, keep_after).await?;
        self.forget_ids().await?;
        self.compact().await?;
        self.defragment().await;
        if self.status().await?.db_size > DEFRAGMENT_BYTES {
            // etcd counts freed pages only at its next writes, which an idle cluster would never make.
            self.shared.client.batch(vec![put(&self.shared.keys.tidied, encode(&()))]).await?;
        }
        Ok(())
    }

    async fn status(&self) -> Result<pb::StatusResponse> {
        self.shared.client.call(|channel| async { MaintenanceClient::new(channel).status(pb::Ignored {}).await }).await
    }

    async fn trim(&self, keep: KeepFor, keep_after: Revision) -> Result<()> {
        let (client, keys) = (&self.shared.client, &self.shared.keys);
        let reads = [&keys.marks, &keys.members, &keys.placements].map(|prefix| under(prefix));
        let [marks, members, placements] = client.ranges(reads).await?;
        let (marks, members) = (self.marks_in(&marks)?, self.members_in(&members.kvs)?);
        let shards = self.placement_at(marks.head).await?.shards();
        let trimmed = floor(&members, shards, self.replicas(), marks.trimmed, keep).min(keep_after).min(marks.head);
        if trimmed <= marks.trimmed {
            return Ok(());
        }
        let mut success =
            vec![put(&keys.trimmed, position(trimmed)), delete(keys.log.clone(), numbered(&keys.log, trimmed.next()))];
        let in_force = placements.kvs.iter().rfind(|record| number_of(record).is_ok_and(|since| since <= trimmed));
        success.extend(in_force.map(|record| delete(keys.placements.clone(), record.key.clone())));
        let lost = members.iter().filter(|member| member.state == MemberState::Down && member.flushed < Some(trimmed));
        let forget = lost.map(|member| delete(keys.member(FLUSHED, member.shard, &member.address), String::new()));
        success.extend(forget.take(OPERATIONS_PER_TRANSACTION / 2));
        // A new placement may have a shard that was not counted.
        let compare =
            vec![equals(&keys.trimmed, position(marks.trimmed)), equals(&keys.placed, position(marks.placed))];
        client.txn(&pb::TxnRequest { compare, success, failure: Vec::new() }).await.map(drop)
    }

    async fn forget_ids(&self) -> Result<()> {
        let (client, all) = (&self.shared.client, under(&self.shared.keys.ids));
        let count = client.range(pb::RangeRequest { count_only: true, ..all.clone() }).await?.count;
        if count as usize <= REMEMBERED_IDS + SURPLUS_IDS {
            return Ok(());
        }
        let (mut ids, mut next) = (Vec::new(), Some(all.key));
        while let Some(key) = next {
            let range = pb::RangeRequest { range_end: all.range_end.clone(), limit: IDS_PER_READ, ..one(&key) };
            let page = client.range(range).await?;
            next = page.kvs.last().filter(|_| page.more).map(|last| format!("{}\0", last.key));
            for record in page.kvs {
                ids.push((position_in(&record)?, record.key));
            }
        }
        ids.sort_unstable();
        ids.truncate(ids.len().saturating_sub(REMEMBERED_IDS));
        for oldest in ids.chunks(OPERATIONS_PER_TRANSACTION) {
            client.batch(oldest.iter().map(|(_, key)| delete(key.clone(), String::new())).collect()).await?;
        }
        Ok(())
    }

    /// Nothing here reads old values, and a watch that has fallen behind starts over.
    async fn compact(&self) -> Result<()> {
        let request = pb::CompactionRequest { revision: self.status().await?.header.unwrap_or_default().revision };
        match self.shared.client.call(|channel| async { kv(channel).compact(with_leader(request)).await }).await {
            Err(error) if is_compacted(&error) => Ok(()),
            outcome => outcome.map(drop),
        }
    }

    /// A member answers nothing while it is defragmented, so they take turns. One that is out of reach misses its turn.
    async fn defragment(&self) {
        for channel in self.shared.client.channels() {
            let mut member = MaintenanceClient::new(channel);
            let Ok(Ok(status)) = timeout(ROUND, member.status(pb::Ignored {})).await else { continue };
            let pb::StatusResponse { db_size, db_size_in_use, .. } = status.into_inner();
            if db_size > DEFRAGMENT_BYTES.max(2 * db_size_in_use) {
                let done = matches!(timeout(DEFRAGMENT_TIME, member.defragment(pb::Ignored {})).await, Ok(Ok(_)));
                tracing::info!(db_size, db_size_in_use, done, "asked a member of etcd to give back its free space");
            }
        }
    }
}
