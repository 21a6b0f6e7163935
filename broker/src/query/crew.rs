//! Threads that help a query with the shards in this process.
//!
//! Waking a thread on an idle core takes as long as a small join, and in a virtual machine Linux rather queues it behind
//! its waker. So a helper is woken away from the caller's core, and then stays with its query between the rounds of calls.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::threads::{self, Job, Place};

/// How long a thread looks for more of its query's work before it sleeps.
const ALERT_TIME: Duration = Duration::from_micros(1500);
const YIELD_EVERY: Duration = Duration::from_micros(50);

/// The helpers of one run of a plan.
#[derive(Default)]
pub(super) struct Crew(Arc<Board>);

#[derive(Default)]
struct Board {
    state: Mutex<State>,
    /// The number of jobs, to be read without the lock.
    posted: AtomicUsize,
    /// Whether cores are to spare, so that helpers may wait for more.
    may_linger: AtomicBool,
}

#[derive(Default)]
struct State {
    jobs: Vec<Job>,
    /// Helpers that are on their way, or waiting for a job.
    free: usize,
}

impl Crew {
    /// Whether a job would start without the delay of waking a thread.
    pub fn is_alert(&self) -> bool {
        self.0.state.lock().free > 0
    }

    /// Starts the job on another thread, unless it is withdrawn first or no thread can be had.
    pub fn post(&self, may_linger: bool, job: impl FnOnce() + Send + 'static) {
        self.0.may_linger.store(may_linger, Ordering::Relaxed);
        let mut state = self.0.state.lock();
        state.jobs.push(Box::new(job));
        self.0.posted.store(state.jobs.len(), Ordering::Release);
        if state.free < state.jobs.len() {
            state.free += 1;
            drop(state);
            let board = Arc::clone(&self.0);
            if threads::start(Place::OtherCore, Box::new(move || board.serve())).is_err() {
                self.0.state.lock().free -= 1;
                self.withdraw();
            }
        }
    }

    /// Drops the jobs that have not started.
    pub fn withdraw(&self) {
        let mut state = self.0.state.lock();
        self.0.posted.store(0, Ordering::Release);
        let jobs = std::mem::take(&mut state.jobs);
        drop(state);
        drop(jobs);
    }

    /// The next message from a helper, or `None` once all senders are gone.
    pub fn receive<T>(&self, receiver: &mpsc::Receiver<T>) -> Option<T> {
        let mut message = None;
        self.0.linger(|| {
            message = receiver.try_recv().ok();
            message.is_some()
        });
        message.or_else(|| receiver.recv().ok())
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.0.may_linger.store(false, Ordering::Relaxed);
        self.withdraw();
    }
}

impl Board {
    /// Waits a little for `is_done` without sleeping, and lets any other thread have the core meanwhile.
    fn linger(&self, mut is_done: impl FnMut() -> bool) {
        let (started, mut next_yield) = (Instant::now(), Duration::ZERO);
        while !is_done() && self.may_linger.load(Ordering::Relaxed) && next_yield < ALERT_TIME {
            // A hypervisor takes the core away from a loop of pause instructions, so this one has none.
            if started.elapsed() > next_yield {
                thread::yield_now();
                next_yield = started.elapsed() + YIELD_EVERY;
            }
        }
    }

    fn serve(&self) {
        loop {
            self.linger(|| self.posted.load(Ordering::Acquire) > 0);
            let mut state = self.state.lock();
            state.free -= 1;
            let Some(job) = state.jobs.pop() else { return };
            self.posted.store(state.jobs.len(), Ordering::Release);
            drop(state);
            job();
            self.state.lock().free += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jobs_that_wait_for_each_other_all_run() {
        for may_linger in [true, false, true] {
            let (crew, (sender, receiver)) = (Crew::default(), mpsc::channel());
            for round in 1..=4 {
                let barrier = Arc::new(std::sync::Barrier::new(round));
                for _ in 0..round {
                    let (barrier, sender) = (Arc::clone(&barrier), sender.clone());
                    crew.post(may_linger, move || sender.send(barrier.wait().is_leader()).unwrap());
                }
                assert_eq!((0..round).filter(|_| crew.receive(&receiver).unwrap()).count(), 1);
            }
        }
    }
}
