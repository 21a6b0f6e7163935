//! A node's answers to brokers: those of its shard, or `Unavailable` while that is closed.

use async_trait::async_trait;
use futures::stream::BoxStream;
use quadrille_proto::{Reply, ShardApi, v1};
use tonic::Status;

use super::Node;

#[async_trait]
impl ShardApi for Node {
    async fn execute(&self, request: v1::ExecuteRequest) -> Result<Reply<v1::ExecuteResponse>, Status> {
        self.shard()?.execute(request).await
    }

    async fn stage(&self, requests: BoxStream<'static, v1::StageRequest>) -> Result<v1::StageResponse, Status> {
        self.shard()?.stage(requests).await
    }

    async fn discard(&self, request: v1::DiscardRequest) -> Result<v1::DiscardResponse, Status> {
        self.shard()?.discard(request).await
    }

    async fn list_graphs(&self, request: v1::ShardGraphsRequest) -> Result<v1::ShardGraphsResponse, Status> {
        self.shard()?.list_graphs(request).await
    }

    async fn export(&self, request: v1::ExportRequest) -> Result<Reply<v1::Quads>, Status> {
        self.shard()?.export(request).await
    }

    async fn changes(&self, request: v1::ShardChangesRequest) -> Result<Reply<v1::ShardChangesResponse>, Status> {
        self.shard()?.changes(request).await
    }

    async fn summarize(&self, request: v1::SummarizeRequest) -> Result<v1::Summary, Status> {
        self.shard()?.summarize(request).await
    }

    async fn term_filter(&self, request: v1::TermFilterRequest) -> Result<Reply<v1::TermFilterPiece>, Status> {
        self.shard()?.term_filter(request).await
    }

    async fn status(&self, request: v1::ShardStatusRequest) -> Result<v1::ShardStatus, Status> {
        self.shard()?.status(request).await
    }
}
