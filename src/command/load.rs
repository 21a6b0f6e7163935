//! `quadrille load`: files to a broker, as they are, in one commit.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::Args;
use quadrille_client::{Client, LoadOptions};

use crate::input::Inputs;
use crate::options::{BrokerUrl, ReadArgs};
use crate::output::{count, progress, say, say_skipped};

const EXAMPLES: &str = "\
Examples:
  quadrille load data.trig dump.nq.gz nanopubs/
  quadrille load --graph http://example.org/people --replace people.ttl
  some-export | quadrille load --lenient -";

/// Load RDF documents, all in one commit or not at all
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Load {
    /// Files (also gzip or zstd), folders of them, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    read: ReadArgs,
    /// First empty the graph of --graph
    #[arg(long, requires = "graph")]
    replace: bool,
    /// Make it safe to repeat: do nothing if a recent commit has this id
    #[arg(long, value_name = "TEXT")]
    id: Option<String>,
    #[command(flatten)]
    broker: BrokerUrl,
}

impl Load {
    pub async fn run(self) -> Result<()> {
        let inputs = Inputs::find(&self.paths)?;
        let graph = self.read.graph.clone().map(Into::into);
        let options = LoadOptions { graph, replace: self.replace, id: self.id, ..Default::default() };
        say(self.broker.with_client(async |client| send(&client, inputs, &self.read, options).await).await?);
        Ok(())
    }
}

/// Loads with a progress bar, and reports skipped lines. Gives a sentence on what was loaded.
pub async fn send(client: &Client, inputs: Inputs, read: &ReadArgs, options: LoadOptions) -> Result<String> {
    let start = Instant::now();
    let bar = match inputs.bytes {
        Some(_) => progress(inputs.bytes, "{spinner} [{bar:30}] {bytes} of {total_bytes}, {elapsed} {msg}"),
        None => progress(None, "{spinner} {bytes}, {elapsed}"),
    };
    let document = |path: &PathBuf| {
        let bar = bar.clone();
        Ok(read.document(path)?.with_progress(move |bytes| {
            bar.inc(bytes as u64);
            if Some(bar.position()) == bar.length() {
                bar.set_message("(indexing)");
            }
        }))
    };
    let documents = inputs.paths.iter().map(document).collect::<Result<Vec<_>>>()?;
    let report = client.load(documents, options).await;
    bar.finish_and_clear();
    let report = report?;
    say_skipped(report.skipped, &report.problems);
    let (quads, documents) = (count(report.quads, "quad"), count(inputs.paths.len() as u64, "document"));
    let seconds = start.elapsed().as_secs_f64();
    Ok(format!("Loaded {quads} from {documents} in {seconds:.1} s, as revision {}.", report.revision))
}
