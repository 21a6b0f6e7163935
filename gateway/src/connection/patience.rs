//! How long the gateway waits for a client in the middle of a body.
//!
//! Waiting uses up an allowance and bytes earn it back, so a client that trickles runs out of it as a silent one does.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep};

/// A client that keeps up 1,000 bytes a second is never cut off.
const EARNED_BY_A_BYTE: Duration = Duration::from_millis(1);

pub struct Patience {
    limit: Duration,
    left: Duration,
    waiting: Option<Pin<Box<Sleep>>>,
}

impl Patience {
    pub fn new(limit: Duration) -> Self {
        Self { limit, left: limit, waiting: None }
    }

    /// Call it when the client is not ready. Gives a message once the allowance is used up.
    pub fn poll_wait(&mut self, context: &mut Context<'_>) -> Poll<String> {
        ready!(self.waiting.get_or_insert_with(|| Box::pin(sleep(self.left))).as_mut().poll(context));
        let limit = self.limit;
        Poll::Ready(format!("the client fell behind 1,000 bytes a second by more than the limit of {limit:?}"))
    }

    pub fn progress(&mut self, bytes: usize) {
        if let Some(waiting) = self.waiting.take() {
            self.left = waiting.deadline().saturating_duration_since(Instant::now());
        }
        let earned = EARNED_BY_A_BYTE * u32::try_from(bytes).unwrap_or(u32::MAX);
        self.left = self.left.saturating_add(earned).min(self.limit);
    }
}
