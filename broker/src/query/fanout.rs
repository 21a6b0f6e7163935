//! Sends one subplan to several shards at once, and merges what they answer.
//!
//! Shards in this process run on the query's own thread, with help from other threads if the work is worth waking
//! them. Other shards are called over the network, all at the same time.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use parking_lot::Mutex;
use quadrille_engine::{Call, Error as EngineError, Shards, TermFilter, WireBatch, Work};
use quadrille_proto::{ShardApi, ShardId, v1};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::crew::Crew;
use super::lists::DividedList;
use super::prepare::Session;
use super::threads::CORES;
use super::trial::Trial;
use crate::{Error, ErrorKind, Result};

/// Fewer rows than this are handled sooner than another thread wakes up.
const WORK_TO_SHARE: f64 = 200.0;
/// Work that was expected to be small gets help once it has taken this long.
const TIME_ALONE: Duration = Duration::from_micros(100);
/// From here on, a lone shard runs beside the query's thread, which handles its rows meanwhile.
const ROWS_TO_HAND_OVER: f64 = 10_000.0;
const WORK_TO_COMPETE: f64 = 10_000.0;
const BATCHES_AHEAD: usize = 8;

type Sink<'a> = &'a mut dyn FnMut(WireBatch) -> ControlFlow<()>;

/// What ends a run before its time limit.
#[derive(Clone)]
pub(super) enum Stop {
    /// The run is within its request's task, where it must not wait for anything async.
    Trial(Arc<Trial>),
    Token(CancellationToken),
}

impl Stop {
    pub fn is_due(&self) -> bool {
        match self {
            Self::Trial(trial) => trial.is_over(),
            Self::Token(token) => token.is_cancelled(),
        }
    }
}

pub(super) struct Fanout<'a> {
    pub session: &'a Session,
    pub stop: &'a Stop,
    pub crew: Crew,
    pub lists: &'a [Arc<DividedList>],
}

struct Request {
    shard: ShardId,
    replica: Arc<dyn ShardApi>,
    message: v1::ExecuteRequest,
    answered: AtomicBool,
}

/// Requests that any thread may take.
struct Queue {
    session: Session,
    requests: Vec<Request>,
    next: AtomicUsize,
    stop: Stop,
    abandoned: AtomicBool,
}

impl Shards for Fanout<'_> {
    fn owner(&self, graph: &str) -> u32 {
        self.session.read_view().placement.owner(graph).0
    }

    fn filters(&self, shards: &[u32]) -> Vec<Option<Arc<TermFilter>>> {
        self.session.observed.routes_among(self.session.read_view().placement.shards());
        self.session.broker.inner.filters.at(self.session.read_view(), shards)
    }

    fn call(&self, plan: Vec<u8>, calls: Vec<Call>, work: Work, sink: Sink<'_>) -> Result<(), EngineError> {
        let observed = &self.session.observed;
        observed.calls(calls.len(), calls.iter().map(|call| plan.len() + call.seed.bytes()).sum());
        let sink = &mut |batch: WireBatch| {
            observed.receives(batch.bytes());
            sink(batch)
        };
        let plans = std::iter::repeat_n(Bytes::from(plan), calls.len());
        let requests: Vec<Request> =
            calls.into_iter().zip(plans).map(|(call, plan)| self.request(call, plan)).collect();
        let local = requests.iter().all(|request| request.replica.is_local());

        let (next, abandoned) = Default::default();
        let queue =
            Arc::new(Queue { session: self.session.clone(), requests, next, stop: self.stop.clone(), abandoned });
        let mut outcome = match self.stop {
            _ if !local => Ok(ControlFlow::Continue(())),
            Stop::Trial(trial) => trial.run(work.touched, || queue.run_here(&self.crew, work, sink)),
            Stop::Token(_) => queue.run_here(&self.crew, work, sink),
        };
        if outcome == Ok(ControlFlow::Continue(())) {
            outcome = self.call_remaining(&queue.requests, sink);
        }
        match outcome {
            Err(_) if self.stop.is_due() => Err(EngineError::Cancelled),
            outcome => outcome.map(drop).map_err(|error| EngineError::Remote(error.into())),
        }
    }
}

impl Fanout<'_> {
    fn request(&self, call: Call, plan: Bytes) -> Request {
        let (session, shard) = (self.session, ShardId(call.shard));
        let WireBatch { terms, rows, columns, .. } = call.seed;
        let message = v1::ExecuteRequest {
            at: Some(session.read_view().read_point(shard)),
            plan,
            seed: Some(v1::IdBatch::new(terms, rows, columns)),
            timeout_ms: session.deadline.remaining().as_millis() as u64 + 1,
            memory_bytes: session.broker.config().limits.memory as u64,
            graph_lists: self.lists.iter().map(|list| list.parts[shard.index()].clone()).collect(),
        };
        Request { shard, replica: session.broker.shard(shard), message, answered: AtomicBool::new(false) }
    }

    /// Calls the shards that have not answered, waiting for them if need be.
    fn call_remaining(&self, requests: &[Request], sink: Sink<'_>) -> Result<ControlFlow<()>> {
        let remaining = requests.iter().filter(|request| !request.answered.load(Ordering::Acquire));
        let mut replies = stream::select_all(remaining.map(|request| {
            let reply = request.replica.execute(request.message.clone()).try_flatten_stream();
            reply.map_err(|status| Error::from_shard(request.shard, status)).boxed()
        }));
        if replies.is_empty() {
            return Ok(ControlFlow::Continue(()));
        }
        let cancelled = || Error::new(ErrorKind::Cancelled, EngineError::Cancelled.to_string());
        let Stop::Token(token) = self.stop else { return Err(cancelled()) };
        let runtime = Handle::current();
        // The sink may call shards itself, so it runs outside `block_on`.
        loop {
            let next = self.session.deadline.bound(replies.try_next());
            let Some(response) = runtime.block_on(token.run_until_cancelled(next)).ok_or_else(cancelled)?? else {
                return Ok(ControlFlow::Continue(()));
            };
            if sink(batch_of(response)?).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
    }
}

