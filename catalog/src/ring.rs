//! Proposes a shard for each slot, from a consistent-hash ring with bounded load.
//!
//! Every shard gets an equal share of the slots, give or take one, and a slot keeps its shard unless that shard is gone
//! or over its share. The result is stored, so the ring's hashes need not be the same on every platform.

use consistent_hash::{DefaultHash, Node, StaticHashRing};
use quadrille_proto::ShardId;

use crate::SLOTS;

const POINTS_PER_SHARD: usize = 64;

/// The owner of each slot among `shards` shards. `current` is empty for a new store.
pub(crate) fn propose(current: &[ShardId], shards: u32) -> Vec<ShardId> {
    let count = shards as usize;
    let ring = StaticHashRing::new(DefaultHash, (0..shards).map(|shard| Node::new(shard).quantity(POINTS_PER_SHARD)));
    let candidates = |slot: usize| ring.calc_candidates(&(slot as u32)).map(|node| ShardId(node.key));
    let mut room: Vec<usize> = (0..count).map(|shard| SLOTS / count + usize::from(shard < SLOTS % count)).collect();
    let mut take = |shard: &ShardId| match room.get_mut(shard.index()) {
        Some(room @ 1..) => {
            *room -= 1;
            true
        }
        _ => false,
    };

    // A shard that must give up slots keeps first those that the ring would give it anyway.
    let mut slots: Vec<usize> = (0..current.len()).collect();
    slots.sort_by_cached_key(|&slot| candidates(slot).next() != Some(current[slot]));
    let mut kept = vec![None; SLOTS];
    for slot in slots {
        kept[slot] = Some(current[slot]).filter(&mut take);
    }
    (0..SLOTS)
        .map(|slot| kept[slot].or_else(|| candidates(slot).find(&mut take)).expect("the shares add up to all slots"))
        .collect()
}
