//! The shard service as a trait object, so that a broker calls a replica in the same way with and without a socket.

use std::ops::ControlFlow;

use async_trait::async_trait;
use futures::stream::BoxStream;
use tonic::Status;

use crate::v1;

/// A stream of messages. An error ends it, and dropping it stops the work behind it.
pub type Reply<T> = BoxStream<'static, Result<T, Status>>;

/// Lends a shard its broker's term filters. It takes the hashes of terms and the number of a place in a quad, and says
/// of each that no other shard has it there.
pub type AbsentElsewhere<'a> = &'a dyn Fn(&[u64], usize) -> Vec<bool>;

/// One replica. The methods are those of `ShardService` in `shard.proto`.
///
/// | Status code | Meaning |
/// |---|---|
/// | `Unavailable` | this replica cannot answer now; another one may |
/// | `OutOfRange` | the revision is older than what the replica keeps |
/// | `DeadlineExceeded`, `ResourceExhausted` | over the request's time limit, or its memory limit or the disk's size |
/// | `DataLoss` | a damaged file, which the message names |
#[async_trait]
pub trait ShardApi: Send + Sync {
    async fn execute(&self, request: v1::ExecuteRequest) -> Result<Reply<v1::ExecuteResponse>, Status>;

    /// Whether the replica is in this process, so that [`execute_here`](Self::execute_here) can answer.
    fn is_local(&self) -> bool {
        false
    }

    /// Like [`execute`](Self::execute), but on the calling thread, which it blocks. Handing a look-up to another thread
    /// costs more than answering it. Gives `None`, having done nothing, if the replica is in another process or would
    /// have to wait for the revision or for large pending edits. The work stops once `cancelled` says so.
    fn execute_here(
        &self,
        _request: &v1::ExecuteRequest,
        _cancelled: &(dyn Fn() -> bool + Sync),
        _absent_elsewhere: AbsentElsewhere<'_>,
        _sink: &mut dyn FnMut(v1::ExecuteResponse) -> ControlFlow<()>,
    ) -> Option<Result<(), Status>> {
        None
    }

    async fn stage(&self, requests: BoxStream<'static, v1::StageRequest>) -> Result<v1::StageResponse, Status>;
    async fn discard(&self, request: v1::DiscardRequest) -> Result<v1::DiscardResponse, Status>;
    async fn list_graphs(&self, request: v1::ShardGraphsRequest) -> Result<v1::ShardGraphsResponse, Status>;
    async fn export(&self, request: v1::ExportRequest) -> Result<Reply<v1::Quads>, Status>;
    async fn changes(&self, request: v1::ShardChangesRequest) -> Result<Reply<v1::ShardChangesResponse>, Status>;
    async fn summarize(&self, request: v1::SummarizeRequest) -> Result<v1::Summary, Status>;
    async fn term_filter(&self, request: v1::TermFilterRequest) -> Result<Reply<v1::TermFilterPiece>, Status>;
    async fn status(&self, request: v1::ShardStatusRequest) -> Result<v1::ShardStatus, Status>;
}
