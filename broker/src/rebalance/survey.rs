//! The graphs in the slots that one shard is to give up, from one pass over its graph catalog.
//!
//! A survey serves many steps. The shard's journal keeps it up to date, so it may name graphs that are gone, and never
//! misses one. For the same reason each page can be of the latest revision.

use std::collections::{BTreeMap, BTreeSet};

use quadrille_catalog::{Placement, Slot};
use quadrille_proto::{Revision, ShardId, v1};
use quadrille_terms::DEFAULT_GRAPH;

use crate::view::View;
use crate::{Broker, Result};

const PAGE: u32 = 10_000;
/// Past this, the last slots are left for another survey.
const MAX_BYTES: usize = 256 << 20;
/// About what a name takes beside its text.
const NAME_BYTES: usize = 56;
/// A step ends with the slot that reaches one of these. A graph counts as a quad more than it has.
const STEP_QUADS: u64 = 250_000;
const STEP_SLOTS: usize = 512;

pub(super) struct Survey {
    pub shard: ShardId,
    revision: Revision,
    slots: BTreeMap<Slot, Content>,
    bytes: usize,
}

struct Content {
    destination: ShardId,
    graphs: BTreeSet<String>,
    quads: u64,
}

impl Survey {
    /// Of the first shard that has some of the `misplaced` slots, which are not none.
    pub async fn new(broker: &Broker, view: &View, misplaced: &[(Slot, ShardId)]) -> Result<Self> {
        let placement = view.placement.as_ref();
        let shard = misplaced.iter().map(|&(slot, _)| placement.slot_owner(slot)).min().unwrap_or_default();
        let own = misplaced.iter().filter(|&&(slot, _)| placement.slot_owner(slot) == shard);
        let slots = own.map(|&(slot, destination)| (slot, Content { destination, graphs: BTreeSet::new(), quads: 0 }));
        let mut survey = Self { shard, revision: view.revision, slots: slots.collect(), bytes: 0 };

        let mut request = v1::ShardGraphsRequest { names: vec![DEFAULT_GRAPH.to_owned()], ..Default::default() };
        loop {
            let latest = View { revision: broker.revision().await?, ..view.clone() };
            let mut page = broker.list_on(&latest, shard, request).await?;
            page.iter().for_each(|graph| survey.note(&graph.name, graph.quads, placement));
            let Some(last) = page.pop() else { return Ok(survey) };
            request = v1::ShardGraphsRequest { after: last.name, limit: PAGE, ..Default::default() };
        }
    }

    pub fn is_used_up(&self) -> bool {
        self.slots.is_empty()
    }

    /// Takes out the slots of the next step, and their graphs as of `view`, which is no older than the last page.
    pub async fn next_step(
        &mut self,
        broker: &Broker,
        view: &View,
    ) -> Result<(Vec<(Slot, ShardId)>, BTreeSet<String>)> {
        let since = std::mem::replace(&mut self.revision, view.revision);
        broker.read_journal(self.shard, since, view.revision, |graph| self.note(graph, 0, &view.placement)).await?;
        let (mut moves, mut graphs, mut quads) = (Vec::new(), BTreeSet::new(), 0);
        while moves.len() < STEP_SLOTS
            && quads < STEP_QUADS
            && let Some((slot, content)) = self.slots.pop_first()
        {
            moves.push((slot, content.destination));
            quads += content.quads;
            self.bytes -= content.bytes();
            graphs.extend(content.graphs);
        }
        Ok((moves, graphs))
    }

    fn note(&mut self, graph: &str, quads: u64, placement: &Placement) {
        if let Some(content) = self.slots.get_mut(&placement.slot_of(graph))
            && placement.owner(graph) == self.shard
            && content.graphs.insert(graph.to_owned())
        {
            content.quads += quads + 1;
            self.bytes += graph.len() + NAME_BYTES;
        }
        while self.bytes > MAX_BYTES
            && self.slots.len() > 1
            && let Some((_, last)) = self.slots.pop_last()
        {
            self.bytes -= last.bytes();
        }
    }
}

impl Content {
    fn bytes(&self) -> usize {
        self.graphs.iter().map(|graph| graph.len() + NAME_BYTES).sum()
    }
}
