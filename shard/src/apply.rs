//! Turns commits into snapshots. A commit is applied whole or not at all, and needs no room on the disk.

use std::sync::Arc;
use std::time::Instant;

use foldhash::HashSet;
use prost::Message;
use quadrille_catalog::{Entry, FileError};
use quadrille_proto::{Revision, ShardId, v1};
use quadrille_terms::QuadBlock;

use crate::build::{Run, apply_edits, apply_removals, removes_everything, runs_of, tidy};
use crate::disk::Workspace;
use crate::error::{Error, Result};
use crate::journal::Effect;
use crate::replica::Replica;
use crate::snapshot::Snapshot;
use crate::staging::Prepared;

/// Commits that arrive together share a merge, up to this many.
const COMMITS_PER_MERGE: usize = 8;
/// Applying a small commit again costs about as much as indexing this many quads.
const REPLAY_ROWS: usize = 100;

pub fn edits_for(commit: &v1::Commit, shard: ShardId) -> &[v1::Edit] {
    commit.changes.iter().find(|change| change.shard == shard.0).map_or(&[], |change| &change.edits)
}

impl Replica {
    /// `entries` are the commits up to `last` that have edits for this shard. Blocks.
    pub fn apply(&self, entries: &[Entry], last: Revision) -> Result<()> {
        for group in entries.chunks(COMMITS_PER_MERGE) {
            let frozen = self.writer.lock();
            for (revision, commit) in group {
                self.apply_commit(*revision, commit)?;
                let is_last = entries.last().is_some_and(|entry| entry.0 == *revision);
                self.mark_applied(if is_last { last } else { *revision });
            }
            let stack = self.latest();
            let floor = self.settled_height(&stack).max(stack.shared_height(&frozen));
            self.rearrange(self.build(|workspace| tidy(Snapshot::clone(&stack), floor, workspace))?);
            drop(frozen);
            self.trim_history();
        }
        Ok(())
    }

    fn apply_commit(&self, revision: Revision, commit: &Arc<v1::Commit>) -> Result<()> {
        let (edits, before) = (edits_for(commit, self.config.id), self.latest());
        let (effect, after) = self.build(|workspace| {
            if let [edit] = edits
                && let Some(outcome) = self.use_prepared(&before, edit, revision, workspace)?
            {
                return Ok(outcome);
            }
            let after = apply_edits(&before, edits, revision, &self.stagings, workspace)?;
            Ok((Effect { revision, before: Snapshot::clone(&before), after: after.clone() }, after))
        })?;

        let stagings = || edits.iter().flat_map(v1::Edit::stagings);
        let mut backlog = self.backlog.lock();
        backlog.last_change = Some(Instant::now());
        backlog.rows = backlog.rows.saturating_add(effect.rows());
        if stagings().next().is_some() || !effect.after.extends(&effect.before) {
            // Files are no longer needed, and only a flush lets them go.
            backlog.rows = usize::MAX;
        }
        drop(backlog);
        stagings().for_each(|id| self.stagings.mark_committed(id, revision));
        if commit.placement.is_none() {
            let copies = commit.replicated.iter().filter(|graph| graph.shard != self.config.id.0);
            self.journal.record(effect, copies.map(|copy| copy.graph.clone()).collect());
        }
        self.history.write().push(revision, Arc::clone(commit), commit.encoded_len(), after);
        Ok(())
    }

    /// The commit stands, so a build that finds the disk full is repeated on the heap.
    pub fn build<T>(&self, work: impl Fn(&Workspace) -> Result<T>) -> Result<T> {
        match work(&self.workspace(&self.closing).on_all_cores()) {
            Err(Error::File(FileError::StorageFull { .. })) => work(&self.workspace(&self.closing).without_files()),
            result => result,
        }
    }

    /// Applies a load with the segment that was built before its commit, where that gives the same result.
    fn use_prepared(
        &self,
        before: &Snapshot,
        edit: &v1::Edit,
        revision: Revision,
        workspace: &Workspace,
    ) -> Result<Option<(Effect, Snapshot)>> {
        let removals = || v1::Edit { insert_staged: String::new(), ..edit.clone() };
        let Some(prepared) = self.stagings.prepared(&edit.insert_staged).filter(|load| load.removals == removals())
        else {
            return Ok(None);
        };
        let load_onto = |before: &Snapshot, mut stack: Snapshot| {
            stack.segments.extend(prepared.segments.iter().map(|segment| Arc::new(segment.committed_at(revision))));
            (Effect { revision, before: before.clone(), after: stack.clone() }, stack)
        };
        if removes_everything(edit) {
            // That leaves no term and no quad, only the default graph's revision.
            return Ok(Some(load_onto(
                before,
                apply_removals(before.clone(), edit, revision, &self.stagings, workspace)?,
            )));
        }
        if before.is_same(&prepared.base) {
            return Ok(Some(load_onto(before, before.clone())));
        }
        let mut runs = runs_of(edit.delete.as_ref(), &edit.delete_staged, &self.stagings, workspace)?;
        runs.extend(runs_of(None, &edit.insert_staged, &self.stagings, workspace)?);
        runs.extend(runs_of(None, &edit.drop_staged, &self.stagings, workspace)?);
        let Some(overtakers) = self.overtakers(&prepared, before, &runs) else { return Ok(None) };
        let (effect, mut stack) = load_onto(&prepared.base, Snapshot::clone(&prepared.base));
        for (revision, commit) in overtakers {
            let edits = edits_for(&commit, self.config.id);
            stack = apply_edits(&stack, edits, revision, &self.stagings, workspace)?;
            stack = tidy(stack, effect.after.height(), workspace)?;
        }
        Ok(Some((effect, stack)))
    }

    /// The commits since a load was prepared, if they can as well come after it, and that is less work than indexing
    /// the load again. Going back to the load's stack also undoes the merges since then.
    fn overtakers(&self, prepared: &Prepared, latest: &Snapshot, runs: &[Run]) -> Option<Vec<Entry>> {
        let commits = self.history.read().commits_after(prepared.revision)?;
        let undone = prepared.base.rows_above(prepared.base.shared_height(latest));
        let is_cheaper = undone + REPLAY_ROWS * commits.len() <= runs.iter().map(|run| run.quads().len()).sum();
        let emptied: HashSet<&str> =
            prepared.removals.drop.iter().chain(&prepared.removals.clear).map(String::as_str).collect();
        let is_other = |graph: &str| !emptied.contains(graph) && !runs.iter().any(|run| run.mentions(graph));
        let mut edits = commits.iter().flat_map(|(_, commit)| edits_for(commit, self.config.id));
        let commutes = is_cheaper && edits.all(|edit| is_apart(edit, &is_other));
        drop(edits);
        commutes.then_some(commits)
    }
}

/// True only if every graph that the edit touches `is_other`.
fn is_apart(edit: &v1::Edit, is_other: &dyn Fn(&str) -> bool) -> bool {
    let has_other_graphs = |quads: &v1::Quads| {
        QuadBlock::try_from(quads.clone()).is_ok_and(|QuadBlock { terms, quads, mut graphs }| {
            graphs.extend(quads.iter().map(|quad| quad[3]));
            graphs.sort_unstable();
            graphs.dedup();
            graphs.into_iter().all(|graph| is_other(terms.get(graph as usize)))
        })
    };
    edit.wipe_named() == v1::Wipe::Unspecified
        && edit.stagings().next().is_none()
        && edit.drop.iter().chain(&edit.clear).all(|graph| is_other(graph))
        && edit.delete.iter().chain(&edit.insert).all(has_other_graphs)
}
