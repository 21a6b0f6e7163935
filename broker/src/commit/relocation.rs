//! The edits of a commit that changes the placement. A graph that moves is dropped wherever the old placement has it, and
//! inserted wherever the new one has it, so its revision rises to that of the commit.
//!
//! The edits grow in rounds. A later round replaces the graphs that have changed since an earlier one copied them.

use std::sync::Arc;

use prost::Message;
use quadrille_catalog::Placement;
use quadrille_proto::v1;
use quadrille_terms::{DEFAULT_GRAPH, QuadBlock, QuadBlockBuilder};

use super::spool::{INLINE_BYTES, Parcel, Spool};
use super::staging::Staging;
use super::transaction::unpack;
use super::{Changes, Footprint};
use crate::{Broker, Result};

/// One round.
pub(crate) struct Relocation {
    changes: Changes,
    /// The names of the graphs, for the old placement's shards and, after the first round, for the new one's.
    leaving: Spool,
    outdated: Option<Spool>,
    arriving: Spool,
    /// The shard to which the default graph goes in this round.
    default_graph: Option<usize>,
    successor: Arc<Placement>,
}

impl Changes {
    /// Replaces the placement, and so far moves nothing.
    pub fn of_placement(placement: &Arc<Placement>, successor: &Arc<Placement>) -> Self {
        Self {
            placement: Arc::clone(placement),
            successor: Some(Arc::clone(successor)),
            edits: vec![Vec::new(); placement.shards().max(successor.shards()) as usize],
            footprint: Footprint::default(),
            stagings: Vec::new(),
        }
    }
}

impl Relocation {
    pub fn new(broker: &Broker, changes: Changes) -> Self {
        let successor = Arc::clone(changes.successor.as_ref().unwrap_or(&changes.placement));
        let is_first = changes.edits.iter().all(Vec::is_empty);
        Self {
            leaving: Spool::new(broker, &changes.placement),
            outdated: (!is_first).then(|| Spool::new(broker, &successor)),
            arriving: Spool::new(broker, &successor),
            default_graph: None,
            successor,
            changes,
        }
    }

    /// Names graphs that move, whether they exist or not.
    pub async fn remove(&mut self, graphs: &[String]) -> Result<()> {
        if graphs.iter().any(|graph| graph == DEFAULT_GRAPH) {
            self.default_graph = Some(self.successor.owner(DEFAULT_GRAPH).index());
        }
        let names =
            QuadBlock { terms: graphs.iter().collect(), quads: Vec::new(), graphs: (0..graphs.len() as u32).collect() };
        if let Some(outdated) = &mut self.outdated {
            outdated.push(names.clone()).await?;
        }
        self.leaving.push(names).await
    }

    /// Gives the content of those graphs.
    pub async fn insert(&mut self, block: QuadBlock) -> Result<()> {
        self.arriving.push(block).await
    }

    pub async fn finish(self) -> Result<Changes> {
        let Self { mut changes, leaving, outdated, arriving, default_graph, .. } = self;
        let Changes { edits, stagings, .. } = &mut changes;
        let mut room = INLINE_BYTES.saturating_sub(edits.iter().flatten().map(Message::encoded_len).sum());
        let is_first = outdated.is_none();
        for names in [Some(leaving), outdated].into_iter().flatten() {
            for (shard, parcel) in names.finish(&mut room, None).await? {
                edits[shard.index()].push(dropping(parcel, stagings)?);
            }
        }
        if let Some(shard) = default_graph {
            edits[shard].extend(touch_default_graph());
        }
        let no_removals = vec![v1::Edit::default(); edits.len()];
        for (shard, parcel) in arriving.finish(&mut room, is_first.then_some(&no_removals)).await? {
            let (insert, insert_staged) = unpack(parcel, stagings);
            edits[shard.index()].push(v1::Edit { insert, insert_staged, ..Default::default() });
        }
        Ok(changes)
    }
}

fn dropping(names: Parcel, stagings: &mut Vec<Staging>) -> Result<v1::Edit> {
    let (inline, drop_staged) = unpack(names, stagings);
    let block = QuadBlock::try_from(inline.unwrap_or_default())?;
    let drop = block.graphs.iter().map(|&graph| block.terms.get(graph as usize).to_owned()).collect();
    Ok(v1::Edit { drop, drop_staged, ..Default::default() })
}

/// Every shard has a default graph, with a revision of its own. If it arrives empty, that revision would stay, and might
/// be one that clients have seen with other content. Filling and emptying it raises the revision.
fn touch_default_graph() -> [v1::Edit; 2] {
    let mut filler = QuadBlockBuilder::default();
    filler.push(["<urn:x", "<urn:x", "<urn:x", DEFAULT_GRAPH]);
    [
        v1::Edit { insert: Some(filler.take().into()), ..Default::default() },
        v1::Edit { clear: vec![DEFAULT_GRAPH.to_owned()], ..Default::default() },
    ]
}
