//! The `quadrille` binary: argument parsing and wiring. This file sets up the process and turns the outcome into an
//! exit status: 0 done, 1 failed, 2 wrong usage.

mod allocator;
mod cli;
mod command;
mod failure;
mod input;
mod observe;
mod options;
mod output;
mod server;

use std::process::ExitCode;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use quadrille_broker::STACK_BYTES;

use crate::cli::Cli;

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

/// A query holds a thread on the broker and one for each shard that it is reading, so too few could stall them all.
const BLOCKING_THREADS: usize = 8192;

/// How long idle threads and freed memory are kept for the next query. Getting either anew costs as much as a join.
const KEPT_WARM: Duration = Duration::from_secs(60);
/// `mi_option_purge_delay`, for which the bindings have no name.
const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;

fn main() -> ExitCode {
    // SAFETY: no other thread is running yet. MIMALLOC_PURGE_DELAY in the environment still takes precedence.
    unsafe { libmimalloc_sys::mi_option_set_default(PURGE_DELAY, KEPT_WARM.as_millis() as _) };
    let cli = Cli::from_arguments();
    let outcome = match thread::Builder::new().name("main".into()).stack_size(STACK_BYTES).spawn(|| run(cli)) {
        Ok(main) => main.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(error) => Err(error).context("cannot start a thread"),
    };
    outcome.map_or_else(|error| failure::report(&error), |()| ExitCode::SUCCESS)
}

fn run(cli: Cli) -> Result<()> {
    let telemetry = observe::start(&cli.log, &cli.name)?;
    rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build_global().context("cannot start a thread")?;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .max_blocking_threads(BLOCKING_THREADS)
        .thread_keep_alive(KEPT_WARM)
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(observe::traced(&cli.name, Box::pin(cli.command.run())));
    // A thread may still be waiting for standard input.
    runtime.shutdown_background();
    telemetry.stop();
    outcome
}
