//! `quadrille changes`: the change feed.

use anyhow::Result;
use clap::Args;
use futures::TryStreamExt;
use quadrille_client::{Change, Revision};

use crate::options::BrokerUrl;
use crate::output::print;

const EXAMPLES: &str = "\
Each line has a revision, `changed` or `dropped`, and a graph, between tabs.

Examples:
  quadrille changes --since 41
  quadrille changes --follow";

/// List the graphs that each commit changed
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Changes {
    /// Start after this revision [default: 0, or with --follow the latest]
    #[arg(long, value_name = "REVISION")]
    since: Option<u64>,
    /// Wait for further commits
    #[arg(long)]
    follow: bool,
    #[command(flatten)]
    broker: BrokerUrl,
}

impl Changes {
    pub async fn run(self) -> Result<()> {
        let listed = self.broker.with_client(async |client| {
            let mut feed = match (self.since.map(Revision), self.follow) {
                (since, false) => client.changes(since.unwrap_or_default()).await?,
                (Some(since), true) => client.follow(since).await?,
                (None, true) => client.follow(client.status().await?.revision).await?,
            };
            // A revision is printed whole, so that the last one printed is always one to resume from.
            let mut text = String::new();
            while let Some(Change { revision, changed, dropped, last, .. }) = feed.try_next().await? {
                text.extend(changed.iter().map(|graph| format!("{revision}\tchanged\t{graph}\n")));
                text.extend(dropped.iter().map(|graph| format!("{revision}\tdropped\t{graph}\n")));
                if last {
                    print(std::mem::take(&mut text))?;
                }
            }
            Ok(())
        });
        listed.await
    }
}
