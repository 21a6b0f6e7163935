//! The placements that a resize goes through. New shards join at its start, and surplus ones leave at its end.

use quadrille_proto::{Revision, ShardId};

use super::{Placement, Slot, check_shards};
use crate::{Result, ring};

impl Placement {
    /// The number of shards that a resize is heading for.
    pub fn target(&self) -> Option<u32> {
        self.target
    }

    /// Starts a resize, or gives the running one another target. No slot moves yet.
    pub fn heading_for(self, target: u32) -> Result<Self> {
        check_shards(target)?;
        Ok(Self { shards: self.shards.max(target), target: Some(target), ..self })
    }

    /// The slots that have yet to move, ascending, each with where it goes.
    pub fn misplaced(&self) -> Vec<(Slot, ShardId)> {
        let goal = self.target.map(|target| ring::propose(&self.owners, target)).unwrap_or_default();
        Slot::all().zip(goal).filter(|&(slot, shard)| self.slot_owner(slot) != shard).collect()
    }

    /// `moves` are among the [`misplaced`](Self::misplaced).
    #[must_use]
    pub fn with_moves(mut self, moves: &[(Slot, ShardId)]) -> Self {
        moves.iter().for_each(|&(slot, shard)| self.owners[slot.index()] = shard);
        self
    }

    /// Ends a resize. As of `revision`, the shards past the target have no slot and no pin.
    #[must_use]
    pub fn arrived(mut self, revision: Revision) -> Self {
        let target = self.target.take().unwrap_or(self.shards);
        let surplus = target as usize..self.shards as usize;
        if !surplus.is_empty() {
            self.retired.resize(self.retired.len().max(surplus.end), Revision(0));
            self.retired[surplus].fill(revision);
        }
        Self { shards: target, ..self }
    }

    /// A revision that follows every change to the shard's graphs from before it was last removed. 0 if it never was.
    pub fn retired(&self, shard: ShardId) -> Revision {
        self.retired.get(shard.index()).copied().unwrap_or_default()
    }

    /// The shards that the store once had and now lacks, with when they [`retired`](Self::retired).
    pub fn removed(&self) -> impl Iterator<Item = (ShardId, Revision)> {
        (0..).map(ShardId).zip(self.retired.iter().copied()).skip(self.shards as usize)
    }
}

#[cfg(test)]
mod tests {
    use quadrille_proto::v1;

    use super::*;

    #[test]
    fn a_resize_in_steps_moves_each_slot_once_and_remembers_removed_shards() {
        let mut placement = Placement::new(2).unwrap();
        for (revision, target) in [(10, 5), (20, 3), (30, 1), (40, 2)] {
            placement = placement.heading_for(target).unwrap();
            let (planned, mut moved) = (placement.misplaced().len(), 0);
            while let Some(step) = placement.misplaced().chunks(700).next() {
                moved += step.len();
                placement = Placement::try_from(&v1::Placement::from(&placement.with_moves(step))).unwrap();
            }
            placement = placement.arrived(Revision(revision));
            assert_eq!((moved, placement.shards(), placement.target()), (planned, target, None));
            assert_eq!(placement.resized(target).unwrap(), placement);
        }
        let removed: Vec<_> = placement.removed().map(|(shard, revision)| (shard.0, revision.0)).collect();
        assert_eq!(removed, [(2, 30), (3, 20), (4, 20)]);
        assert_eq!([0, 1].map(|shard| placement.retired(ShardId(shard)).0), [0, 30]);
    }
}
