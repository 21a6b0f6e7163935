//! `quadrille cluster pin` and `quadrille cluster replicate`: where one graph lives.

use anyhow::Result;
use clap::Args;
use oxrdf::{GraphName, NamedNode};
use quadrille_client::{Placed, ShardId};

use crate::options::BrokerUrl;
use crate::options::values::iri;
use crate::output::say;

const PIN_EXAMPLES: &str = "\
Examples:
  quadrille cluster pin http://example.org/huge --shard 3
  quadrille cluster pin http://example.org/huge --undo";

const REPLICATE_EXAMPLES: &str = "\
Examples:
  quadrille cluster replicate http://example.org/vocabulary
  quadrille cluster replicate http://example.org/vocabulary --undo";

/// Move a graph to a shard, and keep it there
#[derive(Args)]
#[command(after_help = PIN_EXAMPLES)]
pub struct Pin {
    /// The graph, which need not exist yet
    #[arg(value_name = "IRI", value_parser = iri, required_unless_present = "default_graph")]
    graph: Option<NamedNode>,
    /// The default graph
    #[arg(long, conflicts_with = "graph")]
    default_graph: bool,
    /// The shard, counted from 0
    #[arg(long, value_name = "K", required_unless_present = "undo")]
    shard: Option<u32>,
    /// Lift the pin
    #[arg(long, conflicts_with = "shard")]
    undo: bool,
    #[command(flatten)]
    broker: BrokerUrl,
}

/// Keep a copy of a small graph on every shard, so that joins with it stay on the shards
#[derive(Args)]
#[command(after_help = REPLICATE_EXAMPLES)]
pub struct Replicate {
    /// The graph, which need not exist yet
    #[arg(value_name = "IRI", value_parser = iri)]
    graph: NamedNode,
    /// Remove the copies
    #[arg(long)]
    undo: bool,
    #[command(flatten)]
    broker: BrokerUrl,
}

impl Pin {
    pub async fn run(self) -> Result<()> {
        let (graph, shard) = (self.graph.map_or(GraphName::DefaultGraph, GraphName::from), self.shard.map(ShardId));
        let Placed { revision, shard, .. } =
            self.broker.with_client(async |client| Ok(client.pin(&graph, shard).await?)).await?;
        let how = if self.undo { "not pinned, and on" } else { "pinned to" };
        say(format!("The graph is {how} shard {shard}, as of revision {revision}."));
        Ok(())
    }
}

impl Replicate {
    pub async fn run(self) -> Result<()> {
        let Placed { revision, shard, .. } =
            self.broker.with_client(async |client| Ok(client.replicate(&self.graph, !self.undo).await?)).await?;
        let place = if self.undo { format!("only on shard {shard}") } else { "on every shard".to_owned() };
        say(format!("The graph is {place}, as of revision {revision}."));
        Ok(())
    }
}
