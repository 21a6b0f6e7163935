//! `quadrille restore`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use quadrille_client::Backup;

use crate::options::BrokerUrl;
use crate::output::{count, progress, say};

const EXAMPLES: &str = "\
Examples:
  quadrille restore backups/monday
  quadrille restore --check backups/monday";

/// Load a backup into a store of any number of shards, in one commit
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Restore {
    /// A folder that `quadrille backup` wrote
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Replace all that the store has; without this, it must be empty
    #[arg(long)]
    replace: bool,
    /// Only verify the backup, without a server
    #[arg(long, conflicts_with = "replace")]
    check: bool,
    #[command(flatten)]
    broker: BrokerUrl,
}

impl Restore {
    pub async fn run(self) -> Result<()> {
        let backup = Backup::open(&self.folder).await?;
        let (quads, revision) = (backup.manifest().quads, backup.manifest().revision);
        if self.check {
            say(format!("The backup is sound: {} of revision {revision}.", count(quads, "quad")));
            return Ok(());
        }
        let report = self.broker.with_client(async |client| {
            if !self.replace && client.status().await?.shards.iter().any(|shard| shard.quads + shard.graphs > 0) {
                bail!("the store is not empty; restore into a new one, or give --replace to drop all that it has");
            }
            let bar = progress(Some(quads), "{spinner} [{bar:30}] {human_pos} of {human_len} quads, {elapsed}");
            let sent = bar.clone();
            let report = client.restore(&backup, self.replace, move |quads| sent.inc(quads as u64)).await;
            bar.finish_and_clear();
            Ok(report?)
        });
        let report = report.await?;
        say(format!("Restored {}, as revision {}.", count(report.quads, "quad"), report.revision));
        Ok(())
    }
}
