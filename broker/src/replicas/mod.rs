//! The replicas of a cluster's shards, as its members come and go. To the rest of the broker each set is one shard.
//!
//! A read goes to one replica, and to another if that fails or hangs. A staging goes to all, and needs a majority.

mod ledger;
mod race;
mod replica;
mod resume;
mod rows;
mod set;
mod stage;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use parking_lot::RwLock;
use quadrille_catalog::{Member, MemberState, Members};
use quadrille_proto::{ShardApi, ShardId};

use self::set::ReplicaSet;
use crate::{KnownReplica, ShardSource};

/// Gives the way to a member without waiting for it, or `None` if its address is of no use.
type Connect = dyn Fn(&Member) -> Option<Arc<dyn ShardApi>> + Send + Sync;

pub struct Replicas {
    sets: Arc<Sets>,
    members: Members,
}

struct Sets {
    by_shard: RwLock<BTreeMap<ShardId, Arc<ReplicaSet>>>,
    /// How many each shard is meant to have.
    replicas: usize,
    connect: Box<Connect>,
}

impl Replicas {
    pub fn new(
        mut members: Members,
        replicas: u32,
        connect: impl Fn(&Member) -> Option<Arc<dyn ShardApi>> + Send + Sync + 'static,
    ) -> Self {
        let sets =
            Arc::new(Sets { by_shard: RwLock::default(), replicas: replicas as usize, connect: Box::new(connect) });
        sets.update(&members.borrow_and_update());
        tokio::spawn(follow(members.clone(), Arc::downgrade(&sets)));
        Self { sets, members }
    }
}

impl ShardSource for Replicas {
    fn shard(&self, shard: ShardId) -> Arc<dyn ShardApi> {
        self.sets.of(shard)
    }

    fn replicas(&self) -> Option<Vec<KnownReplica>> {
        let members = self.members.borrow().clone();
        let known = members.into_iter().map(|Member { shard, address, state, .. }| {
            let serving = self.sets.of(shard).roster.all().into_iter().find(|replica| replica.address == address);
            let serving = serving.filter(|_| state == MemberState::Serving);
            KnownReplica { shard, address, state, api: serving.map(|replica| Arc::clone(&replica.api)) }
        });
        Some(known.collect())
    }
}

async fn follow(mut members: Members, sets: Weak<Sets>) {
    while members.changed().await.is_ok()
        && let Some(sets) = sets.upgrade()
    {
        sets.update(&members.borrow_and_update());
    }
}

impl Sets {
    fn of(&self, shard: ShardId) -> Arc<ReplicaSet> {
        let known = self.by_shard.read().get(&shard).cloned();
        let new = || Arc::new(ReplicaSet::new(self.replicas));
        known.unwrap_or_else(|| Arc::clone(self.by_shard.write().entry(shard).or_insert_with(new)))
    }

    fn update(&self, members: &[Member]) {
        let mut by_shard: BTreeMap<_, Vec<_>> = self.by_shard.read().keys().map(|&shard| (shard, Vec::new())).collect();
        for member in members {
            by_shard.entry(member.shard).or_default().push(member);
        }
        for (shard, members) in by_shard {
            self.of(shard).roster.update(&members, &self.connect);
        }
    }
}
