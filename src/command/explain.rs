//! `quadrille explain`.

use anyhow::Result;
use clap::Args;
use quadrille_client::ExplainOptions;

use crate::options::QueryArgs;
use crate::output::print;

const EXAMPLES: &str = "\
Examples:
  quadrille explain 'SELECT * { GRAPH <http://example.org/g> { ?s ?p ?o } }'
  quadrille explain --analyze @slow.rq";

/// Show a query's plan, and which shards each step goes to
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Explain {
    /// Run the query, and show each step's rows and time
    #[arg(long)]
    analyze: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    query: QueryArgs,
}

impl Explain {
    pub async fn run(self) -> Result<()> {
        let options = ExplainOptions { analyze: self.analyze, json: self.json };
        let shown = self.query.run(async |client, query| {
            let plan = client.explain(query, options).await.map_err(|error| self.query.sparql.locate(error))?;
            print(format!("{}\n", plan.trim_end()))
        });
        shown.await
    }
}
