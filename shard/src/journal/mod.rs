//! The journal: which graphs each commit changed, for the change feed.
//!
//! A commit's record is in memory until a flush has put it in a file, and never in both.

mod effect;
mod file;

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

pub use effect::Effect;
use parking_lot::{Mutex, RwLock};
use quadrille_proto::{Revision, v1};

use self::file::{Appender, Reader};
use crate::disk::{Folder, JournalFile, Manifest, Workspace};
use crate::error::{Error, Result};

/// The journal is trimmed by whole files, of which it has about this many.
const FILES: u64 = 8;
/// The names of more graphs are only spelled out when they are needed, so that the commit need not wait for it.
const FEW_GRAPHS: u64 = 1024;

pub type Part = v1::ShardChangesResponse;
pub type Sink<'a> = &'a mut dyn FnMut(Part) -> ControlFlow<()>;

pub struct Journal {
    state: Mutex<State>,
    /// Held to open files, and exclusively to remove them.
    opening: RwLock<()>,
}

struct State {
    after: Revision,
    files: Vec<JournalFile>,
    unflushed: VecDeque<(Revision, Arc<Record>)>,
}

enum Record {
    Spelled(Vec<Part>),
    Implied(Effect, Vec<String>),
}

impl Record {
    fn parts(&self, sink: Sink) -> ControlFlow<()> {
        match self {
            Self::Spelled(parts) => parts.iter().cloned().try_for_each(sink),
            Self::Implied(effect, copies) => effect.parts(copies, sink),
        }
    }
}

impl Journal {
    pub fn new(manifest: &Manifest) -> Self {
        let state = State {
            after: Revision(manifest.journal_after),
            files: manifest.journal.clone(),
            unflushed: VecDeque::new(),
        };
        Self { state: Mutex::new(state), opening: RwLock::default() }
    }

    /// `copies` are graphs whose changes are their owners' to report.
    pub fn record(&self, effect: Effect, copies: Vec<String>) {
        let revision = effect.revision;
        let record = if effect.graphs() > FEW_GRAPHS {
            Record::Implied(effect, copies)
        } else {
            let mut parts = Vec::new();
            let _ = effect.parts(&copies, &mut |part| {
                parts.push(part);
                ControlFlow::Continue(())
            });
            Record::Spelled(parts)
        };
        self.state.lock().unflushed.push_back((revision, Arc::new(record)));
    }

    /// Writes the records up to the manifest's revision durably, and has the manifest name the latest `bytes` of files.
    pub fn write(&self, manifest: &mut Manifest, folder: &Folder, bytes: u64, workspace: &Workspace) -> Result<()> {
        let records = self.state.lock().records(Revision::default(), Revision(manifest.revision));
        if records.is_empty() {
            return Ok(());
        }
        let open = manifest.journal.pop_if(|file| file.length < bytes / FILES);
        let mut appender = Appender::open(folder, open)?;
        let mut outcome = Ok(());
        let _ = records.iter().try_for_each(|record| {
            record.parts(&mut |part| {
                outcome = workspace.check().and_then(|()| appender.push(&part));
                if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })
        });
        outcome?;
        manifest.journal.push(appender.finish()?);
        while manifest.journal.len() > 1 && manifest.journal.iter().map(|file| file.length).sum::<u64>() > bytes {
            manifest.journal_after = manifest.journal_after.max(manifest.journal.remove(0).last);
        }
        Ok(())
    }

    /// From now on, reads go to the files that `manifest` names.
    pub fn flushed(&self, manifest: &Manifest) {
        let mut state = self.state.lock();
        (state.after, state.files) = (Revision(manifest.journal_after), manifest.journal.clone());
        let count = state.unflushed.partition_point(|(revision, _)| revision.0 <= manifest.revision);
        let written: Vec<_> = state.unflushed.drain(..count).collect();
        drop(state);
        drop(written);
    }

    /// Runs `remove` while no reader is between choosing its files and opening them.
    pub fn exclusively<T>(&self, remove: impl FnOnce() -> T) -> T {
        let _guard = self.opening.write();
        remove()
    }

    /// Gives the changes after `since` up to `until`, which must be applied. Blocks.
    pub fn read(&self, folder: &Folder, since: Revision, until: Revision, sink: Sink) -> Result<()> {
        let opening = self.opening.read();
        let state = self.state.lock();
        if since < state.after {
            return Err(Error::ChangesGone { since, oldest: state.after });
        }
        let (files, records) = (state.files.clone(), state.records(since, until));
        drop(state);
        let wanted = files.into_iter().filter(|file| file.last > since.0);
        let readers = wanted.map(|file| Reader::open(folder, file)).collect::<Result<Vec<_>>>()?;
        drop(opening);

        for mut reader in readers {
            while let Some(parts) = reader.next_frame(since)? {
                for part in parts.into_iter().filter(|part| part.revision > since.0) {
                    if part.revision > until.0 || sink(part).is_break() {
                        return Ok(());
                    }
                }
            }
        }
        let _ = records.iter().try_for_each(|record| record.parts(sink));
        Ok(())
    }
}

impl State {
    fn records(&self, since: Revision, until: Revision) -> Vec<Arc<Record>> {
        let later = self.unflushed.range(self.unflushed.partition_point(|(revision, _)| *revision <= since)..);
        later.take_while(|(revision, _)| *revision <= until).map(|(_, record)| Arc::clone(record)).collect()
    }
}
