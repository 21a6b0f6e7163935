//! A write's time limit.

use std::time::Duration;

use tokio::time::Instant;

use crate::{Error, ErrorKind, Result};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Deadline {
    limit: Duration,
    at: Option<Instant>,
}

impl Deadline {
    pub const NEVER: Self = Self { limit: Duration::MAX, at: None };

    pub fn after(limit: Duration) -> Self {
        Self { limit, at: Instant::now().checked_add(limit) }
    }

    pub fn remaining(self) -> Duration {
        self.at.map_or(self.limit, |at| at.saturating_duration_since(Instant::now()))
    }

    pub fn check(self) -> Result<()> {
        if self.remaining().is_zero() { Err(self.passed()) } else { Ok(()) }
    }

    /// Drops `work` if the time runs out.
    pub async fn bound<T>(self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let Some(at) = self.at else { return work.await };
        match tokio::time::timeout_at(at, work).await {
            Ok(Err(error)) if error.kind() == ErrorKind::Timeout => Err(self.passed()),
            Ok(result) => result,
            Err(_) => Err(self.passed()),
        }
    }

    fn passed(self) -> Error {
        let limit = self.limit.as_secs_f64();
        Error::new(ErrorKind::Timeout, format!("the update ran past its time limit of {limit} s and changed nothing"))
    }
}
