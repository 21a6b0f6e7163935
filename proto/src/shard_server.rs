//! Serves a replica over gRPC.

use std::future::ready;
use std::sync::Arc;

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt};
use tonic::{Request, Response, Status, Streaming};

use crate::v1::shard_service_server::{ShardService, ShardServiceServer};
use crate::{Reply, ShardApi, transport, v1};

/// The service to add to a [`transport::server`].
pub fn shard_server(shard: Arc<dyn ShardApi>) -> ShardServiceServer<impl ShardService> {
    // The broker has already applied the limits on what users send.
    ShardServiceServer::new(Served(shard)).max_decoding_message_size(usize::MAX)
}

struct Served(Arc<dyn ShardApi>);

type Answer<T> = Result<Response<T>, Status>;

#[async_trait]
impl ShardService for Served {
    type ExecuteStream = Reply<v1::ExecuteResponse>;
    type ExportStream = Reply<v1::Quads>;
    type ChangesStream = Reply<v1::ShardChangesResponse>;
    type TermFilterStream = Reply<v1::TermFilterPiece>;

    async fn execute(&self, request: Request<v1::ExecuteRequest>) -> Answer<Self::ExecuteStream> {
        many(self.0.execute(request.into_inner()).await)
    }

    async fn stage(&self, requests: Request<Streaming<v1::StageRequest>>) -> Answer<v1::StageResponse> {
        // A broken stream ends before its `finish`, which the replica takes for a staging that was given up.
        let requests = requests.into_inner().scan((), |(), request| ready(request.ok()));
        one(self.0.stage(requests.boxed()).await)
    }

    async fn discard(&self, request: Request<v1::DiscardRequest>) -> Answer<v1::DiscardResponse> {
        one(self.0.discard(request.into_inner()).await)
    }

    async fn list_graphs(&self, request: Request<v1::ShardGraphsRequest>) -> Answer<v1::ShardGraphsResponse> {
        one(self.0.list_graphs(request.into_inner()).await)
    }

    async fn export(&self, request: Request<v1::ExportRequest>) -> Answer<Self::ExportStream> {
        many(self.0.export(request.into_inner()).await)
    }

    async fn changes(&self, request: Request<v1::ShardChangesRequest>) -> Answer<Self::ChangesStream> {
        many(self.0.changes(request.into_inner()).await)
    }

    async fn summarize(&self, request: Request<v1::SummarizeRequest>) -> Answer<v1::Summary> {
        one(self.0.summarize(request.into_inner()).await)
    }

    async fn term_filter(&self, request: Request<v1::TermFilterRequest>) -> Answer<Self::TermFilterStream> {
        many(self.0.term_filter(request.into_inner()).await)
    }

    async fn status(&self, request: Request<v1::ShardStatusRequest>) -> Answer<v1::ShardStatus> {
        one(self.0.status(request.into_inner()).await)
    }
}

fn one<T>(result: Result<T, Status>) -> Answer<T> {
    result.map(Response::new).map_err(failure)
}

fn many<T: 'static>(result: Result<Reply<T>, Status>) -> Answer<Reply<T>> {
    one(result.map(|reply| reply.map_err(failure).boxed()))
}

fn failure(status: Status) -> Status {
    transport::status(status.code(), status.message())
}
