//! `quadrille cluster …`: the commands that act on a cluster as a whole.

mod init;

use anyhow::Result;
use clap::Subcommand;

/// Create and manage a cluster
#[derive(Subcommand)]
pub enum Cluster {
    Init(init::Init),
}

impl Cluster {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Init(command) => command.run().await,
        }
    }
}
