//! `quadrille backup`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use indicatif::HumanBytes;

use crate::options::BrokerUrl;
use crate::output::{count, progress, say};
use crate::server::{interruptible, stop_signal};

/// Copy one revision of the store to a folder, while writes go on
#[derive(Args)]
#[command(after_help = "Example:\n  quadrille backup backups/monday")]
pub struct Backup {
    /// A new or empty folder, on this machine
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    broker: BrokerUrl,
}

impl Backup {
    pub async fn run(self) -> Result<()> {
        let backup = self.broker.with_client(async |client| {
            let bar = progress(None, "{spinner} {human_pos} quads, {elapsed}");
            Ok(client.backup(&self.folder, |quads| bar.inc(quads as u64)).await?)
        });
        let backup = interruptible(&stop_signal()?, backup).await?;
        let (manifest, folder) = (backup.manifest(), self.folder.display());
        let (quads, size) = (count(manifest.quads, "quad"), HumanBytes(manifest.bytes));
        say(format!("Backed up revision {} to {folder}: {quads} in {size}.", manifest.revision));
        Ok(())
    }
}
