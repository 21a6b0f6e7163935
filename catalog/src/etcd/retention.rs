//! How far the log may be trimmed. Every shard keeps a copy that can go on from what is left.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use quadrille_proto::{Revision, ShardId};

use super::{Member, MemberState};

/// For whom the log is kept. The fuller etcd is, the fewer; the others then copy from a sibling.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum KeepFor {
    AllReplicas,
    /// And for as many that are down as it takes to leave every commit in the log or on a majority of the disks.
    RunningReplicas,
    /// For when a replica stays down or cannot flush, as on a full disk. A commit may then be on one disk only.
    OneReplica,
}

/// The last revision that is not needed, of a log that is `trimmed` so far and whose placement has `shards` shards, each
/// meant to have `replicas`.
pub(super) fn floor(members: &[Member], shards: u32, replicas: u32, trimmed: Revision, keep: KeepFor) -> Revision {
    // A spare has no data, and can start again from nothing.
    let running = members.iter().filter(|member| member.state != MemberState::Down && keep != KeepFor::OneReplica);
    let spares = running.map(|member| member.shard);
    let all: BTreeSet<ShardId> = (0..shards).map(ShardId).chain(spares).collect();
    let floors = all.into_iter().map(|shard| {
        let copies = members.iter().filter(|member| member.shard == shard && member.flushed >= Some(trimmed));
        let flushed = |wanted: fn(MemberState) -> bool| {
            copies.clone().filter(move |member| wanted(member.state)).filter_map(|member| member.flushed)
        };
        let floor = match (flushed(|state| state == MemberState::Serving).max(), keep) {
            // While none serves, there is no telling which copy will come back.
            (None, _) | (_, KeepFor::AllReplicas) => flushed(|_| true).min(),
            (_, KeepFor::RunningReplicas) => {
                let mut best: Vec<_> = flushed(|_| true).collect();
                best.sort_unstable_by_key(|&revision| Reverse(revision));
                best.truncate(if shard.0 < shards { replicas as usize / 2 + 1 } else { 0 });
                flushed(|state| state != MemberState::Down).chain(best).min()
            }
            (best, KeepFor::OneReplica) => best,
        };
        floor.unwrap_or(trimmed)
    });
    floors.min().unwrap_or(trimmed)
}

#[cfg(test)]
mod tests {
    use super::KeepFor::*;
    use super::MemberState::*;
    use super::*;

    /// Of two shards of three replicas whose log is trimmed up to 10, under each degree of pressure.
    fn floors(members: &[(u32, MemberState, u64)]) -> [u64; 3] {
        let member = |&(shard, state, flushed)| Member {
            shard: ShardId(shard),
            address: String::new(),
            flushed: Some(Revision(flushed)),
            state,
        };
        let members: Vec<_> = members.iter().map(member).collect();
        [AllReplicas, RunningReplicas, OneReplica].map(|keep| floor(&members, 2, 3, Revision(10), keep).0)
    }

    #[test]
    fn pressure_gives_up_replicas_that_are_down_and_then_slow_ones() {
        assert_eq!(floors(&[(0, Down, 20), (0, Preparing, 30), (0, Serving, 40), (1, Serving, 90)]), [20, 30, 40]);
    }

    #[test]
    fn only_the_last_resort_trims_what_a_majority_has_not_flushed() {
        assert_eq!(floors(&[(0, Down, 20), (0, Down, 30), (0, Serving, 40), (1, Serving, 90)]), [20, 30, 40]);
    }

    #[test]
    fn a_shard_that_does_not_serve_keeps_what_any_of_its_copies_needs() {
        assert_eq!(floors(&[(0, Down, 20), (0, Down, 30), (0, Preparing, 40), (1, Serving, 90)]), [20; 3]);
        assert_eq!(floors(&[(1, Serving, 90)]), [10; 3]);
    }

    #[test]
    fn a_copy_that_is_already_too_old_holds_nothing() {
        assert_eq!(floors(&[(0, Down, 5), (0, Serving, 40), (1, Serving, 90)]), [40; 3]);
    }

    #[test]
    fn a_spare_holds_the_log_only_while_it_runs_and_there_is_room() {
        assert_eq!(floors(&[(0, Serving, 90), (1, Serving, 90), (2, Serving, 50), (3, Down, 20)]), [50, 50, 90]);
        assert_eq!(floors(&[(0, Serving, 90), (1, Serving, 90), (2, Preparing, 5)]), [10, 10, 90]);
    }
}
