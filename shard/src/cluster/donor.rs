//! Gives a node's files to a sibling. They are all opened first, so a merge that removes them meanwhile does no harm.

use std::fs::File;
use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt, stream};
use quadrille_proto::v1::sibling_service_server::{SiblingService, SiblingServiceServer};
use quadrille_proto::{Reply, Revision, v1};
use tokio::io::AsyncReadExt;
use tokio_util::io::ReaderStream;
use tonic::{Request, Response, Status};

use super::Node;
use crate::disk::STAGING;
use crate::error::Error;
use crate::staging::check_id;

const PART_BYTES: usize = 1 << 20;
const WHOLE: u64 = u64::MAX;

/// The service to add beside the shard's own.
pub fn sibling_server(node: Arc<Node>) -> SiblingServiceServer<impl SiblingService> {
    SiblingServiceServer::new(Donor(node))
}

struct Donor(Arc<Node>);

type Parts = Result<Response<Reply<v1::FilePart>>, Status>;

#[async_trait]
impl SiblingService for Donor {
    type CopyShardStream = Reply<v1::FilePart>;
    type CopyStagingStream = Reply<v1::FilePart>;

    async fn copy_shard(&self, request: Request<v1::CopyShardRequest>) -> Parts {
        let (shard, revision) = (self.0.shard()?, request.into_inner().revision);
        shard.replica.wait_for(Revision(revision)).await?;
        let flusher = Arc::clone(&shard.flusher);
        let files = shard.replica.blocking(move |replica| {
            let mut flusher = flusher.lock();
            if replica.flushed.load(Ordering::Relaxed) < revision {
                flusher.flush(replica, false, &replica.workspace(&replica.closing))?;
            }
            let manifest = flusher.manifest().ok_or_else(|| Error::Sibling("its last flush failed".to_owned()))?;
            let files = manifest.files(&replica.folder).into_iter();
            files.map(|(path, length)| Ok((File::open(&path).map_err(Error::opening(&path))?, length))).collect()
        });
        Ok(send(files.await?))
    }

    /// Also while the shard is closed: two replicas that are opening may each have a staging that the other needs.
    async fn copy_staging(&self, request: Request<v1::CopyStagingRequest>) -> Parts {
        let id = request.into_inner().id;
        check_id(&id)?;
        let path = self.0.config.folder.join(format!("{id}.{STAGING}"));
        match File::open(&path) {
            Ok(file) => Ok(send(vec![(file, None)])),
            Err(error) if error.kind() == ErrorKind::NotFound => Err(Status::not_found(format!("no staging {id}"))),
            Err(error) => Err(Error::io(&path)(error).into()),
        }
    }
}

/// Each file whole, or up to its length.
fn send(files: Vec<(File, Option<u64>)>) -> Response<Reply<v1::FilePart>> {
    let parts = stream::iter(files).flat_map(|(file, length)| {
        let data =
            ReaderStream::with_capacity(tokio::fs::File::from_std(file).take(length.unwrap_or(WHOLE)), PART_BYTES);
        let end = v1::FilePart { ends_file: true, ..Default::default() };
        data.map_ok(|data| v1::FilePart { data, ends_file: false }).chain(stream::iter([Ok(end)]))
    });
    Response::new(parts.map_err(|error| Status::unavailable(format!("cannot read a file: {error}"))).boxed())
}
