//! Keeps a connection on its thread when it wakes itself.
//!
//! hyper hands a request's body to the route through a channel, though both are in one task. Tokio takes a task that
//! wakes itself for one that yields, and rouses another thread to share the work, which costs a posted look-up two
//! system calls and often its warm cache. Here such a wake just polls again.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::task::{Context, Poll, Wake, Waker};

use futures::task::AtomicWaker;

/// After this many, the task does yield.
const POLLS_IN_A_ROW: usize = 4;

const WAITING: u8 = 0;
const POLLING: u8 = 1;
/// The future will be polled again: at once if it is being polled, or else because its task has been woken.
const WOKEN: u8 = 2;

struct Relay {
    state: AtomicU8,
    task: AtomicWaker,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.state.swap(WOKEN, AcqRel) == WAITING {
            self.task.wake();
        }
    }
}

pub async fn stay_on_thread<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    let relay = Arc::new(Relay { state: AtomicU8::new(WAITING), task: AtomicWaker::new() });
    let waker = Waker::from(Arc::clone(&relay));
    poll_fn(|context| {
        relay.task.register(context.waker());
        for _ in 0..POLLS_IN_A_ROW {
            relay.state.swap(POLLING, AcqRel);
            let poll = future.as_mut().poll(&mut Context::from_waker(&waker));
            if poll.is_ready() || relay.state.compare_exchange(POLLING, WAITING, AcqRel, Acquire).is_ok() {
                return poll;
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_future_that_wakes_itself_is_polled_again_but_yields_in_the_end() {
        let mut inner_polls = 0;
        let mut future = pin!(stay_on_thread(poll_fn(|context| {
            inner_polls += 1;
            context.waker().wake_by_ref();
            if inner_polls == 3 * POLLS_IN_A_ROW { Poll::Ready(()) } else { Poll::Pending }
        })));
        let mut outer_polls = 0;
        poll_fn(|context| {
            outer_polls += 1;
            future.as_mut().poll(context)
        })
        .await;
        assert_eq!(outer_polls, 3);
    }
}
