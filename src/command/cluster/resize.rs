//! `quadrille cluster resize`.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::{Args, value_parser};
use futures::TryStreamExt;
use indicatif::HumanCount;
use quadrille_catalog::MAX_SHARDS;
use quadrille_client::{Client, ErrorKind};

use crate::options::BrokerUrl;
use crate::output::{count, progress, say};

/// Where there is no terminal for a bar.
const LINE_EVERY: Duration = Duration::from_secs(1);

const EXAMPLES: &str = "\
Examples:
  quadrille cluster resize --shards 9     # in a cluster, start the nodes of shard 8 first
  quadrille cluster resize --shards 4     # afterwards, stop the nodes of shards 4 and up

The resize goes on if this command ends early. Repeat the command to watch it again.";

/// Change the number of shards while queries and writes go on
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Resize {
    /// The number of shards to have
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=i64::from(MAX_SHARDS)))]
    shards: u32,
    #[command(flatten)]
    broker: BrokerUrl,
}

impl Resize {
    pub async fn run(self) -> Result<()> {
        self.broker.with_client(async |client| follow(&client, self.shards).await).await
    }
}

/// Starts a resize, and shows its progress until it ends.
pub async fn follow(client: &Client, shards: u32) -> Result<()> {
    let (start, goal) = (Instant::now(), count(shards.into(), "shard"));
    let mut reports = client.resize(shards).await?;
    let bar = progress(Some(0), "{spinner} [{bar:30}] {pos} of {len} slots moved, {elapsed}");
    let (mut slots, mut last_line) = (0, None::<Instant>);
    loop {
        let report = match reports.try_next().await {
            Ok(Some(report)) => report,
            Ok(None) => break,
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error.into()),
            Err(error) => return Err(error).context("the resize goes on, but this command cannot watch it any longer"),
        };
        let left = u64::from(report.slots_left);
        slots = left.max(slots);
        bar.set_length(slots);
        bar.set_position(slots - left);
        if let Some(obstacle) = report.obstacle {
            bar.suspend(|| say(format!("Waiting: {obstacle}")));
        } else if bar.is_hidden() && left > 0 && last_line.is_none_or(|last| last.elapsed() >= LINE_EVERY) {
            say(format!("Resizing to {goal}: {} of {} moved.", HumanCount(slots - left), count(slots, "slot")));
            last_line = Some(Instant::now());
        }
    }
    bar.finish_and_clear();
    say(format!("The store has {goal}, after {:.1} s.", start.elapsed().as_secs_f64()));
    Ok(())
}
