//! The states that an update reads before it commits: a snapshot with the update's earlier edits on top.
//!
//! An update only ever appends edits, so its latest state is kept for a while, and the next is built on that.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use quadrille_proto::{Revision, v1};

use crate::build::{Staged, apply_edits, tidy};
use crate::disk::Workspace;
use crate::error::Result;
use crate::snapshot::Snapshot;

const KEPT: usize = 64;
const LIFETIME: Duration = Duration::from_secs(30);

/// The least recently used comes first.
#[derive(Default)]
pub struct Overlays(Mutex<Vec<Overlay>>);

#[derive(Clone)]
struct Overlay {
    transaction: String,
    revision: u64,
    edits: usize,
    /// The committed state as it was laid out when the first edit was applied.
    base: Arc<Snapshot>,
    snapshot: Arc<Snapshot>,
    used: Instant,
}

impl Overlays {
    pub fn get(
        &self,
        committed: &Arc<Snapshot>,
        at: &v1::ReadPoint,
        staged: &dyn Staged,
        workspace: &Workspace,
    ) -> Result<Arc<Snapshot>> {
        let is_same = |overlay: &Overlay| overlay.transaction == at.transaction && overlay.revision == at.revision;
        let known = self.0.lock().iter().find(|overlay| is_same(overlay) && overlay.edits <= at.pending.len()).cloned();
        let mut overlay = known.unwrap_or_else(|| Overlay {
            transaction: at.transaction.clone(),
            revision: at.revision,
            edits: 0,
            base: Arc::clone(committed),
            snapshot: Arc::clone(committed),
            used: Instant::now(),
        });
        if let edits @ [_, ..] = &at.pending[overlay.edits..] {
            let stack = apply_edits(&overlay.snapshot, edits, Revision(at.revision).next(), staged, workspace)?;
            let floor = stack.shared_height(&overlay.base);
            overlay.snapshot = Arc::new(tidy(stack, floor, workspace)?);
        }
        let snapshot = Arc::clone(&overlay.snapshot);
        if !at.transaction.is_empty() {
            let mut kept = self.0.lock();
            kept.retain(|other| !is_same(other));
            if kept.len() == KEPT {
                kept.remove(0);
            }
            kept.push(Overlay { edits: at.pending.len(), used: Instant::now(), ..overlay });
        }
        Ok(snapshot)
    }

    pub fn trim(&self) {
        self.0.lock().retain(|overlay| overlay.used.elapsed() < LIFETIME);
    }
}
