//! The replicas of a cluster, each known by its shard and address.
//!
//! A replica has two records: how far its copy is flushed, which outlives it, and its presence, which is leased.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use quadrille_proto::{Revision, ShardId};
use tokio::sync::watch;

use super::lease::Lease;
use super::record::{damaged, decode, encode, one, position_in, put_leased, under};
use super::watch::Watch;
use super::{EtcdCatalog, pb, records};
use crate::Result;

pub(super) const FLUSHED: &str = "flushed";
const PRESENT: &str = "present";
const RETRY_AFTER: Duration = Duration::from_millis(250);
const CHECK_EVERY: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Member {
    pub shard: ShardId,
    /// The URL of its gRPC server.
    pub address: String,
    /// Its copy needs the log after this revision. `None` if it has reported no copy.
    pub flushed: Option<Revision>,
    pub state: MemberState,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MemberState {
    /// Its lease has ended.
    Down,
    /// It runs but takes no requests: it is opening its folder, copying from a sibling, or about to stop.
    Preparing,
    Serving,
}

/// The members as last heard from etcd, by shard and address. They stay as they are while etcd is out of reach.
pub type Members = watch::Receiver<Vec<Member>>;

/// A replica's presence, which is put back whenever its lease lapses. Dropping this ends it.
pub struct Membership {
    state: watch::Sender<MemberState>,
}

impl Membership {
    pub fn set_serving(&self, serving: bool) {
        self.state.send_replace(if serving { MemberState::Serving } else { MemberState::Preparing });
    }

    /// As dropping it, but waits for etcd.
    pub async fn leave(&self) {
        self.state.send_replace(MemberState::Down);
        self.state.closed().await;
    }
}

impl EtcdCatalog {
    /// Announces the replica of `shard` at this handle's [address](Self::at_address), at first as preparing.
    pub fn join(&self, shard: ShardId) -> Membership {
        let (state, receiver) = watch::channel(MemberState::Preparing);
        tokio::spawn(self.clone().stay_present(shard, receiver));
        Membership { state }
    }

    async fn stay_present(self, shard: ShardId, mut state: watch::Receiver<MemberState>) {
        let key = self.shared.keys.member(PRESENT, shard, &self.address);
        while state.has_changed().is_ok() && *state.borrow() != MemberState::Down {
            if let Err(error) = self.hold_lease(&key, &mut state).await {
                tracing::debug!(%error, "the replica cannot announce itself");
                tokio::time::sleep(RETRY_AFTER).await;
            }
        }
    }

    /// Returns when the lease has ended.
    async fn hold_lease(&self, key: &str, state: &mut watch::Receiver<MemberState>) -> Result<()> {
        let lease = Lease::grant(&self.shared.client).await?;
        loop {
            let now = *state.borrow_and_update();
            if now == MemberState::Down {
                break;
            }
            let presence = encode(&records::Presence { serving: now == MemberState::Serving });
            self.shared.client.batch(vec![put_leased(key, presence.clone(), lease.id)]).await?;
            tokio::select! {
                () = lease.lapsed() => return Ok(()),
                change = state.changed() => if change.is_err() { break },
                never = self.keep_as_put(key, &presence, &lease) => match never {},
            }
        }
        lease.revoke().await;
        Ok(())
    }

    /// A late copy of an earlier put can overwrite a later one. A failure here is no reason to give up the lease.
    async fn keep_as_put(&self, key: &str, presence: &Bytes, lease: &Lease) -> Infallible {
        let client = &self.shared.client;
        loop {
            tokio::time::sleep(CHECK_EVERY).await;
            if let Ok(found) = client.range(one(key)).await
                && found.kvs.first().is_none_or(|record| record.value != presence)
                && let Err(error) = client.batch(vec![put_leased(key, presence.clone(), lease.id)]).await
            {
                tracing::debug!(%error, "the replica cannot correct its state");
            }
        }
    }

    pub async fn members(&self) -> Result<Vec<Member>> {
        self.members_in(&self.shared.client.range(under(&self.shared.keys.members)).await?.kvs)
    }

    pub async fn watch_members(&self) -> Result<Members> {
        let (sender, receiver) = watch::channel(self.members().await?);
        let catalog = self.clone();
        tokio::spawn(async move {
            let relay = async {
                loop {
                    if let Err(error) = catalog.relay_members(&sender).await {
                        tracing::debug!(%error, "the members cannot be read");
                        tokio::time::sleep(RETRY_AFTER).await;
                    }
                }
            };
            tokio::select! {
                () = sender.closed() => {}
                () = relay => {}
            }
        });
        Ok(receiver)
    }

    /// Returns when the watch ends.
    async fn relay_members(&self, sender: &watch::Sender<Vec<Member>>) -> Result<()> {
        let (client, prefix) = (&self.shared.client, &self.shared.keys.members);
        let listed = client.range(under(prefix)).await?;
        sender.send_replace(self.members_in(&listed.kvs)?);
        let mut records: BTreeMap<_, _> = listed.kvs.into_iter().map(|record| (record.key.clone(), record)).collect();
        let Some(mut watch) = Watch::open(client, prefix, listed.header.unwrap_or_default().revision).await else {
            return Ok(());
        };
        while let Some(events) = watch.next().await {
            for pb::Event { deleted, kv } in events {
                let record = kv.unwrap_or_default();
                if deleted {
                    records.remove(&record.key);
                } else {
                    records.insert(record.key.clone(), record);
                }
            }
            sender.send_replace(self.members_in(records.values())?);
        }
        Ok(())
    }

    pub(super) fn members_in<'r>(&self, records: impl IntoIterator<Item = &'r pb::KeyValue>) -> Result<Vec<Member>> {
        let mut members = BTreeMap::new();
        for record in records {
            let parts = record.key.strip_prefix(&self.shared.keys.members).and_then(|name| {
                let (kind, name) = name.split_once('/')?;
                let (shard, address) = name.split_once('/')?;
                Some((kind, ShardId(shard.parse().ok()?), address))
            });
            let (kind, shard, address) = parts.ok_or_else(|| damaged(&record.key, "its key names no replica"))?;
            let unknown = || Member { shard, address: address.to_owned(), flushed: None, state: MemberState::Down };
            let member = members.entry((shard, address)).or_insert_with(unknown);
            match kind {
                FLUSHED => member.flushed = Some(position_in(record)?),
                PRESENT if decode::<records::Presence>(record)?.serving => member.state = MemberState::Serving,
                PRESENT => member.state = MemberState::Preparing,
                _ => {}
            }
        }
        Ok(members.into_values().collect())
    }
}