impl Queue {
    /// Runs the requests on this thread and on helping ones, except those whose shard would have to wait.
    fn run_here(self: &Arc<Self>, crew: &Crew, work: Work, sink: Sink<'_>) -> Result<ControlFlow<()>> {
        let mut outcome = Ok(ControlFlow::Continue(()));
        let mut deliver = |batch: Result<WireBatch>| {
            if outcome == Ok(ControlFlow::Continue(())) {
                outcome = batch.map(&mut *sink);
            }
            outcome.as_ref().map_or(ControlFlow::Break(()), |flow| *flow)
        };
        let handed_over = self.requests.len() == 1 && work.sent >= ROWS_TO_HAND_OVER;
        let helpers = if handed_over { 1 } else { self.requests.len().min(*CORES).saturating_sub(1) };
        // With a query for each core, another thread would only take turns with them.
        let has_spare_core = self.session.broker.running_queries() < *CORES;
        if helpers == 0 || (!has_spare_core && work.touched < WORK_TO_COMPETE) {
            let _ = self.work(&mut deliver, &mut || {}, &|| {});
            return outcome;
        }
        // `None` says that a helper has finished a request. A helper that starts late finds none, and is not waited for.
        let (sender, receiver) = mpsc::sync_channel::<Option<Result<WireBatch>>>(BATCHES_AHEAD);
        let (sender, started) = (Mutex::new(Some(sender)), Instant::now());
        let summon = || {
            for sender in sender.lock().take().into_iter().flat_map(|sender| std::iter::repeat_n(sender, helpers)) {
                let queue = Arc::clone(self);
                crew.post(has_spare_core, move || {
                    let _entered = queue.session.observed.enter();
                    let send = |event| sender.send(event).map_or(ControlFlow::Break(()), ControlFlow::Continue);
                    let _ = queue.work(&mut |batch| send(Some(batch)), &mut || _ = send(None), &|| {});
                });
            }
        };
        // This thread leaves what it hands over alone, so it would wait for ever for a helper that nobody has called.
        if handed_over || work.touched >= WORK_TO_SHARE || work.may_be_more || crew.is_alert() {
            summon();
        }
        let summon_if_slow = || {
            if self.next.load(Ordering::Relaxed) < self.requests.len() && started.elapsed() > TIME_ALONE {
                summon();
            }
        };
        let (mut by_helpers, mut by_this) = (0, 0);
        let mut take = |event: Option<Result<WireBatch>>| {
            by_helpers += usize::from(event.is_none());
            event.map_or(ControlFlow::Continue(()), &mut deliver).map_continue(|()| by_helpers)
        };
        let mut finished = 0;
        let mut both = |batch| {
            for event in [Some(batch)].into_iter().chain(receiver.try_iter().take(BATCHES_AHEAD)) {
                finished = take(event)?;
            }
            ControlFlow::Continue(())
        };
        let own = if handed_over {
            ControlFlow::Continue(())
        } else {
            self.work(&mut both, &mut || by_this += 1, &summon_if_slow)
        };
        let mut flow = own.map_continue(|()| finished);
        while flow.continue_value().is_some_and(|finished| finished + by_this < self.requests.len()) {
            let lost = || Some(Err(Error::new(ErrorKind::Internal, "a shard's work ended early")));
            flow = take(crew.receive(&receiver).unwrap_or_else(lost));
        }
        self.abandoned.store(true, Ordering::Relaxed);
        crew.withdraw();
        outcome
    }

    /// Takes requests until none is left or `deliver` breaks. Calls `tick` about once for each batch.
    fn work(
        &self,
        deliver: &mut dyn FnMut(Result<WireBatch>) -> ControlFlow<()>,
        finished: &mut dyn FnMut(),
        tick: &(dyn Fn() + Sync),
    ) -> ControlFlow<()> {
        let cancelled = || {
            tick();
            self.abandoned.load(Ordering::Relaxed) || self.stop.is_due()
        };
        while let Some(request) = self.requests.get(self.next.fetch_add(1, Ordering::Relaxed)) {
            let mut flow = ControlFlow::Continue(());
            let (filters, view) = (&self.session.broker.inner.filters, self.session.read_view());
            let absent = |hashes: &[u64], place| filters.absent_beside(request.shard, view, hashes, place);
            let ran = request.replica.execute_here(&request.message, &cancelled, &absent, &mut |response| {
                flow = deliver(batch_of(response));
                flow
            });
            flow?;
            request.answered.store(ran.is_some(), Ordering::Release);
            if let Some(Err(status)) = ran {
                deliver(Err(Error::from_shard(request.shard, status)))?;
            }
            finished();
        }
        ControlFlow::Continue(())
    }
}

fn batch_of(response: v1::ExecuteResponse) -> Result<WireBatch> {
    let (terms, rows, columns) = response.batch.unwrap_or_default().into_parts()?;
    Ok(WireBatch { terms, rows, columns, profile: response.profile.into() })
}
