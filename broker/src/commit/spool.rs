//! Quads on their way to their owners, in bounded memory.
//!
//! A few are held, to travel in the log entry. Past that they are streamed to a staging on each owner.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::future::try_join_all;
use prost::Message;
use quadrille_catalog::Placement;
use quadrille_proto::{ShardId, v1};
use quadrille_terms::{Interner, QuadBlock};

use super::Footprint;
use super::split::split;
use super::staging::Staging;
use crate::{Broker, Result};

/// The quads of one commit that may travel in its log entry.
pub(super) const INLINE_BYTES: usize = 256 << 10;
/// About the size of the blocks that the broker makes.
pub(crate) const BLOCK_BYTES: usize = 1 << 20;

pub(super) struct Spool {
    broker: Broker,
    placement: Arc<Placement>,
    /// Small blocks merged, so that thousands of tiny files do not become thousands of messages.
    held: Held,
    stagings: BTreeMap<ShardId, Staging>,
    pub footprint: Footprint,
}

/// How one shard gets its quads.
pub(super) enum Parcel {
    Inline(v1::Quads),
    Staged(Staging),
}

impl Spool {
    pub fn new(broker: &Broker, placement: &Arc<Placement>) -> Self {
        Self {
            broker: broker.clone(),
            placement: Arc::clone(placement),
            held: Held::default(),
            stagings: BTreeMap::new(),
            footprint: Footprint::default(),
        }
    }

    pub async fn push(&mut self, block: QuadBlock) -> Result<()> {
        self.footprint.add_all(&Footprint::of_block(&block));
        if size(block.terms.text_len(), block.terms.len(), block.quads.len()) > INLINE_BYTES {
            return self.stage_block(block).await;
        }
        self.held.merge(&block);
        if self.held.size() >= BLOCK_BYTES {
            let block = self.held.take();
            self.stage_block(block).await?;
        }
        Ok(())
    }

    /// `room` is what is left of [`INLINE_BYTES`]. `removals` has an edit for each shard: see [`Staging::finish`].
    pub async fn finish(mut self, room: &mut usize, removals: Option<&[v1::Edit]>) -> Result<Vec<(ShardId, Parcel)>> {
        if self.footprint.is_empty() {
            return Ok(Vec::new());
        }
        let parts = to_messages(self.held.take(), &self.placement);
        let bytes: usize = parts.values().map(Message::encoded_len).sum();
        if self.stagings.is_empty() && bytes <= *room {
            *room -= bytes;
            return Ok(parts.into_iter().map(|(shard, quads)| (shard, Parcel::Inline(quads))).collect());
        }
        self.stage(parts).await?;
        let removals = |shard: &ShardId| removals.map(|edits| edits[shard.index()].clone());
        let finishes = self.stagings.iter_mut().map(|(shard, staging)| staging.finish(removals(shard)));
        try_join_all(finishes.collect::<Vec<_>>()).await?;
        Ok(self.stagings.into_iter().map(|(shard, staging)| (shard, Parcel::Staged(staging))).collect())
    }

    async fn stage_block(&mut self, block: QuadBlock) -> Result<()> {
        let placement = Arc::clone(&self.placement);
        let parts = tokio::task::spawn_blocking(move || to_messages(block, &placement)).await?;
        self.stage(parts).await
    }

    async fn stage(&mut self, mut parts: BTreeMap<ShardId, v1::Quads>) -> Result<()> {
        for &shard in parts.keys() {
            self.stagings.entry(shard).or_insert_with(|| Staging::open(&self.broker, shard));
        }
        let sends = self.stagings.iter_mut().filter_map(|(shard, staging)| Some(staging.send(parts.remove(shard)?)));
        try_join_all(sends.collect::<Vec<_>>()).await.map(drop)
    }
}

fn to_messages(block: QuadBlock, placement: &Placement) -> BTreeMap<ShardId, v1::Quads> {
    split(block, placement).into_iter().map(|(shard, part)| (shard, part.into())).collect()
}

fn size(text: usize, terms: usize, quads: usize) -> usize {
    text + 4 * terms + 16 * quads
}

#[derive(Default)]
struct Held {
    terms: Interner,
    quads: Vec<[u32; 4]>,
    graphs: Vec<u32>,
}

impl Held {
    fn merge(&mut self, block: &QuadBlock) {
        let indexes: Vec<u32> = block.terms.iter().map(|term| self.terms.intern(term)).collect();
        self.quads.extend(block.quads.iter().map(|quad| quad.map(|index| indexes[index as usize])));
        self.graphs.extend(block.graphs.iter().map(|&index| indexes[index as usize]));
    }

    fn size(&self) -> usize {
        size(self.terms.list().text_len(), self.terms.list().len() + self.graphs.len(), self.quads.len())
    }

    fn take(&mut self) -> QuadBlock {
        let (quads, graphs) = (std::mem::take(&mut self.quads), std::mem::take(&mut self.graphs));
        QuadBlock { terms: self.terms.take(), quads, graphs }
    }
}
