//! Runs a plan and streams its rows.
//!
//! A look-up takes less time than a change of thread, so a plan that looks small is first tried on the calling thread.
//! If that takes too long, or would have to wait for a shard, its rows are dropped and it starts again on a thread of
//! its own, where a slow reader holds it back.

use std::ops::ControlFlow;
use std::sync::Arc;

use futures::{FutureExt, StreamExt, stream};
use quadrille_engine::plan::{Op, Step};
use quadrille_engine::{Context, Limits, Profile};
use quadrille_terms::TermTable;
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::Tables;
use super::crew::Crew;
use super::fanout::{Fanout, Stop};
use super::prepare::{Prepared, Session};
use super::threads;
use super::trial::Trial;
use crate::{Error, ErrorKind, Result};

/// The most rows that any step of a plan may be expected to give, for it to be tried on the calling thread.
const ROWS_IN_PLACE: f64 = 15_000.0;
/// The same for the steps on the shards, while no other query runs.
const SHARD_ROWS_ALONE: f64 = 100_000.0;
/// Rows are held until a trial has ended.
const BYTES_IN_PLACE: usize = 4 << 20;
const TABLES_AHEAD: usize = 4;

impl Session {
    pub(super) fn execute(self, prepared: Prepared) -> Tables {
        if let Some(tables) = self.try_in_place(&prepared) {
            return stream::iter(tables).boxed();
        }
        let (sender, receiver) = mpsc::channel(TABLES_AHEAD);
        let (token, runtime) = (CancellationToken::new(), Handle::current());
        let stop_on_drop = token.clone().drop_guard();
        let worker = threads::run(move || {
            let mut delivered = Ok(());
            let ran = self.run(&prepared, Stop::Token(token), false, &mut |table| {
                if let Err(mpsc::error::TrySendError::Full(table)) = sender.try_send(table) {
                    // A reader that has gone away has cancelled the token, which ends the run.
                    delivered = runtime.block_on(self.deadline.bound(sender.send(table).map(Ok))).map(drop);
                }
                if delivered.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            });
            delivered.and(ran).map(drop)
        });
        // The worker's result comes last, so that a panic or an error can never pass for the end of the rows.
        let outcome = stream::once(async move {
            let _stop_on_drop = stop_on_drop;
            worker.await.err().map(Err)
        });
        let tables = tokio_stream::wrappers::ReceiverStream::new(receiver).map(Ok);
        tables.chain(outcome.filter_map(std::future::ready)).boxed()
    }

    fn try_in_place(&self, prepared: &Prepared) -> Option<Vec<Result<TermTable>>> {
        let trial = Trial::new(self.broker.running_queries() == 1);
        let on_shards = if trial.is_alone() { SHARD_ROWS_ALONE } else { ROWS_IN_PLACE };
        if !self.broker.has_local_shards() || is_large(&prepared.steps, ROWS_IN_PLACE, on_shards) {
            return None;
        }
        let (mut tables, mut bytes) = (Vec::new(), 0);
        let ran = self.run(prepared, Stop::Trial(Arc::new(trial)), false, &mut |table| {
            bytes += table.terms.text_len() + 4 * table.rows * table.columns.len().max(1);
            tables.push(Ok(table));
            if bytes > BYTES_IN_PLACE { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        match ran {
            Ok(_) => (bytes <= BYTES_IN_PLACE).then_some(tables),
            Err(error) if error.kind() == ErrorKind::Cancelled => None,
            Err(error) => Some(vec![Err(error)]),
        }
    }

    /// Runs the plan for its figures alone.
    pub(super) async fn profile(&self, prepared: Arc<Prepared>) -> Result<Profile> {
        let (session, token) = (self.clone(), CancellationToken::new());
        let _stop_on_drop = token.clone().drop_guard();
        let work = move || session.run(&prepared, Stop::Token(token), true, &mut |_| ControlFlow::Continue(()));
        threads::run(work).await
    }

    /// Blocks.
    fn run(
        &self,
        prepared: &Prepared,
        stop: Stop,
        profiled: bool,
        sink: &mut dyn FnMut(TermTable) -> ControlFlow<()>,
    ) -> Result<Profile> {
        let _entered = self.observed.enter();
        let cancelled = || stop.is_due();
        let fanout = Fanout { session: self, stop: &stop, crew: Crew::default(), lists: &prepared.lists };
        let limits = Limits { time: Some(self.deadline.remaining()), memory: Some(self.broker.config().limits.memory) };
        let mut cx = Context::new(None, limits, &cancelled).with_scratch(self.broker.config().scratch.as_deref());
        cx.shards = Some(&fanout);
        cx.callouts = Some(&fanout);
        cx.environment = self.environment.clone();
        if profiled {
            cx.profile.start();
        }
        quadrille_engine::run(&prepared.steps, &prepared.outputs, &mut cx, sink)
            .map_err(|error| self.failure(error))?;
        Ok(cx.profile)
    }

    pub(super) fn failure(&self, error: quadrille_engine::Error) -> Error {
        use quadrille_engine::Error::{Cancelled, Malformed, Memory, Remote, Scratch, Spill, Time};
        let kind = match &error {
            Time { .. } => ErrorKind::Timeout,
            Memory { .. } | Spill { .. } => ErrorKind::OverLimit,
            Scratch(cause) if cause.kind() == std::io::ErrorKind::StorageFull => ErrorKind::StorageFull,
            Cancelled => ErrorKind::Cancelled,
            Remote(inner) => match inner.downcast_ref::<Error>() {
                Some(inner) if inner.is_outdated() => return inner.clone(),
                inner => inner.map_or(ErrorKind::Internal, Error::kind),
            },
            Malformed(_) | Scratch(_) => ErrorKind::Internal,
        };
        // A shard only knows how much of the limit was left for it.
        if kind == ErrorKind::Timeout { self.deadline.passed() } else { Error::new(kind, error.to_string()) }
    }
}

fn is_large(steps: &[Step], here: f64, on_shards: f64) -> bool {
    steps.iter().any(|step| {
        let inside = if matches!(step.op, Op::Remote { .. }) { on_shards } else { here };
        step.estimate > here
            || matches!(step.op, Op::Callout(_))
            || step.op.ways_taken().into_iter().any(|inner| is_large(inner, inside, on_shards))
    })
}
