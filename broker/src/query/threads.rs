//! The threads that run plans, outside the async runtime.
//!
//! The last to have worked is the next to be used. A pool that takes turns, as Tokio's does, spreads a few queries over
//! all the threads that a burst once needed, each with a stack and a heap to fault in.

use std::sync::LazyLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{io, thread};

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::{Error, ErrorKind, Result, STACK_BYTES};

const IDLE_TIME: Duration = Duration::from_secs(60);

pub(super) type Job = Box<dyn FnOnce() + Send>;

pub(super) static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

static SLEEPING: Mutex<Vec<Sleeper>> = Mutex::new(Vec::new());

/// Where a job should start.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Anywhere,
    /// The caller goes on working.
    OtherCore,
}

struct Sleeper {
    id: thread::ThreadId,
    cores: cores::Steering,
    bell: mpsc::Sender<(Job, Place)>,
}

/// Starts `work` at once. It may block on the caller's runtime.
pub(super) fn run<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> impl Future<Output = Result<T>> {
    let (runtime, (sender, outcome)) = (Handle::current(), oneshot::channel());
    let job = move || {
        let _entered = runtime.enter();
        let _ = sender.send(work());
    };
    let started = start(Place::Anywhere, Box::new(job));
    async move {
        started
            .map_err(|error| Error::new(ErrorKind::Busy, format!("cannot start a thread for the query: {error}")))?;
        outcome.await.map_err(|_| Error::new(ErrorKind::Internal, "the query's work ended early"))?
    }
}

pub(super) fn start(place: Place, job: Job) -> io::Result<()> {
    let sleeper = SLEEPING.lock().pop();
    let Some(sleeper) = sleeper else {
        return thread::Builder::new().name("query".into()).stack_size(STACK_BYTES).spawn(move || work(job)).map(drop);
    };
    if place == Place::OtherCore {
        sleeper.cores.avoid_callers();
    }
    sleeper.bell.send((job, place)).map_err(|_| io::ErrorKind::BrokenPipe.into())
}

fn work(mut job: Job) {
    let (id, cores) = (thread::current().id(), cores::Steering::of_this_thread());
    loop {
        job();
        let (bell, ring) = mpsc::channel();
        SLEEPING.lock().push(Sleeper { id, cores, bell });
        let mut rung = ring.recv_timeout(IDLE_TIME);
        if matches!(rung, Err(RecvTimeoutError::Timeout)) {
            // This drops the bell, unless a query has just taken it and will ring.
            SLEEPING.lock().retain(|sleeper| sleeper.id != id);
            rung = ring.recv().map_err(Into::into);
        }
        let Ok((next, place)) = rung else { return };
        if place == Place::OtherCore {
            cores.restore();
        }
        job = next;
    }
}

/// Where a sleeping thread may wake. These are only hints, so a refusal does not matter.
#[cfg(target_os = "linux")]
mod cores {
    use rustix::thread::{CpuSet, Pid, gettid, sched_getaffinity, sched_getcpu, sched_setaffinity};

    #[derive(Clone, Copy)]
    pub struct Steering(Option<(Pid, CpuSet)>);

    impl Steering {
        pub fn of_this_thread() -> Self {
            Self(sched_getaffinity(None).ok().map(|allowed| (gettid(), allowed)))
        }

        pub fn avoid_callers(self) {
            let (Some((thread, mut others)), core @ ..CpuSet::MAX_CPU) = (self.0, sched_getcpu()) else { return };
            others.unset(core);
            let _ = sched_setaffinity(Some(thread), &others);
        }

        pub fn restore(self) {
            let _ = self.0.map(|(_, allowed)| sched_setaffinity(None, &allowed));
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod cores {
    #[derive(Clone, Copy)]
    pub struct Steering;

    impl Steering {
        pub fn of_this_thread() -> Self {
            Self
        }

        pub fn avoid_callers(self) {}

        pub fn restore(self) {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_fails_only_its_own_work() {
        let failed = run::<()>(|| panic!("on purpose")).await;
        assert_eq!(failed.unwrap_err().kind(), ErrorKind::Internal);
        assert_eq!(run(|| Ok(Handle::current().block_on(async { 7 }))).await, Ok(7));
    }
}
