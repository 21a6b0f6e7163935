//! The states that an update reads before it commits: a snapshot with the update's earlier edits on top.
//!
//! An update only ever appends edits, so its latest state is kept for a while, and the next is built on that.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use prost::Message;
use quadrille_proto::{Revision, v1};

use crate::build::{Staged, apply_edits, tidy};
use crate::disk::Workspace;
use crate::error::Result;
use crate::snapshot::Snapshot;

const KEPT: usize = 64;
const LIFETIME: Duration = Duration::from_secs(30);
/// Edits of this size are applied quickly to an overlay of this many rows, which they may cause to be merged.
const QUICK_BYTES: usize = 4096;
const QUICK_ROWS: usize = 1024;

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

impl Overlay {
    fn is_for(&self, at: &v1::ReadPoint) -> bool {
        self.transaction == at.transaction && self.revision == at.revision
    }
}

impl Overlays {
    /// Whether the state is there, or is built in about the time of a look-up.
    pub fn is_quick(&self, at: &v1::ReadPoint) -> bool {
        if at.pending.is_empty() {
            return true;
        }
        let (built, rows) = self.nearest(at).map_or((0, 0), |Overlay { edits, base, snapshot, .. }| {
            (edits, snapshot.rows_above(snapshot.shared_height(&base)))
        });
        let has_only_its_own_quads = |edit: &v1::Edit| {
            edit.wipe_named() == v1::Wipe::Unspecified
                && edit.drop.iter().chain(&edit.clear).chain(edit.stagings()).next().is_none()
        };
        let rest = &at.pending[built..];
        rest.is_empty()
            || (rows <= QUICK_ROWS
                && rest.iter().all(has_only_its_own_quads)
                && rest.iter().map(Message::encoded_len).sum::<usize>() <= QUICK_BYTES)
    }

    fn nearest(&self, at: &v1::ReadPoint) -> Option<Overlay> {
        self.0.lock().iter().find(|overlay| overlay.is_for(at) && overlay.edits <= at.pending.len()).cloned()
    }

    pub fn get(
        &self,
        committed: &Arc<Snapshot>,
        at: &v1::ReadPoint,
        staged: &dyn Staged,
        workspace: &Workspace,
    ) -> Result<Arc<Snapshot>> {
        let mut overlay = self.nearest(at).unwrap_or_else(|| Overlay {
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
            kept.retain(|other| !other.is_for(at));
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
