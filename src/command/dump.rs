//! `quadrille dump`.

use anyhow::Result;
use clap::Args;
use oxrdf::{GraphName, NamedNode};
use quadrille_formats::{RdfFormat, RdfWriter};

use crate::options::BrokerUrl;
use crate::options::values::{iri, rdf_format, rdf_format_names};
use crate::output::print_quads;

const EXAMPLES: &str = "\
Examples:
  quadrille dump | zstd > all.nq.zst
  quadrille dump --graph http://example.org/people --format turtle";

/// Write the whole store, or one graph, as of one revision
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Dump {
    /// Only this graph
    #[arg(long, value_name = "IRI", value_parser = iri)]
    graph: Option<NamedNode>,
    /// Only the default graph
    #[arg(long, conflicts_with = "graph")]
    default_graph: bool,
    #[arg(long, value_name = "FORMAT", value_parser = rdf_format, default_value = "nquads", help = rdf_format_names())]
    format: RdfFormat,
    #[command(flatten)]
    broker: BrokerUrl,
}

impl Dump {
    pub async fn run(self) -> Result<()> {
        let graph = self.graph.map(GraphName::from).or(self.default_graph.then_some(GraphName::DefaultGraph));
        // Whoever asks for one graph knows its name, so a syntax without names loses nothing.
        let drops_name = graph.is_some() && !self.format.holds_graphs();
        let writer = if drops_name { RdfWriter::triples(self.format) } else { RdfWriter::new(self.format) };
        let written = self.broker.with_client(async |client| {
            let dump = match &graph {
                Some(graph) => client.get_graph(graph).await?,
                None => client.dump().await?,
            };
            print_quads(writer, dump.quads.into_blocks()).await
        });
        written.await
    }
}
