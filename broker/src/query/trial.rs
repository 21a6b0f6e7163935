//! How long a query may run within its request's task, which can neither be dropped nor be held back meanwhile.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::runtime::{Handle, RuntimeFlavor};

/// Past this time or this many rows, the thread first hands its other tasks to another one. A lone query only wakes
/// another thread, once the time is past.
const QUICK: Duration = Duration::from_millis(4);
const FEW_ROWS: f64 = 30_000.0;
/// The most time while other tasks wait for the thread, and once they do not.
const TIME_IN_THE_WAY: Duration = Duration::from_millis(8);
const TIME_ASIDE: Duration = Duration::from_millis(100);

pub(super) struct Trial {
    started: Instant,
    /// Of a query that has the broker to itself, and so can leave the other tasks to the other async threads.
    runtime: Option<Handle>,
    aside: AtomicBool,
}

impl Trial {
    pub fn new(is_only_query: bool) -> Self {
        let runtime = is_only_query.then(Handle::current).filter(|runtime| runtime.metrics().num_workers() > 1);
        Self { started: Instant::now(), runtime, aside: AtomicBool::new(false) }
    }

    pub fn is_alone(&self) -> bool {
        self.runtime.is_some()
    }

    pub fn is_over(&self) -> bool {
        let elapsed = self.started.elapsed();
        if let Some(runtime) = self.runtime.as_ref().filter(|_| elapsed > QUICK)
            && !self.aside.swap(true, Ordering::Relaxed)
        {
            // Tokio keeps the last new task for this thread. For the one before, it wakes another, which then also
            // watches the sockets.
            (0..2).for_each(|_| drop(runtime.spawn(async {})));
        }
        elapsed > if self.aside.load(Ordering::Relaxed) { TIME_ASIDE } else { TIME_IN_THE_WAY }
    }

    /// Runs a part of the query that touches about this many rows.
    pub fn run<T>(&self, rows: f64, work: impl FnOnce() -> T) -> T {
        let quick = rows <= FEW_ROWS && self.started.elapsed() <= QUICK;
        if quick || self.is_alone() || Handle::current().runtime_flavor() != RuntimeFlavor::MultiThread {
            return work();
        }
        self.aside.store(true, Ordering::Relaxed);
        tokio::task::block_in_place(work)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use tokio::io::AsyncReadExt;

    use super::*;

    #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
    async fn sockets_are_served_while_a_lone_trial_keeps_its_thread() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let connect = || std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let (mut first, mut second) = (connect(), connect());
        let (mut query, mut other) = (listener.accept().await.unwrap().0, listener.accept().await.unwrap().0);
        let (sender, served) = std::sync::mpsc::channel();
        tokio::spawn(async move { sender.send(other.read_u8().await.unwrap()) });
        let running = tokio::spawn(async move {
            query.read_u8().await.unwrap();
            let trial = Trial::new(true);
            second.write_all(&[2]).unwrap();
            while !trial.is_over() {}
            served.recv_timeout(Duration::from_secs(30))
        });
        // Both threads fall asleep, so that only the one which the socket wakes is awake.
        tokio::time::sleep(Duration::from_millis(20)).await;
        first.write_all(&[1]).unwrap();
        assert_eq!(running.await.unwrap(), Ok(2));
    }
}
