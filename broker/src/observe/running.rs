//! The requests that this broker is running: listing them, and cancelling one. Another caller's look like none.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use parking_lot::Mutex;
use quadrille_proto::v1;

use super::activity::count_errors;
use super::entry::{Entry, Operation};
use crate::{Broker, Error, ErrorKind, Result};

pub(crate) struct Running(Mutex<HashMap<u64, Arc<Entry>>>);

impl Running {
    pub fn new() -> Self {
        // A series that begins with its first error shows no increase, and no alert would fire.
        for kind in [ErrorKind::Unavailable, ErrorKind::Busy, ErrorKind::StorageFull, ErrorKind::Internal] {
            Operation::ALL.into_iter().for_each(|operation| count_errors(operation, kind, 0));
        }
        Self(Mutex::default())
    }

    pub(super) fn add(&self, entry: &Arc<Entry>) {
        self.0.lock().insert(entry.id, Arc::clone(entry));
    }

    pub(super) fn remove(&self, id: u64) {
        self.0.lock().remove(&id);
    }

    pub(super) fn count(&self) -> usize {
        self.0.lock().len()
    }
}

impl Broker {
    pub(crate) fn requests_running(&self) -> usize {
        self.inner.running.count()
    }
    /// The caller's own queries, updates, loads and explains, or all of them for an admin. The oldest comes first.
    pub fn running(&self) -> Result<Vec<v1::RunningQuery>> {
        let mut entries = self.own_entries()?;
        entries.sort_by_key(|entry| entry.started);
        let describe = |entry: Arc<Entry>| v1::RunningQuery {
            id: format!("{:016x}", entry.id),
            operation: entry.operation.name().to_owned(),
            caller: entry.caller.clone(),
            text: entry.text.clone(),
            elapsed_ms: entry.started.elapsed().as_millis() as u64,
            rows: entry.figures.rows.load(Relaxed),
            shard_calls: entry.figures.calls.load(Relaxed),
            trace_id: entry.trace.trace_id(),
        };
        Ok(entries.into_iter().map(describe).collect())
    }

    /// Stops one of those that [`running`](Self::running) gives, unless it is committing.
    pub fn cancel(&self, id: &str) -> Result<()> {
        let found = self.own_entries()?.into_iter().find(|entry| format!("{:016x}", entry.id) == id);
        let entry = found.ok_or_else(|| {
            let id = quadrille_telemetry::shortened(id, 64);
            Error::new(ErrorKind::NotFound, format!("no query {id:?} is running on this broker"))
        })?;
        entry.cancel(self.caller())?;
        self.inner.running.remove(entry.id);
        tracing::info!(id, by = self.caller(), "a query was cancelled");
        Ok(())
    }

    fn own_entries(&self) -> Result<Vec<Arc<Entry>>> {
        // Callers without a token cannot be told apart, so none of them has queries of their own.
        if self.caller() == Some("anonymous") {
            self.require_admin("list or cancel queries")?;
        }
        let is_own = |entry: &&Arc<Entry>| self.is_admin() || entry.caller.as_deref() == self.caller();
        Ok(self.inner.running.0.lock().values().filter(is_own).cloned().collect())
    }
}
