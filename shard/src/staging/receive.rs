//! Receives a staging. One run is sorted and written while the next arrives, so memory does not grow with the input.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures::stream::{BoxStream, StreamExt};
use quadrille_proto::v1;
use tokio_util::sync::CancellationToken;

use super::file::RunWriter;
use super::{Prepared, Staging, Stagings, check_id};
use crate::build::{Run, apply_removals, insert, removes_everything};
use crate::disk::{PARTIAL, STAGING};
use crate::error::{Error, Result};
use crate::replica::Replica;
use crate::snapshot::{GraphEntry, Snapshot};

/// How many stagings the shards of this process are receiving.
static ARRIVING: AtomicUsize = AtomicUsize::new(0);
/// Input is in memory about three times: arriving, being sorted, and as the sort's copy.
const COPIES: usize = 3;
/// Larger runs sort more slowly, as they leave the processor's caches.
const MAX_RUN_BYTES: usize = 32 << 20;

/// A staging on its way. Dropping it before the end removes all of it.
struct Arrival {
    replica: Arc<Replica>,
    id: String,
    cancelled: CancellationToken,
    writer: Option<RunWriter>,
    is_complete: bool,
}

impl Replica {
    pub async fn stage(self: &Arc<Self>, mut requests: BoxStream<'static, v1::StageRequest>) -> Result<()> {
        let unfinished = || Error::Invalid("a staging's stream ended before its last message".to_owned());
        let mut next = async || {
            self.closing.run_until_cancelled(requests.next()).await.ok_or(Error::Closed)?.ok_or_else(unfinished)
        };
        let mut request = next().await?;
        let cancelled = self.closing.child_token();
        let _cancel_on_drop = cancelled.clone().drop_guard();
        let (replica, id) = (Arc::clone(self), std::mem::take(&mut request.id));
        let mut writing = self.spawn(move |_| Arrival::begin(replica, id, cancelled));

        let (mut held, mut bytes) = (Vec::new(), 0);
        loop {
            if let Some(quads) = request.quads.take() {
                let size = size(&quads);
                let share = self.config.build_bytes / COPIES / ARRIVING.load(Ordering::Relaxed).max(1);
                if bytes > 0 && bytes + size > share.min(MAX_RUN_BYTES) {
                    let (arrival, messages) = (writing.await??, std::mem::take(&mut held));
                    (writing, bytes) = (self.spawn(move |_| arrival.write(messages)), 0);
                }
                bytes += size;
                held.push(quads);
            }
            if request.finish {
                break;
            }
            request = match next().await {
                Ok(request) => request,
                Err(error) => {
                    // The caller may count on nothing being left once it has the answer.
                    drop(writing.await??);
                    return Err(error);
                }
            };
        }
        let arrival = writing.await??;
        let mut arrival = self.blocking(move |_| arrival.write(held)?.finish(&request)).await?;
        arrival.is_complete = true;
        Ok(())
    }
}

fn size(quads: &v1::Quads) -> usize {
    let terms = quads.terms.as_ref().map_or(0, |terms| terms.text.len() + size_of_val(&terms.ends[..]));
    size_of_val(quads) + terms + size_of_val(&quads.quads[..]) + size_of_val(&quads.graphs[..])
}

impl Arrival {
    fn begin(replica: Arc<Replica>, id: String, cancelled: CancellationToken) -> Result<Self> {
        check_id(&id)?;
        let Stagings { folder, known, .. } = &replica.stagings;
        let mut known = known.lock();
        if known.contains_key(&id) || folder.file(&id, STAGING).exists() {
            return Err(Error::StagingExists(id));
        }
        known.insert(id.clone(), Staging { is_arriving: true, cancelled: cancelled.clone(), ..Staging::default() });
        drop(known);
        ARRIVING.fetch_add(1, Ordering::Relaxed);
        Ok(Self { replica, id, cancelled, writer: None, is_complete: false })
    }

    fn take_writer(&mut self) -> Result<RunWriter> {
        self.writer.take().map_or_else(|| RunWriter::create(&self.replica.folder.file(&self.id, PARTIAL)), Ok)
    }

    fn write(mut self, messages: Vec<v1::Quads>) -> Result<Self> {
        let mut writer = self.take_writer()?;
        writer.push(&Run::new(messages, &self.replica.workspace(&self.cancelled).without_files())?)?;
        self.writer = Some(writer);
        Ok(self)
    }

    fn finish(mut self, last: &v1::StageRequest) -> Result<Self> {
        let runs = self.take_writer()?.finish()?;
        let Stagings { folder, .. } = &self.replica.stagings;
        folder.rename(&folder.file(&self.id, PARTIAL), &folder.file(&self.id, STAGING))?;
        let removals = last.removals.clone().unwrap_or_default();
        let can_prepare = removals.wipe_named() == v1::Wipe::Unspecified || removes_everything(&removals);
        let prepared = (last.prepare && can_prepare).then(|| self.prepare(&runs, removals)).transpose()?;
        self.replica.stagings.update(&self.id, |staging| {
            (staging.runs, staging.prepared) = (Some(runs), prepared.map(Arc::new));
        });
        Ok(self)
    }

    fn prepare(&self, runs: &[Run], removals: v1::Edit) -> Result<Prepared> {
        let (replica, open) = (&self.replica, GraphEntry::OWN_REVISION);
        let workspace = replica.workspace(&self.cancelled).on_all_cores();
        let (revision, base) =
            if removes_everything(&removals) { Default::default() } else { replica.history.read().latest() };
        let mut stack = apply_removals(Snapshot::clone(&base), &removals, open, &replica.stagings, &workspace)?;
        let inserted = insert(&stack, runs, open, &workspace)?;
        let number = replica.folder.new_number();
        replica.stagings.update(&self.id, |staging| staging.reserved = Some(number));
        stack.push(inserted.map(|segment| segment.write(&replica.folder, number)).transpose()?);
        Ok(Prepared { segments: stack.segments.split_off(base.height()), base, revision, removals })
    }
}

impl Drop for Arrival {
    fn drop(&mut self) {
        ARRIVING.fetch_sub(1, Ordering::Relaxed);
        let stagings = &self.replica.stagings;
        // A commit can name a staging that a majority of replicas has while this one is still preparing it.
        let mut is_needed = self.is_complete;
        stagings.update(&self.id, |staging| {
            staging.is_arriving = false;
            is_needed |= staging.committed.is_some();
        });
        if !is_needed {
            stagings.remove(&self.id);
        }
    }
}
